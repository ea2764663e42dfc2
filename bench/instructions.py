#!/usr/bin/env python3
"""Counts the instructions that a search executes on ARM, under qemu-user, for each back end.

Emulated time says nothing of a real processor, but a count is exact. It fails if any kernel runs
on another back end when neon-dot was asked for.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass
from os import environ
from pathlib import Path
from statistics import geometric_mean
from subprocess import DEVNULL, PIPE

import numpy as np

BACK_ENDS = ("portable", "neon", "neon-dot")
# `dispatch!` gives each kernel a function for each back end. This is its mangled name.
KERNEL = re.compile(r"Isa\$GT\$\d+(\w+?)\d+(portable|neon|neon_dot)17h")
REST = "the rest"


def computes_on_vectors(word: int) -> bool:
    """Whether an instruction is in the group of NEON's arithmetic. Loads and stores are not."""
    return word >> 25 & 0b1111 == 0b0111


def executed(search: list[str], back_end: str) -> Counter[tuple[str, bool]]:
    """The instructions of one run, by their function and by whether they work on vectors."""
    # The emulator lists each block of code when it first meets it, and logs each entry to one.
    line = ["qemu-aarch64", "-d", "in_asm,exec,nochain", *search]
    variables = environ | {"MCI_SIMD": back_end}
    blocks: dict[int, Counter[bool]] = {}
    entries: Counter[bytes] = Counter()
    with subprocess.Popen(line, env=variables, stdout=DEVNULL, stderr=PIPE) as run:
        assert run.stderr
        block: Counter[bool] = Counter()
        for logged in run.stderr:
            if logged.startswith(b"Trace "):
                entries[logged] += 1
            elif logged.startswith(b"error"):
                sys.stderr.buffer.write(logged)
            elif logged.startswith(b"IN:"):
                block = Counter()
            elif logged.startswith(b"0x"):
                address, word = (int(field.rstrip(b":"), 16) for field in logged.split()[:2])
                if not block:
                    blocks[address] = block
                block[computes_on_vectors(word)] += 1
    if run.returncode:
        sys.exit(f"{' '.join(search)} ended with status {run.returncode}")
    counts: Counter[tuple[str, bool]] = Counter()
    for logged, times in entries.items():
        place, _, function = logged.decode().partition("]")
        for is_vector, count in blocks[int(place.split("/")[1], 16)].items():
            counts[function.strip(), is_vector] += times * count
    return counts


@dataclass
class Cost:
    """The mean instructions of a query."""

    all: float = 0
    vector: float = 0


def costs(search: list[str], queries: np.ndarray, back_end: str) -> dict[str, Cost]:
    """By kernel. A run of the first query alone is taken off, which leaves start-up out."""
    with tempfile.TemporaryDirectory() as folder:
        files = ["--queries", f"{folder}/queries.npy", "-o", f"{folder}/hits.npy"]
        runs = []
        for asked in (queries, queries[:1]):
            np.save(f"{folder}/queries.npy", asked)
            runs.append(executed([*search, *files, "--threads", "1"], back_end))
    found: defaultdict[str, Cost] = defaultdict(Cost)
    for (function, is_vector), count in runs[0].items():
        kernel, used = named.groups() if (named := KERNEL.search(function)) else (REST, "")
        # The other two may compile alike, and then share one function with either name.
        if named and (used == "neon_dot") != (back_end == "neon-dot"):
            sys.exit(f"{kernel} ran as {used} under {back_end}")
        mean = (count - runs[1][function, is_vector]) / (len(queries) - 1)
        found[kernel].all += mean
        found[kernel].vector += mean * is_vector
    if len(found) == 1:
        sys.exit(f"no kernel was found in {search[0]}; it must keep its symbols")
    return found


def report(name: str, counts: list[float], more: str = "") -> None:
    shares = (f"{end} {count / counts[0]:.2f}" for end, count in zip(BACK_ENDS[1:], counts[1:]))
    print(f"{name}: portable {counts[0]:,.0f}, {', '.join(shares)}{more}", flush=True)


def report_kernels(found: list[dict[str, Cost]]) -> None:
    for kernel, best in sorted(found[-1].items(), key=lambda item: -item[1].all):
        counts = [own.get(kernel, Cost()).all for own in found]
        if min(counts) > 0:
            more = f" ({best.all:,.0f}, {best.vector / best.all:.0%} on vectors)"
            report(f"  {kernel}", counts, more)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="mci-query, built for aarch64-unknown-linux-gnu")
    parser.add_argument("index")
    parser.add_argument("queries", type=Path, help="a .npy file")
    parser.add_argument("filters", nargs="+", help="an expression for each case; '' is none")
    parser.add_argument("--count", type=int, default=20, help="how many queries to ask")
    parser.add_argument("--kernels", action="store_true", help="show each kernel's part")
    parser.add_argument("--at-most", type=float, help="fail if a share is ever more than this")
    options = parser.parse_args()
    queries = np.load(options.queries)[: options.count + 1]
    shares = []
    for where in options.filters:
        search = [options.program, "search", options.index, *(["--filter", where] if where else [])]
        # A file that is not in memory is searched in another way.
        subprocess.run(["cat", options.index], stdout=DEVNULL, check=True)
        found = [costs(search, queries, back_end) for back_end in BACK_ENDS]
        totals = [sum(cost.all for cost in own.values()) for own in found]
        report(where or "no filter", totals)
        shares.append([total / totals[0] for total in totals[1:]])
        if options.kernels:
            report_kernels(found)
    for back_end, own in zip(BACK_ENDS[1:], zip(*shares)):
        print(f"{back_end}: {geometric_mean(own):.2f} in the mean, {max(own):.2f} at most")
    if options.at_most is not None and max(map(max, shares)) > options.at_most:
        sys.exit(f"that is more than {options.at_most}")


if __name__ == "__main__":
    main()
