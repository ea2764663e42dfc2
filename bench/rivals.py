#!/usr/bin/env python3
"""MCI beside one of the packages in peers.py, on `prose`: one thread, equal recall@10, in turns.

    rivals.py DATA/prose PEER --index prose.mci [--binaries DIR] [--only MIX...] [--rounds N]

A peer that can filter runs the nine mixes with a filter, and any other the two without. Its index
is cached beside the data.
"""

import argparse
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

from mixes import UNFILTERED, Mci, Mix, Prose, Term, load_mix, recipes
from peers import PEERS, Peer
from programs import BINARIES, ROUNDS, call_trial, in_turns
from workloads import EFFORTS, TARGETS, K, seconds

# A side is given no more effort once a pass over the queries takes this long.
GIVE_UP_SECONDS = 10
FILTERED_QUERIES = 200  # the filtering peers are slow enough to time on these


def portable(term: Term) -> Term:
    """Days as integers, and no NumPy types."""
    column, operator, value = term
    value = np.asarray(value)
    return column, operator, (value.astype(int) if column == "day" else value).tolist()


def columns(data: Prose) -> dict[str, np.ndarray]:
    words = np.empty(len(data.words), object)
    words[:] = data.words
    return data.columns | {"day": data.columns["day"].astype(int), "words": words}


def ladder(settings: Iterable[Any], judge: Callable[[Any], float], end: float) -> dict[Any, float]:
    """The recall of each setting, cheapest first, until one reaches `end`."""
    recalls = {}
    for setting in settings:
        elapsed, recalls[setting] = seconds(partial(judge, setting))
        if recalls[setting] >= end or elapsed > GIVE_UP_SECONDS:
            break
    return recalls


def cheapest(recalls: dict[Any, float], target: float) -> Any:
    return next((setting for setting, recall in recalls.items() if recall >= target), None)


def compare(mci: Mci, peer: Peer, mix: Mix, rounds: int) -> list[float]:
    """Print a line for each recall target, and return the ratios where the peer reaches it."""
    few, name = slice(FILTERED_QUERIES if peer.can_filter else None), type(peer).__name__
    part = replace(mix, queries=mix.queries[few], filters=mix.filters[few], truth=mix.truth[few])
    filters = [list(map(portable, terms)) for terms in part.filters]
    ask = partial(peer.search, part.queries, K, filters=filters)
    end = TARGETS[-1]
    recalls = {
        "MCI": ladder(EFFORTS, partial(mci.recall, mix), end),
        name: ladder(peer.settings(), lambda setting: part.recall(mci.data, ask(setting)), end),
    }
    trials = {}
    for side, own in recalls.items():
        wanted = [cheapest(own, target) for target in TARGETS]
        for setting in dict.fromkeys(filter(None, wanted)):
            if side == "MCI":
                trials[side, setting] = mci.trial(mix, setting)
            else:
                trials[side, setting] = call_trial(partial(ask, setting), len(part.queries))
    speeds = in_turns(trials, rounds)
    ratios = []
    for target in TARGETS:
        effort, setting = (cheapest(own, target) for own in recalls.values())
        ours = speeds["MCI", effort] if effort else 0.0
        line = f"{mix.name:15} @{target}  mci {ours:7.0f} ({effort})  {name:10}"
        if setting is None:
            print(f"{line} never reaches it", flush=True)
        else:
            theirs = speeds[name, setting]
            ratios.append(ours / theirs)
            print(f"{line} {theirs:7.0f} ({setting})  {ours / theirs:6.2f}x", flush=True)
    return ratios


def prepared(name: str, data: Prose) -> Peer:
    """Built on all cores. After it this process keeps to one, since some peers start threads."""
    peer = PEERS[name]()
    peer.build(data.base, "cosine", columns(data) if peer.can_filter else {}, data.folder)
    size = sum(path.stat().st_size for path in (data.folder / name).rglob("*") if path.is_file())
    print(f"{name} built in {peer.build_seconds:.0f} s, {size / len(data.base):.0f} bytes a row")
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), {min(os.sched_getaffinity(0))})
    return peer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("--index", type=Path, required=True, help="as kept by mixes.py --index")
    parser.add_argument("--binaries", type=Path, default=BINARIES)
    parser.add_argument("--only", nargs="+")
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    args = parser.parse_args()
    data = Prose(args.folder)
    mci, peer = Mci(data, args.binaries, args.index), prepared(args.peer, data)
    filtered = [name for name in recipes(data, np.random.default_rng()) if name not in UNFILTERED]
    ratios = []
    for name in args.only or (filtered if peer.can_filter else UNFILTERED):
        ratios += compare(mci, peer, load_mix(data, name), args.rounds)
    if ratios:
        print(f"geometric mean {geometric_mean(ratios):.2f}x, and at least {min(ratios):.2f}x")


if __name__ == "__main__":
    main()
