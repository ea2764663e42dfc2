"""Each argument takes what is meant, and refuses the rest in the caller's terms."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mci_index
from mci_index import build, update

VECTORS = np.eye(3, dtype="f4")
FRAME = pd.DataFrame({"sku": ["a", "b", "c"], "tenant": ["acme", "x", "x"], "n": [1, 2, 3]})


@pytest.fixture
def index(path):
    days = pd.to_datetime(["2023-12-31", "2024-01-01", "2024-01-02"])
    build(path, VECTORS, FRAME.assign(day=days), "sku")
    return mci_index.open(path)


def test_a_dict_fills_named_placeholders(index, path):
    done = update(path, delete_where="tenant != :tenant", values={"tenant": "acme"})
    assert (done["deleted"], mci_index.open(path).get("a")["tenant"]) == (2, "acme")
    assert index.count("n >= :n AND n <= :n AND tenant != ':n'", values={"n": 2}) == 1
    assert index.count("day >= ?", values=[np.datetime64("2024-01-01")]) == 2


@pytest.mark.parametrize("holder", [list, tuple, set, iter, np.array, pd.Series, pl.Series])
def test_a_placeholder_stands_for_a_list(index, holder):
    assert index.count("n IN (?)", values=[holder([1, 3, 9])]) == 2
    assert index.count("id NOT IN :ids", values={"ids": holder(["a"])}) == 2
    assert index.count("n IN ? OR n IN (?, 2)", values=[holder([]), holder([1])]) == 2


def test_what_a_search_returns_can_be_handed_back(index, path):
    ids, _ = index.search(VECTORS[0], 4, "n < 3")
    assert index.get(ids[0][0])["n"] == 1
    assert index.search(VECTORS[1], 1, ids=ids)[0].tolist() == [["b"]]
    assert update(path, delete=ids[0])["deleted"] == 2
    build(path, VECTORS)
    assert mci_index.open(path).get(np.int64(1)) == mci_index.open(path).get(1.0) == {}


def test_ids_that_are_also_an_attribute_fill_both(path):
    build(path, VECTORS[:1], FRAME[:1], FRAME.sku[:1])
    with pytest.raises(ValueError, match="ids="):
        update(path, add=VECTORS[1:], attrs=FRAME[1:])
    update(path, add=VECTORS[1], attrs=FRAME[1:2], ids=FRAME.sku[1:2])
    update(path, add=VECTORS[2], attrs=FRAME[2:].to_dict("records"), ids="sku")
    assert mci_index.open(path).count("id = sku") == 3


def test_each_slip_is_named_and_changes_nothing(index, path):
    query, before = VECTORS[0], path.read_bytes()
    hits = index.search(query, 4)[0]
    cases = [
        ("write :tenant", lambda: update(path, delete_where="tenant != ?", values={"tenant": 1})),
        ("is not used", lambda: update(path, delete_where="n = n", values={"n": 1})),
        (":m has no value", lambda: index.count("n = :m", values={"n": 1})),
        ("have no names", lambda: index.count("n = :n", values=[1])),
        ("not a set", lambda: index.count("n = ? OR n = ?", values={1, 2})),
        ("not an int", lambda: index.count("n = ?", values=1)),
        ("not bytes", lambda: index.count("n = ?", values=b"1")),
        ("fits only IN", lambda: index.count("n = ?", values=[[1, 2]])),
        (r"values\[0\] is a dict", lambda: index.count("n = ?", values=[{"a": 1}])),
        ("object objects", lambda: index.count("n = ?", values=[object()])),
        ("must be SQL text", lambda: index.count({"n": 1})),
        ("must be SQL text", lambda: index.search(query, filter={"tenant": "acme"})),
        ("must be SQL text", lambda: index.search(query, filter=lambda row: True)),
        ("must be SQL text", lambda: update(path, delete_where=["n = 1"])),
        ("or a list with one for each", lambda: index.search(query, filter=np.array(["n < 2"]))),
        ('has no column "a"', lambda: index.search(query, filter=["a"])),
        ("for a mask", lambda: update(path, delete=FRAME.n > 1)),
        ("not a dict", lambda: update(path, delete={"a": False})),
        ("not a DataFrame", lambda: index.search(query, ids=FRAME)),
        ("put one id in a list", lambda: index.search(query, ids="ab")),
        ("not exactly an integer", lambda: index.search(query, ids=[1.5])),
        ("one integer or text", lambda: index.vector(hits[0])),
        ("pads its hits", lambda: index.get(hits[0][3])),
        ("not a bool", lambda: index.get(True)),
        ("k must be a whole number", lambda: index.search(query, "n < 2")),
        ("effort must be a whole number", lambda: index.search(query, effort=0.5)),
        ("plan must be text", lambda: index.search(query, plan=None)),
        ("embed a text first", lambda: index.search("red shoes")),
        ("row 1: the vector is missing", lambda: build(path, pd.Series([query, None]))),
        ("row 1: the vector is missing", lambda: build(path, [query, None])),
        ("row 1: the vector has 2", lambda: build(path, [[1, 2, 3], [1, 2]])),
        ("not a number", lambda: build(path, FRAME)),
        ("not a dict", lambda: build(path, {"a": query})),
        ("masked", lambda: build(path, np.ma.masked_equal(VECTORS, 0))),
        ("has no order", lambda: build(path, VECTORS, ids={"a", "b", "c"})),
        ("is a dict", lambda: build(path, VECTORS, FRAME.to_dict())),
        ("not a Series", lambda: build(path, VECTORS, FRAME.n)),
        ('"b" has 1', lambda: build(path, VECTORS, {"a": [1, 2, 3], "b": [1]})),
        ("not of one type", lambda: build(path, VECTORS, {"a": [1, "2", 3]})),
        ("id is missing", lambda: build(path, VECTORS, ids=[1, None, 3])),
        ("different ids", lambda: update(path, add=VECTORS, attrs=FRAME, ids=["x", "y", "z"])),
        ("to match rows by", lambda: update(path, set={"n": [1]})),
        (
            'lacks the key "n"',
            lambda: update(path, set=[{"sku": "a", "n": 1}, {"sku": "b", "m": 1}]),
        ),
        ("does not fit its type", lambda: update(path, add=query, ids=[1.0])),
        ("no one reading", lambda: update(path, set={"sku": ["a"], "day": ["01/02/2025"]})),
        ("is not a condition", lambda: index.search(query, filter=["1"])),
        ("names no file", lambda: update(path, delete=["a"], output="")),
        ("must be a path", lambda: build(VECTORS, path)),
        ("must be a path", lambda: mci_index.open(None)),
        ("seed is -1", lambda: build(path, VECTORS, seed=-1)),
        ("memory must be a size", lambda: build(path, VECTORS, memory=None)),
    ]
    for words, call in cases:
        with pytest.raises((TypeError, ValueError, KeyError), match=words):
            call()
    assert path.read_bytes() == before
