#!/usr/bin/env python3
"""Recall against queries per second for each plan, the paper's algorithm and Faiss.

Prints the tables of docs/benchmarks.md, and writes curves.png into sift's folder.
"""

import csv
import json
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from faiss_baseline import Faiss
from programs import in_turns, index_of, main, query, run, speed
from workloads import EFFORTS, MOST_SCANNED, TARGETS, DataSet, seconds

SETS = ("fashion", "wordnet", "sift", "dot")
# Only the first queries are timed, since the slow plans take long. They are still enough for the
# program to map the whole file before it starts. Default recall uses all.
CURVE_QUERIES = 400
# Each timing is the median of this many.
ROUNDS = 9
# A point of the picture is the fastest of this many passes, unless a pass takes longer than this.
PASSES, LONG_SECONDS = 3, 0.3
# A Faiss index is given no more effort once a pass takes this long.
GIVE_UP_SECONDS = 1.5
Curve = list[tuple[float, float]]


@dataclass
class Workload:
    name: str
    filters: list[str]
    masks: list[np.ndarray]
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
    width, bucket = round(share * 100_000), data.columns["bucket"].astype(int)
    lows = np.random.default_rng(1).integers(0, 100_000 - width, len(data.queries))
    filters = [f"bucket >= {low} AND bucket < {low + width}" for low in lows]
    masks = [(bucket >= low) & (bucket < low + width) for low in lows[:CURVE_QUERIES]]
    return Workload("range", filters, masks)


def tagged(data: DataSet, column: str, most: int) -> Workload:
    """Each query asks for up to `most` of the tags of a random row."""
    with open(data.folder / "all_attrs.csv", encoding="utf-8", newline="") as file:
        tags = [json.loads(row[column]) for row in csv.DictReader(file)]
    rows_of = defaultdict(list)
    for row, own in enumerate(tags):
        for tag in set(own):
            rows_of[tag].append(row)
    postings = {tag: np.array(rows) for tag, rows in rows_of.items()}
    random = np.random.default_rng(2)
    picks = random.choice([row for row, own in enumerate(tags) if own], len(data.queries))
    wanted = [random.permutation(sorted(set(tags[row])))[:most] for row in picks]
    filters = [f"{column} CONTAINS ALL ('" + "', '".join(some) + "')" for some in wanted]
    hits = (np.concatenate([postings[tag] for tag in some]) for some in wanted[:CURVE_QUERIES])
    counts = (np.bincount(rows, minlength=len(tags)) for rows in hits)
    return Workload(column, filters, [n == len(some) for n, some in zip(counts, wanted)])


def workloads(data: DataSet) -> Iterator[Workload]:
    for name, where in data.filters.items():
        yield Workload(name, [where], [data.mask(where)])
    yield tagged(data, "zipf", 2)
    yield ranges(data, 0.1)
    yield tagged(data, "keywords", 1)
    yield Workload("10%, k=50", ["bucket < 10000"], [data.mask("bucket < 10000")], 50)


def fastest_pass(calls: list[Callable[[], np.ndarray]]) -> tuple[float, np.ndarray]:
    times: list[float] = []
    while len(times) < PASSES and min(times, default=0) < LONG_SECONDS:
        elapsed, answers = seconds(lambda: [call() for call in calls])
        times.append(elapsed)
    return min(times), np.concatenate(answers)


def faiss_curve(faiss: Faiss, load: Workload, truth: np.ndarray) -> Curve:
    """The best of Faiss's indexes at each recall. Its filters are made off the clock."""
    parts = [slice(at, at + 1) for at in range(CURVE_QUERIES)]
    parts = [slice(CURVE_QUERIES)] if len(load.masks) == 1 else parts
    distances = faiss.data.distances(truth, CURVE_QUERIES)
    limits = np.where(truth >= 0, distances, 0).max(1, keepdims=True) * (1 + 1e-5)
    points: Curve = []
    for kind in ("exact", "pq-flat", "pq-deep", "ivf-flat", "hnsw-flat"):
        if kind == "exact" and np.mean([mask.sum() for mask in load.masks]) > MOST_SCANNED:
            continue
        for effort in [1] if kind == "exact" else [2**step for step in range(2, 13)]:
            calls = [faiss.searcher(kind, effort, m, load.k, p) for m, p in zip(load.masks, parts)]
            elapsed, found = fastest_pass(calls)
            right = (found >= 0) & (faiss.data.distances(found, CURVE_QUERIES) <= limits)
            points.append((right.sum() / (truth >= 0).sum(), CURVE_QUERIES / elapsed))
            if points[-1][0] > 0.995 or elapsed > GIVE_UP_SECONDS:
                break
    return sorted(p for p in points if not any(q[0] >= p[0] and q[1] > p[1] for q in points))


def speed_at(curve: Curve, target: float) -> float:
    """Queries per second at a recall, interpolated on logarithmic scales; 0 if never reached."""
    for at, (recall, qps) in enumerate(curve):
        if recall >= target:
            if at == 0:
                return qps
            misses = [np.log(1.0001 - value) for value in (recall, curve[at - 1][0])]
            speeds = np.log([qps, curve[at - 1][1]])
            return float(np.exp(np.interp(np.log(1.0001 - target), misses, speeds)))
    return 0.0


def curves_of(data: DataSet, load: Workload, faiss: Faiss) -> dict[str, Curve]:
    asked = load.arguments(data.folder, CURVE_QUERIES)
    curves: dict[str, Curve] = {}
    for plan in ("auto", "cells", "cliques") * PASSES + ("paper", "exact"):
        index = index_of(data.folder, "paper" if plan == "paper" else "default")
        lines = query("eval", index, *asked, "--plan", plan)
        curve = [(line["recall"], line["qps"]) for line in lines[1:] or lines]
        curves[plan] = [max(pair) for pair in zip(curve, curves.get(plan, curve), strict=True)]
    return curves | {"Faiss": faiss_curve(faiss, load, np.load(data.folder / "asked-truth.npy"))}


def picture(root: Path) -> None:
    """Each plan, the paper's algorithm and Faiss, on sift."""
    data = DataSet(root / "sift")
    faiss = Faiss(data)
    figure, axes = plt.subplots(3, 4, figsize=(13, 8), sharex=True, layout="constrained")
    for load, axis in zip(workloads(data), axes.flat):
        curves = curves_of(data, load, faiss)
        for label, curve in curves.items():
            axis.semilogy(*zip(*curve), marker=".", label=label, lw=3 if label == "auto" else 1.2)
        axis.set(title=load.name, xlim=(0.85, 1.005))
        axis.grid(alpha=0.3, which="both")
        speeds = " ".join(f"{plan} {speed_at(c, TARGETS[-1]):.0f}" for plan, c in curves.items())
        print(f"sift {load.name} @{TARGETS[-1]}: {speeds}", flush=True)
    axes.flat[-1].axis("off")
    axes.flat[-1].legend(*axes.flat[0].get_legend_handles_labels(), loc="center")
    figure.suptitle("sift: queries per second on one thread against recall, by filter")
    figure.savefig(data.folder / "curves.png", dpi=80)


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
            asked = (index, *load.arguments(data.folder, CURVE_QUERIES))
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
            same = Workload("same", [f"bucket < {round(share * 100_000)}"], [], prefix="same")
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
            *Workload("10%", [where], []).arguments(folder, 1000),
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
    main([plans, picture, changing_filters, processors])
