"""Shards built and searched on a Ray cluster. Every node must see the same folder."""

import json
import os
import uuid
from collections.abc import Iterable, Iterator, KeysView, ValuesView
from concurrent.futures import as_completed
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import ray

from . import Index, IndexFileError, _native, build
from ._arguments import MOST_THREADS, absolute_path, described, text, whole_number
from ._drafts import discard, run_unless_discarded
from ._vectors import matrix
from ._writing import RowNumbers

__all__ = ["ShardedIndex", "build_shards"]

# A folder that is no collection lists its shards and their content ids in this file.
_OLD_MANIFEST = "shards.json"
_RETRIES = 3
# How often actors are asked again while a writer keeps them from agreeing on one state.
_MOST_REFRESHES = 100
_MOST_SHARDS = 100_000
_BUILD_OPTIONS = (
    "columns",
    "metric",
    "store",
    "memory",
    "temp_dir",
    "threads",
    "seed",
    "preset",
    "fulltext",
    "stem",
)


def _describe(block: Any) -> tuple[int, Any]:
    """A block's rows, and its schema with no type for a column that has no values in it."""
    types = (c.type if c.null_count < len(c) else pa.null() for c in block.columns)
    return len(block), pa.schema(zip(block.column_names, types, strict=True))


def _blocks_in_order(dataset: Any, count: int) -> list[Any]:
    """Ray Data hands on blocks as they get ready, unless it is told to keep their order."""
    split = dataset.repartition(count)
    options = split.context.execution_options
    was_kept, options.preserve_order = options.preserve_order, True
    try:
        return list(split.to_arrow_refs())
    finally:
        options.preserve_order = was_kept


def _float_columns(schemas: list[Any]) -> set[str]:
    """pandas makes floats of the integers in a block that has a gap. All shards need one type."""
    return {
        field.name for schema in schemas for field in schema if pa.types.is_floating(field.type)
    }


def _build_shard(
    path: Path, block: Any, vector_column: str, floats: set[str], options: dict[str, Any]
) -> bool:
    """False if the folder is not there. A retry writes the same bytes, atomically."""
    for at, field in enumerate(block.schema):
        if field.name in floats and pa.types.is_integer(field.type):
            block = block.set_column(at, field.name, block[at].cast(pa.float64()))
    columns = (batch[vector_column] for batch in block.to_batches(4096) if len(batch))
    batches = (column.to_numpy(zero_copy_only=False) for column in columns)
    attrs = block.drop_columns(vector_column)
    return run_unless_discarded(path.parent, lambda: build(path, batches, attrs, **options))


def _all_succeed(tasks: Iterable[Any]) -> bool:
    """The first task to fail decides, with no wait for those that still run."""
    return all(ended.result() for ended in as_completed(task.future() for task in tasks))


def build_shards(
    dataset: Any,
    folder: str | os.PathLike[str],
    *,
    shards: int,
    vector_column: str,
    id_column: str | None = None,
    cpus: int = 1,
    **options: Any,
) -> list[Path]:
    """Build a Ray Dataset into `shards` files in parallel tasks, and return their paths.

    They become the layers of a collection in `folder`, which must not exist, and appears only once
    every shard is whole. The other columns become attributes. Without `id_column`, rows are
    numbered in the order of the data set. Each task takes `cpus` cores, and `options` go to
    `mci_index.build`.
    """
    if not isinstance(dataset, ray.data.Dataset):
        raise TypeError(f"dataset must be a Ray Dataset, not {described(dataset)}")
    shards = whole_number("shards", shards, 1, _MOST_SHARDS)
    cpus = whole_number("cpus", cpus, 0, MOST_THREADS)
    named = [text("vector_column", vector_column)]
    named += [] if id_column is None else [text("id_column", id_column)]
    if unknown := options.keys() - _BUILD_OPTIONS:
        raise TypeError(f"there is no option {min(unknown)}; there are {', '.join(_BUILD_OPTIONS)}")
    final = Path(absolute_path("folder", folder))
    if os.path.lexists(final):
        raise FileExistsError(f"{final} exists; build into a new folder, then switch readers to it")
    draft = final.with_name(f".{final.name}.{uuid.uuid4().hex}.draft")
    draft.mkdir()
    try:
        blocks = _blocks_in_order(dataset, shards)
        shapes = ray.get([ray.remote(_describe).remote(block) for block in blocks])
        schemas = [schema for count, schema in shapes if count]
        if schemas and vector_column not in schemas[0].names:
            names = ", ".join(schemas[0].names)
            raise ValueError(f'the data set has no column "{vector_column}"; it has: {names}')
        floats = _float_columns(schemas) - set(named)
        builder: Any = ray.remote(num_cpus=cpus, max_retries=_RETRIES)(_build_shard)
        tasks: dict[str, Any] = {}
        first = 0
        for block, (count, _) in zip(blocks, shapes, strict=True):
            name = f"shard-{len(tasks):05}.mci"
            own = {"ids": id_column or RowNumbers(first), "threads": cpus} | options
            if count:
                tasks[name] = builder.remote(draft / name, block, vector_column, floats, own)
            first += count
        if not tasks:
            raise ValueError("the data set has no rows")
        if not _all_succeed(tasks.values()):
            remedy = f"every node must see {final.parent} at that path"
            raise FileNotFoundError(f"a node does not find the folder {draft}; {remedy}")
        _native.Collection.collect_moving([str(draft / name) for name in tasks], str(final))
    finally:
        discard(draft)
    return sorted(final.glob("*.mci"))


def _open_shards(content_ids: dict[Path, str]) -> Index:
    for path, content_id in content_ids.items():
        if Index(path).info()["content_id"] != content_id:
            raise IndexFileError(
                f"{path} is not the shard that {_OLD_MANIFEST} lists; copy the folder again"
            )
    # Such a folder may have one id in two shards, and must still open.
    paths = list(map(str, content_ids))
    return Index._of(paths, _native.Index.overlapping(paths))


def _copyable(value: Any) -> Any:
    if isinstance(value, KeysView):
        return set(value)
    return list(value) if isinstance(value, Iterator | ValuesView) else value


def _open_share(root: Path, at: int, count: int) -> tuple[str, Index]:
    """A name for the folder's state, and one of `count` indexes that divide its rows."""
    if shards := _old_shards(root):
        return "", _open_shards(dict(shards[at::count]))
    index = Index(root)
    return index._state_name(), Index._of(index._paths, index._current.share(at, count))


def _old_shards(root: Path) -> list[tuple[Path, str]]:
    """Each shard with its content id. Empty if the folder is a collection."""
    if (root / "manifest").is_file():
        return []
    if not (root / _OLD_MANIFEST).is_file():
        lacks = f"{root} has no manifest and no {_OLD_MANIFEST}"
        raise IndexFileError(f"{lacks}, so it is not a whole set of shards")
    listed = json.loads((root / _OLD_MANIFEST).read_text())
    return [(root / name, content_id) for name, content_id in listed.items()]


class _Searcher:
    def __init__(self, root: Path, at: int, count: int) -> None:
        self.share = root, at, count
        self.state = ""
        self.index: Index | None = None

    def open(self) -> Index:
        """Called by the methods and not on creation, so that an error reaches the caller."""
        if self.index is None:
            self.state, self.index = _open_share(*self.share)
        return self.index

    def refresh(self) -> None:
        self.state, self.index = _open_share(*self.share)

    def search(self, queries: Any, k: int, filter: Any, options: dict[str, Any]) -> Any:
        hits = self.open().search(queries, k, filter, **options)
        return self.state, hits


class ShardedIndex:
    """Actors that each map some of a folder's shards. One that dies is started again."""

    def __init__(
        self, folder: str | os.PathLike[str], *, actors: int | None = None, cpus: int = 1
    ) -> None:
        """By default there is an actor for each shard, up to the cores of the cluster.

        Each searches on `cpus` threads. It reserves none, so that builds and other indexes can run.
        """
        root = Path(absolute_path("folder", folder))
        cpus = whole_number("cpus", cpus, 1, MOST_THREADS)
        actors = None if actors is None else whole_number("actors", actors, 0, _MOST_SHARDS)
        shards = len(_old_shards(root)) or max(1, Index(root).info()["layers"])
        if not ray.is_initialized():
            ray.init()
        count = min(shards, actors or max(1, int(ray.cluster_resources().get("CPU", 1)) // cpus))
        actor: Any = ray.remote(
            num_cpus=0, scheduling_strategy="SPREAD", max_restarts=-1, max_task_retries=_RETRIES
        )(_Searcher)
        self._actors = [actor.remote(root, at, count) for at in range(count)]
        self._cpus = cpus
        self.refresh()

    def refresh(self) -> None:
        """Move to the collection's latest writes."""
        ray.get([actor.refresh.remote() for actor in self._actors])

    def close(self) -> None:
        """Stop the actors."""
        while self._actors:
            ray.kill(self._actors.pop())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def search(
        self, queries: Any, k: int = 10, filter: Any = None, **options: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `mci_index.Index.search`, over all the shards."""
        if not self._actors:
            raise ValueError("the index is closed")
        if "with_report" in options:
            raise TypeError("each actor has a search of its own, so there is no one report")
        # Each actor gets a copy, which an iterator or a view of a dict cannot give.
        options = {name: _copyable(value) for name, value in options.items()}
        queries = matrix("queries", queries)
        shared = ray.put(queries), k, ray.put(filter), {"threads": self._cpus} | options
        parts = self._search_one_state(shared)
        ids, distances = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
        order = np.lexsort((ids.astype(str) if ids.dtype == object else ids, distances))[:, :k]
        return np.take_along_axis(ids, order, 1), np.take_along_axis(distances, order, 1)

    def _search_one_state(self, request: tuple[Any, ...]) -> Any:
        """Each actor's hits. One that was started again may know later writes than the others."""
        for _ in range(_MOST_REFRESHES):
            answers = ray.get([actor.search.remote(*request) for actor in self._actors])
            if len({state for state, _ in answers}) == 1:
                return [hits for _, hits in answers]
            self.refresh()
        raise TimeoutError("the collection changes too fast for its actors; use actors=1")
