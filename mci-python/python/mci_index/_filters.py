"""Expressions with their values, and collections of ids."""

from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ._arguments import described, text
from ._batches import small_list
from ._column import Column, Source, source_of
from ._sequences import flat, is_collection, is_table

# What the placeholders of an expression stand for.
Values = Sequence[Any] | Mapping[str, Any]
OneId = int | str | Source
# The types of the values that need no way through Arrow.
PLAIN = {type(None), bool, int, float}


class Listed(NamedTuple):
    """What one placeholder stands for: the one value in `source`, or all of them as a list."""

    source: Source
    is_list: bool


class Expression(NamedTuple):
    text: str
    # Each is a plain value, a list of plain values, or Listed.
    parameters: list[Any]
    # A name for each parameter, or None if they fill the ? in order.
    names: list[str] | None


def parameter(name: str, value: Any) -> Any:
    if type(value) is str:
        return text(name, value)
    if type(value) in PLAIN or (type(value) is list and set(map(type, value)) <= {int, float}):
        return value
    if is_table(value):
        raise TypeError(f"{name} is {described(value)}; give one value, or a list for an IN")
    is_list = is_collection(value)
    items = value if is_list else [value]
    return Listed(small_list(name, items) or source_of(name, [flat(name, items)]), is_list)


def expression(name: str, filter: Any, values: Any) -> Expression | None:
    """`name` is that of the argument which `filter` came in."""
    if filter is None and type(values) is tuple and not values:
        return None
    names = None
    if isinstance(values, Mapping):
        names = [text("a key of values", key) for key in values] or None
        values = values.values()
    elif values is not None and (isinstance(values, Set) or not is_collection(values)):
        wanted = "a list with one for each ?, or a dict with one for each :name"
        raise TypeError(f"values must be {wanted}, not {described(values)}")
    listed = [] if values is None else list(values)
    if filter is None:
        if listed:
            raise ValueError(f"values fill the placeholders of an expression in {name}")
        return None
    if not isinstance(filter, str):
        raise TypeError(f'{name} must be SQL text such as "price < 20", not {described(filter)}')
    places = enumerate(listed) if names is None else zip(map(repr, names), listed, strict=True)
    parameters = [parameter(f"values[{place}]", value) for place, value in places]
    return Expression(text(name, filter), parameters, names)


def is_positions(ids: Any) -> bool:
    """Whether it is the tuple that numpy.where gives."""
    return isinstance(ids, tuple) and len(ids) == 1 and isinstance(ids[0], np.ndarray)


def id_column(name: str, ids: Any, *, in_order: bool = False) -> Column:
    """From any collection."""
    if not is_collection(ids):
        remedy = "; give its column or keys" if is_table(ids) else "; put one id in a list"
        raise TypeError(f"{name} must be a collection of ids, not {described(ids)}{remedy}")
    if is_positions(ids):
        ids = ids[0]
    # A search for one query gives its ids as one row.
    if isinstance(ids, np.ndarray) and ids.ndim == 2 and 1 in ids.shape:
        ids = np.ravel(ids)
    return flat(name, ids, in_order=in_order)


def id_list(name: str, ids: Any) -> Source:
    return small_list(name, ids) or source_of(name, [id_column(name, ids)])


def one_id(id: Any) -> OneId:
    if isinstance(id, str):
        return text("id", id)
    if type(id) in (int, np.int64):
        return int(id)
    if is_collection(id) or is_table(id):
        raise TypeError(f"id must be one integer or text, not {described(id)}")
    found = flat("id", [id])
    if pa.types.is_boolean(found.values.type) or pa.types.is_temporal(found.values.type):
        raise TypeError(f"id must be an integer or text, not {described(id)}")
    return source_of("id", [found])
