"""Under default settings a call does what was meant, or is refused with a way out."""

import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import BINARIES

import mci_index
from mci_index import build, update

VECTORS = np.eye(3, dtype="f4")
FRAME = pd.DataFrame({"sku": [1, 2, 5], "doc": [5, 5, 9], "tenant": ["a", "b", "c"]})


def column(path, name):
    return {row["id"]: row[name] for row in mci_index.open(path).list()}


def test_a_delete_takes_only_ids(path):
    build(path, VECTORS, FRAME, "sku")
    for words, doomed in [
        ('"doc" is an attribute', FRAME.doc[:1]),
        ('"doc" is an attribute', pl.Series("doc", [5])),
        ("as a mask does", (FRAME.doc == 5).astype(int)),
        ("numpy.where", np.where(FRAME.doc == 9)),
    ]:
        with pytest.raises(ValueError, match=words):
            update(path, delete=doomed)
    with pytest.raises(ValueError, match="as a mask does"):
        update(path, delete_where="id IN ?", values=[FRAME.doc == 5])
    with pytest.raises(ValueError, match="not a condition"):
        update(path, delete_where="?", values=[2])
    update(path, delete=FRAME.sku[FRAME.doc == 5])
    assert column(path, "doc") == {5: 9}


def test_an_id_means_one_row(path, tmp_path):
    frame = FRAME.rename(columns={"sku": "id"})
    with pytest.raises(ValueError, match='ids="id"'):
        build(path, VECTORS, frame)
    build(path, VECTORS, frame, "id")
    assert column(path, "tenant") == {1: "a", 2: "b", 5: "c"}
    with pytest.raises(ValueError, match='"doc" is an attribute'):
        update(path, add=VECTORS[2], attrs=[{"doc": 5}], ids="doc")
    build(tmp_path / "other.mci", VECTORS)
    with pytest.raises(ValueError, match="both have a row with id '1'"):
        mci_index.open([path, tmp_path / "other.mci"])


def test_pandas_arguments_in_different_orders_are_refused(path):
    build(path, VECTORS, FRAME, "sku")
    backwards = FRAME[::-1]
    for call in [
        lambda: build(path, VECTORS, {"sku": FRAME.sku, "tenant": backwards.tenant}, "sku"),
        lambda: build(path, VECTORS, backwards[["tenant"]], FRAME.sku),
        lambda: build(path, pd.Series(list(VECTORS))[::-1], FRAME, "sku"),
        lambda: update(path, add=pd.DataFrame(VECTORS), attrs=backwards),
        lambda: update(path, set={"sku": FRAME.sku[1:], "tenant": backwards.tenant[1:]}),
    ]:
        with pytest.raises(ValueError, match="pandas indexes"):
            call()
    with pytest.raises(ValueError, match="in another order"):
        build(path, VECTORS, FRAME, backwards.index)
    build(path, VECTORS, backwards[["tenant"]].reindex(FRAME.index), FRAME.sku)
    assert column(path, "tenant") == {1: "a", 2: "b", 5: "c"}
    build(path, VECTORS[:2], FRAME.iloc[[0, 2]], pd.Series(["x", "y"]))
    assert column(path, "tenant") == {"x": "a", "y": "c"}


def test_the_labels_of_a_pandas_index_are_kept_or_refused(path):
    labelled = FRAME[["doc"]].set_axis(["x", "y", "z"])
    build(path, VECTORS, labelled)
    assert column(path, "__index_level_0__") == {0: "x", 1: "y", 2: "z"}
    build(path, VECTORS, labelled, labelled.index)
    assert mci_index.open(path).get("z") == {"doc": 9}
    cut = pa.Table.from_pandas(FRAME[["doc"]].rename_axis("key")).slice(1)
    with pytest.raises(ValueError, match='index "key" is lost'):
        build(path, VECTORS[1:], cut)
    build(path, VECTORS[1:], cut, columns={"key": "skip"})
    assert mci_index.open(path).get(1) == {"doc": 9}


def test_a_set_refuses_what_it_cannot_do(path, mci_build):
    build(path, VECTORS, [{"tenant": "a", "acl": {"owner": "ann", "public": True}}] * 3)
    before = path.read_bytes()
    owner = {"owner": "cy"}
    null_struct = pa.table({"id": [0, 1], "acl": [owner, None]})
    for words, table in [
        ('lacks the key "acl.owner"', [{"id": 0, "acl": owner}, {"id": 1, "acl": {"public": 0}}]),
        ('lacks the key "acl.owner"', {"id": [0, 1], "acl": [owner, None]}),
        ('struct around "acl.owner" is null', null_struct),
        ('each field of "acl"', [{"id": 0, "acl": None}]),
        ("brings a vector", {"id": [0], "embedding": VECTORS[:1]}),
        ('did you mean "tenant"', {"id": [0], "tennant": ["b"]}),
    ]:
        with pytest.raises(ValueError, match=words):
            update(path, set=table)
    pq.write_table(null_struct, path.with_name("set.parquet"))
    assert "struct around" in mci_build("update", path, "--set", "set.parquet", status=1)
    with pytest.raises(ValueError, match="no column .tenants."):
        update(path, set={"id": [0], "tenant": ["b"]}, columns={"tenants": "text"})
    assert path.read_bytes() == before

    pq.write_table(pa.table({"id": [0, 1], "acl": [owner, {}]}), path.with_name("set.parquet"))
    mci_build("update", path, "--set", "set.parquet")
    update(path, set={"id": [0], "tenants": [2]}, columns={"tenants": "int"})
    assert column(path, "acl.owner") == {0: "cy", 1: None, 2: "ann"}
    assert column(path, "tenants") == {0: 2, 1: None, 2: None}


def test_an_index_replaces_no_other_file_and_a_url_is_no_path(path, tmp_path):
    path.write_text("a damaged index")
    (table := tmp_path / "a.csv").write_text("sku\n1\n")
    build(path, VECTORS)
    for call in lambda: build(table, VECTORS), lambda: update(path, delete=[0], output=table):
        with pytest.raises(FileExistsError, match="not an index"):
            call()
    for url in "s3://bucket/x.mci", Path("s3://bucket/x.mci"):
        for call in mci_index.open, mci_index.Collection, lambda own: build(own, VECTORS):
            with pytest.raises(ValueError, match="URL"):
                call(url)


@pytest.mark.parametrize(
    "arguments",
    [
        "list --format csv",
        "get 0 --format csv",
        "search --like 1 --format csv",
        "search --like 1 --format csv -o /dev/stdout",
        "export --attrs -",
    ],
)
def test_csv_steers_no_terminal_and_keeps_its_text_elsewhere(path, arguments):
    build(path, VECTORS, {"\x1b[1m": ["\x1b[31mred"] * 3})
    verb, *rest = arguments.split()
    command = [BINARIES / "mci-query", verb, path, *rest]
    screen, terminal = pty.openpty()
    subprocess.run(command, stdout=terminal, check=True)
    shown = os.read(screen, 4096)
    assert b"\x1b" not in shown and rb"\u{1b}[31mred" in shown
    assert b"\x1b[31mred" in subprocess.run(command, capture_output=True).stdout
