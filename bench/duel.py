#!/usr/bin/env python3
"""MCI over one peer with no filter, in one process and in turns, for 10 hits and for 100.

    duel.py DATA/SET INDEX [--peer NAME] [-k K...] [--rounds N]

SET is prose, wide or mpnet. The index is built without attributes if it is not there. Each side is
timed on one core at the two settings around a recall, and its speed at that recall is interpolated.
Both get all the queries in one call. MCI is also timed from Rust, one query at a time. The speeds
at rising recall are saved beside the data, for picture.py.
"""

import argparse
import json
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import mci_index
from mixes import UNFILTERED, Mix, Prose, load_mix
from peers import PEERS, Peer
from programs import build, call_trial, in_turns, speed
from workloads import EFFORTS, TARGETS

CURVE = (0.9, 0.995)  # the recalls between which a curve is timed
ALONE = "MCI, one at a time"
PASSES_ALONE = 5  # in one, a new process would spend much of its time mapping pages
Recalls = dict[int, float]  # by setting, cheapest first


def ladder(settings: Iterable[int], recall_at: Callable[[int], float]) -> Recalls:
    recalls = {}
    for setting in settings:
        recalls[setting] = recall_at(setting)
        if recalls[setting] >= CURVE[1]:
            break
    return recalls


def weights(recalls: Recalls, target: float) -> dict[int, float]:
    """Of the settings around the target, by the logarithm of the misses. Empty if unreached."""
    settings = list(recalls)
    high = next((at for at, own in enumerate(settings) if recalls[own] >= target), None)
    if high is None:
        return {}
    if high == 0:
        return {settings[0]: 1.0}
    below, above = settings[high - 1 : high + 1]
    misses = np.log([1 - recalls[below], 1 - target, max(1 - recalls[above], 1e-4)])
    upper = float((misses[0] - misses[1]) / (misses[0] - misses[2]))
    return {below: 1 - upper, above: upper}


def duel(data: Prose, path: Path, peer: Peer, mix: Mix, rounds: int) -> list[float]:
    """Prints a line for each target, and returns the ratios of the batches."""
    index, k, name = mci_index.open(path), mix.truth.shape[1], type(peer).__name__
    index.warm()
    searches: dict[str, Callable[[Any], np.ndarray]] = {
        "MCI": lambda effort: index.search(mix.queries, k, effort=effort, threads=1)[0],
        name: partial(peer.search, mix.queries, k),
    }
    settings = {"MCI": EFFORTS, name: [own for own in peer.settings() if own >= k]}

    def recall_of(side: str, setting: int | None) -> float:
        return mix.recall(data, searches[side](setting))

    recalls = {side: ladder(settings[side], partial(recall_of, side)) for side in searches}
    around = {side: [weights(own, target) for target in TARGETS] for side, own in recalls.items()}
    trials = {}
    for side, own in recalls.items():
        on_curve = [setting for setting in own if own[setting] >= CURVE[0]][::-4]
        for setting in sorted({*on_curve, *around[side][0], *around[side][1]}):
            trials[side, setting] = call_trial(partial(searches[side], setting), len(mix.queries))
    queries, truth = path.with_name("q.npy"), path.with_name("truth.npy")
    np.save(queries, np.tile(mix.queries, (PASSES_ALONE, 1)))
    np.save(truth, np.tile(mix.truth, (PASSES_ALONE, 1)))
    for effort in {*around["MCI"][0], *around["MCI"][1]}:
        flags = ("--queries", queries, "--truth", truth, "-k", k, "--effort", effort)
        trials[ALONE, effort] = partial(speed, path, *flags)
    speeds = in_turns(trials, rounds)

    def speed_at(side: str, at: int) -> float:
        own = around["MCI" if side == ALONE else side][at]
        parts = [speeds[side, setting] ** weight for setting, weight in own.items()]
        return float(np.prod(parts)) if parts else float("nan")

    ratios = []
    for at, target in enumerate(TARGETS):
        ours, theirs, alone = (speed_at(side, at) for side in ("MCI", name, ALONE))
        ratios.append(ours / theirs)
        label = f"{data.folder.name} {mix.name} k={k} @{target}"
        figures = f"{ours:.0f} against {theirs:.0f}, {ours / theirs:.2f}x"
        print(f"{label}: {figures}; one at a time {alone / theirs:.2f}x", flush=True)
    curves = {
        side: [
            (own[setting], speeds[side, setting]) for setting in own if (side, setting) in speeds
        ]
        for side, own in recalls.items()
    }
    (data.folder / f"curves {mix.name} {k}.json").write_text(json.dumps(curves))
    return ratios


def print_default_recalls(data: Prose, path: Path) -> None:
    index = mci_index.open(path)
    index.warm()
    for name in UNFILTERED:
        mixes = {k: load_mix(data, name, k) for k in (1, 10, 100)}
        found = {k: mix.recall(data, index.search(mix.queries, k)[0]) for k, mix in mixes.items()}
        print(f"{name}, default recall:", *(f"{own:.4f} (k={k})" for k, own in found.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("index", type=Path)
    parser.add_argument("--peer", choices=PEERS, default="symphonyqg")
    parser.add_argument("-k", type=int, nargs="+", default=[10, 100])
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    data, peer = Prose(args.folder), PEERS[args.peer]()
    if not args.index.exists():
        done = build("create", args.folder / "base.npy", "--metric", "cosine", "-o", args.index)
        print(f"MCI built in {done.seconds:.0f} s")
    peer.build(data.base, "cosine", {}, data.folder)
    print(f"{args.peer} built in {peer.build_seconds:.0f} s")
    theirs = sum(path.stat().st_size for path in (data.folder / args.peer).rglob("*"))
    sizes = {"MCI": args.index.stat().st_size, args.peer: theirs, "raw": data.base.nbytes}
    print("bytes a row:", *(f"{size / len(data.base):.0f} {name}" for name, size in sizes.items()))
    print_default_recalls(data, args.index)
    mixes = [load_mix(data, name, k) for k in args.k for name in UNFILTERED]
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    ratios = [ratio for mix in mixes for ratio in duel(data, args.index, peer, mix, args.rounds)]
    print(f"geometric mean {geometric_mean(ratios):.2f}x, and at least {min(ratios):.2f}x")


if __name__ == "__main__":
    main()
