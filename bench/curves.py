#!/usr/bin/env python3
"""Recall against queries per second for each plan, the paper's algorithm and Faiss.

Writes curves.png into each data set's folder, and prints the tables of docs/benchmarks.md.
"""

import csv
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from faiss_baseline import Faiss
from programs import at_default, index_of, main, query, run
from workloads import TARGETS, DataSet, seconds

SETS = ("fashion", "wordnet", "sift", "dot")
# The curves use the first queries only, since the slow plans take long. Default recall uses all.
CURVE_QUERIES = 200
Curve = list[tuple[float, float]]


@dataclass
class Workload:
    name: str
    filters: list[str]
    masks: list[np.ndarray]
    k: int = 10

    def arguments(self, folder: Path, count: int) -> tuple[object, ...]:
        """The options that ask the first `count` queries, with their exact answers."""
        queries, filters, truth = (folder / name for name in ("q.npy", "q.txt", "truth.npy"))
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


def faiss_curve(faiss: Faiss, load: Workload, truth: np.ndarray) -> Curve:
    """The best of Faiss's indexes at each recall. Its filters are made off the clock."""
    parts = [slice(at, at + 1) for at in range(CURVE_QUERIES)]
    parts = [slice(CURVE_QUERIES)] if len(load.masks) == 1 else parts
    distances = faiss.data.distances(truth, CURVE_QUERIES)
    limits = np.where(truth >= 0, distances, 0).max(1, keepdims=True) * (1 + 1e-5)
    points: Curve = []
    for kind in ("exact", "pq-flat", "pq-deep", "ivf-flat", "hnsw-flat"):
        if kind == "exact" and np.mean([mask.sum() for mask in load.masks]) > 20_000:
            continue
        for effort in [1] if kind == "exact" else [4**step for step in range(1, 7)]:
            calls = [faiss.searcher(kind, effort, m, load.k, p) for m, p in zip(load.masks, parts)]
            answers: list[np.ndarray]
            elapsed, answers = seconds(partial(list, (call() for call in calls)))
            found: np.ndarray = np.concatenate(answers)
            right = (found >= 0) & (faiss.data.distances(found, CURVE_QUERIES) <= limits)
            points.append((right.sum() / (truth >= 0).sum(), CURVE_QUERIES / elapsed))
            if points[-1][0] > 0.995 or elapsed > 0.3:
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


def plans(root: Path) -> None:
    for name in SETS:
        data = DataSet(root / name)
        faiss, index = Faiss(data), index_of(data.folder)
        figure, axes = plt.subplots(3, 4, figsize=(13, 8), sharex=True, layout="constrained")
        for load, axis in zip(workloads(data), axes.flat):
            asked = load.arguments(data.folder, len(data.queries))
            default = query("eval", index, *asked, "--effort", "default")[0]
            asked, curves = load.arguments(data.folder, CURVE_QUERIES), {}
            for plan in ("auto", "cells", "cliques", "paper", "exact"):
                is_papers = plan == "paper" and name != "dot"
                file = index_of(data.folder, "paper") if is_papers else index
                lines = query("eval", file, *asked, "--plan", plan)
                curves[plan] = [(line["recall"], line["qps"]) for line in lines[1:] or lines]
            if name != "dot":
                curves["Faiss"] = faiss_curve(faiss, load, np.load(data.folder / "truth.npy"))
            for label, curve in curves.items():
                axis.semilogy(
                    *zip(*curve), marker=".", label=label, lw=3 if label == "auto" else 1.2
                )
            axis.set(title=load.name, xlim=(0.85, 1.005))
            axis.grid(alpha=0.3, which="both")
            for target in TARGETS:
                speeds = " ".join(f"{p} {speed_at(c, target):.0f}" for p, c in curves.items())
                print(f"{name} {load.name} @{target}: {speeds}")
            print(f"{name} {load.name} default: recall {default['recall']}, {default['qps']} qps")
        axes.flat[-1].axis("off")
        axes.flat[-1].legend(*axes.flat[0].get_legend_handles_labels(), loc="center")
        figure.suptitle(f"{name}: queries per second on one thread against recall, by filter")
        figure.savefig(data.folder / "curves.png", dpi=80)


def changing_filters(root: Path) -> None:
    for name in SETS[:3]:
        data = DataSet(root / name)
        for share in (0.5, 0.1, 0.01):
            same = Workload("same", [f"bucket < {round(share * 100_000)}"], [])
            speeds = [
                at_default(index_of(data.folder), *load.arguments(data.folder, 1000))["qps"]
                for load in (ranges(data, share), same)
            ]
            print(
                f"{name} {share:.0%}: a range per query at {speeds[0] / speeds[1]:.2f} of prepared"
            )


def processors(root: Path) -> None:
    for name in SETS[:3]:
        folder = root / name
        index, many = index_of(folder), folder / "q.npy"
        load = Workload("10%", ["bucket < 10000"], [])
        asked = load.arguments(folder, 1000)
        speeds = {
            simd: at_default(index, *asked, simd=simd)["qps"] for simd in ("", "avx2", "portable")
        }
        np.save(many, np.tile(np.load(folder / "queries.npy"), (30, 1)))
        search = (
            "search",
            index,
            "--queries",
            many,
            "--filter",
            load.filters[0],
            "-o",
            folder / "found.npy",
        )
        times = [
            [run("mci-query", *search, "--threads", n).seconds for n in (1, 2)] for _ in range(3)
        ]
        one, two = np.min(times, axis=0)
        print(f"{name}: two threads {one / two:.2f} times one; by instruction set {speeds}")


if __name__ == "__main__":
    main([plans, changing_filters, processors])
