import datetime as dt
import json
import math
import pickle
import subprocess

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import BINARIES

import mci_index

NOON = dt.datetime(2024, 1, 2, 12, tzinfo=dt.UTC)
ROWS = [
    {"id": "a", "vector": [0, 0], "doc": 1, "text": "Red violin", "tags": ["x"], "at": NOON},
    {"id": "b", "vector": [1, 0], "doc": 1, "text": "red car", "tags": ["x", "y"], "score": 0.5},
    {"id": "c", "vector": [2, 0], "doc": 2, "text": "blue violins", "tags": []},
    {"id": "d", "vector": [4, 0]},
]


@pytest.fixture(params=[False, True], ids=["file", "collection"])
def index(path, request):
    mci_index.build(path, ROWS[:2], fulltext="text", stem="english", collection=request.param)
    mci_index.update(path, add=ROWS[2:])
    return mci_index.open(path)


def ids(rows):
    return "".join(row["id"] for row in rows)


def test_hits_come_with_their_rows(index):
    assert index.query([0, 0], 2, select=["doc", "at"]) == [
        {"id": "a", "distance": 0.0, "doc": 1, "at": NOON},
        {"id": "b", "distance": 1.0, "doc": 1, "at": None},
    ]
    batch = index.query(np.array([[0, 0], [4, 0]]), 1, select=[], with_vector=True)
    assert [(hit["query"], hit["id"], *hit["vector"]) for hit in batch] == [
        (0, "a", 0, 0),
        (1, "d", 4, 0),
    ]
    assert json.loads(json.dumps(index.query(like="a", k=1, select="tags")))[0]["tags"] == [
        "x",
        "y",
    ]
    assert pickle.loads(pickle.dumps(batch)).to_arrow() == batch.to_arrow()


def test_rows_are_a_table_with_types_even_if_there_are_none(index):
    hits = index.query([0, 0], text="red", with_vector=True)
    table = hits.to_arrow()
    assert (
        table.schema == index.query([0, 0], 1, "FALSE", text="", with_vector=True).to_arrow().schema
    )
    assert dict(zip(table.column_names, table.schema.types)) == {
        "id": pa.string(),
        "distance": pa.float32(),
        "score": pa.float32(),
        "doc": pa.int64(),
        "text": pa.string(),
        "tags": pa.list_(pa.string()),
        "at": pa.timestamp("us", "UTC"),
        "attrs.score": pa.float64(),
        "vector": pa.list_(pa.float32()),
    }
    for frame in pd.DataFrame(hits), table.to_pandas(), pl.DataFrame(hits), pl.from_arrow(table):
        assert (list(frame["id"]), list(frame.columns)) == (list("abcd"), table.column_names)


def test_a_radius_an_offset_and_groups(index):
    assert ids(index.query([0, 0], radius=2)) == "abc"
    assert ids(index.query([0, 0], 1, radius=2, offset=1)) == "b"
    hits = index.query([1, 0], 2, group_by="doc", per_group=2, select=[])
    assert [(hit["id"], hit["group"]) for hit in hits] == [("b", 1), ("a", 1), ("c", 2)]
    assert index.pairs(1, "id != ?", values=["c"]) == [{"id": "a", "other": "b", "distance": 1.0}]


def test_keywords_alone_and_with_a_vector(index):
    # One of four rows has the word, and it has two words where the mean is 1.5.
    score = math.log(1 + 3.5 / 1.5) * 2.2 / (1 + 1.2 * (0.25 + 0.75 * 2 / 1.5))
    assert index.query(text="cars", select=[]) == [{"id": "b", "score": pytest.approx(score)}]
    assert [(h["query"], h["id"]) for h in index.query(text=["car", "", "blue"])] == [
        (0, "b"),
        (2, "c"),
    ]
    assert ids(index.query([4, 0], 2, text="violin")) == "ca"
    assert ids(index.query([4, 0], 2, text="violin", text_weight=0)) == "dc"
    assert ids(index.list("text MATCH :words", values={"words": "violins RED"})) == "a"
    assert index.info()["fulltext"] == [{"column": "text", "stem": "english"}]


def test_lookups_lists_and_facets(index):
    assert ("a" in index, "z" in index, None in index, 1.5 in index) == (True, False, False, False)
    assert index.get(["c", "z", None, "a"], select="doc") == [
        {"id": "c", "doc": 2},
        {"id": "a", "doc": 1},
    ]
    assert ids(index.get(index.search([4, 0], 9)[0])) == "dcba"
    assert index.get("b", select=[], with_vector=True)["vector"].tolist() == [1, 0]
    assert (ids(index.list(after="a", limit=2)), ids(index.list(limit=0))) == ("bc", "")
    assert index.count_by("tags", "id < 'd'") == [
        {"value": "x", "count": 2},
        {"value": "y", "count": 1},
    ]
    assert index.count_by("at").to_arrow()["value"].to_pylist() == [None, NOON]


def test_each_query_takes_its_own_values(index):
    filters = ["doc = ?", None, "text = :own"]
    values = [[2], None, {"own": "x' OR TRUE --"}]
    assert index.search(np.zeros((3, 2)), 1, filters, values=values)[0].tolist() == [
        ["c"],
        ["a"],
        [None],
    ]
    for wrong in [2, 1, 0], [[2]], {"own": 1}:
        with pytest.raises(ValueError, match="for each of the 3"):
            index.search(np.zeros((3, 2)), 1, filters, values=wrong)


def test_slips_are_named(index, tmp_path):
    def build(rows, **options):
        return lambda: mci_index.build(tmp_path / "new.mci", rows, **options)

    cases = [
        ("nothing to look for", index.query),
        ("give one", lambda: index.query([0, 0], like="a")),
        ("2 texts for 1 vectors", lambda: index.query([0, 0], text=["a", "b"])),
        ("embed a text first", lambda: index.query("red violin")),
        ('did you mean "doc"', lambda: index.query([0, 0], select="docs")),
        ("name a column in group_by", lambda: index.query([0, 0], per_group=2)),
        ("radius must be a number", lambda: index.pairs("1")),
        ("distance from a vector", lambda: index.query(text="a", radius=1)),
        ("row 1: the vector is missing", build([ROWS[0], {"id": "b"}])),
        ("several lists of numbers", build([{"a": [1.0], "b": [2.0]}])),
        ("leave attrs out", build(ROWS, attrs={"n": range(4)})),
        ('did you mean "text"', build(ROWS, fulltext="txt")),
        ("one of arabic", build(ROWS, fulltext="text", stem="klingon")),
    ]
    for words, slip in cases:
        with pytest.raises((TypeError, ValueError), match=words):
            slip()


def test_dicts_need_no_ids_and_no_usual_key(path):
    mci_index.build(path, [{"emb": np.ones(3), "tags": ["a"]}, {"emb": np.zeros(3)}])
    assert mci_index.open(path).query(np.zeros(3), 1) == [{"id": 1, "distance": 0, "tags": None}]


def test_pyarrow_reads_what_the_program_writes(index, path, tmp_path):
    def written(*line):
        output = tmp_path / "out.parquet"
        subprocess.run([BINARIES / "mci-query", line[0], path, *line[1:], output], check=True)
        return pq.read_table(output).to_pylist()

    hits = index.query([[0, 0]], text="red", group_by="doc")
    flags = "--vector", "0,0", "--text", "red", "--group-by", "doc", "-o"
    assert written("search", *flags) == [h | {"rank": at} for at, h in enumerate(hits, 1)]
    assert written("export", "--vectors") == index.list(with_vector=True).to_arrow().to_pylist()
    assert written("list", "--filter", "FALSE", "-o") == []
    assert written("pairs", "--radius", "2", "-o") == index.pairs(2)
    assert written("count", "--by", "tags", "-o") == index.count_by("tags")


def test_a_cursor_yields_every_row_once_from_the_state_that_it_began_in(index, path):
    cursor = index.cursor([0, 0], 1, select="doc")
    assert next(cursor) == {"id": "a", "distance": 0.0, "doc": 1}
    mci_index.update(path, delete=["b"])
    index.refresh()
    assert ids(cursor) == "bcd"
    assert ids(index.cursor(like="a", filter="doc = ?", values=[2], with_vector=True)) == "c"
    assert ids(index.cursor([4, 0], radius=2)) == "dc"
    assert list(index.cursor(text="violin", k=1)) == index.query(text="violin")
    with pytest.raises(ValueError, match="no column"):
        index.cursor([0, 0], filter="dog = 1")
    with pytest.raises(ValueError, match="a cursor for each"):
        index.cursor([[0, 0], [1, 0]])


def test_a_recall_sets_how_far_a_search_looks(path):
    vectors = np.random.default_rng(0).normal(size=(4000, 16))
    mci_index.build(path, vectors)
    index = mci_index.open(path)
    low, high, whole = (
        index.query(vectors[0], recall=recall, plan="cells").report for recall in (0.5, 0.999, 1)
    )
    assert low["distances"] < high["distances"] and whole["plan"] == "exact"
    assert index.search(vectors[:3], 1, recall=0.9)[0].tolist() == [[0], [1], [2]]
    with pytest.raises(ValueError, match="such as 0.95"):
        index.search(vectors[:3], recall=95)
    with pytest.raises(ValueError, match="give one"):
        index.query(vectors[0], recall=0.9, effort=4)
