"""The rows that a query returns: a list of dicts that knows its columns' types."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from ._arguments import names

# A column's name, its type and its values.
Listed = tuple[str, str, list[Any]]
# What the query found out, the attributes, and the vectors as bytes of float32.
Found = tuple[list[Listed], list[Listed], bytearray | None]
ARROW_TYPES = {
    "int": pa.int64(),
    "float": pa.float64(),
    "float32": pa.float32(),
    "bool": pa.bool_(),
    "text": pa.string(),
    "timestamp": pa.timestamp("us", "UTC"),
    "tags": pa.list_(pa.string()),
    "vector": pa.list_(pa.float32()),
}


class Wanted(NamedTuple):
    select: list[str] | None
    with_vector: bool


def wanted(select: Any, with_vector: Any) -> Wanted:
    return Wanted(None if select is None else names("select", select), bool(with_vector))


def as_datetime(spelled: str) -> dt.datetime | np.datetime64:
    """Python's own times start with the year 1."""
    is_year_zero = spelled.startswith("0000")
    return np.datetime64(spelled[:-1], "us") if is_year_zero else dt.datetime.fromisoformat(spelled)


def as_arrow(values: list[Any], kind: str | None) -> Any:
    if kind == "timestamp":
        # Arrow takes no list that has both kinds of time.
        values = [v.astype("i8").item() if isinstance(v, np.datetime64) else v for v in values]
    return pa.array(values, ARROW_TYPES.get(kind or ""))


class Rows(list[dict[str, Any]]):
    """A list with a dict for each row. pandas and Polars take it, or its `to_arrow()`.

    An attribute whose name is taken, such as "distance", has "attrs." before it.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._types: dict[str, str] = {}

    @classmethod
    def of(
        cls,
        findings: Sequence[Listed],
        attributes: Sequence[Listed] = (),
        vectors: bytearray | None = None,
    ) -> Self:
        """Of what the native half gives."""
        own = [name for name, _, _ in findings] + ([] if vectors is None else ["vector"])
        taken = {*own, *(name for name, _, _ in attributes)}
        columns = list(findings)
        for name, kind, values in attributes:
            if name in own:
                while name in taken:
                    name = f"attrs.{name}"
            columns.append((name, kind, values))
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
