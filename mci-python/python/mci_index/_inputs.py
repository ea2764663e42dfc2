"""Turns what users hold into batches of vectors and of columns."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

BATCH_BYTES = 4 << 20
BATCH_CELLS = 1 << 16
MOST_THREADS = 4096
STORED = {"float32": "f32", "float16": "f16", "uint8": "u8", "int8": "i8"}
NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


class Column(NamedTuple):
    name: str
    kind: str
    values: list[Any]
    nanos: int = 1


Expression = tuple[str, list[Column]]


def matrix(values: Any) -> np.ndarray:
    """A 2-D, little-endian array of a type that an index can store."""
    array = np.asarray(values)
    if array.dtype == object and array.ndim == 1 and len(array):
        array = np.stack(list(array))
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2):
        found = f"a {array.ndim}-D array of {array.dtype}"
        raise ValueError(f"vectors must be a 2-D array of real numbers, not {found}")
    stored = array.dtype if array.dtype.name in STORED else np.dtype("float32")
    # A value too large for float32 becomes infinite, and the error then names its row.
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(np.atleast_2d(array), stored.newbyteorder("<"))


def vector_batches(vectors: Any) -> Iterator[np.ndarray]:
    """Arrays and data sets are read a slice at a time, so they need not fit in memory."""
    if isinstance(vectors, str | os.PathLike):
        raise TypeError("vectors must be an array, not a path; open it with numpy.load or h5py")
    if len(getattr(vectors, "shape", ())) == 2:
        rows, dim = vectors.shape
        step = max(1, BATCH_BYTES // (4 * max(dim, 1)))
        yield from (matrix(vectors[start : start + step]) for start in range(0, rows or 1, step))
    elif hasattr(vectors, "__array__") or (
        isinstance(vectors, list) and np.isscalar(next(iter(vectors), None))
    ):
        yield matrix(vectors)
    else:
        yield from map(matrix, vectors)


def arrow_array(name: str, values: Any) -> Any:
    if isinstance(values, str | bytes):
        raise TypeError(f'"{name}" is one text; give a list with a value for each row')
    try:
        if isinstance(values, pa.Array | pa.ChunkedArray):
            return values
        if hasattr(values, "__array__") and not hasattr(values, "__arrow_c_stream__"):
            values = np.asanyarray(values)
            return pa.array(values.astype(values.dtype.newbyteorder("=")), from_pandas=True)
        if hasattr(values, "__arrow_c_stream__"):
            return pa.chunked_array(values)
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError) as error:
        raise ValueError(f'the values of "{name}" are not of one type: {error}') from None


def column(name: str, array: Any) -> Column:
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        plain = pa.large_string() if types.is_string_view(kind.value_type) else kind.value_type
        return column(name, pa.array(array.to_pylist(), plain))
    if types.is_date(kind):
        return column(name, array.cast(pa.timestamp("ms")))
    if types.is_timestamp(kind):
        return Column(name, "timestamp", array.cast(pa.int64()).to_pylist(), NANOS[kind.unit])
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        if types.is_floating(kind.value_type):
            raise ValueError(f'"{name}" holds vectors, which no column can; drop it from attrs')
        if pc.list_flatten(array).null_count:
            raise ValueError(f'a list in "{name}" has a missing item, which tags cannot hold')
        return Column(name, "tags", array.cast(pa.large_list(pa.large_string())).to_pylist())
    if types.is_integer(kind) or (types.is_decimal(kind) and kind.scale == 0):
        return Column(name, "int", array.cast(pa.int64()).to_pylist())
    if types.is_floating(kind) or types.is_decimal(kind):
        return Column(name, "float", array.to_pylist())
    if types.is_boolean(kind):
        return Column(name, "bool", array.to_pylist())
    is_text = types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind)
    if is_text or types.is_null(kind):
        return Column(name, "text", array.to_pylist())
    if types.is_binary(kind) or types.is_large_binary(kind):
        return column(name, array.cast(pa.large_string()))
    raise ValueError(f'"{name}" is of type {kind}, which no column holds; convert it or drop it')


def columns(table: Any) -> list[Column]:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    found = []
    for name, array in zip(table.column_names, table.columns, strict=True):
        try:
            # pandas adds these for an index that has no name.
            found += [] if name.startswith("__index_level_") else [column(name, array)]
        except pa.ArrowException as error:
            raise ValueError(f'"{name}" does not fit a column: {error}') from None
    return found


def column_batches(attrs: Any) -> Iterator[list[Column]]:
    """At least one batch, so that a table with no rows still gives its columns."""
    if isinstance(attrs, Mapping):
        attrs = pa.table({str(name): arrow_array(name, values) for name, values in attrs.items()})
    if not hasattr(attrs, "__arrow_c_stream__"):
        raise TypeError("attributes must be a dict of columns or a pandas, Polars or Arrow table")
    reader, is_empty = pa.RecordBatchReader.from_stream(attrs), True
    for batch in reader:
        by_bytes = BATCH_BYTES * batch.num_rows // max(1, batch.nbytes)
        step = max(1, min(by_bytes, BATCH_CELLS // max(1, batch.num_columns)))
        for start in range(0, batch.num_rows, step):
            is_empty = False
            yield columns(pa.Table.from_batches([batch.slice(start, step)]))
    if is_empty:
        yield columns(reader.schema.empty_table())


def id_column(ids: Any) -> Column:
    """Integers or texts from any collection. Booleans are refused: a mask is not a list of ids."""
    listed = list(ids) if isinstance(ids, set | frozenset) else ids
    found = column("ids", arrow_array("ids", listed))
    if found.values and found.kind not in ("int", "text"):
        raise ValueError(f"ids must be integers or text, not {found.kind}")
    return found


def id_list(ids: Any) -> list[Any]:
    return id_column(ids).values


def expression(text: str | None, values: Sequence[Any]) -> Expression | None:
    if text is None:
        if len(values):
            raise ValueError("values fill the ? of one expression, and none is given")
        return None
    if isinstance(values, str):
        raise TypeError("values must be a list, with one for each ?")
    return text, [column("values", arrow_array("values", [value])) for value in values]


def thread_count(threads: int | None) -> int:
    """As the native half takes it: 0 for all cores."""
    if threads is not None and not 0 <= threads <= MOST_THREADS:
        raise ValueError(f"threads is {threads}; use 1 to {MOST_THREADS}, or None for all cores")
    return threads or 0
