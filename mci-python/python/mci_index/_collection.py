"""Collections: folders that take small writes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from . import _native
from ._arguments import Path, absolute_path, absolute_paths
from ._datasets import Given
from ._held import hold, let_go, refuse_held
from ._index import Index
from ._writing import Changes, settings_of, summarise, warn, write


class Collection(Index):
    """The one writer of a collection. As an index, it always shows its own latest write.

    Each call that writes is atomic, and durable when it returns. Layers merge in the background.
    It is thread-safe, and pickles as an index that only reads. In a forked process it only reads
    too, and shows the latest write of any process.
    """

    def __init__(
        self,
        path: Path,
        *,
        memory: str | int = "2GiB",
        temp_dir: Path | None = None,
        threads: int | None = None,
    ) -> None:
        """Open a folder that `build(..., collection=True)` made, once no other writer has it."""
        self._paths = [absolute_path("path", path)]
        self._settings = settings_of(memory, temp_dir, threads)
        refuse_held(self._paths[0])
        self._handle: _native.Collection | None = _native.Collection(self._paths[0], self._settings)
        hold(self, self._paths[0])

    @property
    def _current(self) -> _native.Index:
        return self._writer().index()

    def _writer(self) -> _native.Collection:
        if (handle := self._handle) is None:
            raise ValueError("the collection is closed; to read it, use mci_index.open")
        return handle

    def __reduce__(self) -> tuple[type[Index], tuple[Sequence[str]]]:
        return Index, (self._paths,)

    def __repr__(self) -> str:
        return f"mci_index.Collection({self._paths[0]!r})"

    def update(
        self,
        *,
        add: Any = None,
        attrs: Any = None,
        ids: Any = None,
        delete: Any = (),
        delete_where: str | None = None,
        values: Sequence[Any] | Mapping[str, Any] = (),
        set: Any = None,
        vector_column: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> dict[str, int]:
        """Make several changes as one batch. The arguments are those of `mci_index.update`."""
        added = Given("add", add, attrs, ids, vector_column)
        changes = Changes(added, delete, delete_where, values, set, columns)
        return write(
            changes, lambda: self._writer().update(), self._settings.temp_dir or self._paths[0]
        )

    def add(
        self,
        vectors: Any,
        attrs: Any = None,
        ids: Any = None,
        *,
        vector_column: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> dict[str, int]:
        """Add rows, given as for `build`. One whose id is present replaces that row."""
        if vectors is None:
            raise TypeError("vectors must be a 2-D array, not None")
        return self.update(
            add=vectors, attrs=attrs, ids=ids, vector_column=vector_column, columns=columns
        )

    def delete(self, ids: Any) -> dict[str, int]:
        """Delete the rows with these ids."""
        return self.update(delete=ids)

    def delete_where(
        self, filter: str, *, values: Sequence[Any] | Mapping[str, Any] = ()
    ) -> dict[str, int]:
        """Delete the rows that pass a filter. "TRUE" deletes them all."""
        return self.update(delete_where=filter, values=values)

    def set(self, table: Any, *, columns: Mapping[str, str] | None = None) -> dict[str, int]:
        """Set attributes from a table of ids with new values or new columns."""
        return self.update(set=table, columns=columns)

    def compact(self) -> dict[str, int]:
        """Merge everything into one layer, without the rows that were deleted or replaced."""
        return summarise(self._writer().compact())

    def wait_for_merges(self) -> None:
        """Return when no merge runs. If one has failed, and no warning said so, raise its error."""
        self._writer().wait_for_merges()

    def close(self, *, wait: bool = True) -> None:
        """Let another writer in. Merges are finished first, or without `wait` given up."""
        handle, self._handle = self._handle, None
        let_go(self)
        try:
            if handle is not None and wait:
                handle.wait_for_merges()
        finally:
            # A traceback would keep it, and with it the lock.
            del handle

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.close(wait=kind is None)


def collect(files: Path | Iterable[Path], path: Path) -> dict[str, int]:
    """Make a collection in a new folder from copies of files, with no rebuild.

    Of rows with one id, that of the last file stands, and the others count as replaced.
    """
    done = _native.Collection.collect(absolute_paths("files", files), absolute_path("path", path))
    summary = summarise(done)
    if count := summary["replaced"]:
        warn(f"left out {count:,} row{'' if count == 1 else 's'} whose id a later file has too")
    return summary


def compact(
    path: Path,
    output: Path | None = None,
    *,
    memory: str | int = "2GiB",
    temp_dir: Path | None = None,
    threads: int | None = None,
) -> dict[str, int]:
    """Merge a collection's layers into one, or leave it as it is and write one file to `output`."""
    if output is None:
        with Collection(path, memory=memory, temp_dir=temp_dir, threads=threads) as collection:
            return collection.compact()
    paths = absolute_path("path", path), absolute_path("output", output)
    return summarise(_native.Collection.compact_to(*paths, settings_of(memory, temp_dir, threads)))
