#!/usr/bin/env python3
"""Make words.npy and words.csv: everyday WordNet nouns, embedded by MiniLM.

Needs what bench/make_datasets.py needs.
"""

import csv
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "bench"))
from make_datasets import MODEL, embed, unpack  # noqa: E402

WORDS = 3000
MOST_IN_CATEGORY = 900
# WordNet's numbers for its files of concrete nouns.
CATEGORIES = {
    5: "animal",
    6: "artifact",
    8: "body",
    12: "feeling",
    13: "food",
    15: "location",
    17: "nature",
    18: "person",
    20: "plant",
    27: "substance",
}


class Word(NamedTuple):
    word: str
    category: str
    senses: int
    synonyms: str
    definition: str


def entries(path: Path) -> Iterator[str]:
    return (line for line in path.read_text().splitlines() if not line.startswith(" "))


def nouns(root: Path) -> Iterator[Word]:
    """Each common noun whose first sense is in one of the categories."""
    senses = {line[:8]: line for line in entries(next(root.rglob("data.noun")))}
    for fields in map(str.split, entries(next(root.rglob("index.noun")))):
        word, count = fields[0], int(fields[2])
        head, gloss = senses[fields[-count]].split(" | ", 1)
        sense = head.split()
        names = sense[4 : 4 + 2 * int(sense[3], 16) : 2]
        if int(sense[1]) in CATEGORIES and word in names and word.isalpha() and len(word) > 2:
            synonyms = json.dumps([name.replace("_", " ") for name in names if name != word])
            definition = gloss.split(";")[0].strip()
            yield Word(word, CATEGORIES[int(sense[1])], count, synonyms, definition)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o777)  # apt downloads as its own user
        candidates = list(nouns(unpack(["wordnet-base"], Path(scratch))))
    # The model's vocabulary lists whole words from the most frequent down.
    rank = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).get_vocab()
    taken: Counter[str] = Counter()
    words = []
    for word in sorted((w for w in candidates if w.word in rank), key=lambda w: rank[w.word]):
        taken[word.category] += 1
        if taken[word.category] <= MOST_IN_CATEGORY:
            words.append(word)
    words = sorted(words[:WORDS])
    vectors = embed([f"{word.word}: {word.definition}" for word in words])
    np.save(HERE / "words.npy", vectors.astype(np.float16))
    with open(HERE / "words.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([Word._fields, *words])


if __name__ == "__main__":
    main()
