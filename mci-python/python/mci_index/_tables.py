"""Tables of attributes, in a form that the native half can read twice."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ._arguments import described, text
from ._column import Column
from ._sequences import Held, hold, is_from, of_objects, sliced

BATCH_BYTES = 4 << 20
BATCH_CELLS = 1 << 16
# A number of rows, and their columns.
Block = tuple[int, list[Held]]


class Source:
    """A table by blocks of rows. There is at least one, so that even no rows give the columns."""

    def __init__(
        self, name: str, blocks: Callable[[], Iterable[Block]], schema: Any = None
    ) -> None:
        self.name = name
        self.blocks = blocks
        # Whether its values go into rows that are there, so that a missing one erases a value.
        self.sets_values = name == "set"
        # What pandas says of its index, as JSON.
        self.pandas = (
            ((schema and schema.metadata) or {}).get(b"pandas", b"").decode(errors="replace")
        )

    def batches(self) -> Iterator[tuple[int, list[Column]]]:
        for rows, held in self.blocks():
            size = sum(getattr(values, "get_total_buffer_size", int)() for _, values in held)
            step = max(1, min(BATCH_BYTES * rows // max(1, size), BATCH_CELLS // max(1, len(held))))
            for start in range(0, rows or 1, step):
                stop = min(rows, start + step)
                columns = [column for one in held for column in sliced(one, start, stop)]
                self.check_names([column.name for column in columns])
                if self.sets_values:
                    self.check_gaps(columns)
                yield stop - start, columns

    def check_gaps(self, columns: list[Column]) -> None:
        if gap := next((column.gap for column in columns if column.gap), ""):
            remedy = "give each row the same keys, with None in those to erase, or set them apart"
            raise ValueError(f"in {self.name}, {gap}, which does not say what to set; {remedy}")

    def check_names(self, names: list[str]) -> None:
        for name, count in Counter(names).items():
            text(f"a column's name in {self.name}", name)
            if count > 1:
                raise ValueError(f'{self.name} has two columns named "{name}"; rename one')


def of_columns(name: str, columns: Iterable[tuple[Any, Any]]) -> Source | None:
    blocks = [(str(key), *hold(str(key), values)) for key, values in columns]
    if not blocks:
        return None
    first, rows, _ = blocks[0]
    for other, count, _ in blocks:
        if count != rows:
            counts = f'"{first}" has {rows:,} values but "{other}" has {count:,}'
            raise ValueError(f"in {name}, {counts}; each column needs one for each row")
    held = [one for *_, some in blocks for one in some]
    return Source(name, lambda: [(rows, held)])


def with_index(frame: Any) -> Iterator[tuple[Any, Any]]:
    """A pandas frame's columns, and then its index as pandas gives it to Arrow."""
    yield from frame.items()
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and values.dtype.kind not in "iu":
            yield f"__index_level_{level}__", values
        elif name is not None and name not in frame.columns:
            yield name, values


def of_arrow(name: str, schema: Any, batches: Callable[[], Iterable[Any]]) -> Source:
    def blocks() -> Iterator[Block]:
        yield 0, [(field.name, pa.nulls(0, field.type)) for field in schema]
        for batch in batches():
            yield batch.num_rows, list(zip(schema.names, batch.columns, strict=True))

    return Source(name, blocks, schema)


def of_stream(name: str, stream: Any, scratch: Callable[[], Any]) -> Source:
    """A stream can be read only once, and need not fit in memory, so it is copied to scratch."""
    try:
        reader = pa.RecordBatchReader.from_stream(stream)
    except pa.ArrowException:
        raise TypeError(
            f"{name} must be a table, not one column; give it as {{name: values}}"
        ) from None
    file = scratch()
    with pa.ipc.new_stream(file, reader.schema) as writer:
        for batch in reader:
            writer.write_batch(batch)

    def batches() -> Any:
        file.seek(0)
        return pa.ipc.open_stream(file)

    return of_arrow(name, reader.schema, batches)


def scratch_file(folder: str) -> IO[bytes]:
    try:
        return tempfile.TemporaryFile(dir=folder)
    except OSError as error:
        raise type(error)(f"cannot write files in {folder}: {error.strerror}") from None


def of_rows(name: str, rows: list[Any]) -> Source | None:
    for number, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise TypeError(f"{name}, row {number:,}: give a dict, not {described(row)}")
    count, held = of_objects("", rows)
    return Source(name, lambda: [(count, held)]) if count and held else None


def source(name: str, table: Any, folder: str, files: ExitStack) -> Source | None:
    """None if there are no columns. Any scratch file is made in `folder`, and closed by `files`."""
    if table is None:
        return None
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
    if isinstance(table, pa.Table):
        return of_arrow(name, table.schema, table.to_batches) if table.num_columns else None
    if is_from("polars", table, "LazyFrame"):
        raise TypeError(f"{name} is a LazyFrame; call collect() on it")
    if hasattr(table, "__arrow_c_stream__") and not is_from("pandas", table, "Series"):
        return of_stream(name, table, lambda: files.enter_context(scratch_file(folder)))
    wanted = "a dict of columns, a list of dicts, or a pandas, Polars or Arrow table"
    raise TypeError(f"{name} must be {wanted}, not {described(table)}")
