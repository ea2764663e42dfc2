"""Building and updating files."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ._alignment import check_aligned
from ._arguments import (
    Path,
    absolute_path,
    column_types,
    described,
    memory_size,
    names,
    text,
    thread_count,
    whole_number,
)
from ._filters import expression, id_column, is_positions
from ._held import refuse_held
from ._native import Table, Writer
from ._plain import plain_rows
from ._records import unpacked
from ._sequences import is_from
from ._tables import Source, source
from ._vectors import stored_type, vector_batches

# Counts by name, the sections that were dropped, and why a merge failed.
Done = tuple[list[tuple[str, int]], list[str], str | None]


class Settings(NamedTuple):
    memory: str
    temp_dir: str | None
    threads: int
    seed: int
    preset: str


def settings_of(
    memory: Any, temp_dir: Any, threads: Any, seed: Any = 0, preset: Any = "default"
) -> Settings:
    return Settings(
        memory_size(memory),
        None if temp_dir is None or temp_dir == "" else absolute_path("temp_dir", temp_dir),
        thread_count(threads),
        whole_number("seed", seed, 0, 2**64 - 1),
        text("preset", preset),
    )


def folder_for(path: str) -> str:
    """Where scratch goes by default: in a collection, or beside a file."""
    return path if os.path.isdir(path) else os.path.dirname(path)


class Rows(NamedTuple):
    """What is known of new rows besides their vectors."""

    ids: Table | None
    attrs: Table | None


class RowNumbers(NamedTuple):
    """In place of ids, for rows that go on from those of another file."""

    first: int


class Reader:
    """Reads the tables of one build or update, under the types that the user has given."""

    def __init__(self, columns: Any, update: Writer | None = None) -> None:
        self.types = column_types(columns)
        self.update = update
        self._names: set[str] = set()

    def read(self, found: Source, id_names: list[str]) -> Table:
        survey = Table if self.update is None else self.update.table
        table = survey(found, id_names, self.types)
        self._names.update(name.lower() for name in table.names)
        return table

    def check_all_used(self) -> None:
        for name, _ in self.types:
            if name.lower() not in self._names:
                raise ValueError(f'columns has "{name}", but no table does; correct or remove it')


def warn(message: str) -> None:
    """The warning points at the caller's own line, however deep in the package it arose."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def warn_of(*tables: Table | None) -> None:
    for note in chain.from_iterable(table.notes for table in tables if table):
        warn(note)


def without_own_index(attrs: Any, ids: Any) -> Any:
    """A frame's index that has no name would be kept as a column, though it is the ids."""
    is_own = is_from("pandas", attrs, "DataFrame") and is_from("pandas", ids, "Index")
    if is_own and attrs.index.names == [None] and ids.equals(attrs.index):
        return attrs.reset_index(drop=True)
    return attrs


def read_rows(attrs: Source | None, ids: Any, reader: Reader) -> Rows:
    """`ids` is the name of a column, a collection, or None."""
    own_names = reader.update.id_names() if reader.update else []

    def read_attrs(id_names: list[str]) -> Table | None:
        return None if attrs is None else reader.read(attrs, id_names)

    if isinstance(ids, str):
        rows = Rows(None, read_attrs([text("ids", ids)]))
        if rows.attrs is None or rows.attrs.id_column is None:
            found = ", ".join(rows.attrs.names if rows.attrs else ["none"])
            raise ValueError(
                f'the attributes have no column "{ids}" for the ids; they have: {found}'
            )
    elif ids is None or isinstance(ids, RowNumbers):
        rows = Rows(None, read_attrs(own_names))
    else:
        column = id_column("ids", ids, in_order=True)
        # An empty list has no type of its own.
        column = column._replace(kind="int") if column.kind == "null" else column
        listed = Source("ids", lambda: [(len(column.values), [("ids", column)])])
        rows = Rows(reader.read(listed, ["ids"]), read_attrs(own_names[:1]))
    if rows.ids and rows.attrs and rows.ids.rows != rows.attrs.rows:
        counts = f"{rows.ids.rows:,} ids but {rows.attrs.rows:,} rows of attributes"
        raise ValueError(f"there are {counts}; each row needs one")
    return rows


def push_vectors(writer: Writer, vectors: Iterable[np.ndarray]) -> int:
    count = 0
    for batch in vectors:
        writer.push_vectors(batch.tobytes(), stored_type(batch), batch.shape[1])
        count += len(batch)
    return count


def feed(writer: Writer, vectors: Iterable[np.ndarray], rows: Rows) -> None:
    count = push_vectors(writer, vectors)
    for table, what in (rows.attrs, "rows of attributes"), (rows.ids, "ids"):
        if table and table.rows != count:
            counts = f"{count:,} vectors but {table.rows:,} {what}"
            raise ValueError(f"there are {counts}; each vector needs one")
    writer.push_rows(rows.ids, rows.attrs)
    warn_of(*rows)


def set_values(writer: Writer, table: Table) -> None:
    if table.id_column is None:
        name, found = writer.id_names()[0], ", ".join(table.names)
        raise ValueError(f'set has no column "{name}" to match rows by; it has: {found}')
    writer.set_rows(table)
    warn_of(table)


def summarise(done: Done) -> dict[str, int]:
    counts, dropped, merge_failure = done
    summary = dict(counts)
    if zeros := summary["zero_vectors"]:
        found = f"found {zeros:,} zero vector{'' if zeros == 1 else 's'}"
        warn(f"{found}; under cosine, one is at distance 1 from everything")
    if dropped:
        found = f"the file had optional sections from a newer version ({', '.join(dropped)})"
        warn(f"{found}, which are left out; searches may be slower")
    if merge_failure:
        warn(f"the changes are saved, but merging layers failed: {merge_failure}")
    return summary


class Changes(NamedTuple):
    """The arguments of an update, as they were given."""

    add: Any
    attrs: Any
    ids: Any
    delete: Any
    delete_where: Any
    values: Any
    set: Any
    columns: Any


def delete_rows(writer: Writer, ids: Any) -> None:
    if isinstance(ids, str):
        raise TypeError("delete takes a collection of ids; for a filter, use delete_where")
    if ids is None or (type(ids) is tuple and not ids):
        return
    doomed = id_column("delete", ids)
    if is_positions(ids) and not writer.ids_are_row_numbers():
        problem = "delete has positions from numpy.where, but the index has ids of its own"
        raise ValueError(f"{problem}; give the ids that the mask selects")
    # That of a pandas or Polars Series.
    column = getattr(ids, "name", None)
    writer.delete(doomed, column if isinstance(column, str) else None)


def write(changes: Changes, begin: Callable[[], Writer], scratch: str) -> dict[str, int]:
    if rows_given := unpacked("add", changes.add, changes.attrs):
        changes = changes._replace(add=rows_given.vectors, attrs=rows_given.attrs)
    if changes.add is None and (changes.attrs is not None or changes.ids is not None):
        raise ValueError("attrs and ids describe added vectors; to change attributes, use set")
    check_aligned(add=changes.add, attrs=changes.attrs, ids=changes.ids)
    check_aligned(set=changes.set)
    condition = expression("delete_where", changes.delete_where, changes.values)
    with ExitStack() as stack:
        writer = stack.enter_context(closing(begin()))
        reader = Reader(changes.columns, writer)
        delete_rows(writer, changes.delete)
        if condition:
            writer.delete_where(condition)
        if changed := source("set", changes.set, scratch, stack):
            set_values(writer, reader.read(changed, writer.id_names()))
        plain = (
            None if reader.types else plain_rows(writer, changes.add, changes.attrs, changes.ids)
        )
        if plain:
            push_vectors(writer, vector_batches("add", changes.add))
            writer.push_plain(plain)
        elif changes.add is not None:
            attrs = source("attrs", without_own_index(changes.attrs, changes.ids), scratch, stack)
            feed(writer, vector_batches("add", changes.add), read_rows(attrs, changes.ids, reader))
        reader.check_all_used()
        return summarise(writer.finish())


def build(
    path: Path,
    vectors: Any,
    attrs: Any = None,
    ids: Any = None,
    *,
    columns: Mapping[str, str] | None = None,
    metric: str = "l2",
    store: str = "input",
    fulltext: str | Iterable[str] = (),
    stem: str | None = None,
    memory: str | int = "2GiB",
    temp_dir: Path | None = None,
    threads: int | None = None,
    seed: int = 0,
    preset: str = "default",
    collection: bool = False,
) -> dict[str, int]:
    """Write an index to `path`, whole or not at all, and return counts of what was done.

    `vectors` is a 2-D array, an h5py data set, or an iterable of 2-D batches. `attrs` is a dict of
    columns, a list of dicts, or a pandas, Polars or Arrow table, with a row for each vector. `ids`
    is the name of one of its columns, or a sequence of integers or texts; by default ids are row
    numbers. With `collection`, `path` is a new or empty folder that then takes small writes.
    `store` is "input", or "f16" or "8bit" for a smaller file of rounded vectors. `columns` gives
    attributes a type, or leaves them out, as in {"zip": "text", "old": "skip"}.

    `vectors` may instead be whole rows: dicts that each hold a vector, attributes and perhaps an
    "id". `fulltext` names text attributes to index for keyword search, and `stem` is a language,
    such as "english", in which to cut their words to stems.
    """
    path = absolute_path("path", path)
    metric = text("metric", metric)
    store = text("store", store)
    full_text = names("fulltext", () if fulltext is None else fulltext)
    if stem is not None and not full_text:
        raise ValueError("stem applies to the columns in fulltext; name one")
    stem = None if stem is None else text("stem", stem)
    if rows_given := unpacked("vectors", vectors, attrs):
        vectors, attrs = rows_given
        ids = "id" if ids is None and "id" in attrs[0] else ids
    if not isinstance(collection, bool | np.bool_):
        raise TypeError(f"collection must be True or False, not {described(collection)}")
    if collection and isinstance(ids, list | tuple) and not ids:
        remedy = "give numpy.array([], str) or numpy.array([], int)"
        raise ValueError(
            f"an empty list does not say whether the ids are text or integers; {remedy}"
        )
    check_aligned(vectors=vectors, attrs=attrs, ids=ids)
    settings = settings_of(memory, temp_dir, threads, seed, preset)
    batches = vector_batches("vectors", vectors)
    first = next(batches, None)
    if first is None:
        raise ValueError(
            "there are no vectors; for an empty index, give an array of shape (0, dim)"
        )
    with ExitStack() as stack:
        folder = settings.temp_dir or folder_for(path)
        reader = Reader(columns)
        rows = read_rows(source("attrs", without_own_index(attrs, ids), folder, stack), ids, reader)
        reader.check_all_used()
        shape = first.shape[1], stored_type(first), store, metric
        writer = Writer.create(path, shape, *rows, (full_text, stem), settings, bool(collection))
        stack.enter_context(closing(writer))
        if isinstance(ids, RowNumbers):
            writer.number_rows_from(ids.first)
        writer.expect_rows(getattr(vectors, "shape", [0])[0])
        feed(writer, chain([first], batches), rows)
        return summarise(writer.finish())


def update(
    path: Path,
    *,
    add: Any = None,
    attrs: Any = None,
    ids: Any = None,
    delete: Any = (),
    delete_where: str | None = None,
    values: Sequence[Any] | Mapping[str, Any] = (),
    set: Any = None,
    columns: Mapping[str, str] | None = None,
    output: Path | None = None,
    memory: str | int = "2GiB",
    temp_dir: Path | None = None,
    threads: int | None = None,
) -> dict[str, int]:
    """Change the file or collection at `path` atomically, or write the result to `output`.

    `delete` is a collection of ids and `delete_where` a filter, with `values` for its placeholders.
    `set` is a table of ids with new values or new columns. They apply to the rows that the index
    has now. `add`, `attrs`, `ids` and `columns` are as for `build`; a row whose id is present
    replaces it.
    """
    path = absolute_path("path", path)
    output = path if output is None else absolute_path("output", output)
    settings = settings_of(memory, temp_dir, threads)
    changes = Changes(add, attrs, ids, delete, delete_where, values, set, columns)
    if output == path:
        refuse_held(path)
    scratch = settings.temp_dir or folder_for(output)
    return write(changes, lambda: Writer.update(path, output, settings), scratch)
