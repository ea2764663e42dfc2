#!/usr/bin/env python3
"""Build `mpnet`: the first 100,000 passages of `prose`, embedded by MPNet. 768 f32, cosine.

    make_mpnet.py OUT_DIR

No constant of MCI is fitted on this set, so it shows how the others carry over to another model.
It needs OUT_DIR/prose and the package `sentence-transformers`. Where the processor has bf16, the
model runs in that, which moves a vector by 0.01. That takes 20 minutes of one core, and f32 50.
"""

import sys
from itertools import islice
from pathlib import Path

import numpy as np
from sentence_transformers import SentenceTransformer

MODEL = "sentence-transformers/all-mpnet-base-v2"
ROWS = 100_000


def first_lines(path: Path, count: int) -> list[str]:
    with open(path, encoding="utf-8") as file:
        return list(islice(file, count))


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    prose, out = Path(sys.argv[1]) / "prose", Path(sys.argv[1]) / "mpnet"
    if (out / "attrs.csv").exists():
        return
    out.mkdir(exist_ok=True)
    model = SentenceTransformer(MODEL, device="cpu")
    if "bf16" in Path("/proc/cpuinfo").read_text():
        model = model.bfloat16()
    for name in ("queries", "questions", "base"):
        texts = [line.strip() for line in first_lines(prose / f"{name}.txt", ROWS)]
        # Texts with as many tokens share a batch, so that no time goes into padding.
        lengths = np.array([len(ids) for ids in model.tokenizer(texts)["input_ids"]])
        vectors = np.empty((len(texts), 768), np.float32)
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            vectors[rows] = model.encode([texts[row] for row in rows], batch_size=128)
        np.save(out / f"{name}.npy", vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
    (out / "attrs.csv").write_text("".join(first_lines(prose / "attrs.csv", ROWS + 1)))


if __name__ == "__main__":
    main()
