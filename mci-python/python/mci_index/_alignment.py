"""Refuses pandas arguments whose rows would be paired wrongly, since MCI pairs them by position."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from ._sequences import is_from


def labelled(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Each pandas index in an argument, with what a message calls its owner."""
    if is_from("pandas", value, "Series", "DataFrame"):
        yield name, value.index
    elif isinstance(value, Mapping):
        for key, column in value.items():
            if is_from("pandas", column, "Series"):
                yield f"{name}[{key!r}]", column.index


def is_fresh(index: Any) -> bool:
    """Whether it counts from 0, as that of any new Series does."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def disagree(first: Any, second: Any) -> bool:
    shared = [first[first.isin(second)], second[second.isin(first)]]
    # A new Series beside a filtered frame shares labels with it only by chance.
    if is_fresh(first) or is_fresh(second):
        return not shared[0].equals(shared[1])
    return len(shared[0]) > 0


def refuse_shuffled_labels(attrs: Any, ids: Any) -> None:
    """The ids may be the frame's own index, taken after a sort."""
    if is_from("pandas", attrs, "DataFrame") and is_from("pandas", ids, "Index"):
        own = attrs.index
        is_alike = len(own) == len(ids) and own.nlevels == ids.nlevels
        if is_alike and not own.equals(ids) and ids.isin(own).all():
            remedy = "use attrs.reindex(ids), or to pair them by position, ids.to_numpy()"
            raise ValueError(f"ids is the pandas index of attrs in another order; {remedy}")


def check_aligned(**arguments: Any) -> None:
    refuse_shuffled_labels(arguments.get("attrs"), arguments.get("ids"))
    distinct: list[tuple[str, Any]] = []
    for name, value in arguments.items():
        for owner, index in labelled(name, value):
            if not any(index.equals(known) for _, known in distinct):
                distinct.append((owner, index))
    for (one, first), (other, second) in combinations(distinct, 2):
        are_alike = len(first) == len(second) and first.nlevels == second.nlevels
        if are_alike and disagree(first, second):
            problem = f"the pandas indexes of {one} and {other} have their labels in other places"
            remedy = (
                "align them with reindex(), or to pair them by position, reset_index(drop=True)"
            )
            raise ValueError(f"{problem}; {remedy}")
