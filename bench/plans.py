#!/usr/bin/env python3
"""Each plan under each kind of filter, filters that change, threads and instruction sets."""

import csv
import json
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from programs import ROUNDS, in_turns, index_of, main, query, run, speed
from workloads import EFFORTS, TARGETS, DataSet

SETS = ("fashion", "wordnet", "sift", "dot")
# Only the first queries are timed, since the slow plans take long. They are still enough for the
# program to map the whole file before it starts. Default recall uses all.
TIMED_QUERIES = 400


@dataclass
class Workload:
    name: str
    filters: list[str]
    k: int = 10
    prefix: str = "asked"

    def arguments(self, folder: Path, count: int) -> tuple[object, ...]:
        """The options that ask the first `count` queries, with their exact answers."""
        names = ("queries.npy", "filters.txt", "truth.npy")
        queries, filters, truth = (folder / f"{self.prefix}-{name}" for name in names)
        np.save(queries, np.load(folder / "queries.npy")[:count])
        filters.write_text("\n".join(self.filters[:count]))
        where = ("--filter", self.filters[0]) if len(self.filters) == 1 else ("--filters", filters)
        asked = ("--queries", queries, *where, "-k", self.k)
        run("mci-query", "search", index_of(folder), *asked, "--plan", "exact", "-o", truth)
        return *asked, "--truth", truth


def ranges(data: DataSet, share: float) -> Workload:
    width = round(share * 100_000)
    lows = np.random.default_rng(1).integers(0, 100_000 - width, len(data.queries))
    filters = [f"bucket >= {low} AND bucket < {low + width}" for low in lows]
    return Workload("range", filters)


def tagged(data: DataSet, column: str, most: int) -> Workload:
    """Each query asks for up to `most` of the tags of a random row."""
    with open(data.folder / "all_attrs.csv", encoding="utf-8", newline="") as file:
        tags = [json.loads(row[column]) for row in csv.DictReader(file)]
    random = np.random.default_rng(2)
    picks = random.choice([row for row, own in enumerate(tags) if own], len(data.queries))
    wanted = [random.permutation(sorted(set(tags[row])))[:most] for row in picks]
    filters = [f"{column} CONTAINS ALL ('" + "', '".join(some) + "')" for some in wanted]
    return Workload(column, filters)


def workloads(data: DataSet) -> Iterator[Workload]:
    for name, where in data.filters.items():
        yield Workload(name, [where])
    yield tagged(data, "zipf", 2)
    yield ranges(data, 0.1)
    yield tagged(data, "keywords", 1)
    yield Workload("10%, k=50", ["bucket < 10000"], 50)


def least_effort(asked: tuple[object, ...], target: float) -> int:
    """By bisection, among efforts a third of an octave apart."""

    def reaches(effort: int) -> bool:
        return bool(query("eval", *asked, "--effort", effort)[0]["recall"] >= target)

    return EFFORTS[bisect_left(EFFORTS, True, hi=EFFORTS.index(512), key=reaches)]


def plan_speeds(asked: tuple[object, ...], target: float) -> dict[str, float]:
    """Each plan at the least effort that reaches the target. The slow ones are timed once."""
    trials = {}
    for plan in ("auto", "exact", "cells", "cliques"):
        effort = 1 if plan == "exact" else least_effort((*asked, "--plan", plan), target)
        trials[plan] = partial(speed, *asked, "--plan", plan, "--effort", effort)
    first = in_turns(trials, 1)
    least = min(first["auto"], max(first.values()) / 3)
    close = {plan: trial for plan, trial in trials.items() if first[plan] >= least}
    return first | in_turns(close, ROUNDS)


def plans(root: Path) -> None:
    for name in SETS:
        data = DataSet(root / name)
        index = index_of(data.folder)
        for load in workloads(data):
            asked = load.arguments(data.folder, len(data.queries))
            default = query("eval", index, *asked, "--effort", "default")[0]
            print(f"{name} {load.name} default: recall {default['recall']}, {default['qps']} qps")
            asked = (index, *load.arguments(data.folder, TIMED_QUERIES))
            for target in TARGETS:
                speeds = plan_speeds(asked, target)
                listed = " ".join(f"{plan} {qps:.0f}" for plan, qps in speeds.items())
                share = speeds.pop("auto") / max(speeds.values())
                print(f"{name} {load.name} @{target}: {listed}; auto {share:.2f}", flush=True)


def changing_filters(root: Path) -> None:
    for name in SETS[:3]:
        data = DataSet(root / name)
        index = index_of(data.folder)
        for share in (0.5, 0.1, 0.01):
            same = Workload("same", [f"bucket < {round(share * 100_000)}"], prefix="same")
            asked = {
                load.name: load.arguments(data.folder, 1000) for load in (ranges(data, share), same)
            }
            trials = {
                key: partial(speed, index, *a, "--effort", "default") for key, a in asked.items()
            }
            speeds = in_turns(trials, 3 * ROUNDS)
            ratio = speeds["range"] / speeds["same"]
            print(f"{name} {share:.0%}: a range per query at {ratio:.2f} of prepared", flush=True)


def runs_per_second(*args: object) -> float:
    return 1 / run("mci-query", *args).seconds


def processors(root: Path) -> None:
    for name in SETS[:3]:
        folder, where = root / name, "bucket < 10000"
        index, many = index_of(folder), folder / "many.npy"
        asked = (
            index,
            *Workload("10%", [where]).arguments(folder, 1000),
            "--effort",
            "default",
        )
        kinds = ("", "avx2", "portable")
        speeds = in_turns({simd: partial(speed, *asked, simd=simd) for simd in kinds}, ROUNDS)
        np.save(many, np.tile(np.load(folder / "queries.npy"), (30, 1)))
        search = ("search", index, "--queries", many, "--filter", where, "-o", folder / "found.npy")
        trials = {n: partial(runs_per_second, *search, "--threads", n) for n in (1, 2)}
        rates = in_turns(trials, 3 * ROUNDS)
        gain = rates[2] / rates[1]
        print(f"{name}: two threads {gain:.2f} times one; by instruction set {speeds}")


if __name__ == "__main__":
    main([plans, changing_filters, processors])
