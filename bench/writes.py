#!/usr/bin/env python3
"""What small writes to a collection of `prose` cost, and what they do to its searches.

    writes.py DATA [churn] [one_shot]

Writes go through the Python package, and searches through the command line. The indexes that the
collections start from are kept beside the data.
"""

import shutil
import sqlite3
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

import numpy as np

import mci_index
from mixes import Mci, Prose, load_mix
from programs import BINARIES, ROUNDS, in_turns, main, query, run
from workloads import seconds

SINGLES = 10_000
# The two sides take turns after this many one-row writes.
TURN = 100
REPLACED = 100_000
BATCH = 1000
MIXES = ("none", "questions", "tenant", "quarter", "keyword", "100 documents")
# More than the log holds, so that the mean has a write that makes a layer.
ONE_SHOTS = 400
ONE_SHOT_SETS = 20


def attributes(data: Prose, rows: np.ndarray) -> dict[str, Any]:
    columns: dict[str, Any] = {name: column[rows] for name, column in data.columns.items()}
    return columns | {"words": [data.words[row] for row in rows]}


def first_rows(data: Prose, count: int) -> Path:
    """An index of so many rows, built if it is missing or older than the builder."""
    path = data.folder / f"first {count}.mci"
    if not path.exists() or path.stat().st_mtime < (BINARIES / "mci-build").stat().st_mtime:
        attrs = attributes(data, np.arange(count))
        mci_index.build(path, data.base[:count], attrs, metric="cosine")
    return path


def new_collection(data: Prose, count: int) -> Path:
    folder = data.folder / f"collection {count}"
    shutil.rmtree(folder, ignore_errors=True)
    mci_index.collect(first_rows(data, count), folder)
    return folder


def bytes_written() -> int:
    """By all threads of this process, less the scratch that never reached the disk."""
    fields = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(fields["write_bytes"]) - int(fields["cancelled_write_bytes"])


def as_record(data: Prose, row: int) -> tuple[int, bytes, str]:
    """The row's bytes, as SQLite gets them."""
    values = [str(column[row]) for column in data.columns.values()] + data.words[row]
    return row, data.base[row].tobytes(), ",".join(values)


def open_sqlite(path: Path) -> sqlite3.Connection:
    for old in path.parent.glob(f"{path.name}*"):
        old.unlink()
    database = sqlite3.connect(path, isolation_level=None)
    database.execute("PRAGMA journal_mode=WAL")
    database.execute("PRAGMA synchronous=FULL")
    database.execute("CREATE TABLE rows(id INTEGER PRIMARY KEY, vector BLOB, attrs TEXT)")
    return database


def adding(data: Prose, collection: mci_index.Collection, rows: np.ndarray) -> Callable[[], object]:
    return partial(collection.add, np.array(data.base[rows]), attributes(data, rows), rows)


def describe(name: str, times: list[float]) -> None:
    figures = mean(times), median(times), float(np.quantile(times, 0.99)), max(times)
    print(
        "{}: mean {:.2f} ms, median {:.2f}, p99 {:.2f}, slowest {:.0f}".format(
            name, *np.multiply(figures, 1e3)
        )
    )


def write_singly(data: Prose, collection: mci_index.Collection, rows: np.ndarray) -> int:
    """Returns the bytes that SQLite wrote. Merges that run on into its turn slow it down too, so it
    is also timed alone, before and after."""
    database = open_sqlite(data.folder / "writes.sqlite")
    insert = partial(database.execute, "INSERT INTO rows VALUES (?, ?, ?)")

    def commits(rows: np.ndarray) -> list[float]:
        return [seconds(partial(insert, as_record(data, int(row))))[0] for row in rows]

    before = bytes_written()
    alone = commits(np.arange(SINGLES // 10))
    per_commit = (bytes_written() - before) / len(alone)
    own: list[float] = []
    in_turn: list[float] = []
    for turn in np.array_split(rows, len(rows) // TURN):
        own += [seconds(adding(data, collection, row))[0] for row in turn.reshape(-1, 1)]
        in_turn += commits(turn)
    collection.wait_for_merges()
    alone += commits(np.arange(SINGLES // 10, SINGLES // 5))
    database.close()
    for name, times in ("one row", own), ("SQLite in turns", in_turn), ("SQLite alone", alone):
        describe(name, times)
    ratios = [mean(own) / mean(other) for other in (in_turn, alone)]
    print("one row costs {:.2f} and {:.2f} times those".format(*ratios))
    return round(per_commit * (len(alone) + len(in_turn)))


def compare_with_files(data: Prose, folder: Path, written: np.ndarray) -> None:
    """Two builds may be tuned to efforts a step apart, so the collection is also timed against the
    file that it started from."""
    fresh, start = (first_rows(data, len(data.base) - fewer) for fewer in (0, SINGLES))
    share = sum(file.stat().st_size for file in folder.iterdir()) / fresh.stat().st_size
    info = query("info", folder)[0]
    layers = [layer["rows"] for layer in info["files"]]
    print(f"layers {layers}, {info['logged_rows']} logged; {share:.2f} of the size")
    sides = {index: Mci(data, BINARIES, index) for index in (folder, fresh, start)}
    for mix in map(partial(load_mix, data), MIXES):
        speeds = in_turns({index: side.trial(mix, None) for index, side in sides.items()}, ROUNDS)
        found = sides[folder].search(mix, None)[1]
        is_found = (mix.truth[:, :, None] == found[:, None]).any(2)
        print(
            f"{mix.name:15} recall {mix.recall(data, found):.3f}, "
            f"of the rows written {is_found[np.isin(mix.truth, written)].mean():.3f}, "
            f"fresh {sides[fresh].recall(mix, None):.3f}; "
            f"speed {speeds[folder] / speeds[fresh]:.2f} of fresh, "
            f"{speeds[folder] / speeds[start]:.2f} of the start",
            flush=True,
        )


def churn(root: Path) -> None:
    """The collection ends with the rows of `prose`: it starts without the last ones, and a row that
    is replaced gets what it had."""
    data = Prose(root / "prose")
    rows = len(data.base)
    folder = new_collection(data, rows - SINGLES)
    singles = np.arange(rows - SINGLES, rows)
    replaced = np.random.default_rng(0).permutation(rows)[:REPLACED]

    def added(rows: np.ndarray) -> int:
        return sum(
            8 + len(vector) + len(text) for _, vector, text in map(partial(as_record, data), rows)
        )

    with mci_index.Collection(folder) as collection:
        start = bytes_written()
        of_sqlite = write_singly(data, collection, singles)
        middle = bytes_written()
        began = time.perf_counter()
        times = [
            seconds(adding(data, collection, batch))[0] for batch in replaced.reshape(-1, BATCH)
        ]
        collection.wait_for_merges()
        describe(f"{BATCH} rows", times)
        print(f"the batches and their merges took {time.perf_counter() - began:.0f} s")
        written = middle - start - of_sqlite, bytes_written() - middle
    given = added(singles), added(replaced)
    print(
        f"bytes written for each added: {written[0] / given[0]:.1f} singly, "
        f"{written[1] / given[1]:.1f} in batches, {sum(written) / sum(given):.1f} in all"
    )
    compare_with_files(data, folder, np.concatenate([singles, replaced]))


def one_shot(root: Path) -> None:
    """`mci-build update` replaces a row, and then sets a value, on each of two collections."""
    data = Prose(root / "prose")
    folders = {count: new_collection(data, count) for count in (10_000, len(data.base))}
    header, *lines = (data.folder / "attrs.csv").read_text(encoding="utf-8").splitlines()
    vector, attrs = data.folder / "row.npy", data.folder / "row.csv"
    random = np.random.default_rng(0)
    times: dict[int, list[float]] = {count: [] for count in folders}
    reader = mci_index.open(folders[len(data.base)])
    refreshes = []
    for _ in range(ONE_SHOTS):
        for count, folder in folders.items():
            row = random.integers(count)
            np.save(vector, data.base[row : row + 1])
            attrs.write_text(f"id,{header}\n{row},{lines[row]}\n", encoding="utf-8")
            change = ("--add", vector, "--attrs", attrs, "--quiet")
            times[count].append(run("mci-build", "update", folder, *change).seconds)
        refreshes.append([seconds(reader.refresh)[0] for _ in ("changed", "unchanged")])
    changed, unchanged = 1e6 * np.median(refreshes, axis=0)
    print(f"refresh: median {changed:.0f} us after a write, and {unchanged:.0f} us after none")
    for count, own in times.items():
        describe(f"{count} rows", own)
    small, large = times.values()
    ratios = [typical(large) / typical(small) for typical in (mean, median)]
    print("ratio of means {:.2f}, of medians {:.2f}".format(*ratios))
    for count, folder in folders.items():
        # Each is of another row, since one that was set is in the log.
        sets = []
        for id in range(ONE_SHOT_SETS):
            attrs.write_text(f"id,doc\n{id},-1\n")
            sets.append(run("mci-build", "update", folder, "--set", attrs, "--quiet").seconds)
        describe(f"a set in {count} rows", sets)
        shutil.rmtree(folder)


if __name__ == "__main__":
    main([churn, one_shot])
