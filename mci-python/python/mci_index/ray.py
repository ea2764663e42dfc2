"""Shards built and searched on a Ray cluster. Every node must see the same folder."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, KeysView, ValuesView
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import ray

from . import Index, IndexFileError, build
from ._arguments import MOST_THREADS, absolute_path, described, text, whole_number
from ._vectors import matrix

__all__ = ["ShardedIndex", "build_shards"]

_MANIFEST = "shards.json"
_RETRIES = 3
_MOST_SHARDS = 100_000
_BUILD_OPTIONS = ("metric", "memory", "temp_dir", "threads", "seed", "preset")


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
) -> str:
    """A retry writes the same bytes to the same place, atomically, so it is harmless."""
    for at, field in enumerate(block.schema):
        if field.name in floats and pa.types.is_integer(field.type):
            block = block.set_column(at, field.name, block[at].cast(pa.float64()))
    columns = (batch[vector_column] for batch in block.to_batches(4096) if len(batch))
    batches = (column.to_numpy(zero_copy_only=False) for column in columns)
    build(path, batches, block.drop_columns(vector_column), **options)
    return str(Index(path).info()["content_id"])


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

    `folder` must not exist; it appears only once every shard is whole. The other columns become
    attributes. Without `id_column`, rows are numbered in the order of the data set. Each task
    takes `cpus` cores, and `options` go to `mci_index.build`.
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
    tasks: dict[str, Any] = {}
    try:
        blocks = _blocks_in_order(dataset, shards)
        shapes = ray.get([ray.remote(_describe).remote(block) for block in blocks])
        schemas = [schema for count, schema in shapes if count]
        if schemas and vector_column not in schemas[0].names:
            names = ", ".join(schemas[0].names)
            raise ValueError(f'the data set has no column "{vector_column}"; it has: {names}')
        floats = _float_columns(schemas) - set(named)
        builder: Any = ray.remote(num_cpus=cpus, max_retries=_RETRIES)(_build_shard)
        first = 0
        for block, (count, _) in zip(blocks, shapes, strict=True):
            name = f"shard-{len(tasks):05}.mci"
            own = {"ids": id_column or range(first, first + count), "threads": cpus} | options
            if count:
                tasks[name] = builder.remote(draft / name, block, vector_column, floats, own)
            first += count
        if not tasks:
            raise ValueError("the data set has no rows")
        with open(draft / _MANIFEST, "w") as manifest:
            json.dump(dict(zip(tasks, ray.get(list(tasks.values())), strict=True)), manifest)
            manifest.flush()
            os.fsync(manifest.fileno())
        draft.rename(final)
    except BaseException:
        for task in tasks.values():
            ray.cancel(task)
        shutil.rmtree(draft, ignore_errors=True)
        raise
    return [final / name for name in tasks]


def _open_shards(content_ids: dict[Path, str]) -> Index:
    for path, content_id in content_ids.items():
        if Index(path).info()["content_id"] != content_id:
            raise IndexFileError(
                f"{path} is not the shard that {_MANIFEST} lists; copy the folder again"
            )
    return Index(list(content_ids))


def _copyable(value: Any) -> Any:
    if isinstance(value, KeysView):
        return set(value)
    return list(value) if isinstance(value, Iterator | ValuesView) else value


class _Searcher:
    def __init__(self, content_ids: dict[Path, str]) -> None:
        self.content_ids = content_ids
        self.index: Index | None = None

    def open(self) -> Index:
        """Called by the methods and not on creation, so that an error reaches the caller."""
        if self.index is None:
            self.index = _open_shards(self.content_ids)
        return self.index

    def check(self) -> None:
        self.open()

    def search(self, queries: Any, k: int, filter: Any, options: dict[str, Any]) -> Any:
        return self.open().search(queries, k, filter, **options)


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
        if not (root / _MANIFEST).is_file():
            raise IndexFileError(f"{root} has no {_MANIFEST}, so it is not a whole set of shards")
        shards = [
            (root / name, id) for name, id in json.loads((root / _MANIFEST).read_text()).items()
        ]
        if not ray.is_initialized():
            ray.init()
        count = min(
            len(shards), actors or max(1, int(ray.cluster_resources().get("CPU", 1)) // cpus)
        )
        actor: Any = ray.remote(
            num_cpus=0, scheduling_strategy="SPREAD", max_restarts=-1, max_task_retries=_RETRIES
        )(_Searcher)
        self._actors = [actor.remote(dict(shards[at::count])) for at in range(count)]
        self._cpus = cpus
        ray.get([actor.check.remote() for actor in self._actors])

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
        # Each actor gets a copy, which an iterator or a view of a dict cannot give.
        options = {name: _copyable(value) for name, value in options.items()}
        queries, filter = matrix("queries", queries), _copyable(filter)
        shared = ray.put(queries), k, ray.put(filter), {"threads": self._cpus} | options
        parts = ray.get([actor.search.remote(*shared) for actor in self._actors])
        ids, distances = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
        order = np.lexsort((ids.astype(str) if ids.dtype == object else ids, distances))[:, :k]
        return np.take_along_axis(ids, order, 1), np.take_along_axis(distances, order, 1)
