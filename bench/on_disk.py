#!/usr/bin/env python3
"""MCI and LanceDB on `prose`, with memory and page cache capped at a quarter of MCI's default file.

    on_disk.py DATA/prose --lance PYTHON [--against PYTHON] [--store TYPE] [--only MIX...]

Each side starts cold, loads what it can ahead, and answers 10,000 different queries one by one, at
its cheapest setting that reaches a recall@10 of 0.95. A side is a Python that has its package:
`--lance` that of the peers, and `--against` one with an earlier MCI. It needs root.
"""

import argparse
import pickle
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from caps import can_cap, capped, evict, inside
from mixes import Mix, Prose, load_mix, sql
from peers import BEAMS
from stores import STORES, file_of
from workloads import EFFORTS, TARGETS

WORKER = Path(__file__).with_name("on_disk_worker.py")
# The queries that a setting is first tried on, without a cap.
TRIED = 500


def ask(python: str, job: dict[str, Any], mix: Mix, cgroup: Path | None = None) -> dict[str, Any]:
    with tempfile.NamedTemporaryFile() as file:
        asked = {"queries": mix.queries, "filters": [sql(terms) or None for terms in mix.filters]}
        Path(file.name).write_bytes(pickle.dumps(job | asked))
        subprocess.run(inside(cgroup, [python, str(WORKER), file.name]), check=True)
        return dict(pickle.loads(Path(file.name).read_bytes()))


def start_of(mix: Mix, count: int) -> Mix:
    few = slice(count)
    return replace(mix, queries=mix.queries[few], filters=mix.filters[few], truth=mix.truth[few])


def measure(name: str, python: str, job: dict[str, Any], data: Prose, mix: Mix, cap: int) -> float:
    """Prints a line, and returns the queries per second."""
    path, tried = Path(job["path"]), start_of(mix, TRIED)
    for setting in job["settings"]:
        job = job | {"setting": setting}
        if tried.recall(data, ask(python, job, tried)["rows"]) < TARGETS[0] - 0.01:
            continue
        evict(*(own for own in [path, *path.rglob("*")] if own.is_file()))
        with capped(cap) as group:
            done = ask(python, job, mix, group)
        recall = start_of(mix, len(done["rows"])).recall(data, done["rows"])
        if recall >= TARGETS[0]:
            break
    speed = float(len(done["rows"]) / done["seconds"].sum())
    time, waits = (np.percentile(done[key], [50, 99]) for key in ("seconds", "waits"))
    print(
        f"{mix.name:12} {name:8} setting {setting:3}, {len(done['rows'])} queries, recall"
        f" {recall:.3f}: {speed:6.1f} a second; median {time[0] * 1e3:.2f} ms, 99th"
        f" {time[1] * 1e3:.2f} ms; waits {waits[0]:.0f}, 99th {waits[1]:.0f};"
        f" {done['pages'].mean():.0f} pages a query; warmed in {done['warming']:.1f} s",
        flush=True,
    )
    return speed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lance", metavar="PYTHON", help="its index is that of rivals.py")
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--store", choices=STORES, default="input")
    parser.add_argument("--only", nargs="+", default=["none", "tenant"])
    parser.add_argument("--seconds", type=float, default=600, help="after which a run is cut short")
    args = parser.parse_args()
    if not can_cap():
        return
    data = Prose(args.folder)
    cap = file_of(args.folder, "input", has_attributes=False).stat().st_size // 4
    print(f"capped at {cap / 1e6:.0f} MB")
    for name in args.only:
        mix = load_mix(data, f"many {name}")
        path = file_of(args.folder, args.store, has_attributes=any(mix.filters))
        ours = {"side": "mci", "path": path, "settings": EFFORTS, "seconds": args.seconds}
        speed = measure("MCI", sys.executable, ours, data, mix, cap)
        theirs = ours | {"side": "lance", "path": args.folder / "lance/index"}
        others = {
            "earlier": (args.against, ours),
            "LanceDB": (args.lance, theirs | {"settings": [1, 2, 3, 4, 6, 8, *BEAMS]}),
        }
        for other, (python, job) in others.items():
            if python:
                print(f"{speed / measure(other, python, job, data, mix, cap):.1f}x {other}")


if __name__ == "__main__":
    main()
