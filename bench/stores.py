#!/usr/bin/env python3
"""What `--store f16` and `--store 8bit` save and cost, on `prose`.

    stores.py DATA/prose [--only MIX...] [--rounds N]

Recall is judged against the exact answers for the f32 vectors. Speeds are on one thread, as shares
of the default file's, in turns. The files have no attributes unless a mix has a filter.
"""

import argparse
from pathlib import Path
from statistics import median

from caps import load
from mixes import UNFILTERED, Mci, Mix, Prose, load_mix
from programs import BINARIES, ROUNDS, build
from workloads import TARGETS

STORES = ("input", "f16", "8bit")


def file_of(folder: Path, store: str, has_attributes: bool) -> Path:
    """Built if it is missing."""
    path = folder / f"{store}{'' if has_attributes else '-bare'}.mci"
    if not path.exists():
        attributes = ("--attrs", folder / "attrs.csv") if has_attributes else ()
        flags = ("--metric", "cosine", "--store", store, "-o", path)
        done = build("create", folder / "base.npy", *attributes, *flags)
        print(f"{path.name}: built in {done.seconds:.0f} s", flush=True)
    return path


def compare(sides: dict[str, Mci], mix: Mix, rounds: int) -> None:
    efforts = {
        (store, target): side.least_effort(mix, target) if target else None
        for target in (None, *TARGETS)
        for store, side in sides.items()
    }
    trials = {
        (store, target): sides[store].trial(mix, effort)
        for (store, target), effort in efforts.items()
        if effort or not target
    }
    turns = [{key: trial() for key, trial in trials.items()} for _ in range(rounds)]
    for store, side in sides.items():
        line = f"{mix.name:15} {store:5} default recall {side.recall(mix, None):.4f}"
        for target in (None, *TARGETS):
            line += f"   at {target or 'default'}: "
            if (store, target) not in trials:
                line += "never"
                continue
            speed = median(turn[store, target] for turn in turns)
            share = median(turn[store, target] / turn["input", target] for turn in turns)
            line += f"{speed:6.0f} ({share:.2f}x)"
        print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=UNFILTERED)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    args = parser.parse_args()
    data = Prose(args.folder)
    for store in STORES:
        size = file_of(args.folder, store, has_attributes=False).stat().st_size
        share = size / data.base.nbytes
        print(f"{store}: {size / len(data.base):.0f} bytes a row, {share:.3f} of the raw vectors")
    for name in args.only:
        files = {store: file_of(args.folder, store, name not in UNFILTERED) for store in STORES}
        for path in files.values():
            load(path)
        sides = {store: Mci(data, BINARIES, path) for store, path in files.items()}
        compare(sides, load_mix(data, name), args.rounds)


if __name__ == "__main__":
    main()
