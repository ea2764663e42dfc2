"""The rows of a build or an update, as the native half takes them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ._alignment import check_aligned
from ._arguments import text
from ._batches import small_list
from ._column import Source, source_of
from ._filters import id_column
from ._records import listed_if_dicts, unpacked
from ._sequences import is_collection, is_from
from ._vectors import vector_batches

# Gives the `Source` of a table, under a name.
Reader = Callable[[str, Any], Source | None]


class Matrices(NamedTuple):
    name: str
    # None unless it is known before they are read.
    rows: int | None
    batches: Iterator[Any]


class Dataset(NamedTuple):
    vectors: Matrices | Source
    attrs: Source | None
    ids: Source | None
    id_column: str | None
    vector_column: str | None


class Given(NamedTuple):
    """The arguments that bring new rows, as they were given. `name` is that of the first."""

    name: str
    vectors: Any
    attrs: Any
    ids: Any
    vector_column: Any


def holds_lists(series: Any) -> bool:
    """Of pandas, where a column of objects declares nothing."""
    return series.dtype.kind == "O" and any(map(is_collection, series.dropna().iloc[:1]))


def has_vector_column(table: Any) -> bool:
    """Whether it is a table of whole rows. One of numbers alone is a matrix."""
    if type(table) in (np.ndarray, list):
        return False
    if is_from("pandas", table, "DataFrame"):
        return any(holds_lists(series) for _, series in table.items())
    if is_from("polars", table, "DataFrame"):
        return any(dtype.is_nested() for dtype in table.dtypes)
    if isinstance(table, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        return any(
            pa.types.is_nested(getattr(own, "storage_type", own)) for own in table.schema.types
        )
    return hasattr(table, "__arrow_c_stream__") and not hasattr(table, "__array__")


def without_own_index(table: Any, ids: Any) -> Any:
    """A frame's index that has no name would be kept as a column, though it is the ids."""
    is_own = is_from("pandas", table, "DataFrame") and is_from("pandas", ids, "Index")
    if is_own and table.index.names == [None] and ids.equals(table.index):
        return table.reset_index(drop=True)
    return table


def id_table(ids: Any) -> Source:
    if small := small_list("ids", ids):
        return small
    column = id_column("ids", ids, in_order=True)
    # An empty list has no type of its own.
    if pa.types.is_null(column.values.type) and not column.unfit:
        column = column._replace(values=column.values.cast(pa.int64()))
    return source_of("ids", [column])


def is_whole_table(given: Given) -> bool:
    """Whether the vectors come in a table with the rest of their rows."""
    vectors = given.vectors
    has_columns = isinstance(vectors, Mapping) or hasattr(vectors, "columns")
    if has_vector_column(vectors) or (has_columns and given.vector_column is not None):
        return True
    names = getattr(vectors, "column_names", getattr(vectors, "columns", ()))
    if any(name == "id" for name in names if isinstance(name, str)):
        problem = f'{given.name} has only numbers, so its column "id" would be a component'
        raise ValueError(f'{problem}; drop it, or name the others as vector_column="FIRST..LAST"')
    return False


def dataset(given: Given, read: Reader, *, is_new: bool) -> Dataset:
    """In a new index, the "id" of whole rows is their id. An index that is there knows its own."""
    name, vectors, attrs, ids, vector_column = given
    vector_column = None if vector_column is None else text("vector_column", vector_column)
    check_aligned(**{name: vectors}, attrs=attrs, ids=ids)
    own_ids = None
    held: Matrices | Source | None
    if is_whole_table(given):
        if (held := read(name, without_own_index(vectors, ids))) is None:
            raise ValueError(f"{name} has no columns; give it one of vectors")
        own_ids = held.exported_ids or ("id" if "id" in held.column_names else None)
    else:
        vectors = listed_if_dicts(vectors)
        if rows := unpacked(name, vectors, attrs, vector_column):
            vectors, attrs, vector_column = *rows, None
            own_ids = "id" if "id" in attrs[0] else None
        elif vector_column is not None:
            raise ValueError(f"vector_column names a column, but {name} is no table; leave it out")
        shape: Any = getattr(vectors, "shape", ())
        held = Matrices(name, shape[0] if len(shape) == 2 else None, vector_batches(name, vectors))
    ids = own_ids if ids is None and is_new else ids
    listed = None if ids is None or isinstance(ids, str) else id_table(ids)
    named = text("ids", ids) if isinstance(ids, str) else None
    return Dataset(held, read("attrs", without_own_index(attrs, ids)), listed, named, vector_column)
