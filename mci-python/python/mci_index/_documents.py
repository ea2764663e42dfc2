"""Lays free-form metadata out as columns, and turns dict filters into expressions on those.

A key may hold an integer in one document and a text in the next, but a column has one type. So a
key has a column for each type that it has had, such as `page_int`. No text of a filter's ever gets
into the expression: its values go into placeholders, and its keys only choose among column names.
"""

import hashlib
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from ._arguments import described

# The tags column that lists the keys for which a document has a value.
KEYS = "keys"
TYPES = {
    "bool": pa.bool_(),
    "int": pa.int64(),
    "float": pa.float64(),
    "text": pa.string(),
    "tags": pa.list_(pa.string()),
}
PLAIN_KEY = re.compile(r"[a-z][a-z0-9_]{0,99}")
COMPARISONS = {"$gt": ">", "$gte": ">=", "$lt": "<", "$lte": "<="}
PATTERNS = {"$like": "LIKE", "$ilike": "ILIKE"}
OPERATORS = ("$eq", "$ne", "$in", "$nin", *COMPARISONS, "$between", *PATTERNS, "$exists")


def kind_of(value: Any) -> str | None:
    """None for a value that no filter can test."""
    if isinstance(value, bool):
        return "bool"
    if isinstance(value, int):
        return "int" if -(2**63) <= value < 2**63 else None
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return "tags"
    return "float" if isinstance(value, float) else "text" if isinstance(value, str) else None


def column_name(key: str, kind: str) -> str:
    """Names must differ in more than letter case, so any other key is told apart by its hash."""
    if PLAIN_KEY.fullmatch(key):
        return f"{key}_{kind}"
    digest = hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest()[:16]
    return f"_{re.sub('[^a-z0-9]', '_', key.lower())[:40]}_{digest}_{kind}"


def flattened(metadata: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The keys of an inner dict follow that of the outer, after a dot."""
    for key, value in metadata.items():
        if value is not None:
            yield prefix + key, value
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")


def columns_of(metadatas: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Arrow arrays by name. The metadata must be as JSON gives it back."""
    flat = [dict(flattened(metadata)) for metadata in metadatas]
    typed: dict[tuple[str, str], list[Any]] = {}
    for row, values in enumerate(flat):
        for key, value in values.items():
            if kind := kind_of(value):
                if (key, kind) not in typed:
                    typed[key, kind] = [None] * len(flat)
                typed[key, kind][row] = value
    columns = {column_name(*name): pa.array(own, TYPES[name[1]]) for name, own in typed.items()}
    return columns | {KEYS: pa.array([list(values) for values in flat], TYPES["tags"])}


def joined(operator: str, parts: Sequence[str]) -> str:
    if not parts:
        return "TRUE" if operator == "AND" else "FALSE"
    return f"({f' {operator} '.join(parts)})"


def negated(condition: str) -> str:
    """A document without the key passes, as it would in MongoDB."""
    return f"(({condition}) IS NOT TRUE)"


def listed(place: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple | set):
        raise ValueError(f"in the filter, {place} takes a list, not {described(value)}")
    return list(value)


class Translation:
    """A dict filter as an `expression` and its `values`, for an index with these columns."""

    def __init__(self, filter: Any, columns: Collection[str]) -> None:
        self._columns = columns
        self.values: list[Any] = []
        self.expression = self._all_of(filter)

    def _all_of(self, filter: Any) -> str:
        if not isinstance(filter, Mapping):
            example = '{"year": {"$gte": 2020}}'
            raise TypeError(f"a filter must be a dict such as {example}, not {described(filter)}")
        return joined("AND", [self._entry(key, value) for key, value in filter.items()])

    def _entry(self, key: Any, value: Any) -> str:
        if not isinstance(key, str):
            raise TypeError(f"the keys of a filter must be text, not {described(key)}")
        if key in ("$and", "$or"):
            return joined(key[1:].upper(), self._parts(key, listed(key, value)))
        if key == "$not":
            parts = self._parts(key, value if isinstance(value, list) else [value])
            return joined("AND", list(map(negated, parts)))
        if key.startswith("$"):
            raise ValueError(f"a filter has no {key} in place of a key; use $and, $or or $not")
        if not isinstance(value, Mapping):
            return self._test(key, "$in" if isinstance(value, list) else "$eq", value)
        if not value:
            raise ValueError(f"in the filter, {key!r} has no condition; give it one")
        return joined("AND", [self._test(key, *test) for test in value.items()])

    def _parts(self, operator: str, filters: list[Any]) -> list[str]:
        # A list that happens to be empty must not come to mean every document.
        if not filters:
            raise ValueError(f"in the filter, {operator} has no conditions; give it one or more")
        return list(map(self._all_of, filters))

    def _test(self, key: str, operator: Any, value: Any) -> str:
        if operator in ("$eq", "$ne"):
            return self._test(key, "$in" if operator == "$eq" else "$nin", [value])
        if operator in ("$in", "$nin"):
            among = self._among(key, listed(operator, value))
            return among if operator == "$in" else negated(among)
        if operator == "$between":
            ends = listed(operator, value)
            if len(ends) != 2:
                raise ValueError("in the filter, $between takes a list of two values")
            return joined("AND", [self._test(key, *end) for end in zip(("$gte", "$lte"), ends)])
        if operator == "$exists" and isinstance(value, bool):
            exists = self._on(KEYS, "CONTAINS", key)
            return exists if value else negated(exists)
        if operator in PATTERNS and isinstance(value, str):
            return self._on(column_name(key, "text"), PATTERNS[operator], value)
        if operator in COMPARISONS:
            return self._on_kinds(key, value, lambda _: COMPARISONS[operator], ("text",))
        if operator in OPERATORS:
            raise ValueError(f"in the filter, {operator} does not take {described(value)}")
        known = ", ".join(OPERATORS)
        raise ValueError(f"a filter has no {operator!r}; use a dotted key, or one of {known}")

    def _among(self, key: str, values: list[Any]) -> str:
        """A text also equals a list that holds it, and None a key without a value."""

        def test(kind: str) -> str:
            return "CONTAINS" if kind == "tags" else "="

        return joined(
            "OR",
            [
                self._test(key, "$exists", False)
                if value is None
                else self._on_kinds(key, value, test, ("text", "tags"))
                for value in values
            ],
        )

    def _on_kinds(
        self, key: str, value: Any, test: Callable[[str], str], for_text: tuple[str, ...]
    ) -> str:
        """The test on each of the key's columns that `value` compares with."""
        value = value.item() if hasattr(value, "item") and not hasattr(value, "__len__") else value
        numbers = ("int", "float")
        by_kind = {"bool": ("bool",), "int": numbers, "float": numbers, "text": for_text}
        if (kinds := by_kind.get(kind_of(value) or "")) is None:
            wanted = "text, a number or a bool"
            raise ValueError(f"in the filter, {key!r} compares with {wanted}, not {value!r}")
        return joined("OR", [self._on(column_name(key, kind), test(kind), value) for kind in kinds])

    def _on(self, column: str, test: str, value: Any) -> str:
        if column not in self._columns:
            return "FALSE"
        self.values.append(value)
        return f'"{column}" {test} ?'
