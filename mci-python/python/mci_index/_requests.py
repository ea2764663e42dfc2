"""Checks the arguments of a search, and puts them as the native half takes them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ._arguments import described, real_number, text, thread_count, whole_number
from ._column import Source
from ._filters import Expression, OneId, expression, id_list, one_id
from ._sequences import is_collection
from ._vectors import matrix, widened

MOST_HITS = 1 << 24
MOST_EFFORT = 2**32 - 1


class Options(NamedTuple):
    """The arguments that all searches share, as they were given."""

    filter: Any
    values: Any
    ids: Any
    recall: Any
    effort: Any
    plan: Any
    threads: Any
    timeout: Any


class Extras(NamedTuple):
    """What only `query` and `cursor` take."""

    texts: list[str] | None
    like: OneId | None
    radius: float | None
    offset: int
    group_by: str | None
    per_group: int
    text_column: str | None
    text_weight: float
    is_batch: bool

    @classmethod
    def checked(cls, **given: Any) -> Self:
        for name, check in ("radius", real_number), ("group_by", text), ("text_column", text):
            given[name] = None if given[name] is None else check(name, given[name])
        given["like"] = None if given["like"] is None else one_id(given["like"])
        given["offset"] = whole_number("offset", given["offset"], 0, MOST_HITS)
        given["per_group"] = whole_number("per_group", given["per_group"], 1, MOST_HITS)
        given["text_weight"] = real_number("text_weight", given["text_weight"])
        if given["per_group"] > 1 and given["group_by"] is None:
            raise ValueError("per_group counts the rows of each group; name a column in group_by")
        return cls(**given)


class Request(NamedTuple):
    number: int
    queries: np.ndarray | None
    k: int | None
    recall: float | None
    effort: int | None
    plan: str
    threads: int
    timeout: float | None
    shared: Expression | None
    each: Sequence[str | Expression | None]
    allowed: Source | None
    extras: Extras | None


def vectors_of(name: str, vectors: Any) -> np.ndarray:
    # The view drops any explicit byte order, which the native buffer would refuse.
    return np.require(widened(matrix(name, vectors)), np.float32, ["C", "A"]).view(np.float32)


def is_one_vector(vectors: Any) -> bool:
    """A column or a list that holds one vector is a batch of one."""
    array = vectors if hasattr(vectors, "ndim") else np.asarray(vectors)
    holds_objects = array.ndim == 1 and getattr(array.dtype, "kind", "f") == "O"
    return bool(array.ndim == 1 and not (holds_objects and is_collection(next(iter(array), ()))))


def check_target(vector: Any, like: Any, words: Any) -> None:
    if vector is not None and like is not None:
        raise ValueError("both vector and like give a vector; give one")
    if vector is None and like is None and words is None:
        raise ValueError("there is nothing to look for; give a vector, a text or like")


def texts_of(given: Any, vectors: int | None) -> list[str] | None:
    """A text for each query. `vectors` is their number, if the queries have any."""
    if given is None:
        return None
    if not is_collection(given):
        return [text("text", given)] * (1 if vectors is None else vectors)
    texts = [text("each of text", one) for one in given]
    if vectors is not None and len(texts) != vectors:
        counts = f"there are {len(texts):,} texts for {vectors:,} vectors"
        raise ValueError(f"{counts}; give one for each, or one for all")
    return texts


def recall_of(recall: Any, effort: Any) -> float | None:
    if recall is not None and effort is not None:
        raise ValueError("both recall and effort say how far to look; give one")
    return None if recall is None else real_number("recall", recall)


def effort_of(effort: Any) -> int | None:
    return None if effort is None else whole_number("effort", effort, 1, MOST_EFFORT)


def one_for_each(filter: Any, queries: int) -> list[str | None]:
    """An expression or None for each query."""
    if not isinstance(filter, list | tuple) or not all(isinstance(f, str | None) for f in filter):
        wanted = 'SQL text such as "price < 20", or a list with one for each query'
        raise TypeError(f"filter must be {wanted}, not {described(filter)}; allowed ids go in ids=")
    if len(filter) != queries:
        counts = f"there are {len(filter):,} filters for {queries:,} queries"
        raise ValueError(f"{counts}; give one for each, or pass allowed ids as ids=")
    return [None if item is None else text("filter", item) for item in filter]


def filled(each: list[str | None], values: Any) -> Sequence[str | Expression | None]:
    """Each expression with its own of `values`."""
    if values is None or (isinstance(values, tuple | list | dict) and not values):
        return each
    listed = list(values) if is_collection(values) else []
    is_own = [own is None or isinstance(own, Mapping) or is_collection(own) for own in listed]
    if len(listed) != len(each) or not all(is_own):
        wanted = f"a list or a dict for each of the {len(each):,}"
        raise ValueError(f"with a list of filters, values must be a list that has {wanted}")
    return [expression("filter", own, given) for own, given in zip(each, listed, strict=True)]


def timeout_of(timeout: Any) -> float | None:
    if timeout is not None and not real_number("timeout", timeout) >= 0:
        raise ValueError(f"timeout is {timeout}; give the seconds that each query may take")
    return None if timeout is None else float(timeout)


def request(
    vectors: np.ndarray | None,
    k: int | None,
    options: Options,
    extras: Extras | None = None,
) -> Request:
    filter, values, ids, recall, effort, plan, threads, timeout = options
    texts = extras.texts if extras else None
    number = len(vectors) if vectors is not None else 1 if texts is None else len(texts)
    is_shared = isinstance(filter, str | None)
    shared = expression("filter", filter, values) if is_shared else None
    own = [] if is_shared else filled(one_for_each(filter, number), values)
    allowed = None if ids is None else id_list("ids", ids)
    how = effort_of(effort), text("plan", plan), thread_count(threads), timeout_of(timeout)
    recall = recall_of(recall, effort)
    return Request(number, vectors, k, recall, *how, shared, own, allowed, extras)
