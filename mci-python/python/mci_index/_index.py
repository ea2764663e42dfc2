"""Searching and reading files."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, overload

import numpy as np
import pyarrow as pa

from . import _native
from ._alignment import check_aligned
from ._arguments import (
    Path,
    absolute_path,
    absolute_paths,
    real_number,
    text,
    thread_count,
    whole_number,
)
from ._filters import Values, expression, id_list, one_id
from ._requests import (
    MOST_HITS,
    Extras,
    Options,
    check_target,
    effort_of,
    is_one_vector,
    request,
    texts_of,
    vectors_of,
)
from ._rows import Rows, wanted
from ._sequences import is_collection

MOST_ROWS = 2**63 - 1
Select = str | Iterable[str] | None


class Exported:
    """An Arrow stream, in the form in which PyArrow takes one."""

    def __init__(self, capsule: object) -> None:
        self._capsule = capsule

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._capsule


class Index:
    """Mapped files or collections, searched as one. It is thread-safe, and pickles as its paths."""

    def __init__(self, paths: Path | Iterable[Path]) -> None:
        self._paths = absolute_paths("paths", paths)
        self._opened = _native.Index(self._paths)

    @property
    def _current(self) -> _native.Index:
        return self._opened

    @staticmethod
    def _of(paths: Sequence[str], opened: _native.Index) -> "Index":
        index = Index.__new__(Index)
        index._paths, index._opened = [*paths], opened
        return index

    def _pinned(self) -> "Index":
        """An index that stays in this state, whoever refreshes this one."""
        return Index._of(self._paths, self._current.pinned())

    def _state_name(self) -> str:
        """That of the first path. It changes with every write."""
        return str(dict(self._current.facts())["content_id"])

    def __reduce__(self) -> tuple[type["Index"], tuple[Sequence[str]]]:
        return type(self), (self._paths,)

    def __repr__(self) -> str:
        return f"mci_index.open({self._paths!r})"

    def __len__(self) -> int:
        return self.count()

    def search(
        self,
        queries: Any,
        k: int = 10,
        filter: Any = None,
        *,
        values: Values = (),
        ids: Any = None,
        recall: float | None = None,
        effort: int | None = None,
        plan: str = "auto",
        threads: int | None = None,
        timeout: float | None = None,
        with_report: bool = False,
    ) -> tuple[Any, ...]:
        """The ids and distances of each query's nearest rows, both shaped queries x k.

        `filter` is an expression, or a list of one for each query. Each ? takes the next of a list
        of `values`, and each :name its entry in a dict; a list of expressions takes a list of
        those. `ids` is any collection of allowed ids, and applies on top of an expression. `recall`
        is the share of the true hits to find, by default 0.99; less is faster, and 1 is exact.

        Where fewer than k rows match, distances are padded with infinity and ids with -1, or
        with None if they are text. After `timeout` seconds, a query ends with the best hits that it
        has. `with_report` adds a third result: for each query, a dict that says how it went.
        """
        k = whole_number("k", k, 1, MOST_HITS)
        index = self._current
        options = Options(filter, values, ids, recall, effort, plan, threads, timeout)
        asked = request(vectors_of("queries", queries), k, options)
        (hits, distances), reports = index.search(asked, bool(with_report))
        found = np.array(hits, object) if isinstance(hits, list) else np.frombuffer(hits, np.int64)
        arrays = found.reshape(-1, k), np.frombuffer(distances, np.float32).reshape(-1, k)
        return (*arrays, reports) if with_report else arrays

    def query(
        self,
        vector: Any = None,
        k: int | None = None,
        filter: Any = None,
        *,
        text: str | Sequence[str] | None = None,
        like: int | str | None = None,
        radius: float | None = None,
        offset: int = 0,
        group_by: str | None = None,
        per_group: int = 1,
        text_column: str | None = None,
        text_weight: float = 1.0,
        select: Select = None,
        with_vector: bool = False,
        values: Values = (),
        ids: Any = None,
        recall: float | None = None,
        effort: int | None = None,
        plan: str = "auto",
        threads: int | None = None,
        timeout: float | None = None,
    ) -> Rows:
        """The best hits with their rows: "id", "distance" or "score", and the attributes.

        It ranks by a `vector`, or by that of the row with the id `like`; by the keywords in `text`;
        or by both, fused, where the text counts `text_weight`. A 2-D array or a list of texts is a
        batch, and each hit then has the number of its "query".

        `k` is 10, but with a `radius` it is every row within that distance. `offset` skips hits.
        With `group_by`, those two count that column's values instead, each hit has its "group", and
        a group has its `per_group` best rows. `select` names the attributes to give, by default
        all. The other arguments are those of `search`.
        """
        check_target(vector, like, text)
        check_aligned(vector=vector, text=text)
        vector = [*vector] if isinstance(vector, Iterator) else vector
        vectors = None if vector is None else vectors_of("vector", vector)
        count = 1 if like is not None else None if vectors is None else len(vectors)
        is_single = vectors is None or (count == 1 and is_one_vector(vector))
        extras = Extras.checked(
            texts=texts_of(text, count),
            like=like,
            radius=radius,
            offset=offset,
            group_by=group_by,
            per_group=per_group,
            text_column=text_column,
            text_weight=text_weight,
            is_batch=not (is_single and isinstance(text, str | None)),
        )
        k = None if k is None else whole_number("k", k, 1, MOST_HITS)
        index = self._current
        options = Options(filter, values, ids, recall, effort, plan, threads, timeout)
        asked = request(vectors, k, options, extras)
        found, reports = index.query(asked, wanted(select, with_vector))
        rows = Rows.of(*found)
        rows.report = reports if extras.is_batch else reports[0]
        return rows

    def cursor(
        self,
        vector: Any = None,
        k: int = 10,
        filter: str | None = None,
        *,
        text: str | None = None,
        like: int | str | None = None,
        radius: float | None = None,
        text_column: str | None = None,
        text_weight: float = 1.0,
        select: Select = None,
        with_vector: bool = False,
        values: Values = (),
        ids: Any = None,
        recall: float | None = None,
        effort: int | None = None,
        plan: str = "auto",
    ) -> Iterator[dict[str, Any]]:
        """The hits of one `query`, nearest or best first, for as long as they are asked for.

        No row comes twice. They are fetched `k` at a time, all from the index as it is now.
        """
        check_target(vector, like, text)
        vectors = None if vector is None else vectors_of("vector", vector)
        extras = Extras.checked(
            texts=texts_of(text, 1),
            like=like,
            radius=radius,
            offset=0,
            group_by=None,
            per_group=1,
            text_column=text_column,
            text_weight=text_weight,
            is_batch=False,
        )
        k = whole_number("k", k, 1, MOST_HITS)
        options = Options(filter, values, ids, recall, effort, plan, threads=1, timeout=None)
        asked = request(vectors, k, options, extras)
        if asked.number != 1:
            raise ValueError(f"there are {asked.number:,} queries; make a cursor for each")
        pages = self._current.cursor(asked, wanted(select, with_vector))
        return chain.from_iterable(iter(lambda: Rows.of(*pages.next_page(k)), []))

    def pairs(
        self,
        radius: float,
        filter: str | None = None,
        *,
        values: Values = (),
        effort: int | None = None,
        plan: str = "auto",
        threads: int | None = None,
    ) -> Rows:
        """Every two rows within `radius` of each other, once: "id", "other" and "distance"."""
        radius = real_number("radius", radius)
        condition = expression("filter", filter, values)
        how = text("plan", plan), effort_of(effort), thread_count(threads)
        return Rows.of(*self._current.pairs(radius, condition, *how))

    def __contains__(self, id: object) -> bool:
        index = self._current
        try:
            return index.contains(one_id(id))
        except (KeyError, ValueError):
            return False

    @overload
    def get(  # type: ignore[overload-overlap]
        self, id: int | str, *, select: Select = None, with_vector: bool = False
    ) -> dict[str, Any]: ...

    @overload
    def get(
        self, id: Iterable[Any], *, select: Select = None, with_vector: bool = False
    ) -> Rows: ...

    def get(
        self, id: Any, *, select: Select = None, with_vector: bool = False
    ) -> dict[str, Any] | Rows:
        """A row's attributes; times are in UTC. KeyError if there is none.

        For a collection of ids it gives the rows that there are, in that order, each with its "id".
        """
        index = self._current
        if is_collection(id):
            return Rows.of(*index.get_many(id_list("id", id), wanted(select, with_vector)))
        row = Rows.of(*index.get(one_id(id), wanted(select, with_vector)))
        return row[0] if row else {}

    def list(
        self,
        filter: str | None = None,
        *,
        values: Values = (),
        after: int | str | None = None,
        limit: int | None = None,
        select: Select = None,
        with_vector: bool = False,
    ) -> Rows:
        """The rows that pass a filter, in the order of their ids, from `after` that id on."""
        condition = expression("filter", filter, values)
        start = None if after is None else one_id(after)
        limit = MOST_ROWS if limit is None else whole_number("limit", limit, 0, MOST_ROWS)
        return Rows.of(*self._current.listing(condition, start, limit, wanted(select, with_vector)))

    def stream(
        self,
        filter: str | None = None,
        *,
        values: Values = (),
        select: Select = None,
        with_vector: bool = True,
    ) -> Any:
        """The rows that pass a filter, in order of id: a `pyarrow.RecordBatchReader`."""
        condition = expression("filter", filter, values)
        capsule = self._current.stream(condition, wanted(select, with_vector))
        return pa.RecordBatchReader.from_stream(Exported(capsule))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """All of `stream()`, for whatever reads Arrow: DuckDB, Polars, PyArrow."""
        return self._current.stream(None, wanted(None, True))

    def export(
        self,
        path: Path,
        filter: str | None = None,
        *,
        values: Values = (),
        select: Select = None,
        with_vector: bool = True,
    ) -> int:
        """Write the rows of `stream` to a Parquet file, whole or not at all, and count them."""
        condition = expression("filter", filter, values)
        output = absolute_path("path", path)
        return self._current.export(output, condition, wanted(select, with_vector))

    def count_by(self, column: str, filter: str | None = None, *, values: Values = ()) -> Rows:
        """Each "value" or tag of a column with its "count" of rows, the commonest first."""
        condition = expression("filter", filter, values)
        return Rows.of(*self._current.count_by(text("column", column), condition))

    def vector(self, id: int | str) -> np.ndarray:
        """A row's stored vector, as float32."""
        vector = self._current.get(one_id(id), wanted((), True))[1]
        return np.frombuffer(vector or b"", np.float32)

    def count(self, filter: str | None = None, *, values: Values = ()) -> int:
        """The number of rows that pass a filter."""
        return self._current.count(expression("filter", filter, values))

    def info(self) -> dict[str, Any]:
        """What `mci-query info` shows, without the sections. Counts add up over the files."""
        index = self._current.pinned()
        found = index.columns()
        columns = [{"name": name, "type": kind} for name, kind, *_ in found]
        full_text = [{"column": name, "stem": stem} for name, _, is_full, stem in found if is_full]
        return dict(index.facts()) | {"columns": columns, "fulltext": full_text}

    def refresh(self) -> bool:
        """Move to the latest writes and to replaced files, and say whether there were any."""
        return self._current.refresh()

    def verify(self) -> None:
        """Check every byte and each file's structure. IndexFileError if anything is wrong."""
        self._current.verify()

    def warm(self) -> None:
        """Load the hot part, so that a search waits for the disk only for a few vectors."""
        self._current.warm()


def open(paths: Path | Iterable[Path]) -> Index:
    """Map a file or a collection, or several to be searched as one."""
    return Index(paths)
