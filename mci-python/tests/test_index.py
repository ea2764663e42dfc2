import datetime as dt
import fcntl
import multiprocessing
import os
import pickle
import signal
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mci_index

VECTORS = np.random.default_rng(1).normal(size=(500, 24)).astype(np.float32)
NOON = dt.datetime(2024, 6, 30, 12, tzinfo=dt.UTC)


def nearest(query, allowed, k):
    return allowed[np.argsort(((VECTORS[allowed] - query) ** 2).sum(1))[:k]].tolist()


def test_each_kind_of_filter_agrees_with_brute_force(path):
    mci_index.build(path, VECTORS, attrs={"price": np.arange(500)}, memory="64MiB")
    index, queries = pickle.loads(pickle.dumps(mci_index.open(path))), VECTORS[:20] + 0.1
    filters = [{"filter": "price < 40"}, {"filter": ["price < 40"] * 20}]
    for allowed in (*filters, {"ids": np.arange(40)}, {"ids": {*range(40), 999}}):
        ids, distances = index.search(queries, k=5, **allowed)
        assert ids.tolist() == [nearest(query, np.arange(40), 5) for query in queries]
        assert np.allclose(distances, np.linalg.norm(VECTORS[ids] - queries[:, None], axis=2))
    ids, distances = index.search(queries[:2], k=2, filter=["id = 7", None])
    assert (ids[0].tolist(), distances[0, 1], ids[1, 0]) == ([7, -1], np.inf, 1)
    assert index.search(queries[0], ids=[])[0].tolist() == [[-1] * 10]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_batch_keeps_each_query_with_its_filter_and_its_hits(path, threads):
    vectors = np.random.default_rng(2).normal(size=(11_000, 8)).astype(np.float32)
    mci_index.build(path, vectors)
    index, rows = mci_index.open(path), np.arange(2300)
    for filters in (None, [f"id >= {row}" for row in rows]):
        ids, _ = index.search(vectors[rows], k=1, filter=filters, plan="exact", threads=threads)
        assert ids[:, 0].tolist() == rows.tolist()
    for width in (0, 7):
        with pytest.raises(ValueError, match=f"has {width} components"):
            index.search(vectors[rows, :width], threads=threads)


def test_values_and_allowed_ids_narrow_an_expression(path):
    attrs = {
        "name": ["it's", "b", "it's"],
        "at": [NOON] * 3,
        "n": np.ma.array([1, 2, 3], mask=[0, 1, 0]),
    }
    mci_index.build(path, VECTORS[:3], attrs, ids=["x", "y", "z"])
    index, values = mci_index.open(path), ["it's", NOON, ["b", "it's"]]
    filter = "name = ? AND at = ? AND name IN (?)"
    assert (index.count(filter, values=values), index.count("n IS NULL")) == (2, 1)
    found = index.search(VECTORS[0], 2, filter, values=values, ids=["y", "z"])[0]
    assert found.tolist() == [["z", None]]
    assert mci_index.update(path, delete_where="name = ?", values=["b"])["deleted"] == 1


def test_several_files_add_up_and_share_their_columns(path, tmp_path):
    mci_index.build(path, VECTORS[:2], {"sku": ["a", "b"], "at": [NOON] * 2}, "sku")
    mci_index.update(path, set={"id": ["a"], "at": [None]})
    mci_index.build(tmp_path / "y.mci", VECTORS[:0], ids=pa.array([], pa.string()))
    mci_index.update(tmp_path / "y.mci", add=VECTORS[2], ids=["c"])
    index = mci_index.open([path, tmp_path / "y.mci"])
    assert [index.get(id)["at"] for id in "abc"] == [None, NOON, None]
    assert [index.info()[name] for name in ("rows", "updates", "content_id")] == [3, 2, None]


def test_every_holder_of_vectors_gives_the_same_file(path, tmp_path):
    mci_index.build(path, VECTORS)
    wanted = path.read_bytes()
    np.save(tmp_path / "v.npy", VECTORS)
    with h5py.File(tmp_path / "v.h5", "w") as file:
        holders = [
            np.load(tmp_path / "v.npy", mmap_mode="r"),
            np.repeat(VECTORS, 2, axis=1)[:, ::2],
            np.asfortranarray(VECTORS.astype(">f8")),
            file.create_dataset("v", data=VECTORS),
            iter(np.array_split(VECTORS, 7)),
            VECTORS.tolist(),
            pd.Series(list(VECTORS)),
        ]
        for vectors in holders:
            mci_index.build(path, vectors)
            assert path.read_bytes() == wanted


@pytest.mark.parametrize("holder", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_every_holder_of_attributes_gives_its_values(path, holder):
    rows = {"sku": ["a", "b"], "price": [1.5, None], "count": [1, 2], "sold": [True, False]}
    rows |= {"at": [NOON, None], "tags": [["x", "y"], []], "size": [{"w": 3}, {"w": 4}]}
    mci_index.build(path, VECTORS[:2].astype(np.float16), holder(rows), "sku", metric="cosine")
    index = mci_index.open([path])
    first = {"price": 1.5, "count": 1, "sold": True, "at": NOON, "tags": ["x", "y"], "size.w": 3}
    assert (index.get("a"), index.get("b")["price"], len(index)) == (first, None, 2)
    assert index.search(VECTORS[1], k=3)[0].tolist() == [["b", "a", None]]
    assert (index.info()["dtype"], index.info()["id_column"]) == ("f16", "sku")


def test_categories_and_shuffled_frames_keep_their_values(path):
    frame = pd.DataFrame({"c": pd.Categorical(["x", None, "y"])}, index=[5, 3, 9])
    for attrs in (frame, pl.DataFrame({"c": ["x", None, "y"]}, schema={"c": pl.Categorical})):
        mci_index.build(path, VECTORS[:3], attrs, ids=frame.index)
        assert [mci_index.open(path).get(id) for id in (5, 3)] == [{"c": "x"}, {"c": None}]


def test_update_adds_deletes_and_sets(path):
    mci_index.build(path, VECTORS[:100], {"price": np.arange(100.0)})
    changes = {"delete": [1, 777], "delete_where": "price > 89", "set": {"id": [2], "new": ["n"]}}
    done = mci_index.update(
        path, add=VECTORS[100:102], attrs={"id": [3, 500], "price": [7, 8]}, **changes
    )
    counts = [done[name] for name in ("rows", "added", "replaced", "deleted", "unknown_ids")]
    assert counts == [90, 1, 1, 11, 1]
    mci_index.update(path, add=VECTORS[102])
    index = mci_index.open(path)
    index.verify()
    assert (index.get(2), index.get(3)["price"]) == ({"price": 2.0, "new": "n"}, 7.0)
    assert (index.vector(501) == VECTORS[102]).all()


def test_bad_input_raises_and_leaves_the_file(path):
    mci_index.build(path, VECTORS, {"price": np.arange(500)})
    index, before, bad = mci_index.open(path), path.read_bytes(), VECTORS.copy()
    bad[17, 3] = np.nan
    cases = [
        (ValueError, 'did you mean "price"', lambda: index.search(VECTORS, filter="prise < 1")),
        (ValueError, "query 17 has NaN", lambda: index.search(bad)),
        (ValueError, "has 3 components", lambda: index.search([1, 2, 3])),
        (ValueError, "not bool", lambda: index.search(VECTORS, ids=np.ones(500, bool))),
        (ValueError, "as a mask does", lambda: index.search(VECTORS, ids=np.arange(500) % 2)),
        (ValueError, "goes in the filter", lambda: index.search(VECTORS, ids=["price < 2"])),
        (TypeError, "go in ids=", lambda: index.search(VECTORS, filter=np.arange(500))),
        (TypeError, "go in ids=", lambda: index.search(VECTORS, filter={1, 2})),
        (ValueError, "as ids=", lambda: index.search(VECTORS, filter=[])),
        (ValueError, "threads is -1", lambda: index.search(VECTORS, threads=-1)),
        (TypeError, "not a path", lambda: mci_index.build(path, "vectors.h5")),
        (TypeError, "one text", lambda: mci_index.update(path, set={"id": [1, 2], "a": "xy"})),
        (KeyError, "no row with id", lambda: index.get(500)),
        (ValueError, "row 17: component 3", lambda: mci_index.build(path, bad)),
        (
            ValueError,
            "has 2 rows but vectors has 500",
            lambda: mci_index.build(path, VECTORS, {"a": [1, 2]}),
        ),
        (
            ValueError,
            "attrs has 1 row but",
            lambda: mci_index.build(path, VECTORS[:3], {"a": [1]}, range(3)),
        ),
        (ValueError, "rows 0 and 1", lambda: mci_index.build(path, VECTORS[:2], ids=[4, 4])),
        (ValueError, "of 2 components", lambda: mci_index.update(path, add=np.ones((12, 2)))),
        (
            ValueError,
            "does not fit",
            lambda: mci_index.update(path, set={"id": [1], "price": ["x"]}),
        ),
        (MemoryError, "at least", lambda: mci_index.build(path, VECTORS, memory="1MiB")),
        (FileNotFoundError, "none.mci", lambda: mci_index.open("none.mci")),
        (mci_index.IndexFileError, "not an MCI file", lambda: mci_index.open(__file__)),
    ]
    for kind, words, call in cases:
        with pytest.raises(kind, match=words):
            call()
    assert path.read_bytes() == before


def press_ctrl_c_once_a_draft_is_in(folder):
    def watch():
        while not list(folder.iterdir()):
            pass
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=watch, daemon=True).start()


def test_another_thread_runs_during_a_build_and_ctrl_c_stops_it(path):
    press_ctrl_c_once_a_draft_is_in(path.parent)
    with pytest.raises(KeyboardInterrupt):
        mci_index.build(path, np.random.default_rng(2).random((300_000, 32), np.float32))
    assert not list(path.parent.iterdir())


def test_ctrl_c_stops_an_export(path, tmp_path):
    mci_index.build(path, np.random.default_rng(2).random((900, 8192), np.float32))
    (out := tmp_path / "out").mkdir()
    press_ctrl_c_once_a_draft_is_in(out)
    with pytest.raises(KeyboardInterrupt):
        mci_index.open(path).export(out / "rows.parquet")
    assert not list(out.iterdir())


def test_ctrl_c_stops_a_batch_among_the_queries_that_run_together(path):
    vectors = np.random.default_rng(2).random((10_000, 16), np.float32)
    mci_index.build(path, vectors)

    def search():
        mci_index.open(path).search(vectors[:1000], plan="paper", effort=10_000, threads=1)

    # The processor's time counts the queries that ran, however busy the machine is.
    start = time.process_time()
    search()
    whole = time.process_time() - start
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(whole / 10, os.kill, (os.getpid(), signal.SIGINT)).start()
        search()
    assert time.process_time() - start < 1.6 * whole


def test_a_path_through_a_link_means_what_the_system_takes_it_for(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.makedirs("data/v1")
    os.symlink("data/v1", "current")
    mci_index.build("current/../x.mci", VECTORS[:2])
    index = mci_index.open("current/../x.mci")
    monkeypatch.chdir("data/v1")
    assert len(pickle.loads(pickle.dumps(index))) == 2


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_worker_forked_during_an_update_does_not_keep_its_lock(path, tmp_path):
    mci_index.build(path, VECTORS[:3])
    with ExitStack() as workers:

        def batches():
            workers.enter_context(multiprocessing.get_context("fork").Pool(1))
            yield VECTORS[3:4]

        mci_index.update(path, add=batches(), output=tmp_path / "y.mci")
        with open(path) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@pytest.mark.skipif("MCI_TEST_DATA" not in os.environ, reason="needs MCI_TEST_DATA")
def test_opensearch_gives_its_published_neighbours(path):
    folder = Path(os.environ["MCI_TEST_DATA"]) / "opensearch"
    with h5py.File(folder / "data-with-attr.hdf5") as file:
        mci_index.build(path, file["train"], pd.read_csv(folder / "attributes.csv"))
        index, queries = mci_index.open(path), file["test"][:]
        assert (index.search(queries)[0] == file["neighbors"][:, :10]).all()
    with h5py.File(folder / "data-with-attr-with-filters.hdf5") as file:
        for number, filter in enumerate((folder / "filters.txt").read_text().splitlines(), 1):
            published = file[f"neighbors_filter_{number}"][:, :10]
            assert (index.search(queries, filter=filter)[0] == published).all()
