"""The advice in a message gives the right index when it is followed to the letter."""

import json
import re
import subprocess

import numpy as np
import pytest

import mci_index

VECTORS = np.random.default_rng(0).normal(size=(200, 4)).astype("f4")
ROWS = {"a": [0.5, 0.25], "b": [0.25, 0.5], "c": [1.5, 2.5]}
SHAPES = {
    "a reply": {"model": "m", "data": [{"id": id, "v": v, "of": id} for id, v in ROWS.items()]},
    "a list for each column": {
        "got": {"id": [*ROWS], "embeddings": [*ROWS.values()], "of": [*ROWS], "included": ["x"]}
    },
    "an object for each id": {id: {"v": v, "of": id} for id, v in ROWS.items()},
    "those in a reply": {"vectors": {id: {"values": v, "of": id} for id, v in ROWS.items()}},
    "a vector for each id": ROWS,
    "a dict for each column": {"it's saved": ROWS, "of": {id: id for id in ROWS}, "version": 1},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_rows_of_one_json_record_come_out_whole(shape, path, tmp_path, mci_build):
    (tmp_path / "a.json").write_text(json.dumps(SHAPES[shape]))
    message = mci_build("create", "a.json", "-o", path, status=1)
    assert "--vector-column" not in message
    command = re.search(r"jq -c '.*'", message)[0]
    subprocess.run(f"{command} a.json > rows.jsonl", shell=True, cwd=tmp_path, check=True)
    mci_build("create", "rows.jsonl", "--id-column", "id", "-o", path)
    rows = mci_index.open(path).list(with_vector=True)
    assert {row["id"]: row["vector"].tolist() for row in rows} == ROWS
    assert SHAPES[shape] is ROWS or [row["of"] for row in rows] == [*ROWS]


def test_a_row_that_get_printed_can_be_added_again(path, tmp_path, mci_build):
    mci_index.build(path, VECTORS[:1], {"tenant": ["a"]})
    row = {"id": 0, "attrs": {"tenant": "b"}, "vector": [1, 2, 3, 4]}
    (tmp_path / "a.json").write_text(json.dumps(row))
    command = re.search(r"jq -c '.*'", mci_build("update", path, "--add", "a.json", status=1))[0]
    subprocess.run(f"{command} a.json > rows.jsonl", shell=True, cwd=tmp_path, check=True)
    mci_build("update", path, "--add", "rows.jsonl")
    assert mci_index.open(path).get(0) == {"tenant": "b"}


@pytest.mark.parametrize(
    "kind", ["Flat", "HNSW8", "IDMap,Flat", "IDMap2,HNSW8", "IDMap,IVF2,Flat", "IVF2,Flat"]
)
@pytest.mark.parametrize("metric", ["dot", "l2"])
def test_a_faiss_index_stays_what_it_was(kind, metric, path, tmp_path, mci_build, monkeypatch):
    faiss = pytest.importorskip("faiss")
    monkeypatch.chdir(tmp_path)
    own_metric = faiss.METRIC_INNER_PRODUCT if metric == "dot" else faiss.METRIC_L2
    index, ids = faiss.index_factory(4, kind, own_metric), np.arange(200)
    index.train(VECTORS)
    if kind.startswith("I"):
        index.add_with_ids(VECTORS, ids := 2**60 - 7 * ids)
    else:
        index.add(VECTORS)
    faiss.write_index(index, "x.faiss")
    message = mci_build("create", "x.faiss", "-o", path, status=1)
    steps, inputs = re.search(r"`(.*)`, and give (.*)", message).groups()
    exec(steps, {"faiss": faiss, "numpy": np, "path": "x.faiss"})
    mci_build("create", *inputs.split(), "-o", path)
    rows = mci_index.open(path).get(ids, with_vector=True)
    assert np.array_equal([row["vector"] for row in rows], VECTORS)
    assert mci_index.open(path).info()["metric"] == metric


@pytest.mark.parametrize("kind", ["SQ4", "IDMap,SQ4", "IDMap,PCA2,Flat"])
def test_a_lossy_faiss_index_gets_no_recipe(kind, path, tmp_path, mci_build):
    faiss = pytest.importorskip("faiss")
    index = faiss.index_factory(4, kind)
    index.train(VECTORS)
    faiss.write_index(index, str(tmp_path / "x.faiss"))
    assert "only an approximation" in mci_build("create", "x.faiss", "-o", path, status=1)
