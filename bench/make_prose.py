#!/usr/bin/env python3
"""Build `prose`: a million short English passages embedded by MiniLM, 384 f32, cosine.

    make_prose.py OUT_DIR [prose|wide]

It is the kind of collection that retrieval services hold: too varied for a few cells to cover a
query, with real keywords and with rows that come in documents. The passages are from dictionaries
and manuals in Debian. It takes 10 to 30 minutes on two cores, and resumes if it is stopped.

OUT_DIR/prose/ gets base.npy, attrs.csv, queries.npy (held-out passages) and questions.npy (the
manuals' headings, asked as questions, which are unlike any row). many_queries.npy has ten times as
many other held-out passages, and other_questions.npy has other headings in other words. Those two
serve runs in which no query may come twice, and the fitting of constants. base.txt, queries.txt and
questions.txt have the text of each vector, one a line.

`wide` is a quarter of those passages at 1,536 dimensions: the model's last four layers side by
side. It stands in for the wide models that are too slow to run on two cores.
"""

import gzip
import html
import json
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from make_datasets import QUERIES, save, unpack

SETS = {"prose": (1_000_000, 1), "wide": (250_000, 4)}  # rows, and layers of the model
MANY_QUERIES = 10_000
OTHER_WORDINGS = ["how do I use {}?", "tell me about {}", "why does {} matter?", "{} explained"]
TOKENS = 16
TENANTS = 2000
ENTRIES_PER_DOC = 20
PACKAGES = [
    "dict-gcide",
    "dict-foldoc",
    "dict-freedict-eng-deu",
    "edict",
    "fortunes",
    "linux-doc-6.1",
    "perl-doc",
    "postgresql-doc-15",
    "python3.11-doc",
    "wordnet-base",
]
PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9 ,'-]{7,}")
HEADING = re.compile(r"^([A-Z][A-Za-z ]{14,60})\n[-=~^]{10,}$", re.MULTILINE)


class Passage(NamedTuple):
    text: str
    source: str
    doc: int


def text_of(path: Path) -> str:
    raw = path.read_bytes()
    raw = gzip.decompress(raw) if path.suffix in (".gz", ".dz") else raw
    return raw.decode(errors="replace")


def bundled(source: str, entries: list[str]) -> Iterator[tuple[str, str]]:
    for start in range(0, len(entries), ENTRIES_PER_DOC):
        yield source, "\n\n".join(entries[start : start + ENTRIES_PER_DOC])


def manuals(root: Path) -> Iterator[tuple[str, str]]:
    for path in sorted(root.glob("usr/share/doc/linux-doc*/Documentation/**/*.rst.gz")):
        yield "kernel", text_of(path)
    for path in sorted(root.glob("usr/share/doc/python*/html/_sources/**/*.txt")):
        if not path.parents[0].is_symlink():
            yield "python", text_of(path)
    for path in sorted(root.rglob("*.pod")):
        yield "perl", text_of(path)
    for path in sorted(root.glob("usr/share/doc/postgresql*/html/*.html")):
        yield "postgres", html.unescape(re.sub(r"<[^>]*>", "", text_of(path)))


def documents(root: Path) -> Iterator[tuple[str, str]]:
    """Each document's source and text."""
    yield from manuals(root)
    for name in ("gcide", "foldoc"):
        text = re.sub(
            r"\[[^\]]*\]|\\[^\\\n]*\\|[{}]", "", text_of(next(root.rglob(f"{name}.dict.dz")))
        )
        yield from bundled(name, re.split(r"\n(?=\S)", text))
    for path in sorted(root.glob("usr/share/games/fortunes/*.dat")):
        yield from bundled("fortunes", text_of(path.with_suffix("")).split("\n%\n"))
    for path in sorted(root.glob("usr/share/wordnet/data.*")):
        yield from bundled("wordnet", re.findall(r" \| (.*)", text_of(path).replace('"', "")))
    glosses = next(root.glob("usr/share/edict/edict")).read_text("euc-jp", errors="replace")
    yield from bundled("edict", re.sub(r"\([^)]*\)", "", glosses).replace("/", "; ").splitlines())
    phrases = text_of(next(root.rglob("freedict-eng-deu.dict.dz")))
    yield from bundled("freedict", re.findall(r"^(\S+ [^/\n]*) /", phrases, re.MULTILINE))


def passages(root: Path) -> list[Passage]:
    found: dict[str, Passage] = {}
    for doc, (source, text) in enumerate(documents(root)):
        for piece in re.split(r"[.;:?!](?:\s|$)|\n\s*\n", text):
            words = re.sub(r"[`*]", "", piece).split()[: TOKENS - 4]
            if len(words) > 1 and PLAIN.fullmatch(passage := " ".join(words)):
                found.setdefault(passage.lower(), Passage(passage, source, doc))
    return list(found.values())


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def embed(texts: list[str], path: Path, layers: int) -> np.ndarray:
    """Unit vectors. Rows of `path` that are already filled are kept."""
    import onnx
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    repo = "Xenova/all-MiniLM-L6-v2"
    tokenizer = Tokenizer.from_file(hf_hub_download(repo, "tokenizer.json"))
    tokenizer.enable_truncation(TOKENS)
    tokenizer.no_padding()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = os.cpu_count() or 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    network = onnx.load(hf_hub_download(repo, "onnx/model_quantized.onnx"))
    for layer in range(4, 5 - layers, -1):
        network.graph.output.add().name = f"/encoder/layer.{layer}/output/LayerNorm/Add_1_output_0"
    model = onnxruntime.InferenceSession(network.SerializeToString(), options)
    tokens = [tokenizer.encode(text).ids for text in texts]
    lengths = np.array([len(ids) for ids in tokens])
    mode = "r+" if path.exists() else "w+"
    vectors = np.lib.format.open_memmap(path, mode, np.float32, (len(texts), 384 * layers))
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for rows in np.array_split(alike, -(-len(alike) * length // 768)):
            if not vectors[rows[-1]].any():
                ids = np.array([tokens[row] for row in rows])
                feed = {"input_ids": ids, "attention_mask": 0 * ids + 1, "token_type_ids": 0 * ids}
                pooled = [unit(states.sum(1)) for states in model.run(None, feed)]
                vectors[rows] = unit(np.hstack(pooled))
        done = lengths[lengths <= length].sum() / lengths.sum()
        print(f"{path.parent.name}: {done:.0%} embedded", flush=True)
    return vectors


def save_spare_queries(out: Path, texts: list[str], headings: list[str], layers: int) -> None:
    """`texts` and `headings` are those that neither the rows nor the usual queries have."""
    random = np.random.default_rng(2)
    chosen = random.choice(headings, QUERIES, False)
    asked = [str(random.choice(OTHER_WORDINGS)).format(heading) for heading in chosen]
    vectors = embed(asked + texts[:MANY_QUERIES], out / "embedded_queries.npy", layers)
    np.save(out / "many_queries.npy", vectors[QUERIES:])
    np.save(out / "other_questions.npy", vectors[:QUERIES])
    (out / "embedded_queries.npy").unlink()


def main() -> None:
    name = sys.argv[2] if len(sys.argv) == 3 else "prose"
    if len(sys.argv) not in (2, 3) or name not in SETS:
        sys.exit(__doc__)
    count, layers = SETS[name]
    out, random = Path(sys.argv[1]) / name, np.random.default_rng(1)
    if all((out / file).exists() for file in ("attrs.csv", "base.txt", "other_questions.npy")):
        return
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chmod(scratch, 0o777)  # apt downloads as its own user
        root = unpack(PACKAGES, Path(scratch))
        rows = passages(root)
        headings = sorted({h.lower() for _, text in manuals(root) for h in HEADING.findall(text)})
    if len(rows) < count + QUERIES + MANY_QUERIES:
        sys.exit(f"{name}: the packages gave only {len(rows)} passages")
    rows = [rows[i] for i in random.permutation(len(rows))]
    rows, spare = rows[: count + QUERIES], rows[count + QUERIES :]
    chosen = random.choice(headings, QUERIES, False)
    save_spare_queries(out, [row.text for row in spare], sorted({*headings} - {*chosen}), layers)
    asked = [f"what should I know about {heading}?" for heading in chosen]
    texts = [row.text for row in rows]
    written = {"questions": asked, "queries": texts[:QUERIES], "base": texts[QUERIES:]}
    for file, lines in written.items():
        (out / f"{file}.txt").write_text("".join(f"{line}\n" for line in lines))
    if (out / "attrs.csv").exists():
        return
    vectors = embed(asked + texts, out / "embedded.npy", layers)
    np.save(out / "questions.npy", vectors[:QUERIES])

    # A document has one tenant, and tenants' sizes follow Zipf's law. Its day follows its number.
    docs, weights = max(row.doc for row in rows) + 1, 1 / np.arange(1, TENANTS + 1)
    tenants = random.choice(TENANTS, docs, p=weights / weights.sum())
    days = np.datetime64("2020-01-01") + np.arange(docs) * 2000 // docs

    def attributes(row: Passage) -> tuple[object, ...]:
        words = json.dumps(sorted(set(re.findall(r"[a-z]{2,}", row.text.lower()))))
        return row.source, row.doc, tenants[row.doc], days[row.doc], len(row.text), words

    header = ["source", "doc", "tenant", "day", "length", "words"]
    queries, base = vectors[QUERIES : 2 * QUERIES], vectors[2 * QUERIES :]
    save(out, base, queries, header, map(attributes, rows[QUERIES:]))
    (out / "embedded.npy").unlink()


if __name__ == "__main__":
    main()
