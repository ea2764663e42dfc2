"""Searching and reading files."""

import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple, Self

import numpy as np

from . import _native
from ._inputs import Expression, expression, id_column, matrix, thread_count

Path = str | os.PathLike[str]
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
    allowed: list[Any] | None


def is_one_for_each(filter: Any) -> bool:
    is_listed = isinstance(filter, list | tuple) and len(filter) > 0
    return is_listed and all(isinstance(item, str | None) for item in filter)


class Index:
    """One or more mapped files, searched as one. It is thread-safe, and pickles as its paths."""

    def __init__(self, paths: Path | Iterable[Path]) -> None:
        listed = [paths] if isinstance(paths, str | os.PathLike) else paths
        self._paths = [os.path.abspath(path) for path in listed]
        self._native = _native.Index(self._paths)

    def __reduce__(self) -> tuple[type[Self], tuple[list[str]]]:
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
        values: Sequence[Any] = (),
        ids: Any = None,
        effort: int | None = None,
        plan: str = "auto",
        threads: int | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ids and distances of each query's nearest rows, both shaped queries x k.

        `filter` is an expression, a list of one for each query, or an array or set of allowed ids.
        Each ? in a single expression takes the next of `values`. `ids` is any collection of
        allowed ids, and applies on top of an expression. Where fewer than k rows match, distances
        are padded with infinity and ids with -1, or with None if they are text.
        """
        if k < 1 or (effort is not None and effort < 1):
            raise ValueError("k and effort must be 1 or more")
        # The view drops any explicit byte order, which the native buffer would refuse.
        array = np.require(matrix(queries), np.float32, ["C", "A"]).view(np.float32)
        each = filter if is_one_for_each(filter) else ()
        if each and len(each) != len(array):
            counts = f"there are {len(each):,} filters for {len(array):,} queries"
            raise ValueError(f"{counts}; give one for each, or pass allowed ids as ids=")
        if not (each or filter is None or isinstance(filter, str)):
            if ids is not None:
                raise ValueError("both filter and ids list allowed ids; give them once")
            ids = filter
        shared = expression(filter if isinstance(filter, str) else None, values)
        allowed = None if ids is None else self._allowed(ids)
        request = Request(array, k, effort, plan, thread_count(threads), shared, each, allowed)
        hits, distances = self._native.search(request)
        found = np.array(hits, object) if isinstance(hits, list) else np.frombuffer(hits, np.int64)
        return found.reshape(-1, k), np.frombuffer(distances, np.float32).reshape(-1, k)

    def _allowed(self, ids: Any) -> list[Any]:
        given = id_column(ids)
        allowed = [id for id in given.values if id is not None]
        if allowed and given.kind == "text" and self.info()["id_type"] == "int":
            raise ValueError("the allowed ids are text, unlike the index's; filters go in a list")
        return allowed

    def get(self, id: int | str) -> dict[str, Any]:
        """A row's attributes; times are in UTC, to the microsecond. KeyError if there is none."""
        values = dict(self._native.get(id)[0])
        for name, kind in self._native.columns():
            if values.setdefault(name, None) is not None and kind == "timestamp":
                values[name] = datetime.fromisoformat(values[name])
        return values

    def vector(self, id: int | str) -> np.ndarray:
        """A row's stored vector, as float32."""
        return np.array(self._native.get(id)[1], np.float32)

    def count(self, filter: str | None = None, *, values: Sequence[Any] = ()) -> int:
        """The number of rows that pass a filter."""
        return self._native.count(expression(filter, values) or ("TRUE", []))

    def info(self) -> dict[str, Any]:
        """What `mci-query info` shows, without the sections. Counts add up over the files."""
        files = [dict(facts) for facts in self._native.facts()]
        shared = {n: v if all(f[n] == v for f in files) else None for n, v in files[0].items()}
        totals = {name: sum(file[name] for file in files) for name in TOTALS + CHANGES}
        columns = [{"name": name, "type": kind} for name, kind in self._native.columns()]
        return shared | totals | {"columns": columns}

    def verify(self) -> None:
        """Check every byte and each file's structure. IndexFileError if anything is wrong."""
        self._native.verify()

    def warm(self) -> None:
        """Load the parts that most searches read."""
        self._native.warm()


def open(paths: Path | Iterable[Path]) -> Index:
    """Map a file, or several to be searched as one."""
    return Index(paths)
