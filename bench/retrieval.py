#!/usr/bin/env python3
"""The queries besides the k nearest, on `prose`: their default recall, and their speed.

    retrieval.py DATA [recall] [groups] [pairs] [keywords]

Right answers come from NumPy, and for keywords from tantivy (`tantivy/`). Speeds are on one thread.
"""

import csv
import json
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from caps import load
from mixes import Prose, Terms, sql
from programs import BINARIES, ROUNDS, build, in_turns, main, query, run, search_trial
from workloads import K

# Held-out passages, and questions, which are unlike any row.
KINDS = ("queries", "questions")
FILTERS: dict[str, Terms] = {
    "none": [],
    "a third": [("length", "<", 24)],
    "a twentieth": [("tenant", "=", 1)],
}
# The rows whose partners are found by brute force, to measure the recall of `pairs`.
SAMPLE = 10_000
PAIRS_PER_ROW = 0.1
# Distances in f32 differ by this much between programs. A row so near a limit counts as right.
ROUNDING = 2e-6
Hits = list[dict[str, Any]]


def index_of(data: Path) -> Path:
    """That of `prose` with each passage in a full-text column, loaded into memory."""
    folder = data / "prose"
    path = folder / "texts.mci"
    if not path.exists():
        texts = ["text", *(folder / "base.txt").read_text().splitlines()]
        with open(folder / "attrs.csv") as attrs, tempfile.NamedTemporaryFile("w") as table:
            rows = zip(csv.reader(attrs), texts, strict=True)
            csv.writer(table).writerows([*row, text] for row, text in rows)
            table.flush()
            inputs = folder / "base.npy", "--attrs", table.name, "--fulltext", "text"
            build("create", *inputs, "--metric", "cosine", "-o", path)
    load(path)
    return path


def search(index: Path, *args: object) -> list[Hits]:
    return [line["hits"] for line in query("search", index, "--select", "", *args)]


def all_distances(base: np.ndarray, queries: np.ndarray) -> Iterator[np.ndarray]:
    for block in np.array_split(queries, -(-len(queries) // 200)):
        yield from 1 - block @ base.T


def nearest(distances: np.ndarray, count: int) -> np.ndarray:
    best = np.argpartition(distances, count)[:count]
    return best[np.argsort(distances[best])]


def leaders(distances: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The nearest row of each of the K nearest groups."""
    for count in (400, 20_000, len(distances) - 1):
        rows = nearest(distances, min(count, len(distances) - 1))
        firsts = np.sort(np.unique(groups[rows], return_index=True)[1])
        if len(firsts) >= K:
            break
    return rows[firsts[:K]]


def recall(data: Path) -> None:
    """The share of the right rows that are returned. A group counts only with its nearest row."""
    prose = Prose(data / "prose")
    index = index_of(data)
    for kind in KINDS:
        vectors = prose.folder / f"{kind}.npy"
        queries = np.load(vectors)
        for name, terms in FILTERS.items():
            rows = prose.matches(terms)
            base = prose.base[rows]
            # Half of the first queries have more than ten rows within it.
            tenths = [own[nearest(own, K)[-1]] for own in all_distances(base, queries[:100])]
            radius = float(np.median(tenths))
            cases: dict[str, tuple[object, ...]] = {
                "radius": ("--radius", radius),
                "offset": ("--offset", K),
                "by doc": ("--group-by", "doc"),
                "3 a doc": ("--group-by", "doc", "--per-group", 3),
                "by source": ("--group-by", "source"),
            }
            asked = ("--queries", vectors, *(("--filter", sql(terms)) if terms else ()))
            found = {case: search(index, *asked, *flags) for case, flags in cases.items()}
            docs, sources = (prose.columns[column][rows] for column in ("doc", "source"))
            sources = np.unique(sources, return_inverse=True)[1]
            of_source = [np.flatnonzero(sources == own) for own in range(sources.max() + 1)]
            counts = {case: np.zeros(2) for case in cases}
            for number, distances in enumerate(all_distances(base, queries)):
                by_doc = leaders(distances, docs)
                of_docs = [np.flatnonzero(docs == doc) for doc in docs[by_doc]]
                by_source = np.array([own[distances[own].argmin()] for own in of_source])
                right = {
                    "radius": np.flatnonzero(distances <= radius - ROUNDING),
                    "offset": nearest(distances, 2 * K)[K:],
                    "by doc": by_doc,
                    "3 a doc": np.concatenate([o[np.argsort(distances[o])[:3]] for o in of_docs]),
                    "by source": by_source[np.argsort(distances[by_source])[:K]],
                }
                for case, own in right.items():
                    ids = [hit["id"] for hit in found[case][number]]
                    counts[case] += np.isin(rows[own], ids).sum(), len(own)
            shares = [f"{case} {hits / total:.4f}" for case, (hits, total) in counts.items()]
            hybrid = hybrid_recall(index, *asked, "--texts", prose.folder / f"{kind}.txt")
            within = counts["radius"][1] / len(queries)
            print(f"{kind}, filter {name}: {', '.join(shares)}, hybrid {hybrid:.4f}", end="")
            print(f" ({within:.0f} rows within {radius:.3f})", flush=True)


def hybrid_recall(index: Path, *asked: object) -> float:
    """Against the exact plan, which the tests hold to a fusion of two brute-force rankings."""
    both = (search(index, *asked, "--plan", plan) for plan in ("auto", "exact"))
    pairs = [[{hit["id"] for hit in hits} for hits in own] for own in zip(*both, strict=True)]
    return sum(len(found & right) for found, right in pairs) / sum(len(own[1]) for own in pairs)


def timed(index: Path, source: Path, scratch: Path, *flags: object) -> Callable[[], float]:
    """A trial of the vectors or the texts in `source`, for `in_turns`."""
    is_text = source.suffix == ".txt"
    count = len(source.read_text().splitlines() if is_text else np.load(source))

    def seconds(repeats: int) -> float:
        path = scratch / f"{repeats} {source.name}"
        if is_text:
            path.write_text(source.read_text() * repeats)
        elif not path.exists():
            np.save(path, np.tile(np.load(source), (repeats, 1)))
        asked = "--texts" if is_text else "--queries", path, "-o", scratch / "hits.ivecs"
        return run("mci-query", "search", index, *asked, "--threads", 1, *flags).seconds

    return search_trial(seconds, count)


def groups(data: Path) -> None:
    """Each kind of query beside a plain search."""
    index = index_of(data)
    cases = {
        "plain": (),
        "by doc": ("--group-by", "doc"),
        "3 a doc": ("--group-by", "doc", "--per-group", 3),
        "by source": ("--group-by", "source"),
        "offset": ("--offset", K),
    }
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as scratch:
            trial = partial(timed, index, data / "prose" / f"{kind}.npy", Path(scratch))
            speeds = in_turns({case: trial(*flags) for case, flags in cases.items()}, ROUNDS)
        shares = [f"{case} {speed / speeds['plain']:.2f}x" for case, speed in speeds.items()]
        print(f"{kind}: plain {speeds['plain']:,.0f} a second; {', '.join(shares[1:])}", flush=True)


def pairs(data: Path) -> None:
    """At the radius at which the sample's rows have a pair for every ten."""
    base = np.load(data / "prose" / "base.npy")
    sample = np.sort(np.random.default_rng(1).choice(len(base), SAMPLE, replace=False))
    near = []
    for row, distances in zip(sample, all_distances(base, base[sample]), strict=True):
        others = np.flatnonzero(distances < 0.2)
        near += [(distances[other], row, other) for other in others if other != row]
    near.sort()
    # A pair has two rows.
    right = near[: int(2 * PAIRS_PER_ROW * SAMPLE)]
    radius = float(right[-1][0]) + ROUNDING
    index = index_of(data)
    found = {(own["id"], own["other"]) for own in query("pairs", index, "--radius", radius)}
    share = np.mean([(min(a, b), max(a, b)) in found for _, a, b in right])
    print(f"{len(found):,} pairs within {radius:.4f}, recall {share:.4f}", flush=True)

    with tempfile.TemporaryDirectory() as scratch:
        flags = index, "--radius", radius, "--threads", 1, "-o"
        each_row = "--queries", data / "prose" / "base.npy"
        lines = {
            "pairs": ("pairs", *flags, Path(scratch, "pairs.csv")),
            "a search for each row": ("search", *flags, Path(scratch, "hits.ivecs"), *each_row),
        }

        def speed(line: tuple[object, ...]) -> float:
            load(index)
            return 1 / run("mci-query", *line).seconds

        speeds = in_turns({name: partial(speed, line) for name, line in lines.items()}, 3)
    times = ", ".join(f"{name} {1 / own:.1f} s" for name, own in speeds.items())
    print(f"{times}: {speeds['pairs'] / speeds['a search for each row']:.1f}x", flush=True)


def keyword_queries(folder: Path, scratch: Path) -> dict[str, Path]:
    """Whole passages, questions, runs of a few words from the passages, and eight passages."""
    paths = {"passages": folder / "queries.txt", "questions": folder / "questions.txt"}
    passages = [re.findall(r"\w+", line) for line in paths["passages"].read_text().splitlines()]
    random = np.random.default_rng(1)
    for count in (1, 2, 3):
        starts = [random.integers(max(1, len(words) - count + 1)) for words in passages]
        lines = (" ".join(words[at : at + count]) + "\n" for words, at in zip(passages, starts))
        path = paths[f"{count} word{'s' * (count > 1)}"] = scratch / f"{count} words.txt"
        path.write_text("".join(lines))
    eights = (" ".join(sum(passages[at : at + 8], [])) + "\n" for at in range(0, len(passages), 8))
    paths["8 passages"] = scratch / "8 passages.txt"
    paths["8 passages"].write_text("".join(eights))
    return paths


def keywords(data: Path) -> None:
    """The ten best by BM25, beside tantivy on the same tokens."""
    manifest = Path(__file__).with_name("tantivy") / "Cargo.toml"
    flags = "--release", "--locked", "--manifest-path", manifest, "--target-dir", BINARIES.parent
    subprocess.run(["cargo", "build", *flags], check=True)
    line = [BINARIES / "tantivy-peer", data / "prose" / "base.txt"]
    with (
        subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer,
        tempfile.TemporaryDirectory() as scratch,
    ):

        def ask(path: Path) -> tuple[float, list[list[float]]]:
            assert peer.stdout
            print(path, file=peer.stdin, flush=True)
            seconds, scores = json.loads(peer.stdout.readline())
            return len(scores) / seconds, scores

        def peer_speed(path: Path) -> float:
            return ask(path)[0]

        for name, path in keyword_queries(data / "prose", Path(scratch)).items():
            theirs = ask(path)[1]
            index = index_of(data)
            ours = [[hit["score"] for hit in hits] for hits in search(index, "--texts", path)]
            assert list(map(len, ours)) == list(map(len, theirs))
            gap = np.abs(np.concatenate(ours) / np.concatenate(theirs) - 1).max()
            trials: dict[str, Callable[[], float]] = {
                "tantivy": partial(peer_speed, path),
                "MCI": timed(index, path, Path(scratch)),
            }
            speeds = in_turns(trials, ROUNDS)
            each = ", ".join(f"{who} {speed:,.0f}" for who, speed in speeds.items())
            ratio = speeds["MCI"] / speeds["tantivy"]
            print(f"{name}: {each} a second, {ratio:.2f}x; scores differ by {gap:.1e}", flush=True)


if __name__ == "__main__":
    main([recall, groups, pairs, keywords])
