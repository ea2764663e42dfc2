"""Tables, as Arrow that the library can read twice."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ._arguments import described, text
from ._batches import small_table
from ._column import Column, Source, source_of
from ._sequences import hold, is_from, of_objects

# The argument whose values go into rows that are there, so that a missing one erases a value.
SET = "set"


def checked(name: str, columns: list[Column]) -> Source | None:
    for column in columns:
        if "\0" in text(f"a column's name in {name}", column.name):
            raise ValueError(f"in {name}, the name {column.name!r} has a NUL; rename the column")
        if column.gap and name == SET:
            remedy = "give each row the same keys, with None in those to erase, or set them apart"
            raise ValueError(f"in {name}, {column.gap}, which does not say what to set; {remedy}")
    return source_of(name, columns) if columns else None


def of_columns(name: str, columns: Iterable[tuple[Any, Any]]) -> Source | None:
    held = [(str(key), *hold(str(key), values)) for key, values in columns]
    for other, count, _ in held:
        first, rows, _ = held[0]
        if count != rows:
            counts = f'"{first}" has {rows:,} values but "{other}" has {count:,}'
            raise ValueError(f"in {name}, {counts}; each column needs one for each row")
    return checked(name, [column for *_, some in held for column in some])


def with_index(frame: Any) -> Iterator[tuple[Any, Any]]:
    """A pandas frame's columns, and then its index as pandas gives it to Arrow."""
    yield from frame.items()
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and values.dtype.kind not in "iu":
            yield f"__index_level_{level}__", values
        elif name is not None and name not in frame.columns:
            yield name, values


def of_arrow(name: str, table: Any, schema: Any) -> Source:
    ids = (schema.metadata or {}).get(b"mci.ids", b"").decode(errors="replace")
    return Source(name, table, schema.names, ids if ids and ids in schema.names else None)


class Spooled:
    """A stream can be read only once, and need not fit in memory, so it is copied to scratch."""

    def __init__(self, reader: Any, file: IO[bytes]) -> None:
        self._file = file
        with pa.ipc.new_stream(file, reader.schema) as writer:
            for batch in reader:
                writer.write_batch(batch)

    def __arrow_c_stream__(self) -> Any:
        self._file.seek(0)
        return pa.ipc.open_stream(self._file).__arrow_c_stream__()


def reader_of(name: str, stream: Any) -> Any:
    try:
        return pa.RecordBatchReader.from_stream(stream)
    except pa.ArrowException:
        remedy = "give it as {name: values}"
        raise TypeError(f"{name} must be a table, not one column; {remedy}") from None


def scratch_file(folder: str) -> IO[bytes]:
    try:
        return tempfile.TemporaryFile(dir=folder)
    except OSError as error:
        raise type(error)(f"cannot write files in {folder}: {error.strerror}") from None


def of_rows(name: str, rows: list[Any]) -> Source | None:
    for number, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise TypeError(f"{name}, row {number:,}: give a dict, not {described(row)}")
    return checked(name, of_objects("", rows)[1]) if rows else None


def source(name: str, table: Any, folder: str, files: ExitStack) -> Source | None:
    """None if there are no columns. Any scratch file is made in `folder`, and closed by `files`."""
    if table is None:
        return None
    if small := small_table(name, table):
        return small
    if isinstance(table, Mapping):
        return of_columns(name, table.items())
    if is_from("pandas", table, "DataFrame"):
        return of_columns(name, with_index(table))
    if is_from("polars", table, "DataFrame"):
        return of_columns(name, ((series.name, series) for series in table.get_columns()))
    if isinstance(table, np.ndarray) and table.dtype.names and table.ndim == 1:
        return of_columns(name, ((field, table[field]) for field in table.dtype.names))
    if isinstance(table, list | tuple):
        return of_rows(name, list(table))
    if isinstance(table, pa.Table | pa.RecordBatch):
        return of_arrow(name, table, table.schema) if table.num_columns else None
    if is_from("polars", table, "LazyFrame"):
        raise TypeError(f"{name} is a LazyFrame; call collect() on it")
    if hasattr(table, "__arrow_c_stream__") and not is_from("pandas", table, "Series"):
        reader = reader_of(name, table)
        spooled = Spooled(reader, files.enter_context(scratch_file(folder)))
        return of_arrow(name, spooled, reader.schema)
    wanted = "a dict of columns, a list of dicts, or a pandas, Polars or Arrow table"
    raise TypeError(f"{name} must be {wanted}, not {described(table)}")
