#!/usr/bin/env python3
"""What a service is really asked: every query of `prose` comes with a filter of its own.

    mixes.py DATA/prose [--index prose.mci] [--binaries DIR] [--plan PLAN] [--only MIX...]
             [--against DIR INDEX] [--rounds N]

For each mix: MCI's queries per second on one thread at a recall@10 of 0.95 and of 0.99, as a share
of its own speed with no filter, and its recall and 99th-percentile latency by default.
Parsing the filter is on the clock. `--against` times other programs on their own index in the same
turns. The two mixes without a filter also get their default recall for 1 and for 100 hits. Exact
answers are cached beside the data.
"""

import argparse
import csv
import json
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from programs import BINARIES, ROUNDS, in_turns, search_trial
from workloads import EFFORTS, TARGETS, K, seconds

Term = tuple[str, str, Any]  # column, operator, value
Terms = list[Term]  # all must hold
Setting = int | float | None  # an effort, a recall, or the default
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


def other_recipes(data: Prose, random: np.random.Generator) -> dict[str, Callable[[], Terms]]:
    """Negations, longer lists and other columns. They run only if `--only` names them."""
    usual = recipes(data, random)

    def some(column: str, count: int | None = None) -> Any:
        return data.columns[column][random.integers(len(data.base), size=count)]

    return {
        "other sources": lambda: [("source", "!=", some("source"))],
        "source": lambda: [("source", "=", some("source"))],
        "short+since": lambda: [("length", "<", some("length")), ("day", ">=", some("day"))],
        "300 tenants": lambda: [("tenant", "in", np.unique(random.integers(0, 2000, 300)))],
        "without a word": lambda: [
            *usual["tenant"](),
            ("words", "lacks", usual["keyword"]()[0][2]),
        ],
        "1000 documents": lambda: [("doc", "in", np.unique(some("doc", 1000)))],
        "500 buckets": lambda: [("bucket", "in", np.unique(some("bucket", 500)))],
        "groups+quarter": lambda: [*usual["20 groups"](), *usual["quarter"]()],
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
    source = "questions" if "questions" in name else "queries"
    queries = np.load(data.folder / f"{'many_' * name.startswith('many ')}{source}.npy")
    cache = data.folder / f"mix {name} {k}.npy"
    if cache.exists():
        return Mix(name, queries, *np.load(cache, allow_pickle=True))
    filters, truth, matching = [], [], []
    for block in np.array_split(queries, len(queries) // 100):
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
    """A name after "many " stands for the same kind of filter on 10,000 other queries."""
    random = np.random.default_rng(list(name.encode()))
    known = recipes(data, random) | other_recipes(data, random)
    return make_mix(data, name, known[name.removeprefix("many ")], k)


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

    def asking(self, mix: Mix, repeats: int) -> list[object]:
        """The arguments that ask a mix. A repeated filter differs in its spaces, to foil caches."""
        queries, filters = (self.index.with_name(name) for name in ("q.npy", "f.txt"))
        np.save(queries, np.tile(mix.queries, (repeats, 1)))
        flags: list[object] = ["--queries", queries, "-k", mix.truth.shape[1], "--plan", self.plan]
        if any(mix.filters):
            lines = list(map(sql, mix.filters))
            filters.write_text(
                "".join(f"({' ' * turn}{line})\n" for turn in range(repeats) for line in lines)
            )
            flags += ["--filters", filters]
        return [self.index, *flags]

    def search(self, mix: Mix, setting: Setting, repeats: int = 1) -> tuple[float, np.ndarray]:
        """Wall time and row numbers."""
        found = self.index.with_name("found.npy")
        flag = "--recall" if isinstance(setting, float) else "--effort"
        flags = [*self.asking(mix, repeats), "--threads", 1, flag, setting or "default"]
        return self.run("mci-query", "search", *flags, "-o", found), np.load(found)

    def slowest(self, mix: Mix) -> float:
        """The 99th percentile of the latency by default, in microseconds."""
        truth = self.index.with_name("truth.npy")
        np.save(truth, mix.truth)
        flags = [*self.asking(mix, 1), "--truth", truth, "--effort", "default", "--format", "json"]
        line = [str(self.binaries / "mci-query"), "eval", *map(str, flags)]
        return float(json.loads(subprocess.check_output(line))["p99_us"])

    def recall(self, mix: Mix, setting: Setting) -> float:
        return mix.recall(self.data, self.search(mix, setting)[1])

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

    def trial(self, mix: Mix, setting: Setting) -> Callable[[], float]:
        return search_trial(lambda repeats: self.search(mix, setting, repeats)[0], len(mix.queries))


def print_speeds(mci: Mci, other: Mci | None, mixes: list[Mix], rounds: int) -> None:
    """The first mix is the one without a filter. All are timed in turns."""
    sides = [mci, other] if other else [mci]
    trials = {
        (mix.name, target, side is mci): side.trial(mix, effort) if effort else float
        for mix in mixes
        for target in TARGETS
        for side in sides
        for effort in [side.least_effort(mix, target)]
    }
    turns = [{key: trial() for key, trial in trials.items()} for _ in range(rounds)]
    latencies = in_turns({mix.name: partial(mci.slowest, mix) for mix in mixes}, rounds)

    def ratio(key: tuple[str, float, bool], base: tuple[str, float, bool]) -> float:
        return median(turn[key] / turn[base] if turn[base] else np.inf for turn in turns)

    gains, shares = [], []
    for mix in mixes:
        line = f"{mix.name:15} median {np.median(mix.matching):7.0f} rows"
        for target in TARGETS:
            key = mix.name, target, True
            share = ratio(key, (mixes[0].name, target, True))
            line += f"{median(turn[key] for turn in turns):8.0f} ({share:5.2f}x)"
            shares += [share] if any(mix.filters) else []
            if other:
                gain = ratio(key, (mix.name, target, False))
                gains += [gain] if any(mix.filters) else []
                line += f" {gain:6.2f}x the other"
        slowest = latencies[mix.name]
        line += f"  p99 {slowest:5.0f} us ({slowest / latencies[mixes[0].name]:4.2f}x)"
        print(f"{line}  default recall {mci.recall(mix, None):.3f}", flush=True)
    if shares:
        print(f"with a filter: {geometric_mean(shares):.2f}x none, and at least {min(shares):.2f}x")
    if gains:
        print(
            f"with a filter: {geometric_mean(gains):.2f}x the other, and at least {min(gains):.2f}x"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--binaries", type=Path, default=BINARIES)
    parser.add_argument("--index", type=Path, help="keep the index here, and use it if it is there")
    parser.add_argument("--plan", default="auto")
    parser.add_argument("--only", nargs="+")
    parser.add_argument("--against", nargs=2, type=Path, metavar=("DIR", "INDEX"))
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    args = parser.parse_args()
    data = Prose(args.folder)
    with tempfile.TemporaryDirectory() as scratch:
        mci = Mci(data, args.binaries, args.index or Path(scratch) / "prose.mci", args.plan)
        if not mci.index.exists():
            elapsed = mci.build()
            size = mci.index.stat().st_size / len(data.base)
            print(f"built in {elapsed:.0f} s, {size:.0f} bytes a row")
        names = dict.fromkeys(["none", *(args.only or recipes(data, np.random.default_rng()))])
        other = Mci(data, *args.against) if args.against else None
        print_speeds(mci, other, [load_mix(data, name) for name in names], args.rounds)
        for name in UNFILTERED:
            recalls = {k: round(mci.recall(load_mix(data, name, k), None), 3) for k in (1, K, 100)}
            print(f"{name:15} default recall by k: {recalls}")


if __name__ == "__main__":
    main()
