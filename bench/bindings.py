#!/usr/bin/env python3
"""A batch search and a build from Python, beside the same from the command line."""

from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import mci_index
from programs import build, index_of, main, run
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


def table(root: Path) -> None:
    """The attributes of prose, from a Polars frame and from its Parquet file, five times in turns.

    The vectors have one component, so that the table is as large a share of the work as can be.
    """
    folder = root / "prose"
    frame = pl.read_csv(folder / "attrs.csv", try_parse_dates=True)
    frame = frame.with_columns(pl.col("words").str.json_decode(pl.List(pl.String)))
    vectors = np.arange(len(frame), dtype=np.float32)[:, None]
    frame.write_parquet(folder / "attrs.parquet")
    np.save(folder / "line.npy", vectors)
    outputs = folder / "line-parquet.mci", folder / "line-polars.mci"
    flags = ("--attrs", folder / "attrs.parquet", "-o", outputs[0])
    calls = (
        partial(build, "create", folder / "line.npy", *flags),
        partial(mci_index.build, outputs[1], vectors, frame),
    )
    times = np.median([[seconds(call)[0] for call in calls] for _ in range(5)], axis=0)
    assert outputs[0].read_bytes() == outputs[1].read_bytes()
    print(f"from Parquet {times[0]:.1f} s, from Polars {times[1]:.1f} s: {times[1] / times[0]:.2f}")


if __name__ == "__main__":
    main([batch, table])
