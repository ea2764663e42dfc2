"""A local Ray cluster of two nodes. It runs only in a network namespace with just loopback:

unshare --net sh -c 'ip link set lo up && pytest mci-python/tests/test_ray.py'
"""

import json
import os
import shutil
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import mci_index

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
# At their usual low priority, workers starve on a busy machine.
os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112
if [name for _, name in socket.if_nameindex()] != ["lo"]:
    pytest.skip("needs a network namespace with only loopback", allow_module_level=True)

import ray
from ray.cluster_utils import Cluster

from mci_index._drafts import discard, run_unless_discarded
from mci_index.ray import ShardedIndex, _all_succeed, build_shards

RANDOM = np.random.default_rng(1)
POINTS = (RANDOM.normal(size=(41_000, 12)) @ RANDOM.normal(size=(12, 48))).astype(np.float32)
QUERIES, VECTORS = POINTS[:1000], POINTS[1000:]
PRICES = RANDOM.integers(0, 100, len(VECTORS))


@pytest.fixture(scope="module", autouse=True)
def cluster():
    node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 200 << 20}
    nodes = Cluster(initialize_head=True, head_node_args=node | {"include_dashboard": False})
    try:
        nodes.add_node(**node)
        ray.init(address=nodes.address, _node_ip_address="127.0.0.1")
        yield
    finally:
        ray.shutdown()
        nodes.shutdown()


def dataset(vectors):
    lists = pa.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1])
    return ray.data.from_arrow(pa.table({"v": lists, "price": PRICES[: len(vectors)]}))


def kill_worker(title):
    """Kill one of this cluster's workers once it is running `title`."""
    deadline, ours = time.monotonic() + 120, os.readlink("/proc/self/ns/net")
    while time.monotonic() < deadline:
        for process in Path("/proc").glob("[0-9]*"):
            try:
                is_it = (process / "cmdline").read_bytes().startswith(f"ray::{title}".encode())
                if is_it and os.readlink(process / "ns/net") == ours:
                    return os.kill(int(process.name), signal.SIGKILL)
            except OSError:
                continue
        time.sleep(0.05)
    raise TimeoutError(title)


def test_shards_match_one_file_and_survive_killed_workers(tmp_path):
    with ThreadPoolExecutor() as pool:
        killed = pool.submit(kill_worker, "_build_shard")
        paths = build_shards(dataset(VECTORS), tmp_path / "set", shards=4, vector_column="v")
        killed.result()
    assert os.listdir(tmp_path) == ["set"] and len(mci_index.open(paths)) == len(VECTORS)
    local, sharded = mci_index.open(tmp_path / "set"), ShardedIndex(tmp_path / "set")
    assert (len(paths), len(local), len(ray.nodes())) == (4, len(VECTORS), 2)

    mci_index.build(tmp_path / "one.mci", VECTORS, {"price": PRICES})
    one = mci_index.open(tmp_path / "one.mci")
    for filter in (None, "price < 20"):
        truth, limits = one.search(QUERIES, filter=filter, plan="exact")
        for index in (local, sharded):
            assert (index.search(QUERIES, filter=filter, plan="exact")[0] == truth).all()
        ids, distances = sharded.search(QUERIES, filter=filter)
        recall, single = (
            (d <= limits[:, -1:]).mean() for d in (distances, one.search(QUERIES, filter=filter)[1])
        )
        print(f"recall under {filter}: shards {recall}, one file {single}")
        assert recall >= max(0.98, single - 0.005)
        kill_worker("_Searcher")
    assert (sharded.search(QUERIES, filter="price < 20")[0] == ids).all()

    with ShardedIndex(tmp_path / "set", actors=1) as second:
        # One actor takes the layers in turn, as a local index does.
        wanted, distances = local.search(QUERIES, filter="price < 20")
        assert (second.search(QUERIES, filter="price < 20")[0] == wanted).all()
        assert (distances <= limits[:, -1:]).mean() >= 0.98

    # An actor that is started again meets this write, and the other must follow it.
    mci_index.update(tmp_path / "set", add=QUERIES[:2], ids=[0, 15_000], delete=[25_000])
    assert (sharded.search(QUERIES[:2], 1)[1] > 0).all()
    kill_worker("_Searcher")
    found = sharded.search(QUERIES[:2], 4, ids=[0, 15_000, 25_000])[0]
    assert found.tolist() == [[0, 15_000, -1, -1], [15_000, 0, -1, -1]]
    mci_index.update(tmp_path / "set", delete=[0])
    sharded.refresh()
    assert sharded.search(QUERIES[0], 1)[1] > 0
    sharded.close()
    shutil.copyfile(paths[0], tmp_path / "copy")
    os.replace(tmp_path / "copy", paths[1])
    with pytest.raises(mci_index.IndexFileError, match="is not the layer"):
        ShardedIndex(tmp_path / "set", actors=1)


def test_a_folder_with_the_earlier_list_of_shards_is_still_read(tmp_path):
    listed = {}
    for number in range(2):
        path, rows = tmp_path / f"shard-{number:05}.mci", range(50 * number, 50 * number + 51)
        mci_index.build(path, VECTORS[rows], ids=rows)
        listed[path.name] = mci_index.open(path).info()["content_id"]
    (tmp_path / "shards.json").write_text(json.dumps(listed))
    # The shards have the id 50 in common.
    with ShardedIndex(tmp_path, actors=1) as index:
        assert index.search(VECTORS[[3, 70]], 1)[0].tolist() == [[3], [70]]
    mci_index.update(path, delete=[70])
    with pytest.raises(mci_index.IndexFileError, match="is not the shard"):
        ShardedIndex(tmp_path, actors=1)


def test_a_failed_build_leaves_no_set_and_spares_its_caller(tmp_path):
    # Many rounds, so that the failure meets the other tasks as they start, write and end.
    for row in range(0, 100, 2):
        vectors = VECTORS[:100].copy()
        vectors[row, 0] = np.nan
        with pytest.raises(ValueError, match="NaN"):
            build_shards(dataset(vectors), tmp_path / "set", shards=8, vector_column="v")
        assert not os.listdir(tmp_path)
    with pytest.raises(mci_index.IndexFileError, match="not a whole set"):
        ShardedIndex(tmp_path / "set")


def test_a_discarded_draft_stops_a_task_that_runs_and_one_that_waits(tmp_path):
    draft, steps = tmp_path / "set.draft", []
    draft.mkdir()

    def work():
        steps.append("began")
        discard(draft)
        for _ in range(6000):
            time.sleep(0.01)
        steps.append("ended")

    task = ray.remote(lambda: (run_unless_discarded(draft, work), steps))
    assert ray.get(task.remote()) == (False, ["began"])
    assert (run_unless_discarded(draft, work), steps) == (False, [])


def test_a_failure_is_known_while_other_tasks_still_run(tmp_path):
    def wait_for_the_folder_to_go():
        for _ in range(6000):
            time.sleep(0.01 * tmp_path.exists())
        return True

    slow = ray.remote(wait_for_the_folder_to_go).remote()
    assert not _all_succeed([slow, ray.remote(lambda: False).remote()])
    assert ray.wait([slow], timeout=0)[0] == []
    tmp_path.rmdir()
    assert _all_succeed([slow])


def test_a_node_that_does_not_see_the_folder_is_an_error(tmp_path):
    def remove_the_draft(batch):
        for draft in tmp_path.iterdir():
            draft.rmdir()
        return batch

    rows = dataset(VECTORS[:100]).map_batches(remove_the_draft, batch_format="pyarrow")
    with pytest.raises(FileNotFoundError, match="every node must see"):
        build_shards(rows, tmp_path / "set", shards=2, vector_column="v")


def test_an_id_means_one_row_across_the_shards(tmp_path):
    rows = ray.data.from_arrow(pa.table({"v": VECTORS[:4].tolist(), "id": [0, 1, 2, 0]}))
    for words, ids in ("same id '0'", {"id_column": "id"}), ("row number 3", {}):
        with pytest.raises(ValueError, match=words):
            build_shards(rows, tmp_path / "set", shards=2, vector_column="v", **ids)
    assert not os.listdir(tmp_path)


def test_rows_keep_their_order_and_a_shard_without_values_its_neighbours_type(tmp_path):
    def make(batch):
        numbers = batch["id"]
        # The first block is the last to be ready.
        time.sleep(4 * (numbers[0] == 0))
        rows = [{"v": VECTORS[n].tolist(), "n": n, "late": n if n >= 20 else None} for n in numbers]
        return pa.Table.from_pylist(rows)

    blocks = ray.data.range(40, override_num_blocks=4).map_batches(make, batch_size=10)
    index = mci_index.open(build_shards(blocks, tmp_path / "set", shards=4, vector_column="v"))
    assert (index.count("id = n"), index.count("late < 25")) == (40, 5)
