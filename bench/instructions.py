#!/usr/bin/env python3
"""Counts the instructions that a search executes on ARM, under qemu-user, for each back end.

Emulated time says nothing of a real processor, but a count is exact. It fails if a back end runs
any kernel of another.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections import Counter
from os import environ
from pathlib import Path
from statistics import geometric_mean

import numpy as np

BACK_ENDS = ("portable", "neon", "neon-dot")
# `dispatch!` gives each kernel a function for each back end. This is its mangled name.
KERNEL = re.compile(r"Isa\$GT\$\d+(\w+?)\d+(portable|neon|neon_dot)17h")


def instructions(search: list[str], back_end: str) -> Counter[str]:
    """How many instructions one run executes in each function."""
    # The emulator lists each block of code when it first meets it, and logs each entry to one.
    line = ["qemu-aarch64", "-d", "in_asm,exec,nochain", *search]
    variables = environ | {"MCI_SIMD": back_end}
    sizes: Counter[int] = Counter()
    entries: Counter[bytes] = Counter()
    with subprocess.Popen(
        line, env=variables, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as run:
        assert run.stderr
        start = None
        for logged in run.stderr:
            if logged.startswith(b"Trace "):
                entries[logged] += 1
            elif logged.startswith(b"IN:"):
                start = None
            elif logged.startswith(b"0x"):
                address = int(logged[: logged.index(b":")], 16)
                start = start or address
                sizes[start] = (address - start) // 4 + 1
    if run.returncode:
        sys.exit(f"{' '.join(search)} ended with status {run.returncode}")
    counts: Counter[str] = Counter()
    for logged, times in entries.items():
        block, _, function = logged.decode().partition("]")
        counts[function.strip()] += times * sizes[int(block.split("/")[1], 16)]
    return counts


def per_query(search: list[str], queries: np.ndarray, back_end: str) -> dict[str, float]:
    """The mean for each kernel, and under "" for the rest. A run of the first query alone is taken
    off, which leaves start-up out."""
    with tempfile.TemporaryDirectory() as folder:
        files = ["--queries", f"{folder}/queries.npy", "-o", f"{folder}/hits.npy"]
        runs = []
        for asked in (queries, queries[:1]):
            np.save(f"{folder}/queries.npy", asked)
            runs.append(instructions([*search, *files, "--threads", "1"], back_end))
    means: dict[str, float] = {}
    for function, count in runs[0].items():
        kernel, used = found.groups() if (found := KERNEL.search(function)) else ("", "")
        if kernel and used != back_end.replace("-", "_"):
            sys.exit(f"{kernel} ran as {used} under {back_end}")
        means[kernel] = means.get(kernel, 0) + (count - runs[1][function]) / (len(queries) - 1)
    if len(means) == 1:
        sys.exit(f"no kernel was found in {search[0]}; it must keep its symbols")
    return means


def report(name: str, counts: list[float]) -> None:
    shares = (f"{end} {count / counts[0]:.2f}" for end, count in zip(BACK_ENDS[1:], counts[1:]))
    print(f"{name}: portable {counts[0]:,.0f}, {', '.join(shares)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="mci-query, built for aarch64-unknown-linux-gnu")
    parser.add_argument("index")
    parser.add_argument("queries", type=Path, help="a .npy file")
    parser.add_argument("filters", nargs="+", help="an expression for each case; '' is none")
    parser.add_argument("--count", type=int, default=40, help="how many queries to ask")
    parser.add_argument("--kernels", action="store_true", help="show each kernel's part")
    parser.add_argument("--at-most", type=float, help="fail if neon-dot's share is ever more")
    options = parser.parse_args()
    queries = np.load(options.queries)[: options.count + 1]
    shares = []
    for where in options.filters:
        search = [options.program, "search", options.index, *(["--filter", where] if where else [])]
        means = [per_query(search, queries, back_end) for back_end in BACK_ENDS]
        totals = [sum(mean.values()) for mean in means]
        report(where or "no filter", totals)
        shares.append(totals[-1] / totals[0])
        for kernel, count in sorted(means[0].items(), key=lambda item: -item[1]):
            if options.kernels and count > 0:
                report(f"  {kernel or 'the rest'}", [mean.get(kernel, 0) for mean in means])
    print(f"neon-dot's share: {geometric_mean(shares):.2f} in the mean, {max(shares):.2f} at most")
    if options.at_most is not None and max(shares) > options.at_most:
        sys.exit(f"that is more than {options.at_most}")


if __name__ == "__main__":
    main()
