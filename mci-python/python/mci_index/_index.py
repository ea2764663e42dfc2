"""Searching and reading files."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._arguments import Path, absolute_paths, described, text, thread_count, whole_number
from ._column import Column
from ._filters import Expression, expression, id_column, one_id
from ._sequences import is_collection
from ._vectors import matrix, widened

MOST_HITS = 1 << 24
MOST_EFFORT = 2**32 - 1
# The facts that add up over several files. The others are None unless all the files agree.
TOTALS = ("bytes", "rows", "cells", "cliques", "clique_members", "rows_at_build", "updates")
CHANGES = ("rows_added", "rows_deleted", "rows_relabelled")


class Request(NamedTuple):
    queries: np.ndarray
    k: int
    effort: int | None
    plan: str
    threads: int
    shared: Expression | None
    each: Sequence[str | None]
    allowed: Column | None


def one_for_each(filter: Any, queries: int) -> list[str | None]:
    """An expression or None for each query. Empty if `filter` is no list of those."""
    if not isinstance(filter, list | tuple) or not all(isinstance(f, str | None) for f in filter):
        return []
    if filter and len(filter) != queries:
        counts = f"there are {len(filter):,} filters for {queries:,} queries"
        raise ValueError(f"{counts}; give one for each, or pass allowed ids as ids=")
    # SQL would take a bare number for TRUE.
    if number := next((item for item in filter if item and item.isdigit()), None):
        raise ValueError(f"the filter '{number}' is no condition; pass allowed ids as ids=")
    return [None if item is None else text("filter", item) for item in filter]


def as_datetime(spelled: str) -> dt.datetime | np.datetime64:
    """Python's own times start with the year 1."""
    is_year_zero = spelled.startswith("0000")
    return np.datetime64(spelled[:-1], "us") if is_year_zero else dt.datetime.fromisoformat(spelled)


class Index:
    """Mapped files or collections, searched as one. It is thread-safe, and pickles as its paths."""

    def __init__(self, paths: Path | Iterable[Path]) -> None:
        self._paths = absolute_paths("paths", paths)
        self._opened = _native.Index(self._paths)

    @property
    def _current(self) -> _native.Index:
        return self._opened

    def __reduce__(self) -> tuple[type["Index"], tuple[list[str]]]:
        return type(self), (self._paths,)

    def __repr__(self) -> str:
        return f"mci_index.open({self._paths!r})"

    def __len__(self) -> int:
        return self.count()

    def search(
        self,
        queries: Any,
        k: int = 10,
        filter: Any = None,
        *,
        values: Sequence[Any] | Mapping[str, Any] = (),
        ids: Any = None,
        effort: int | None = None,
        plan: str = "auto",
        threads: int | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ids and distances of each query's nearest rows, both shaped queries x k.

        `filter` is an expression, a list of one for each query, or an array or set of allowed ids.
        In a single expression, each ? takes the next of a list of `values`, and each :name its
        entry in a dict. `ids` is any collection of allowed ids, and applies on top of an
        expression. Where fewer than k rows match, distances are padded with infinity and ids with
        -1, or with None if they are text.
        """
        k = whole_number("k", k, 1, MOST_HITS)
        effort = None if effort is None else whole_number("effort", effort, 1, MOST_EFFORT)
        # The view drops any explicit byte order, which the native buffer would refuse.
        array = widened(matrix("queries", queries))
        array = np.require(array, np.float32, ["C", "A"]).view(np.float32)
        each = one_for_each(filter, len(array))
        allowed = None if ids is None else self._allowed("ids", ids)
        if not (each or filter is None or isinstance(filter, str)):
            allowed = self._allowed_by(filter)
            if ids is not None:
                raise ValueError("both filter and ids list allowed ids; give them once")
        shared = expression("filter", filter if isinstance(filter, str) else None, values)
        plan = text("plan", plan)
        request = Request(array, k, effort, plan, thread_count(threads), shared, each, allowed)
        hits, distances = self._current.search(request)
        found = np.array(hits, object) if isinstance(hits, list) else np.frombuffer(hits, np.int64)
        return found.reshape(-1, k), np.frombuffer(distances, np.float32).reshape(-1, k)

    def _allowed(self, name: str, ids: Any) -> Column:
        given = id_column(name, ids)
        if given.kind == "text" and any(given.values) and not self._current.has_text_ids():
            raise ValueError("the allowed ids are text, unlike the index's; filters go in a list")
        return given

    def _allowed_by(self, filter: Any) -> Column:
        """The ids in a filter that is no expression."""
        if not is_collection(filter):
            wanted = (
                'SQL text such as "price < 20", a list of those, or a collection of allowed ids'
            )
            raise TypeError(f"filter must be {wanted}, not {described(filter)}")
        given = self._allowed("filter", filter)
        first = next((value for value in given.values if value is not None), None)
        if given.kind == "text" and first is not None and self._is_expression(first):
            raise ValueError(f"{first!r} is no id but an expression; filters go in a list")
        return given

    def _is_expression(self, value: str) -> bool:
        if not any(sign in value for sign in " =<>"):
            return False
        try:
            self._current.get(one_id(value))
        except KeyError:
            with suppress(ValueError):
                return self.count(value) >= 0
        return False

    def get(self, id: int | str) -> dict[str, Any]:
        """A row's attributes; times are in UTC, to the microsecond. KeyError if there is none."""
        values = dict(self._current.get(one_id(id))[0])
        for name, kind in self._current.columns():
            if values.setdefault(name, None) is not None and kind == "timestamp":
                values[name] = as_datetime(values[name])
        return values

    def vector(self, id: int | str) -> np.ndarray:
        """A row's stored vector, as float32."""
        return np.array(self._current.get(one_id(id))[1], np.float32)

    def count(
        self, filter: str | None = None, *, values: Sequence[Any] | Mapping[str, Any] = ()
    ) -> int:
        """The number of rows that pass a filter."""
        return self._current.count(expression("filter", filter, values))

    def info(self) -> dict[str, Any]:
        """What `mci-query info` shows, without the sections. Counts add up over the files."""
        files = [dict(facts) for facts in self._current.facts()]
        shared = {n: v if all(f.get(n) == v for f in files) else None for n, v in files[0].items()}
        totals = {name: sum(file[name] for file in files) for name in TOTALS + CHANGES}
        columns = [{"name": name, "type": kind} for name, kind in self._current.columns()]
        return shared | totals | {"columns": columns}

    def refresh(self) -> bool:
        """Move to the latest writes and to replaced files, and say whether there were any."""
        return self._current.refresh()

    def verify(self) -> None:
        """Check every byte and each file's structure. IndexFileError if anything is wrong."""
        self._current.verify()

    def warm(self) -> None:
        """Load the hot part, so that a search waits for the disk only for a few vectors."""
        self._current.warm()


def open(paths: Path | Iterable[Path]) -> Index:
    """Map a file or a collection, or several to be searched as one."""
    return Index(paths)
