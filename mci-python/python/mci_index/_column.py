"""Values on their way to the native half, as Arrow. The library decides what they become."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa


class Column(NamedTuple):
    name: str
    # An Arrow array, perhaps in chunks.
    values: Any
    # What the column holds if Arrow has no type for it: "Path objects".
    unfit: str = ""
    # For a field of dicts, why some of its None were never given.
    gap: str = ""


class Source(NamedTuple):
    """A table, and what messages call it."""

    name: str
    # A native batch, or something that gives its Arrow stream as often as it is asked.
    table: Any
    column_names: list[str]


def unfit(name: str, what: str, rows: int) -> Column:
    return Column(name, pa.nulls(rows), what)


def with_gap(columns: Iterable[Column], gap: str) -> list[Column]:
    return [column._replace(gap=gap or column.gap) for column in columns]


def regrouped(items: Column, lengths: Sequence[int | None]) -> Column:
    """The column of lists whose items, back to back, are `items`."""
    if items.unfit:
        return unfit(items.name, items.unfit, len(lengths))
    offsets = np.cumsum([0, *(length or 0 for length in lengths)], dtype=np.int64)
    missing = pa.array([length is None for length in lengths], pa.bool_())
    return Column(items.name, pa.LargeListArray.from_arrays(offsets, items.values, mask=missing))


def field_of(column: Column) -> Any:
    if not column.unfit:
        return pa.field(column.name, column.values.type)
    about = json.dumps({"type_name": column.unfit, "vendor_name": "Python"})
    opaque = {"ARROW:extension:name": "arrow.opaque", "ARROW:extension:metadata": about}
    return pa.field(column.name, pa.null(), metadata=opaque)


def source_of(name: str, columns: Sequence[Column]) -> Source:
    schema = pa.schema(map(field_of, columns))
    table = pa.Table.from_arrays([column.values for column in columns], schema=schema)
    return Source(name, table, schema.names)
