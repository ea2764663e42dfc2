#!/usr/bin/env python3
"""Whether searches of `prose` or `wide` reach the recall that they ask for, and at what price.

    recall.py DATA/prose --index prose.mci [--binaries DIR] [--plan PLAN] [--only MIX...]

For each mix of mixes.py, each k and each recall R: the share of the true hits that is missed, over
1 - R. Then, with no filter, the time of a search over that at the least effort that reaches R,
timed in turns on 10,000 queries. "profiles" are queries that are each the mean of eight rows.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from mixes import Mci, Mix, Prose, load_mix, other_recipes, recipes
from programs import BINARIES, in_turns

RECALLS = (0.9, 0.95, 0.99, 0.999)
HITS = (1, 10, 100)
PROFILES = 500
ROWS_OF_A_PROFILE = 8
ROUNDS = 3


def profiles(data: Prose) -> Mix:
    rows = np.random.default_rng(1).integers(len(data.base), size=(PROFILES, ROWS_OF_A_PROFILE))
    queries = data.base[rows].mean(1)
    truth = []
    for block in np.array_split(queries, PROFILES // 100):
        for scores in block @ data.base.T:
            best = np.argpartition(-scores, max(HITS))[: max(HITS)]
            truth.append(best[np.argsort(-scores[best])])
    return Mix("profiles", queries, [[]] * PROFILES, np.array(truth), np.array([len(data.base)]))


def with_hits(mix: Mix, k: int) -> Mix:
    return replace(mix, truth=mix.truth[:, :k])


def print_misses(mci: Mci, mix: Mix) -> None:
    line = f"{mix.name:15}"
    for k in HITS:
        missed = [(1 - mci.recall(with_hits(mix, k), asked)) / (1 - asked) for asked in RECALLS]
        line += f"  k={k}:" + "".join(f"{ratio:5.2f}" for ratio in missed)
    print(line, flush=True)


def print_times(mci: Mci, mix: Mix) -> None:
    for k in HITS:
        line, own = f"k={k:<4}", with_hits(mix, k)
        # The least effort needs many hits to be found surely, and no more than that.
        count = min(len(mix.queries), 100_000 // k)
        own = replace(own, queries=own.queries[:count], truth=own.truth[:count])
        for asked in RECALLS:
            effort = mci.least_effort(own, asked)
            if effort is None:
                line += f"  {asked}: no effort reaches it"
                continue
            trials = {"effort": mci.trial(own, effort), "recall": mci.trial(own, asked)}
            speeds = in_turns(trials, ROUNDS)
            ratio = speeds["effort"] / speeds["recall"]
            line += f"  {asked}: {speeds['recall']:6.0f} a second, {ratio:.2f}x the time"
        print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--index", type=Path, required=True, help="as mixes.py has built it")
    parser.add_argument("--binaries", type=Path, default=BINARIES)
    parser.add_argument("--plan", default="auto")
    parser.add_argument("--only", nargs="+")
    args = parser.parse_args()
    data = Prose(args.folder)
    mci = Mci(data, args.binaries, args.index, args.plan)
    random = np.random.default_rng()
    print(f"misses over 1 - R, for R of {RECALLS}")
    for name in args.only or recipes(data, random) | other_recipes(data, random):
        print_misses(mci, load_mix(data, name, max(HITS)))
    print_misses(mci, profiles(data))
    many = load_mix(data, "many none", max(HITS))
    print_misses(mci, many)
    print_times(mci, many)


if __name__ == "__main__":
    main()
