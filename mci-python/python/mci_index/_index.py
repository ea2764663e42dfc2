"""Searching and reading files."""

import os
from collections.abc import Iterable
from datetime import datetime
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from . import _native
from ._inputs import id_list, matrix

Path = str | os.PathLike[str]
# The facts that add up over several files. The others are reported if all the files agree.
TOTALS = ("bytes", "rows", "cells", "cliques", "clique_members")


def native_filter(filter: Any, queries: int) -> object:
    if filter is None or isinstance(filter, str):
        return filter
    if (
        isinstance(filter, list | tuple)
        and filter
        and all(isinstance(item, str | None) for item in filter)
    ):
        if len(filter) != queries:
            counts = f"there are {len(filter):,} filters for {queries:,} queries"
            raise ValueError(f"{counts}; give one for each, or allowed ids as a set or an array")
        return SimpleNamespace(each=filter)
    return SimpleNamespace(allowed=[id for id in id_list(filter) if id is not None])


class Index:
    """One or more mapped files, searched as one. It is thread-safe, and pickles as its paths."""

    def __init__(self, paths: Path | Iterable[Path]) -> None:
        listed = [paths] if isinstance(paths, str | os.PathLike) else paths
        self.paths = [os.path.abspath(path) for path in listed]
        self._native = _native.Index(self.paths)

    def __reduce__(self) -> tuple[type[Self], tuple[list[str]]]:
        return type(self), (self.paths,)

    def __repr__(self) -> str:
        return f"mci_index.open({self.paths!r})"

    def __len__(self) -> int:
        return self.count()

    def search(
        self,
        queries: Any,
        k: int = 10,
        filter: Any = None,
        *,
        effort: int | None = None,
        plan: str = "auto",
        threads: int = 0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ids and distances of each query's nearest rows, both shaped queries x k.

        `filter` is an expression, a list of one for each query, or an array or set of allowed ids.
        Where fewer than k rows match, distances are padded with infinity and ids with -1, or with
        None if they are text. `threads=0` uses all cores.
        """
        if k < 1 or (effort is not None and effort < 1):
            raise ValueError("k and effort must be 1 or more")
        # The view drops any explicit byte order, which the native buffer would refuse.
        array = np.require(matrix(queries), np.float32, ["C", "A"]).view(np.float32)
        settings, shape = (k, effort, plan, threads), (len(array), k)
        ids, distances = self._native.search(array, settings, native_filter(filter, len(array)))
        found = np.array(ids, object) if isinstance(ids, list) else np.frombuffer(ids, np.int64)
        return found.reshape(shape), np.frombuffer(distances, np.float32).reshape(shape)

    def get(self, id: int | str) -> dict[str, Any]:
        """A row's attributes; times are in UTC, to the microsecond. KeyError if there is none."""
        kinds = dict(self._native.columns())
        return {
            name: datetime.fromisoformat(value) if value and kinds[name] == "timestamp" else value
            for name, value in self._native.get(id)[0]
        }

    def vector(self, id: int | str) -> np.ndarray:
        """A row's stored vector, as float32."""
        return np.array(self._native.get(id)[1], np.float32)

    def count(self, filter: str = "TRUE") -> int:
        """The number of rows that pass a filter."""
        return self._native.count(filter)

    def info(self) -> dict[str, Any]:
        """What `mci-query info` shows, without the sections."""
        files = [dict(facts) for facts in self._native.facts()]
        shared = {name: v for name, v in files[0].items() if all(f[name] == v for f in files)}
        totals = {name: sum(file[name] for file in files) for name in TOTALS}
        columns = [{"name": name, "type": kind} for name, kind in self._native.columns()]
        return shared | totals | {"columns": columns}

    def verify(self) -> None:
        """Check every byte and invariant. IndexFileError if one is wrong."""
        self._native.verify()

    def warm(self) -> None:
        """Load the parts that most searches read."""
        self._native.warm()


def open(paths: Path | Iterable[Path]) -> Index:
    """Map a file, or several to be searched as one."""
    return Index(paths)
