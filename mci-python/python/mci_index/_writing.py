"""Building and updating files."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ._index import Path
from ._inputs import (
    BATCH_CELLS,
    STORED,
    Column,
    column_batches,
    expression,
    id_column,
    id_list,
    thread_count,
    vector_batches,
)
from ._native import Writer

Rows = tuple[list[Any], list[Column]]


class Settings(NamedTuple):
    memory: str
    temp_dir: Path | None
    threads: int
    seed: int = 0
    preset: str = "default"


def split(batch: list[Column], name: str) -> tuple[Column, list[Column]]:
    """The column of ids, and the others."""
    for column in batch:
        if column.name == name:
            return column, [other for other in batch if other is not column]
    names = ", ".join(column.name for column in batch)
    raise ValueError(f'the attributes have no column "{name}" for the ids; they have: {names}')


def first_present(names: list[str], batch: list[Column]) -> str | None:
    return next((name for name in names if any(column.name == name for column in batch)), None)


def with_ids(batches: Iterable[list[Column]], ids: str | list[Any] | None) -> Iterator[Rows]:
    """Each batch with its ids: from a column, from a list, or None for row numbers."""
    start, has_columns = 0, False
    for batch in filter(None, batches):
        has_columns = True
        if isinstance(ids, str):
            own, others = split(batch, ids)
            yield id_list(own.values), others
            continue
        end = start + len(batch[0].values)
        if ids is not None and len(ids) < end:
            raise ValueError(f"there are only {len(ids):,} ids; each row needs one")
        yield [None] * (end - start) if ids is None else ids[start:end], batch
        start = end
    if isinstance(ids, list) and has_columns and start < len(ids):
        raise ValueError(f"there are {len(ids):,} ids but {start:,} rows of attributes")
    if isinstance(ids, list):
        yield from ((ids[at : at + BATCH_CELLS], []) for at in range(start, len(ids), BATCH_CELLS))


def feed(writer: Writer, vectors: Iterable[np.ndarray], rows: Iterable[Rows], bare: bool) -> None:
    """If `bare`, the vectors come with neither ids nor attributes."""
    for batch in vectors:
        writer.push_vectors(batch.tobytes(), STORED[batch.dtype.name], batch.shape[1])
        if bare:
            writer.push_rows([None] * len(batch), [])
    for ids, columns in rows:
        writer.push_rows(ids, columns)


def finish(writer: Writer) -> dict[str, int]:
    summary = dict(writer.finish())
    if zeros := summary["zero_vectors"]:
        found = f"found {zeros:,} zero vector{'' if zeros == 1 else 's'}"
        message = f"{found}; under cosine, one is at distance 1 from everything"
        warnings.warn(message, stacklevel=3)
    return summary


def build(
    path: Path,
    vectors: Any,
    attrs: Any = None,
    ids: Any = None,
    *,
    metric: str = "l2",
    memory: str | int = "2GiB",
    temp_dir: Path | None = None,
    threads: int | None = None,
    seed: int = 0,
    preset: str = "default",
) -> dict[str, int]:
    """Write an index to `path`, whole or not at all, and return counts of what was done.

    `vectors` is a 2-D array, an h5py data set, or an iterable of 2-D batches. `attrs` is a dict of
    columns or a pandas, Polars or Arrow table, with a row for each vector. `ids` is the name of one
    of its columns, or a sequence of integers or texts; by default ids are row numbers.
    """
    batches, tables = vector_batches(vectors), column_batches({} if attrs is None else attrs)
    first, columns = next(batches, None), next(tables)
    if first is None:
        raise ValueError(
            "there are no vectors; for an empty index, give an array of shape (0, dim)"
        )
    id_schema, attributes = None, columns
    if isinstance(ids, str):
        own, attributes = split(columns, ids)
        id_schema = ids, own.kind
    elif ids is not None:
        own, name = id_column(ids), "id"
        while any(column.name == name for column in columns):
            name = f"_{name}"
        # An empty list has no type, and an empty array of NumPy's is of floats.
        is_text = own.kind == "text" and (len(own.values) > 0 or not isinstance(ids, list | tuple))
        ids, id_schema = own.values, (name, "text" if is_text else "int")
    shape = first.shape[1], STORED[first.dtype.name], metric
    schema = [(column.name, column.kind) for column in attributes]
    settings = Settings(str(memory), temp_dir, thread_count(threads), seed, preset)
    with closing(Writer.create(os.fspath(path), shape, id_schema, schema, settings)) as writer:
        writer.expect_rows(vectors.shape[0] if hasattr(vectors, "shape") else 0)
        rows = with_ids(chain([columns], tables), ids)
        feed(writer, chain([first], batches), rows, bare=ids is None and not columns)
        return finish(writer)


def update(
    path: Path,
    *,
    add: Any = None,
    attrs: Any = None,
    ids: Any = None,
    delete: Any = (),
    delete_where: str | None = None,
    values: Sequence[Any] = (),
    set: Any = None,
    output: Path | None = None,
    memory: str | int = "2GiB",
    temp_dir: Path | None = None,
    threads: int | None = None,
) -> dict[str, int]:
    """Change the index at `path` atomically, or write the result to `output`.

    `delete` is a collection of ids and `delete_where` a filter, with `values` for its ? marks.
    `set` is a table of ids with new values or new columns. They apply to the rows that the file
    has now. `add`, `attrs` and `ids` are as for `build`; a row whose id is present replaces it.
    """
    if add is None and (attrs is not None or ids is not None):
        raise ValueError("attrs and ids describe added vectors; to change attributes, use set")
    if isinstance(delete, str):
        raise TypeError("delete takes a collection of ids; for a filter, use delete_where")
    settings = Settings(str(memory), temp_dir, thread_count(threads))
    with closing(Writer.update(os.fspath(path), os.fspath(output or path), settings)) as writer:
        id_names = writer.id_names()
        writer.delete(id_list(delete), expression(delete_where, values))
        for batch in filter(None, column_batches({} if set is None else set)):
            own, others = split(batch, first_present(id_names, batch) or id_names[0])
            writer.set_rows(id_list(own.values), others)
        if add is not None:
            tables = column_batches({} if attrs is None else attrs)
            columns = next(tables)
            ids = first_present(id_names, columns) if ids is None else ids
            ids = ids if ids is None or isinstance(ids, str) else id_list(ids)
            rows = with_ids(chain([columns], tables), ids)
            feed(writer, vector_batches(add), rows, bare=ids is None and not columns)
        return finish(writer)
