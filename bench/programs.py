"""Runs the MCI programs and measures them."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

from caps import inside
from workloads import METRIC, seconds

BINARIES = Path(os.environ.get("CARGO_TARGET_DIR", "target")) / "release"
MIB = 1 << 20
# Each timing is the median of this many, taken in turns with those that it is compared with.
ROUNDS = 7
# A timed run of queries lasts at least this long.
RUN_SECONDS = 0.5
Key = TypeVar("Key")


@dataclass
class Run:
    seconds: float
    peak_anonymous: int
    bytes_read: int


def kilobytes(path: Path, field: str) -> int:
    """A field of a /proc file, in bytes; 0 once the process is gone."""
    try:
        lines = [line for line in path.read_text().splitlines() if line.startswith(field + ":")]
    except OSError:
        return 0
    return int(lines[0].split()[1]) * 1024 if lines else 0


def command(program: str, *args: object) -> list[str]:
    return [str(BINARIES / program), *map(str, args)]


def run(program: str, *args: object, cgroup: Path | None = None, watch: bool = False) -> Run:
    """Anonymous memory is sampled every 5 ms, and only if `watch` is set."""
    start, peak = time.perf_counter(), 0
    process = subprocess.Popen(inside(cgroup, command(program, *args)), stdout=subprocess.DEVNULL)
    while not (ended := os.wait4(process.pid, os.WNOHANG if watch else 0))[0]:
        peak = max(peak, kilobytes(Path(f"/proc/{process.pid}/status"), "RssAnon"))
        time.sleep(0.005)
    process.returncode = os.waitstatus_to_exitcode(ended[1])
    if process.returncode:
        sys.exit(f"{program} {args} ended with status {process.returncode}")
    return Run(time.perf_counter() - start, peak, ended[2].ru_inblock * 512)


def build(*args: object, cgroup: Path | None = None) -> Run:
    return run("mci-build", *args, "--quiet", cgroup=cgroup, watch=True)


def query(*args: object, simd: str = "") -> list[dict[str, Any]]:
    """The lines that a verb of mci-query prints as JSON."""
    line = command("mci-query", *args, "--format", "json")
    output = subprocess.check_output(line, env=os.environ | {"MCI_SIMD": simd})
    return [json.loads(line) for line in output.splitlines()]


def in_turns(trials: Mapping[Key, Callable[[], float]], rounds: int) -> dict[Key, float]:
    """The first trial's median speed, and the others' by their median ratio to it.

    A slow or a fast spell of the machine hits the trials of one round alike, and so drops out.
    """
    turns = [[trial() for trial in trials.values()] for _ in range(rounds)]
    first = median(turn[0] for turn in turns)
    return {
        key: first * median(turn[at] / turn[0] for turn in turns) for at, key in enumerate(trials)
    }


def search_trial(run_seconds: Callable[[int], float], queries: int) -> Callable[[], float]:
    """A call that times a search from outside the program, in queries per second.

    `run_seconds(n)` asks all the queries n times over. The difference between a long and a short
    run leaves start-up out, while reading queries and writing results stay in.
    """
    short, extra = min(run_seconds(1), run_seconds(1)), 1
    while run_seconds(1 + extra) - short < max(RUN_SECONDS, 2 * short):
        extra *= 2
    return lambda: extra * queries / (run_seconds(1 + extra) - run_seconds(1))


def call_trial(call: Callable[[], object], queries: int) -> Callable[[], float]:
    """The same for a call that answers the queries in this process. Its first pass is untimed."""
    passes = ceil(RUN_SECONDS / 2 / seconds(call)[0])
    return lambda: passes * queries / seconds(lambda: [call() for _ in range(passes)])[0]


def speed(*args: object, simd: str = "") -> float:
    """The queries per second of the first line of an evaluation."""
    return float(query("eval", *args, simd=simd)[0]["qps"])


def index_of(folder: Path, preset: str = "default") -> Path:
    """The data set's index, built if it is missing or older than the builder."""
    path = folder / f"{preset}.mci"
    if not path.exists() or path.stat().st_mtime < (BINARIES / "mci-build").stat().st_mtime:
        done = build("create", *inputs(folder), "--preset", preset, "-o", path)
        info = query("info", path)[0]
        members = info["clique_members"] / info["rows"]
        print(f"{folder.name} {preset}: {done.seconds:.1f} s, {members:.1f} members a row")
    return path


def inputs(folder: Path) -> tuple[object, ...]:
    return folder / "base.npy", "--attrs", folder / "all_attrs.csv", "--metric", METRIC[folder.name]


def main(parts: list[Callable[[Path], None]]) -> None:
    """Runs the parts named after the data folder on the command line, or else all."""
    named = {part.__name__: part for part in parts}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(named):
        sys.exit(f"usage: {sys.argv[0]} DATA_DIR [{'] ['.join(named)}]")
    for name in sys.argv[2:] or named:
        named[name](Path(sys.argv[1]))
