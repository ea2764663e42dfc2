"""Shards built and searched on a Ray cluster. Every node must see the same folder."""

import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any, Self

import numpy as np
import ray

from . import Index, IndexFileError, build

__all__ = ["ShardedIndex", "build_shards"]

_MANIFEST = "shards.json"
_RETRIES = 3


def _count_rows(block: Any) -> int:
    return len(block)


def _build_shard(
    path: Path, block: Any, vector_column: str, ids: Any, options: dict[str, Any]
) -> str:
    """A retry writes the same bytes to the same place, atomically, so it is harmless."""
    columns = (batch[vector_column] for batch in block.to_batches(4096) if len(batch))
    batches = (column.to_numpy(zero_copy_only=False) for column in columns)
    build(path, batches, block.drop_columns(vector_column), ids, **options)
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
    attributes. Without `id_column`, rows are numbered across the shards. Each task takes `cpus`
    cores, and `options` go to `mci_index.build`.
    """
    final = Path(folder).absolute()
    if final.exists():
        raise FileExistsError(f"{final} exists; build into a new folder, then switch readers to it")
    draft = final.with_name(f".{final.name}.{uuid.uuid4().hex}.draft")
    draft.mkdir()
    tasks: dict[str, Any] = {}
    try:
        blocks, first = dataset.repartition(shards).to_arrow_refs(), 0
        counts = ray.get([ray.remote(_count_rows).remote(block) for block in blocks])
        builder: Any = ray.remote(num_cpus=cpus, max_retries=_RETRIES)(_build_shard)
        for block, count in zip(blocks, counts, strict=True):
            name, ids = f"shard-{len(tasks):05}.mci", id_column or range(first, first + count)
            if count:
                tasks[name] = builder.remote(
                    draft / name, block, vector_column, ids, {"threads": cpus} | options
                )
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
    return Index(content_ids)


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
        root = Path(folder).absolute()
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
        shared = ray.put(queries), k, ray.put(filter), {"threads": self._cpus} | options
        parts = ray.get([actor.search.remote(*shared) for actor in self._actors])
        ids, distances = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
        order = np.lexsort((ids.astype(str) if ids.dtype == object else ids, distances))[:, :k]
        return np.take_along_axis(ids, order, 1), np.take_along_axis(distances, order, 1)
