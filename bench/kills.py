#!/usr/bin/env python3
"""Kills the writer of a collection of `prose` at random, again and again, while others read it.

    kills.py DATA

Batch n follows from n alone: it adds some rows, deletes half of those of the batch before, and
sets a counter to n. So whoever reads the counter knows all that the collection must hold.
"""

import multiprocessing
import shutil
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import mci_index
from mixes import Prose
from writes import new_collection

KILLS = 200
READERS = 2
# A writer lives up to this long: enough for several layers and merges.
LONGEST_SECONDS = 0.6
# The row whose `doc` is the number of the last batch, negated.
COUNTER = 0
FIRST_ID = 10**9
IDS_PER_BATCH = 1000


@cache
def size(batch: int) -> int:
    """One batch in 50 is too large for the log."""
    random = np.random.default_rng(batch)
    return int(random.integers(400, 800) if random.random() < 0.02 else random.integers(2, 12))


def ids_of(batch: int) -> np.ndarray:
    return FIRST_ID + IDS_PER_BATCH * batch + np.arange(size(batch) if batch else 0)


def vectors_of(base: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Between two rows, so that none is a copy."""
    return np.array(base[ids % len(base)] + base[ids // 7 % len(base)])


def last_batch(index: mci_index.Index) -> int:
    return max(0, -int(index.get(COUNTER)["doc"]))


def write(folder: Path, base: np.ndarray, acknowledged: Any) -> None:
    collection = mci_index.Collection(folder)
    for batch in range(last_batch(collection) + 1, sys.maxsize):
        ids = ids_of(batch)
        collection.update(
            add=vectors_of(base, ids),
            ids=ids,
            attrs={"bucket": np.full(len(ids), -batch)},
            delete=ids_of(batch - 1)[::2],
            set={"id": [COUNTER], "doc": [-batch]},
        )
        acknowledged.value = batch


def check(index: mci_index.Index, base: np.ndarray, least: int) -> int:
    """Returns the last batch, which is `least` or later, and whole."""
    batch = last_batch(index)
    newest = ids_of(batch)
    kept = sum(size(earlier) // 2 for earlier in range(1, batch))
    found = {
        "is late": batch < least,
        "rows": len(index) != len(base) + kept + len(newest),
        "newest rows": index.count(f"bucket <= {-max(batch, 1)}") != len(newest),
        "earlier rows": index.count(f"bucket < 0 AND bucket > {-batch}") != kept,
    }
    if batch:
        distances = index.search(vectors_of(base, newest[-1:]), k=1, threads=1)[1]
        found["search"] = distances[0, 0] > 1e-5
    if faults := [name for name, is_wrong in found.items() if is_wrong]:
        raise AssertionError(f"after batch {batch} of {least}: {faults}")
    return batch


def read(folder: Path, base: np.ndarray, shared: Any, reopens: bool) -> None:
    acknowledged, checks = shared
    index, seen = mci_index.open(folder), 0
    while True:
        least = max(seen, acknowledged.value)
        if reopens:
            index = mci_index.open(folder)
        else:
            index.refresh()
        seen = check(index, base, least)
        checks.value += 1
        time.sleep(0.002)


def main(root: Path) -> None:
    data = Prose(root / "prose")
    base = data.base
    folder = new_collection(data, len(base))
    del data
    context = multiprocessing.get_context("fork")
    # Without a lock, which a killed process would keep. Each has one process that writes to it.
    acknowledged, *checks = (context.RawValue("q", 0) for _ in range(1 + READERS))
    readers = [
        context.Process(target=read, args=(folder, base, (acknowledged, own), at > 0), daemon=True)
        for at, own in enumerate(checks)
    ]
    for reader in readers:
        reader.start()
    random, unacknowledged, in_mid_file = np.random.default_rng(0), 0, 0
    for _ in range(KILLS):
        writer = context.Process(target=write, args=(folder, base, acknowledged))
        writer.start()
        time.sleep(random.uniform(0, LONGEST_SECONDS))
        if not all(process.is_alive() for process in [writer, *readers]):
            sys.exit("a process has failed")
        writer.kill()
        writer.join()
        in_mid_file += any(folder.glob(".*"))
        unacknowledged += (
            check(mci_index.open(folder), base, acknowledged.value) > acknowledged.value
        )
    index = mci_index.open(folder)
    index.verify()
    last = last_batch(index)
    for batch in range(1, last):
        ids = ids_of(batch)[1::2]
        if not np.array_equal([index.vector(id) for id in ids], vectors_of(base, ids)):
            sys.exit(f"batch {batch} has lost its vectors")
    if not all(reader.is_alive() for reader in readers):
        sys.exit("a reader has failed")
    print(
        f"{KILLS} kills, {in_mid_file} while a layer was written and {unacknowledged} after a "
        f"batch that was not acknowledged; {last} batches, none lost; "
        f"{sum(own.value for own in checks)} states read, all whole"
    )
    for reader in readers:
        reader.kill()
    shutil.rmtree(folder)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(f"usage: {sys.argv[0]} DATA_DIR")
    main(Path(sys.argv[1]))
