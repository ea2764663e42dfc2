#!/usr/bin/env python3
"""Fits the search's constants: the planner's prices, or how far a method goes at an effort.

    fit.py DATA prices|walk|cells|sketches [--write] [--passes N] [--only CONSTANT...]

It needs the sets of make_prose.py and make_datasets.py, and builds their indexes if they are not
there. No query that a benchmark reports on is used, and `mpnet` is not.

`prices` times each method on each set, and finds the prices that explain those times best. Run it
on a quiet machine. The others go by those prices and not by the clock: they change one constant at
a time, and keep what lowers the geometric mean of the price at recall 0.95 and 0.99.

`--write` puts the values into the source. A new reach changes what the efforts in files mean, so
it needs a new SCALE_VERSION.
"""

import argparse
import json
import re
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from scipy.optimize import nnls

from programs import BINARIES, run
from workloads import METRIC, TARGETS

ROOT = Path(__file__).resolve().parents[1]
MODULES = {
    "prices": ["tuning/costs"],
    "walk": ["vector/methods/scale/walk", "vector/scorer/bounds"],
    "cells": ["vector/methods/scale/cells"],
    "sketches": ["vector/methods/scale/sketches"],
}
METHODS = {"walk": "block-walk", "cells": "cells", "sketches": "sketches"}
TEXT_SETS = ("prose", "wide")
OTHER_SETS = ("fashion", "wordnet", "sift")
QUERIES = 2000
HIGHEST_EFFORT = 4096
FIRST_STEP = 0.25  # as a share of a constant
LEAST_GAIN = 0.001  # less is chance
# Some counts rise together, so the timings cannot tell their prices apart. Changing a price by its
# own size therefore counts as much as this relative error in one timing.
INERTIA = 0.7
Constants = dict[str, float]


@dataclass(frozen=True)
class Case:
    index: str
    queries: str
    k: int
    filter: str | None = None

    def __str__(self) -> str:
        return f"{Path(self.index).stem} {Path(self.queries).stem} k={self.k} {self.filter or ''}"


class Searcher:
    """A running `examples/trial.rs`."""

    def __init__(self) -> None:
        program = BINARIES / "examples" / "trial"
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(program, stdin=pipe, stdout=pipe, text=True)

    def ask(self, case: Case, method: str, constants: Constants, **more: Any) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        truth = f"{case.queries} {case.k} {case.filter}.json"
        request = asdict(case) | {"truth": truth, "method": method, "constants": constants} | more
        print(json.dumps(request), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def source_of(module: str) -> Path:
    return ROOT / "mci-query" / "src" / f"{module}.rs"


def read_constants(subject: str) -> Constants:
    """Those that the source marks as fitted, each under its path in Rust."""
    found = {}
    for module in MODULES[subject]:
        text = source_of(module).read_text()
        for name, value in re.findall(r"const (\w+): f32 = ([-\d._]+);", text):
            if f"fitted!({name})" in text:
                found[f"mci_query::{module.replace('/', '::')}::{name}"] = float(value)
    return found


def write_constants(constants: Constants) -> None:
    for path, value in constants.items():
        _, *module, name = path.split("::")
        source = source_of("/".join(module))
        line = f"const {name}: f32 = {float(f'{value:.3g}')};"
        source.write_text(re.sub(rf"const {name}: f32 = [-\d._]+;", line, source.read_text()))


def spare_queries(folder: Path) -> dict[str, np.ndarray]:
    if folder.name in TEXT_SETS:
        names = ("many_queries", "other_questions")
        return {name: np.load(folder / f"{name}.npy")[:QUERIES] for name in names}
    # These sets hold out only the benchmark's queries. A row with noise stands in for a new one.
    base, random = np.load(folder / "base.npy"), np.random.default_rng(1)
    rows, others = base[random.choice(len(base), (2, QUERIES // 2))].astype(np.float32)
    return {"blends": (0.75 * rows + 0.25 * others).astype(base.dtype)}


def cases_of(folder: Path, filters: list[str | None]) -> Iterator[Case]:
    index = folder / f"{folder.name}.mci"
    if not index.exists():
        inputs = (folder / "base.npy", "--attrs", folder / "attrs.csv")
        metric = METRIC.get(folder.name, "cosine")
        run("mci-build", "create", *inputs, "--metric", metric, "--quiet", "-o", index)
    for name, queries in spare_queries(folder).items():
        path = folder / f"{name}.f32"
        queries.astype("<f4").tofile(path)
        for where in filters:
            yield from (Case(str(index), str(path), k, where) for k in (10, 100))


def fit_prices(data: Path, constants: Constants) -> Constants:
    """Non-negative least squares on the relative errors. A price is linear in the constants."""
    searcher, lines, labels = Searcher(), [], []
    filters: dict[str, list[str | None]] = {
        "exact": ["bucket < 100", "bucket < 1000"],
        "all-matches": ["bucket < 1000", "bucket < 3000"],
        "cells": [None, "bucket < 10000"],
        "block-walk": [None],
        "lean-walk": [None],
    }
    nothing = dict.fromkeys(constants, 0.0)
    for name in (*TEXT_SETS, *OTHER_SETS):
        for method, wheres in filters.items():
            first, *others = cases_of(data / name, wheres)
            for case in [first, *(case for case in others if case.queries == first.queries)]:
                for effort in (4, 32) if method != "exact" else (None,):
                    runs = [searcher.ask(case, method, {}, effort=effort) for _ in range(2)]
                    if runs[0]["as_asked"] < 0.99:
                        continue
                    time, counts = min(run["nanoseconds"] for run in runs), runs[0]["counts"]
                    units = (nothing | {constant: 1.0} for constant in constants)
                    prices = [searcher.ask(case, method, own, counts=counts) for own in units]
                    lines.append([own["price"] / time for own in prices])
                    labels.append(f"{method} {case} effort {effort}: {time / 1000:.0f} us")
    matrix, known = np.array(lines), np.array(list(constants.values()))
    wanted = np.concatenate([np.ones(len(matrix)), np.full(len(known), INERTIA)])
    fitted = nnls(np.vstack([matrix, np.diag(INERTIA / known)]), wanted)[0]
    before, after = matrix @ known, matrix @ fitted
    for label, old, new in zip(labels, before, after):
        print(f"{label}, priced at {old:.2f} of that before and {new:.2f} after")
    print(f"deviation of the logarithms: {np.log(before).std():.2f}, {np.log(after).std():.2f}")
    return dict(zip(constants, fitted))


@dataclass
class Line:
    """One case at one recall. Near it, the price goes by a power of the share that is missed."""

    case: Case
    method: str
    target: float
    effort: int = 8
    power: float = 0.3

    def measure(self, searcher: Searcher, constants: Constants, effort: int) -> np.ndarray:
        """The logarithms of the price, and of the misses over those allowed."""
        found = searcher.ask(self.case, self.method, constants, effort=effort)
        # The price of a sweep of sketches leaves out the sweep itself.
        price = found["nanoseconds" if self.method == "sketches" else "price"]
        return np.log([price, max(1 - found["recall"], 1e-4) / (1 - self.target)])

    def settle(self, searcher: Searcher, constants: Constants) -> None:
        """Moves to the effort that comes nearest to the target."""
        for _ in range(3):
            low, high = max(self.effort * 2 // 3, 1), self.effort * 3 // 2 + 1
            at_low, at_high = (self.measure(searcher, constants, own) for own in (low, high))
            rise, fall = np.maximum((at_high - at_low) * [1, -1], 0.02)
            self.power = min(rise / fall, 1.0)
            part = np.clip(at_low[1] / fall, -2, 3)
            self.effort = int(np.clip(round(low * (high / low) ** part), 1, HIGHEST_EFFORT))
            if low <= self.effort <= high:
                break

    def score(self, searcher: Searcher, constants: Constants) -> float:
        """The logarithm of the price at the target."""
        price, misses = self.measure(searcher, constants, self.effort)
        return float(price + self.power * misses)


class Lines:
    """Each searcher has its share of the cases, and keeps their true hits."""

    def __init__(self, cases: list[Case], method: str, workers: int) -> None:
        def lines(own: list[Case]) -> list[Line]:
            return [Line(case, method, target) for case in own for target in TARGETS]

        # Both values of k go to each searcher.
        turns = [(at + at // 2) % workers for at in range(len(cases))]
        shares = [[c for c, turn in zip(cases, turns) if turn == at] for at in range(workers)]
        self.shares = [(Searcher(), lines(own)) for own in shares]

    def each(self, action: Any, constants: Constants) -> list[tuple[Line, Any]]:
        def work(share: tuple[Searcher, list[Line]]) -> list[tuple[Line, Any]]:
            return [(line, action(line, share[0], constants)) for line in share[1]]

        with ThreadPoolExecutor() as pool:
            return [pair for pairs in pool.map(work, self.shares) for pair in pairs]

    def score(self, constants: Constants) -> float:
        return mean(score for _, score in self.each(Line.score, constants))

    def settle(self, constants: Constants) -> float:
        self.each(Line.settle, constants)
        scores = sorted(self.each(Line.score, constants), key=lambda pair: str(pair[0].case))
        for line, score in scores:
            print(
                f"  {line.case}@{line.target}: effort {line.effort}, {np.exp(score) / 1e3:.1f} us"
            )
        return mean(score for _, score in scores)


def fit_reach(lines: Lines, constants: Constants, free: list[str], passes: int) -> Constants:
    """A step that gains is doubled for the next pass, and one that does not is halved."""
    steps = {name: FIRST_STEP * min(abs(constants[name]) or 0.2, 8) for name in free}
    for _ in range(passes):
        best = lines.settle(constants)
        for name in free:
            for step in (steps[name], -steps[name]):
                tried = constants | {name: max(constants[name] + step, 0)}
                if (score := lines.score(tried)) < best - LEAST_GAIN:
                    constants, best, steps[name] = tried, score, 3 * step
                    break
            steps[name] /= 2
            short = name.split("::")[-1]
            print(f"{short} = {constants[name]:.3g}: {np.exp(best) / 1e3:.1f} us", flush=True)
    print(f"geometric mean: {np.exp(lines.settle(constants)) / 1e3:.1f} us")
    return constants


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("subject", choices=MODULES)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--passes", type=int, default=3)
    parser.add_argument("--only", nargs="+", metavar="CONSTANT")
    args = parser.parse_args()
    example = ("-p", "mci-query", "--example", "trial", "--features", "fitting")
    subprocess.run(
        ["cargo", "build", "--release", "--no-default-features", *example], cwd=ROOT, check=True
    )
    constants = read_constants(args.subject)
    if args.subject == "prices":
        constants = fit_prices(args.data, constants)
    else:
        is_walk = args.subject == "walk"
        filters: list[str | None] = [None] if is_walk else ["bucket < 1000", "bucket < 10000"]
        cases = [case for name in TEXT_SETS for case in cases_of(args.data / name, filters)]
        lines = Lines(cases, METHODS[args.subject], 1 if args.subject == "sketches" else 2)
        free = [name for name in constants if not args.only or name.split("::")[-1] in args.only]
        constants = fit_reach(lines, constants, free, args.passes)
    for name, value in constants.items():
        print(f"{name} = {value:.3g}")
    if args.write:
        write_constants(constants)


if __name__ == "__main__":
    main()
