"""Whole rows that are given as dicts, each with its vector."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice
from numbers import Real
from typing import Any, NamedTuple

from ._arguments import described
from ._sequences import is_collection

# Of several lists of numbers, the first of these is the vector.
USUAL_KEYS = ("vector", "embedding")


class Unpacked(NamedTuple):
    vectors: list[Any]
    attrs: list[dict[Any, Any]]


def listed_if_dicts(rows: Any) -> Any:
    """An iterator of dicts as a list, since a table is read twice. Anything else gives the same."""
    if not isinstance(rows, Iterator):
        return rows
    head = list(islice(rows, 1))
    return [*head, *rows] if head and isinstance(head[0], Mapping) else chain(head, rows)


def is_vector(value: Any) -> bool:
    if hasattr(value, "shape"):
        return len(value.shape) == 1 and getattr(value.dtype, "kind", "f") not in "OSUT"
    return is_collection(value) and isinstance(next(iter(value), None), Real)


def vector_key(name: str, row: Mapping[Any, Any], given: str | None) -> Any:
    if given is not None:
        if given not in row:
            raise ValueError(f'{name}, row 0: it has no key "{given}"; correct vector_column')
        return given
    usual = [key for key in USUAL_KEYS if key in row]
    found = usual[:1] or [key for key, value in row.items() if is_vector(value)]
    if len(found) != 1:
        problem = "several lists of numbers" if found else "no vector"
        raise ValueError(f"{name}, row 0: it has {problem}; name the vector's key in vector_column")
    return found[0]


def unpacked(name: str, rows: Any, attrs: Any, vector_column: str | None) -> Unpacked | None:
    """None unless `rows` is a list of dicts."""
    if not (isinstance(rows, list | tuple) and rows and isinstance(rows[0], Mapping)):
        return None
    if attrs is not None:
        raise ValueError(f"the dicts in {name} bring their own attributes; leave attrs out")
    key = vector_key(name, rows[0], vector_column)
    for number, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise TypeError(f"{name}, row {number:,}: give a dict, not {described(row)}")
    others = [{own: value for own, value in row.items() if own != key} for row in rows]
    return Unpacked([row.get(key) for row in rows], others)
