"""Makes Arrow of a few plain values without PyArrow.

PyArrow takes tens of microseconds for each column, which would double the time of a small write or
a search. The library reads either table by the same rules.
"""

import datetime as dt
from typing import Any

import numpy as np

from ._column import Source
from ._native import Batch
from ._objects import unix_nanos

MOST_ROWS = 1024
KINDS: dict[type, str] = {
    bool: "bool",
    int: "int",
    float: "float",
    str: "text",
    list: "tags",
    dt.date: "micros",
    dt.datetime: "micros",
}
# The types of NumPy arrays whose values Python's own hold unchanged.
EXACT = ("<f8", "<M8[D]", "<M8[s]", "<M8[us]")


def column(name: Any, values: Any) -> tuple[Any, str, list[Any]] | None:
    """None unless the values are few, and all of one plain type."""
    if type(values) not in (list, np.ndarray) or getattr(values, "ndim", 1) != 1:
        return None
    if not 0 < len(values) <= MOST_ROWS:
        return None
    kinds: set[str | None] = set()
    if type(values) is np.ndarray:
        if values.dtype.kind not in "biuU" and values.dtype.str not in EXACT:
            return None
        # A time beyond Python's years comes as a bare number, and so shows as a second kind.
        kinds = {"micros"} if values.dtype.kind == "M" else set()
        values = values.tolist()
    kinds |= {KINDS.get(type(value)) for value in values if value is not None}
    if len(kinds) > 1 or None in kinds:
        return None
    if kinds == {"micros"}:
        values = [value and unix_nanos(value) // 1000 for value in values]
    return name, str(kinds.pop()) if kinds else "null", values


def small_table(name: str, table: Any) -> Source | None:
    """Of a dict of such columns, or of a list of dicts that all have the same keys."""
    if type(table) is list and 0 < len(table) <= MOST_ROWS:
        if any(type(row) is not dict or row.keys() != table[0].keys() for row in table):
            return None
        table = {key: [row[key] for row in table] for key in table[0]}
    if type(table) is not dict:
        return None
    columns = [column(key, values) for key, values in table.items()]
    batch = Batch.of([own for own in columns if own]) if all(columns) else None
    return None if batch is None else Source(name, batch, list(table))


def small_list(name: str, values: Any) -> Source | None:
    """Of one such column of single values."""
    own = column(name, values)
    batch = Batch.of([own]) if own and own[1] not in ("tags", "null") else None
    return None if batch is None else Source(name, batch, [name])
