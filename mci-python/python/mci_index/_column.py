"""Values on their way to the native half, which decides what they become."""

from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple


class Column(NamedTuple):
    """Plain values of one declared kind. None is missing.

    The kinds are null, bool, int, float16, float32, float64, decimal (as its digits), text, bytes,
    uuid (as its bytes), timestamp and time (of day). The kinds counts and other have no values.
    """

    name: str
    kind: str
    values: list[Any]
    # For a timestamp or a time, the nanoseconds that each value counts.
    nanos: int = 1
    # Whether each value is a list of such values, or a NumPy array of them.
    is_list: bool = False
    # For counts and other, what the column holds: "durations".
    what: str = ""
    # For a field of dicts or structs, why some of its None were never given.
    gap: str = ""


def unfit(name: str, what: str, kind: str = "other") -> Column:
    return Column(name, kind, [], what=what)


def with_gap(columns: Iterable[Column], gap: str) -> list[Column]:
    return [column._replace(gap=gap or column.gap) for column in columns]


def regrouped(items: Column, lengths: Iterable[int | None]) -> Column:
    """The column of lists whose items, back to back, are `items`."""
    if items.is_list:
        return unfit(items.name, "lists of lists")
    if items.what:
        return items
    rest = iter(items.values)
    lists = [None if length is None else list(islice(rest, length)) for length in lengths]
    return items._replace(values=lists, is_list=True, gap="")
