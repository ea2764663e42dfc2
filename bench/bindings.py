#!/usr/bin/env python3
"""A batch search from Python beside the same from the command line."""

from functools import partial
from pathlib import Path

import numpy as np

import mci_index
from programs import index_of, main, run
from workloads import seconds


def batch(root: Path) -> None:
    """Both sides open the file and use all cores. Each takes the fastest of five runs."""
    folder, where = root / "wordnet", "bucket < 10000"
    index, queries = index_of(folder), np.tile(np.load(folder / "queries.npy"), (20, 1))
    np.save(folder / "q.npy", queries)
    asked = ("--queries", folder / "q.npy", "--filter", where, "-o", folder / "found.npy")
    program = partial(run, "mci-query", "search", index, *asked)
    calls = (program, lambda: mci_index.open(index).search(queries, filter=where))
    command_line, python = np.min([[seconds(call)[0] for call in calls] for _ in range(5)], axis=0)
    print(f"Python has {command_line / python:.2f} of the command line's speed")


if __name__ == "__main__":
    main([batch])
