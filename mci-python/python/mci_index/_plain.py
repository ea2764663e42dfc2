"""A short way in for a few added rows.

Reading them as a table would cost several times as much as writing them to a collection. Whatever
is not plainly of its column's type is left to the table's rules, and so is every error.
"""

import datetime as dt
from typing import Any

import numpy as np

from ._native import PlainRows, Writer
from ._objects import unix_nanos

MOST_ROWS = 64


def listed(values: Any, count: int) -> list[Any] | None:
    """`count` values as Python objects, if that changes none."""
    if type(values) is np.ndarray and values.shape == (count,):
        is_time = values.dtype.kind == "M"
        if values.dtype.kind not in "biuUM" and values.dtype != np.float64:
            return None
        values = values.tolist()
        # NumPy gives a bare number for a time that Python cannot hold.
        return None if is_time and int in map(type, values) else list(values)
    return values if type(values) is list and len(values) == count else None


def records(attrs: Any, count: int) -> list[dict[Any, Any]] | None:
    if attrs is None:
        return [{}] * count
    if type(attrs) is list:
        return attrs if len(attrs) == count and set(map(type, attrs)) == {dict} else None
    if type(attrs) is not dict or not attrs:
        return None
    columns: list[Any] = [listed(values, count) for values in attrs.values()]
    if None in columns:
        return None
    return [dict(zip(attrs, row, strict=True)) for row in zip(*columns, strict=True)]


def marked(value: Any) -> Any:
    """The native half takes a tuple for a time, and nothing else for one."""
    if type(value) in (dt.date, dt.datetime):
        return (unix_nanos(value),)
    return ... if type(value) is tuple else value


def plain_rows(writer: Writer, vectors: Any, attrs: Any, ids: Any) -> PlainRows | None:
    if type(vectors) is not np.ndarray or vectors.ndim not in (1, 2) or vectors.dtype.kind == "O":
        return None
    count = len(vectors) if vectors.ndim == 2 else 1
    if not 0 < count <= MOST_ROWS:
        return None
    rows, own_ids = records(attrs, count), listed(ids, count)
    if rows is None or (own_ids is None and ids is not None):
        return None
    rows = [{name: marked(value) for name, value in row.items()} for row in rows]
    return writer.plain_rows(own_ids, rows)
