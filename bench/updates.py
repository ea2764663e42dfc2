#!/usr/bin/env python3
"""What updates cost, and what they do to recall and speed."""

import csv
import os
import shutil
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from programs import build, in_turns, main, query, run, speed
from workloads import DataSet, seconds


def write_table(path: Path, header: list[str], rows: Iterable[Iterable[object]]) -> Path:
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def part(data: DataSet, rows: np.ndarray, ids: np.ndarray) -> tuple[object, ...]:
    np.save(data.folder / "part.npy", data.base[rows])
    table = zip(ids, data.columns["bucket"][rows], strict=True)
    return (
        data.folder / "part.npy",
        "--attrs",
        write_table(data.folder / "part.csv", ["id", "bucket"], table),
    )


def compare_with_fresh(name: str, data: DataSet, index: Path) -> None:
    fresh = data.folder / "fresh.mci"
    build("create", index, "-o", fresh)
    queries, truth = data.folder / "queries.npy", data.folder / "truth.npy"
    run("mci-query", "search", fresh, "--queries", queries, "--plan", "exact", "-o", truth)
    for plan in ("auto", "cliques"):
        asked = ("--queries", queries, "--truth", truth, "--plan", plan, "--effort", "default")
        recalls = [query("eval", file, *asked)[0]["recall"] for file in (index, fresh)]
        speeds = in_turns({file: partial(speed, file, *asked) for file in (index, fresh)}, 7)
        ratio = speeds[index] / speeds[fresh]
        print(
            f"{name}, {plan}: recall {recalls[0]}, fresh {recalls[1]}; speed {ratio:.2f} of fresh"
        )


def churn(root: Path) -> None:
    data, index = DataSet(root / "wordnet"), root / "updated.mci"
    create = ("--metric", "cosine", "--id-column", "id", "-o", index)
    # Two thirds of the rows start in the file, and the last third replaces half of them.
    first, later = np.split(np.arange(len(data.base)), [2 * len(data.base) // 3])
    build("create", *part(data, first, first), *create)
    for rows in np.array_split(later, 10):
        build("update", index, "--add", *part(data, rows, 2 * (rows - later[0])))
    compare_with_fresh("half replaced", data, index)

    first, later = np.array_split(np.argsort(data.columns["topic"].astype(int), kind="stable"), 2)
    build("create", *part(data, first, first), *create)
    for rows in np.array_split(later, 10):
        build("update", index, "--add", *part(data, rows, rows))
    compare_with_fresh("doubled with new topics", data, index)


def cost(root: Path) -> None:
    sift, index, copy = root / "sift", root / "updated.mci", root / "copy.mci"
    base, lines = np.load(sift / "base.npy"), (sift / "attrs.csv").read_text().splitlines(True)
    for name, rows in (("old", slice(990_000)), ("new", slice(990_000, None))):
        np.save(root / f"{name}.npy", base[rows])
        (root / f"{name}.csv").write_text("".join(lines[:1] + lines[1:][rows]))
    full = build("create", root / "old.npy", "--attrs", root / "old.csv", "-o", index).seconds
    add = ("--add", root / "new.npy", "--attrs", root / "new.csv")
    prices = write_table(
        root / "set.csv", ["id", "bucket"], ((row, 5) for row in range(0, 990_000, 100))
    )

    def synced_copy() -> None:
        shutil.copyfile(index, copy)
        with open(copy, "rb") as file:
            os.fsync(file.fileno())

    added, relabelled = (
        min(build("update", index, *change, "-o", copy).seconds for _ in range(3))
        for change in (add, ("--set", prices))
    )
    copied = min(seconds(synced_copy)[0] for _ in range(3))
    print(
        f"build {full:.1f} s, add 1% {added:.2f} s, set 1% {relabelled:.2f} s, "
        f"synced copy {copied:.2f} s"
    )


if __name__ == "__main__":
    main([churn, cost])
