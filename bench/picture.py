#!/usr/bin/env python3
"""Draws the curves that duel.py has saved: picture.py DATA OUT.png"""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

SETS = {"prose": "1,000,000 x 384", "wide": "250,000 x 1,536"}
DEPTHS = (10, 100)
MIXES = {"none": ("passages", "-"), "questions": ("questions", "--")}


def draw(axis: Axes, folder: Path, k: int) -> None:
    for mix, (queries, style) in MIXES.items():
        path = folder / f"curves {mix} {k}.json"
        if not path.exists():
            sys.exit(f"{path} is missing; run duel.py first")
        for number, (side, curve) in enumerate(json.loads(path.read_text()).items()):
            label = f"{side}, {queries}"
            axis.plot(*zip(*curve), style, color=f"C{number}", marker=".", label=label)
    axis.set(title=f"{SETS[folder.name]}, k = {k}", xlabel=f"recall@{k}", xlim=(0.9, 1))
    axis.set_ylim(bottom=0)
    axis.yaxis.set_major_formatter("{x:,.0f}")
    axis.grid(alpha=0.3)


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    figure, rows = plt.subplots(len(SETS), len(DEPTHS), figsize=(11, 7.5), layout="constrained")
    for name, axes in zip(SETS, rows):
        for k, axis in zip(DEPTHS, axes):
            draw(axis, Path(sys.argv[1]) / name, k)
        axes[0].set_ylabel("queries per second, one thread")
    rows[0][0].legend()
    figure.suptitle("Text embeddings, no filter")
    figure.savefig(sys.argv[2], dpi=80)


if __name__ == "__main__":
    main()
