import multiprocessing
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mci_index

VECTORS = np.random.default_rng(1).normal(size=(3000, 24)).astype(np.float32)


@pytest.fixture
def shop(tmp_path):
    mci_index.build(tmp_path / "shop", VECTORS[:50], {"n": np.arange(50)}, collection=True)
    return tmp_path / "shop"


def test_a_collection_starts_empty_and_its_writer_reads_its_own_writes(tmp_path):
    mci_index.build(tmp_path, np.empty((0, 24)), ids=np.array([], str), collection=True)
    reader = mci_index.open(tmp_path)
    with mci_index.Collection(tmp_path) as notes:
        assert notes.search(VECTORS[0], 1)[0].tolist() == [[None]]
        notes.add(VECTORS[0], [{"done": False}], ids=["milk"])
        notes.add(VECTORS[1:4], {"done": [True, False, None]}, ids=["eggs", "tea", "jam"])
        counts = notes.update(set={"id": ["tea"], "price": [2.5]}, delete=["jam", "ham"])
        assert [counts[name] for name in ("rows", "relabelled", "unknown_ids")] == [3, 1, 1]
        assert notes.delete_where("done = ?", values=[True])["deleted"] == 1
        notes.set({"id": ["milk"], "done": [True]})
        assert notes.get("milk") == {"done": True, "price": None}
        assert notes.search(VECTORS[2], 3)[0].tolist() == [["tea", "milk", None]]
        assert (len(reader), reader.refresh(), len(reader), reader.refresh()) == (0, True, 2, False)
        assert pickle.loads(pickle.dumps(notes)).get("tea") == {"done": False, "price": 2.5}
        assert (notes.delete(["tea"])["rows"], notes.info()["logged_rows"]) == (1, 1)
        assert (notes.compact()["rows"], notes.info()["layers"]) == (1, 1)
    with pytest.raises(ValueError, match="closed"):
        notes.delete(["milk"])
    assert mci_index.update(tmp_path, add=VECTORS[5], ids=["rye"])["rows"] == 2


def test_an_index_follows_a_replaced_file(path):
    mci_index.build(path, VECTORS[:5])
    index = mci_index.open(path)
    mci_index.update(path, delete=[0])
    assert (len(index), index.refresh(), len(index), index.refresh()) == (5, True, 4, False)


def test_files_are_collected_and_a_collection_is_written_as_one(tmp_path):
    for name, first in ("a", 0), ("b", 8):
        mci_index.build(
            tmp_path / name, VECTORS[first : first + 10] + first, ids=range(first, first + 10)
        )
    with pytest.warns(UserWarning, match="left out 2 rows") as caught:
        assert mci_index.collect([tmp_path / "a", tmp_path / "b"], tmp_path / "both")["rows"] == 18
    assert caught[0].filename == __file__
    mci_index.compact(tmp_path / "both", tmp_path / "one")
    mci_index.build(tmp_path / "more", VECTORS[:1], ids=[99])
    assert mci_index.open([tmp_path / "both", tmp_path / "more"]).info()["layers"] is None
    assert mci_index.compact(tmp_path / "both")["rows"] == 18
    for name in "both", "one":
        assert (mci_index.open(tmp_path / name).vector(9) == VECTORS[9] + 8).all()
    with pytest.raises(FileExistsError):
        mci_index.build(tmp_path / "both", VECTORS, collection=True)
    with pytest.raises(ValueError, match="text or integers"):
        mci_index.build(tmp_path / "new", VECTORS[:0], ids=[], collection=True)
    with pytest.raises(TypeError, match="True or False"):
        mci_index.build(tmp_path / "new", VECTORS, collection="no")
    with pytest.raises(OSError, match="a collection is a folder"):
        mci_index.Collection(tmp_path / "one")


def test_threads_share_a_writer_and_a_forked_process_does_not(shop):
    with mci_index.Collection(shop) as collection, ThreadPoolExecutor(4) as pool:
        list(pool.map(collection.add, VECTORS[50:1500]))
        collection.wait_for_merges()
        assert (len(collection), collection.count("id < 1500")) == (1500, 1500)
        assert collection.info()["logged_rows"] < 1024
        if (child := os.fork()) == 0:
            try:
                collection.add(VECTORS[0])
            except ValueError as error:
                collection.close(wait=False)
                os._exit(0 if "forked" in str(error) else 1)
            finally:
                os._exit(1)
        assert os.waitpid(child, 0)[1] == 0
        assert collection.add(VECTORS[0])["rows"] == 1501


def test_ctrl_c_ends_the_wait_for_another_writer_and_no_thread_waits_for_itself(shop):
    with ThreadPoolExecutor(1) as other_thread:
        held = other_thread.submit(mci_index.Collection, shop).result()
    with held, pytest.raises(KeyboardInterrupt):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        mci_index.update(shop, delete=[0])
    held = mci_index.Collection(shop)
    for again in mci_index.Collection, mci_index.update, mci_index.compact:
        with pytest.raises(ValueError, match="already open"):
            again(shop)
    del held
    assert mci_index.update(shop, delete=[0])["deleted"] == 1


def write_forever(shop, acknowledged):
    collection = mci_index.Collection(shop)
    while True:
        batch = collection.get(0)["n"] + 1
        attrs = {"n": [-batch] * 100}
        collection.update(add=VECTORS[:100] + batch, attrs=attrs, set={"id": [0], "n": [batch]})
        acknowledged.value = batch


def test_a_killed_writer_loses_no_acknowledged_batch_and_leaves_no_half(shop):
    context = multiprocessing.get_context("fork")
    acknowledged, reader = context.RawValue("q", 0), mci_index.open(shop)
    for round in range(12):
        writer = context.Process(target=write_forever, args=(shop, acknowledged))
        writer.start()
        enough = acknowledged.value + 1 + 3 * round
        while (least := acknowledged.value) < enough and writer.is_alive():
            reader.refresh()
            batch = reader.get(0)["n"]
            assert batch >= least and reader.count("n < 0") == 100 * batch
            time.sleep(0.001)
        writer.kill()
        writer.join()
        index = mci_index.open(shop)
        assert index.get(0)["n"] >= acknowledged.value >= enough
        assert index.count("n < 0") == 100 * index.get(0)["n"]
    index.verify()
