#!/usr/bin/env python3
"""Draws the curves that rivals.py has saved: picture.py DATA/prose OUT.png"""

import json
import sys
from pathlib import Path
from statistics import geometric_mean

import matplotlib.pyplot as plt

TITLES = {"none": "held-out passages", "questions": "questions, unlike any row"}
Curve = list[tuple[float, float]]


def curves_of(folder: Path, mix: str) -> dict[str, Curve]:
    """Each peer was timed in turns with MCI. Scaling each run by MCI's speed in it keeps ratios."""
    runs = [json.loads(path.read_text()) for path in sorted(folder.glob(f"curves {mix} *.json"))]
    if not runs:
        sys.exit(f"{folder} has no curves; run rivals.py first")
    paces = [geometric_mean(qps for _, qps in run["MCI"]) for run in runs]
    curves: dict[str, Curve] = {}
    for run, pace in zip(runs, paces):
        scale = geometric_mean(paces) / pace
        curves |= {side: [(recall, qps * scale) for recall, qps in run[side]] for side in run}
    return curves


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.4), sharey=True, layout="constrained")
    for axis, (mix, title) in zip(axes, TITLES.items()):
        for side, curve in curves_of(Path(sys.argv[1]), mix).items():
            axis.semilogy(*zip(*curve), marker=".", label=side, lw=3 if side == "MCI" else 1.2)
        axis.set(title=title, xlabel="recall@10", xlim=(0.9, 1))
        axis.yaxis.set_major_formatter("{x:,.0f}")
        axis.grid(alpha=0.3, which="both")
    axes[0].set_ylabel("queries per second, one thread")
    axes[0].legend()
    figure.suptitle("A million MiniLM passages, no filter")
    figure.savefig(sys.argv[2], dpi=80)


if __name__ == "__main__":
    main()
