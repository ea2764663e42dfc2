"""Finds metadata that no column holds, such as a list of numbers, so that filters still see it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from ._index import Index
from ._metadata import KEYS, METADATA, TYPES, column_name


def values_at(value: Any, key: str) -> Iterator[Any]:
    """What a dotted key leads to, also through lists of dicts. A list gives its items too."""
    if isinstance(value, list):
        for item in value:
            yield from values_at(item, key)
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            if name == key:
                yield from with_items(inner)
            elif key.startswith(f"{name}."):
                yield from values_at(inner, key[len(name) + 1 :])


def with_items(value: Any) -> Iterator[Any]:
    if value is not None:
        yield value
    if isinstance(value, list):
        for item in value:
            yield from with_items(item)


class UntypedValues:
    """Of one state of a store. Each key is looked for once, in the metadata of few documents."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self.columns = {column["name"] for column in index.info()["columns"]}
        self._found: dict[str, dict[str, list[Any]]] = {}

    def of(self, key: str) -> dict[str, list[Any]]:
        """By id, the values that documents have under `key` and in none of its columns."""
        if key not in self._found:
            rows = (*self._under_key(key), *self._within_lists(key))
            found = {row["id"]: list(values_at(json.loads(row[METADATA]), key)) for row in rows}
            self._found[key] = {id: values for id, values in found.items() if values}
        return self._found[key]

    def _under_key(self, key: str) -> list[dict[str, Any]]:
        typed = [name for kind in TYPES if (name := column_name(key, kind)) in self.columns]
        has_key = f"{KEYS} CONTAINS ?"
        # These counts cost far less than the list.
        in_columns = sum(self._index.count(f'"{name}" IS NOT NULL') for name in typed)
        if in_columns == self._index.count(has_key, values=[key]):
            return []
        lacks_columns = " AND ".join([has_key, *(f'"{name}" IS NULL' for name in typed)])
        return self._index.list(lacks_columns, values=[key], select=METADATA)

    def _within_lists(self, key: str) -> list[dict[str, Any]]:
        outer = [key[:at] for at, letter in enumerate(key) if letter == "."]
        lacks_key = f"{KEYS} CONTAINS ANY ? AND NOT {KEYS} CONTAINS ?"
        if not outer or not self._index.count(lacks_key, values=[outer, key]):
            return []
        has_listed_dict = f"{lacks_key} AND {METADATA} LIKE '%[%{{%'"
        return self._index.list(has_listed_dict, values=[outer, key], select=METADATA)
