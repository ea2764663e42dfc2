#!/usr/bin/env python3
"""Build time and memory, large files, and searches that must read from disk."""

import statistics
from pathlib import Path

import faiss
import numpy as np
from numpy.lib.format import open_memmap

from caps import can_cap, capped, evict
from faiss_baseline import Faiss
from programs import MIB, Run, build, index_of, main, query, run
from workloads import METRIC, DataSet, K, seconds


def report(name: str, done: Run, index: Path) -> None:
    info = query("info", index)[0]
    cliques = sum(s["bytes"] for s in info["sections"] if "clique" in s["name"]) / info["rows"]
    sizes = f"{done.peak_anonymous / MIB:.0f} MiB anonymous, file {info['bytes'] / MIB:.0f} MiB"
    print(
        f"{name}: {done.seconds:.1f} s, {sizes}, cliques {cliques:.1f} B a row, "
        f"{info['content_id']}"
    )


def memory(root: Path) -> None:
    """Equal content ids mean equal bytes, and so equal recall."""
    sift, out = root / "sift", root / "scale.mci"
    Faiss(DataSet(sift)).load_or_build("hnsw")
    source = ("create", sift / "base.npy", "--attrs", sift / "attrs.csv", "-o", out)
    print(f"Faiss HNSW32: {(sift / 'hnsw.seconds').read_text().strip()} s")
    report("sift", build(*source), out)
    report("sift in 96 MiB", build(*source, "--memory", "96MiB"), out)
    if can_cap():
        evict(sift / "base.npy", sift / "attrs.csv")
        with capped(256 * MIB) as group:
            report("sift in 96 MiB, capped", build(*source, "--memory", "96MiB", cgroup=group), out)


def ten_million(root: Path) -> None:
    """Ten copies of sift, each with its 16 spatial bins and 8 directions turned or mirrored.

    Eight are the descriptors of the turned or mirrored patch. In two more only the directions turn.
    """
    sift, big, out = root / "sift", root / "big.npy", root / "scale.mci"
    base = np.load(sift / "base.npy").reshape(-1, 4, 4, 8)
    rows = open_memmap(big, "w+", np.uint8, (10 * len(base), 128))
    for copy in range(10):
        turned = np.roll(np.rot90(base, copy, (1, 2)), 2 * copy + copy // 8, 3)
        turned = turned[:, ::-1, :, ::-1] if 4 <= copy < 8 else turned
        rows[copy * len(base) : (copy + 1) * len(base)] = turned.reshape(-1, 128)
    del rows
    small = ("create", sift / "base.npy", "--memory", "512MiB", "-o", root / "small.mci")
    report("1M rows", build(*small), root / "small.mci")
    report("10M rows", build("create", big, "--memory", "512MiB", "-o", out), out)
    report("1M rows again", build(*small), root / "small.mci")
    np.save(big, np.load(sift / "queries.npy")[:200])
    print("10M rows:", query("eval", out, "--queries", big, "--effort", "default")[0])
    big.unlink()
    out.unlink()


def over_4_gib(root: Path) -> None:
    """Fashion's rows as floats, each repeated 19 times in a row."""
    big, out = root / "big.npy", root / "scale.mci"
    base, queries = (
        np.load(root / "fashion" / name).astype(np.float32) for name in ("base.npy", "queries.npy")
    )
    rows = open_memmap(big, "w+", np.float32, (len(base), 19 * 784))
    for start in range(0, len(base), 1000):
        rows[start : start + 1000] = np.tile(base[start : start + 1000], 19)
    del rows
    report(
        "over 4 GiB", build("create", big, "--neighbors", 12, "--memory", "512MiB", "-o", out), out
    )
    run("mci-query", "verify", out)
    np.save(big, np.tile(queries[:50], 19))
    truth = [np.argsort(((base - q) ** 2).sum(1), kind="stable")[:10] for q in queries[:50]]
    np.save(root / "truth.npy", truth)
    for plan in ("exact", "cells", "cliques"):
        asked = (
            "--queries",
            big,
            "--truth",
            root / "truth.npy",
            "--plan",
            plan,
            "--effort",
            "default",
        )
        print(f"over 4 GiB, verified, {plan}: recall", query("eval", out, *asked)[0]["recall"])
    big.unlink()
    out.unlink()


def first_answer(root: Path) -> None:
    """MCI is timed as a whole process. Faiss is timed inside a Python that is already running."""
    sift = root / "sift"
    Faiss(DataSet(sift)).load_or_build("hnsw")
    index, theirs, queries = index_of(sift), sift / "hnsw.faiss", np.load(sift / "queries.npy")
    for state in ("cold", "warm"):
        ours, rival = [], []
        for vector in queries[:9]:
            evict(*([index] if state == "cold" else []))
            text = ",".join(map(str, vector))
            ours.append(run("mci-query", "search", index, "--vector", text, "--select", ""))
        for _ in range(3):
            evict(*([theirs] if state == "cold" else []))
            rival.append(seconds(lambda: faiss.read_index(str(theirs)).search(queries[:1], 10))[0])
        time, pages = (
            statistics.median(x) for x in zip(*((r.seconds, r.bytes_read / 4096) for r in ours))
        )
        print(
            f"{state}: {time * 1e3:.1f} ms, {pages:.0f} pages; "
            f"Faiss {statistics.median(rival) * 1e3:.0f} ms"
        )
        run("mci-query", "verify", index)


def graph_recall(root: Path) -> None:
    """How many of a row's true ten nearest are among the first ten that `knn` lists."""
    for name in ("prose", "fashion", "wordnet", "sift"):
        vectors, out = root / name / "base.npy", root / "graph.npy"
        done = build("knn", vectors, "--metric", METRIC.get(name, "cosine"), "-o", out)
        base, graph = np.load(vectors).astype(np.float32, copy=False), np.load(out, "r")
        squares, right = np.einsum("ij,ij->i", base, base), []
        for rows in np.random.default_rng(1).choice(len(base), (20, 100), replace=False):
            distances = squares - 2 * base[rows] @ base.T
            # A row is the first of its own nearest.
            limits = np.partition(distances, K, axis=1)[:, K, None]
            right.append(np.take_along_axis(distances, graph[rows, :K], 1) <= limits)
        print(f"{name}: graph recall {np.mean(right):.4f} in {done.seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main([memory, ten_million, over_4_gib, first_answer, graph_recall])
