"""Values on their way to the native half, as Arrow. The library decides what they become."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

EXTENSION = "ARROW:extension:name"


class Column(NamedTuple):
    name: str
    # An Arrow array, perhaps in chunks.
    values: Any
    # What the column holds if Arrow has no type for it: "Path objects".
    unfit: str = ""
    # For a field of dicts, why some of its None were never given.
    gap: str = ""
    # Whether its decimals count nanoseconds from 1970, since no Arrow time holds them all.
    is_wide_time: bool = False


class Source(NamedTuple):
    """A table, and what messages call it."""

    name: str
    # A native batch, or something that gives its Arrow stream as often as it is asked.
    table: Any
    column_names: list[str]
    # The column that has the ids, if an index gave the table.
    exported_ids: str | None = None


def unfit(name: str, what: str, rows: int) -> Column:
    return Column(name, pa.nulls(rows), what)


def with_gap(columns: Iterable[Column], gap: str) -> list[Column]:
    return [column._replace(gap=gap or column.gap) for column in columns]


def regrouped(items: Column, lengths: Sequence[int | None]) -> Column:
    """The column of lists whose items, back to back, are `items`."""
    if items.unfit or items.is_wide_time:
        return unfit(items.name, items.unfit or "lists of times", len(lengths))
    offsets = np.cumsum([0, *(length or 0 for length in lengths)], dtype=np.int64)
    missing = pa.array([length is None for length in lengths], pa.bool_())
    return Column(items.name, pa.LargeListArray.from_arrays(offsets, items.values, mask=missing))


def field_of(column: Column) -> Any:
    if column.is_wide_time:
        return pa.field(column.name, column.values.type, metadata={EXTENSION: "mci.nanoseconds"})
    if not column.unfit:
        return pa.field(column.name, column.values.type)
    about = json.dumps({"type_name": column.unfit, "vendor_name": "Python"})
    opaque = {EXTENSION: "arrow.opaque", "ARROW:extension:metadata": about}
    return pa.field(column.name, pa.null(), metadata=opaque)


def source_of(name: str, columns: Sequence[Column]) -> Source:
    schema = pa.schema(map(field_of, columns))
    table = pa.Table.from_arrays([column.values for column in columns], schema=schema)
    return Source(name, table, schema.names)
