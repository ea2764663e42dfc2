#!/usr/bin/env python3
"""Indexes a folder of .md and .txt files, and asks a question by meaning, by keyword and by both.

    ask.py FOLDER QUESTION

The first run downloads all-MiniLM-L6-v2 (23 MB) from Hugging Face.
"""

import re
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

import mci_index

MODEL = "Xenova/all-MiniLM-L6-v2"
# The model reads no more tokens than this. A longer paragraph is cut into passages that fit.
TOKENS = 256
PASSAGE_CHARACTERS = 800


class Embedder:
    def __init__(self) -> None:
        self.tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
        self.tokenizer.enable_truncation(TOKENS)
        self.tokenizer.no_padding()
        weights = hf_hub_download(MODEL, "onnx/model_quantized.onnx")
        self.model = onnxruntime.InferenceSession(weights)

    def __call__(self, text: str) -> np.ndarray:
        ids = np.array([self.tokenizer.encode(text).ids])
        feed = {"input_ids": ids, "attention_mask": 0 * ids + 1, "token_type_ids": 0 * ids}
        return np.asarray(self.model.run(None, feed)[0][0].mean(axis=0))


def passages(folder: Path) -> Iterator[dict[str, Any]]:
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() in (".md", ".txt") and path.is_file():
            for paragraph in re.split(r"\n\s*\n", path.read_text("utf-8-sig", errors="replace")):
                for text in textwrap.wrap(" ".join(paragraph.split()), PASSAGE_CHARACTERS):
                    yield {"file": str(path.relative_to(folder)), "text": text}


def show(title: str, hits: mci_index.Rows) -> None:
    print(f"\n{title}")
    for hit in hits:
        line = textwrap.shorten(f"{hit['file']}: {hit['text']}", 200, placeholder=" ...")
        printable = "".join(c if c.isprintable() else "?" for c in line)
        print(textwrap.fill(printable, 100, initial_indent="- ", subsequent_indent="  "))


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    folder, question = Path(sys.argv[1]), sys.argv[2]
    if not (rows := list(passages(folder))):
        sys.exit(f"{folder} has no .md or .txt files with any text; name a folder that has")
    embed = Embedder()
    rows = [row | {"vector": embed(row["text"])} for row in rows]

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "passages.mci")
        mci_index.build(path, rows, metric="cosine", fulltext="text", stem="english")
        index = mci_index.open(path)
        print(f"{len(index):,} passages of {len(index.count_by('file')):,} files. {question}")
        vector = embed(question)
        show("By meaning", index.query(vector, 3))
        show("By keyword", index.query(k=3, text=question))
        show("By both, one passage a file", index.query(vector, 3, text=question, group_by="file"))


if __name__ == "__main__":
    main()
