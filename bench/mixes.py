#!/usr/bin/env python3
"""What a service is really asked: every query of `prose` comes with a filter of its own.

    mixes.py DATA/prose [--index prose.mci] [--binaries DIR] [--plan PLAN] [--only MIX...]

For each mix: MCI's queries per second on one thread at a recall@10 of 0.95 and of 0.99, as a share
of its own speed with no filter, and its recall at default effort. Parsing the filter is on the
clock. The two mixes without a filter also get their default recall for 1 and for 100 hits. Exact
answers are cached beside the data.
"""

import argparse
import csv
import json
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from programs import BINARIES, ROUNDS, in_turns, search_trial
from workloads import EFFORTS, TARGETS, K, seconds

Term = tuple[str, str, Any]  # column, operator, value
Terms = list[Term]  # all must hold
UNFILTERED = ("none", "questions")


class Prose:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.base = np.load(folder / "base.npy", mmap_mode="r")
        with open(folder / "attrs.csv", encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        cells = dict(zip(header, zip(*rows)))
        self.words: list[list[str]] = [json.loads(cell) for cell in cells.pop("words")]
        types = {"source": "U8", "day": "datetime64[D]"}
        self.columns = {
            name: np.array(c).astype(types.get(name, "i4")) for name, c in cells.items()
        }

    @cached_property
    def postings(self) -> dict[str, np.ndarray]:
        lists: dict[str, list[int]] = {}
        for row, words in enumerate(self.words):
            for word in words:
                lists.setdefault(word, []).append(row)
        return {word: np.array(rows) for word, rows in lists.items()}

    def holds(self, term: Term, rows: np.ndarray | slice) -> np.ndarray:
        column, operator, value = term
        if operator in ("has", "lacks"):
            found = np.zeros(len(self.base), bool)
            found[self.postings[value]] = True
            return found[rows] == (operator == "has")
        cells = self.columns[column][rows]
        if operator == "between":
            return (cells >= value[0]) & (cells <= value[1])
        if operator == "in":
            return np.isin(cells, value)
        return {"=": np.equal, "!=": np.not_equal, "<": np.less, ">=": np.greater_equal}[operator](
            cells, value
        )

    def matches(self, terms: Terms) -> np.ndarray:
        rows = (
            np.flatnonzero(self.holds(terms[0], slice(None)))
            if terms
            else np.arange(len(self.base))
        )
        for term in terms[1:]:
            rows = rows[self.holds(term, rows)]
        return rows


def sql(terms: Terms) -> str:
    def literal(value: Any) -> str:
        return f"'{value}'" if isinstance(value, (str, np.datetime64)) else str(value)

    def clause(column: str, operator: str, value: Any) -> str:
        if operator == "between":
            return f"{column} BETWEEN {literal(value[0])} AND {literal(value[1])}"
        if operator == "in":
            return f"{column} IN ({', '.join(map(literal, value))})"
        if operator in ("has", "lacks"):
            return f"{'NOT ' * (operator == 'lacks')}{column} CONTAINS {literal(value)}"
        return f"{column} {operator} {literal(value)}"

    return " AND ".join(clause(*term) for term in terms)


def recipes(data: Prose, random: np.random.Generator) -> dict[str, Callable[[], Terms]]:
    """Values are taken from random rows, so common values are asked for more often."""

    def some(column: str, count: int | None = None) -> Any:
        return data.columns[column][random.integers(len(data.base), size=count)]

    def words(count: int) -> Terms:
        while len(own := data.words[random.integers(len(data.base))]) < count:
            pass
        return [("words", "has", str(word)) for word in random.choice(own, count, replace=False)]

    def window(column: str, width: int) -> Term:
        low = some(column)
        return column, "between", (low, low + width)

    return {
        "none": list,
        "questions": list,
        "tenant": lambda: [("tenant", "=", some("tenant"))],
        "quarter": lambda: [window("day", 90)],
        "tenant+since": lambda: [("tenant", "=", some("tenant")), ("day", ">=", some("day"))],
        "keyword": lambda: words(1),
        "two keywords": lambda: words(2),
        "20 groups": lambda: [("tenant", "in", np.unique(random.integers(0, 2000, 20)))],
        "100 documents": lambda: [("doc", "in", np.unique(some("doc", 100)))],
        "facets": lambda: [
            ("source", "=", some("source")),
            window("length", 9),
            window("bucket", 30000),
        ],
        "keyword+tenant": lambda: [*words(1), ("tenant", "=", some("tenant"))],
    }


@dataclass
class Mix:
    name: str
    queries: np.ndarray
    filters: list[Terms]
    truth: np.ndarray  # row numbers, nearest first
    matching: np.ndarray

    def recall(self, data: Prose, found: np.ndarray) -> float:
        """A row as near as the last true one counts as a hit, if it passes the filter."""
        hits = 0
        for query, terms, rows, truth in zip(self.queries, self.filters, found, self.truth):
            rows = np.unique(rows[rows >= 0])
            others = np.setdiff1d(rows, truth)
            tied = others[data.base[others] @ query >= data.base[truth[-1]] @ query - 1e-6]
            hits += (
                len(rows)
                - len(others)
                + (np.isin(tied, data.matches(terms)).sum() if len(tied) else 0)
            )
        return float(hits / self.truth.size)


def make_mix(data: Prose, name: str, recipe: Callable[[], Terms], k: int = K) -> Mix:
    """Each filter is drawn again until at least k rows match."""
    queries = np.load(data.folder / ("questions.npy" if "questions" in name else "queries.npy"))
    cache = data.folder / f"mix {name} {k}.npy"
    if cache.exists():
        return Mix(name, queries, *np.load(cache, allow_pickle=True))
    filters, truth, matching = [], [], []
    for block in np.array_split(queries, 10):
        scores = None
        for place, query in enumerate(block):
            while len(rows := data.matches(terms := recipe())) < k:
                pass
            if len(rows) > 20_000 and scores is None:
                scores = block @ data.base.T
            near = data.base[rows] @ query if scores is None else scores[place][rows]
            best = np.argpartition(-near, k - 1)[:k]
            filters.append(terms)
            truth.append(rows[best[np.argsort(-near[best])]])
            matching.append(len(rows))
    saved = np.empty(3, object)
    saved[:] = filters, np.array(truth), np.array(matching)
    np.save(cache, saved)
    return Mix(name, queries, *saved)


def load_mix(data: Prose, name: str, k: int = K) -> Mix:
    return make_mix(data, name, recipes(data, np.random.default_rng(list(name.encode())))[name], k)


@dataclass
class Mci:
    data: Prose
    binaries: Path
    index: Path
    plan: str = "auto"

    def run(self, program: str, *args: object) -> float:
        line = [str(self.binaries / program), *map(str, args)]
        return seconds(lambda: subprocess.run(line, check=True))[0]

    def build(self, *flags: str) -> float:
        inputs = (self.data.folder / "base.npy", "--attrs", self.data.folder / "attrs.csv")
        return self.run(
            "mci-build",
            "create",
            *inputs,
            "--metric",
            "cosine",
            "--quiet",
            *flags,
            "-o",
            self.index,
        )

    def search(self, mix: Mix, effort: int | None, repeats: int = 1) -> tuple[float, np.ndarray]:
        """Wall time and row numbers. A repeated filter differs in its spaces, to foil caches."""
        queries, filters, found = (
            self.index.with_name(name) for name in ("q.npy", "f.txt", "found.npy")
        )
        np.save(queries, np.tile(mix.queries, (repeats, 1)))
        flags: list[object] = ["-k", mix.truth.shape[1], "--plan", self.plan, "--threads", 1]
        flags += [] if effort is None else ["--effort", effort]
        if any(mix.filters):
            lines = list(map(sql, mix.filters))
            filters.write_text(
                "".join(f"({' ' * turn}{line})\n" for turn in range(repeats) for line in lines)
            )
            flags += ["--filters", filters]
        return self.run(
            "mci-query", "search", self.index, "--queries", queries, *flags, "-o", found
        ), np.load(found)

    def recall(self, mix: Mix, effort: int | None) -> float:
        return mix.recall(self.data, self.search(mix, effort)[1])

    def least_effort(self, mix: Mix, target: float) -> int | None:
        low, high = -1, 0
        while self.recall(mix, EFFORTS[high]) < target:
            if high == len(EFFORTS) - 1:
                return None
            low, high = high, min(high + 6, len(EFFORTS) - 1)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if self.recall(mix, EFFORTS[middle]) < target else (low, middle)
            )
        return EFFORTS[high]

    def trial(self, mix: Mix, effort: int | None) -> Callable[[], float]:
        return search_trial(lambda repeats: self.search(mix, effort, repeats)[0], len(mix.queries))


def print_speeds(mci: Mci, mixes: list[Mix]) -> None:
    """The first mix is the one without a filter. All are timed in turns."""
    efforts = [[mci.least_effort(mix, target) for target in TARGETS] for mix in mixes]
    trials = {
        (mix.name, effort): mci.trial(mix, effort)
        for mix, own in zip(mixes, efforts)
        for effort in filter(None, own)
    }
    timed = in_turns(trials, ROUNDS)
    speeds = [[timed[mix.name, e] if e else 0.0 for e in own] for mix, own in zip(mixes, efforts)]
    for mix, own in zip(mixes, speeds):
        figures = "".join(f"{qps:8.0f} ({qps / base:5.2f}x)" for qps, base in zip(own, speeds[0]))
        size = f"median {np.median(mix.matching):7.0f} rows"
        print(f"{mix.name:15} {size}{figures}  default recall {mci.recall(mix, None):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--binaries", type=Path, default=BINARIES)
    parser.add_argument("--index", type=Path, help="keep the index here, and use it if it is there")
    parser.add_argument("--plan", default="auto")
    parser.add_argument("--only", nargs="+")
    args = parser.parse_args()
    data = Prose(args.folder)
    with tempfile.TemporaryDirectory() as scratch:
        mci = Mci(data, args.binaries, args.index or Path(scratch) / "prose.mci", args.plan)
        if not mci.index.exists():
            elapsed = mci.build()
            size = mci.index.stat().st_size / len(data.base)
            print(f"built in {elapsed:.0f} s, {size:.0f} bytes a row")
        names = dict.fromkeys(["none", *(args.only or recipes(data, np.random.default_rng()))])
        print_speeds(mci, [load_mix(data, name) for name in names])
        for name in UNFILTERED:
            recalls = {k: round(mci.recall(load_mix(data, name, k), None), 3) for k in (1, K, 100)}
            print(f"{name:15} default recall by k: {recalls}")


if __name__ == "__main__":
    main()
