"""Building and updating files."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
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
from ._datasets import Given, Reader, dataset
from ._filters import expression, id_list, is_positions
from ._held import refuse_held
from ._index import Index
from ._native import Writer
from ._tables import SET, source

# Counts by name, and what to warn of.
Done = tuple[list[tuple[str, int]], list[str]]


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


class RowNumbers(NamedTuple):
    """In place of ids, for rows that go on from those of another file."""

    first: int


class Choices(NamedTuple):
    """What the rows leave open of a new index."""

    metric: str | None
    store: str | None
    fulltext: list[str]
    stem: str | None
    collection: bool
    first_id: int = 0


def choices_of(metric: Any, store: Any, fulltext: Any, stem: Any, collection: Any) -> Choices:
    full_text = names("fulltext", () if fulltext is None else fulltext)
    if stem is not None and not full_text:
        raise ValueError("stem applies to the columns in fulltext; name one")
    if not isinstance(collection, bool | np.bool_):
        raise TypeError(f"collection must be True or False, not {described(collection)}")
    named = {"metric": metric, "store": store, "stem": stem}
    words = {name: None if given is None else text(name, given) for name, given in named.items()}
    return Choices(words["metric"], words["store"], full_text, words["stem"], bool(collection))


def reader(scratch: str, files: ExitStack) -> Reader:
    return lambda name, table: source(name, table, scratch, files)


def warn(message: str) -> None:
    """The warning points at the caller's own line, however deep in the package it arose."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def summarise(done: Done) -> dict[str, int]:
    counts, messages = done
    for message in messages:
        warn(message)
    return dict(counts)


def finish(writer: Writer) -> dict[str, int]:
    """The notes come first, so that a caller who makes warnings errors has written nothing."""
    with closing(writer):
        for note in writer.notes():
            warn(note)
        return summarise(writer.finish())


class Changes(NamedTuple):
    """The arguments of an update, as they were given."""

    added: Given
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
    doomed = id_list("delete", ids)
    if is_positions(ids) and not writer.ids_are_row_numbers():
        problem = "delete has positions from numpy.where, but the index has ids of its own"
        raise ValueError(f"{problem}; give the ids that the mask selects")
    # That of a pandas or Polars Series.
    column = getattr(ids, "name", None)
    writer.delete(doomed, column if isinstance(column, str) else None)


def write(changes: Changes, begin: Callable[[], Writer], scratch: str) -> dict[str, int]:
    added = changes.added
    if added.vectors is None and any(
        own is not None for own in (added.attrs, added.ids, added.vector_column)
    ):
        problem = "attrs, ids and vector_column describe added vectors"
        raise ValueError(f"{problem}; to change attributes, use set")
    check_aligned(set=changes.set)
    condition = expression("delete_where", changes.delete_where, changes.values)
    types = column_types(changes.columns)
    with ExitStack() as stack:
        writer = stack.enter_context(closing(begin()))
        delete_rows(writer, changes.delete)
        if condition:
            writer.delete_where(condition)
        read = reader(scratch, stack)
        rows = None if added.vectors is None else dataset(added, read, is_new=False)
        writer.read_tables(read(SET, changes.set), rows, types)
        return finish(writer)


def build(
    path: Path,
    vectors: Any,
    attrs: Any = None,
    ids: Any = None,
    *,
    vector_column: str | None = None,
    columns: Mapping[str, str] | None = None,
    metric: str | None = None,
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

    `vectors` may instead be whole rows, with their attributes and perhaps an "id": a table that has
    a column of vectors, or dicts that each hold one. `vector_column` names it if there is doubt.

    `metric` is "l2" by default, or for the rows of another index that one's. `fulltext` names text
    attributes to index for keyword search, and `stem` is a language, such as "english", in which to
    cut their words to stems.
    """
    path = absolute_path("path", path)
    choices = choices_of(metric, store, fulltext, stem, collection)
    if collection and isinstance(ids, list | tuple) and not ids:
        remedy = "give numpy.array([], str) or numpy.array([], int)"
        raise ValueError(
            f"an empty list does not say whether the ids are text or integers; {remedy}"
        )
    if isinstance(ids, RowNumbers):
        choices, ids = choices._replace(first_id=ids.first), None
    settings = settings_of(memory, temp_dir, threads, seed, preset)
    types = column_types(columns)
    with ExitStack() as stack:
        read = reader(settings.temp_dir or folder_for(path), stack)
        rows = dataset(Given("vectors", vectors, attrs, ids, vector_column), read, is_new=True)
        return finish(Writer.create(path, rows, types, choices, settings))


def rebuild(
    path: Path,
    output: Path,
    *,
    columns: Mapping[str, str] | None = None,
    metric: str | None = None,
    store: str | None = None,
    fulltext: str | Iterable[str] = (),
    stem: str | None = None,
    memory: str | int = "2GiB",
    temp_dir: Path | None = None,
    threads: int | None = None,
    seed: int = 0,
    preset: str = "default",
    collection: bool = False,
) -> dict[str, int]:
    """Build the rows of the file or collection at `path` into a new index at `output`.

    The arguments are those of `build`. The metric, the store and the full-text columns stay unless
    they are given, and `stem="none"` drops the stems of those in `fulltext`. `columns` can drop an
    attribute, or make it text, or make one of integers float.
    """
    choices = choices_of(metric, store, fulltext, stem, collection)
    settings = settings_of(memory, temp_dir, threads, seed, preset)
    output, old = absolute_path("output", output), Index(absolute_path("path", path))
    return finish(Writer.rebuild(output, old._current, column_types(columns), choices, settings))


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
    vector_column: str | None = None,
    columns: Mapping[str, str] | None = None,
    output: Path | None = None,
    memory: str | int = "2GiB",
    temp_dir: Path | None = None,
    threads: int | None = None,
) -> dict[str, int]:
    """Change the file or collection at `path` atomically, or write the result to `output`.

    `delete` is a collection of ids and `delete_where` a filter, with `values` for its placeholders.
    `set` is a table of ids with new values or new columns. They apply to the rows that the index
    has now. `add`, `attrs`, `ids`, `vector_column` and `columns` are as for `build`; a row whose id
    is present replaces it.
    """
    path = absolute_path("path", path)
    output = path if output is None else absolute_path("output", output)
    settings = settings_of(memory, temp_dir, threads)
    added = Given("add", add, attrs, ids, vector_column)
    changes = Changes(added, delete, delete_where, values, set, columns)
    if output == path:
        refuse_held(path)
    scratch = settings.temp_dir or folder_for(output)
    return write(changes, lambda: Writer.update(path, output, settings), scratch)
