"""The rows that a query returns: a list of dicts that knows its columns' types."""

import datetime as dt
import warnings
from typing import Any, NamedTuple, Self, SupportsIndex

import numpy as np
import pyarrow as pa

from ._arguments import names
from ._objects import times, unix_nanos

# A column's name, its type and its values.
Listed = tuple[str, str, list[Any]]
# The columns, and any vectors as bytes of float32.
Found = tuple[list[Listed], bytearray | None]
Report = dict[str, Any]
ARROW_TYPES = {
    "int": pa.int64(),
    "float": pa.float64(),
    "float32": pa.float32(),
    "bool": pa.bool_(),
    "text": pa.string(),
    "tags": pa.list_(pa.string()),
    "vector": pa.list_(pa.float32()),
}


class Wanted(NamedTuple):
    select: list[str] | None
    with_vector: bool


def wanted(select: Any, with_vector: Any) -> Wanted:
    return Wanted(None if select is None else names("select", select), bool(with_vector))


class FineTime(dt.datetime):
    """A time that also has nanoseconds, which count when it is given back as a value."""

    nanosecond = 0

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return (*super().__reduce_ex__(protocol), vars(self))


def as_datetime(spelled: str) -> dt.datetime | np.datetime64:
    # Python's own times start with the year 1.
    if spelled.startswith("0000"):
        return np.datetime64(spelled[:-1], "us")
    below_micros = spelled[len("2024-06-30T12:00:00.123456") : -1]
    if not below_micros:
        return dt.datetime.fromisoformat(spelled)
    time = FineTime.fromisoformat(spelled)
    time.nanosecond = int(below_micros.ljust(3, "0"))
    return time


def as_arrow(values: list[Any], kind: str | None) -> Any:
    if kind != "timestamp":
        return pa.array(values, ARROW_TYPES.get(kind or ""))
    nanos = [None if value is None else unix_nanos(value) for value in values]
    try:
        plain = times(nanos)
    except OverflowError:
        warnings.warn("nanoseconds are left out, since a time is beyond their years", stacklevel=4)
        plain = times([count and count // 1000 * 1000 for count in nanos])
    return plain.cast(pa.timestamp(plain.type.unit, "UTC"))


class Rows(list[dict[str, Any]]):
    """A list with a dict for each row. pandas and Polars take it, or its `to_arrow()`.

    An attribute whose name is taken, such as "distance", has "attrs." before it. After a
    `query`, `report` says how the search went, and for a batch it is a list with that for each.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._types: dict[str, str] = {}
        self.report: Report | list[Report] | None = None

    @classmethod
    def of(cls, columns: list[Listed], vectors: bytearray | None) -> Self:
        """Of what the native half gives."""
        if vectors is not None:
            count = len(columns[0][2]) if columns else 1
            each = np.split(np.frombuffer(vectors, np.float32), count) if count else []
            columns.append(("vector", "vector", each))
        types = {name: kind for name, kind, _ in columns}
        lists = (
            [v and as_datetime(v) for v in values] if kind == "timestamp" else values
            for _, kind, values in columns
        )
        rows = cls(dict(zip(types, row, strict=True)) for row in zip(*lists, strict=True))
        rows._types = types
        return rows

    def to_arrow(self) -> Any:
        """A `pyarrow.Table`, whose columns have their types even if there are no rows."""
        keys = dict.fromkeys(key for row in self for key in row) or self._types
        lists = {key: [row.get(key) for row in self] for key in keys}
        return pa.table({key: as_arrow(own, self._types.get(key)) for key, own in lists.items()})
