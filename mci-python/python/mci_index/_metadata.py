"""Lays free-form metadata out as columns.

A key may hold an integer in one document and a text in the next, but a column has one type. So a
key has a column for each type that it has had, such as `page_int`.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

# A document's text, and its metadata as JSON. The other columns are only for filters.
TEXT = "text"
METADATA = "metadata"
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


def kind_of(value: Any) -> str | None:
    """None for a value that no column holds."""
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


def by_dotted_key(metadata: Mapping[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in flattened(metadata):
        if key in values and values[key] != value:
            problem = f"the metadata has {key!r} both as a key and inside a dict"
            raise ValueError(f"{problem}, and a filter would see only one; rename the other")
        values[key] = value
    return values


def declared_types(columns: Mapping[str, Any]) -> dict[str, str]:
    """Of what `columns_of` gave. Only declared columns may be one slip from others."""
    kinds = {arrow_type: kind for kind, arrow_type in TYPES.items()}
    return {name: kinds[array.type] for name, array in columns.items()}


def columns_of(metadatas: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Arrow arrays by name. The metadata must be as JSON gives it back."""
    flat = list(map(by_dotted_key, metadatas))
    typed: dict[tuple[str, str], list[Any]] = {}
    for row, values in enumerate(flat):
        for key, value in values.items():
            if kind := kind_of(value):
                if (key, kind) not in typed:
                    typed[key, kind] = [None] * len(flat)
                typed[key, kind][row] = value
    columns = {column_name(*name): pa.array(own, TYPES[name[1]]) for name, own in typed.items()}
    return columns | {KEYS: pa.array([list(values) for values in flat], TYPES["tags"])}
