"""Arrow arrays, as the same columns that their Parquet file would give the command line."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ._column import Column, regrouped, unfit, with_gap

NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
NANOS_PER_DAY = 86_400 * 10**9
# The kind of the types that each test in pyarrow.types admits, where to_pylist gives the values.
KINDS = {
    "null": ["is_null"],
    "bool": ["is_boolean"],
    "int": ["is_integer"],
    "float16": ["is_float16"],
    "float32": ["is_float32"],
    "float64": ["is_float64"],
    "text": ["is_string", "is_large_string", "is_string_view"],
    "bytes": ["is_binary", "is_large_binary", "is_binary_view", "is_fixed_size_binary"],
    "list": [
        "is_list",
        "is_large_list",
        "is_fixed_size_list",
        "is_list_view",
        "is_large_list_view",
    ],
}


def columns(name: str, array: Any) -> list[Column]:
    """One column or, for structs and maps, one with a dotted name for each field."""
    chunks = (
        array.chunks or [pa.nulls(0, array.type)] if isinstance(array, pa.ChunkedArray) else [array]
    )
    try:
        parts = [leaves(name, chunk) for chunk in chunks]
    except pa.ArrowException:
        return [unfit(name, f"values of type {array.type}")]
    return [joined(same) for same in zip(*parts, strict=True)]


def joined(parts: Sequence[Column]) -> Column:
    values = list(chain.from_iterable(part.values for part in parts))
    return parts[0]._replace(values=values, gap=max(part.gap for part in parts))


def leaves(name: str, array: Any) -> list[Column]:
    of_type, types = array.type, pa.types
    tests = ((kind, getattr(types, test)) for kind in KINDS for test in KINDS[kind])
    kind = next((kind for kind, admits in tests if admits(of_type)), None)
    if kind == "list":
        return of_lists(name, array)
    if kind:
        return [Column(name, kind, array.to_pylist())]
    if isinstance(of_type, pa.BaseExtensionType):
        return of_extension(name, array)
    if types.is_dictionary(of_type):
        return of_dictionary(name, array)
    if types.is_run_end_encoded(of_type):
        return leaves(name, pc.run_end_decode(array))
    if types.is_struct(of_type):
        fields = zip(of_type, array.flatten(), strict=True)
        found = (leaf for field, child in fields for leaf in leaves(f"{name}.{field.name}", child))
        return with_gap(
            found, f'the struct "{name}" is null in some rows' if array.null_count else ""
        )
    if types.is_map(of_type):
        entry = pa.struct(
            [of_type.key_field.with_name("key"), of_type.item_field.with_name("value")]
        )
        return of_lists(name, array.cast(pa.list_(entry)))
    if types.is_decimal(of_type):
        spell = (lambda value: format(value, "f")) if of_type.scale > 0 else int
        values = [None if value is None else spell(value) for value in array.to_pylist()]
        return [Column(name, "decimal" if of_type.scale > 0 else "int", values)]
    if types.is_duration(of_type):
        return [unfit(name, "durations", "counts")]
    if types.is_timestamp(of_type) or types.is_date(of_type) or types.is_time(of_type):
        return [of_times(name, array)]
    return [unfit(name, f"values of type {of_type}")]


def of_lists(name: str, array: Any) -> list[Column]:
    try:
        lengths = pc.list_value_length(array).to_pylist()
    except pa.ArrowNotImplementedError:
        lengths = [len(items) if items.is_valid else None for items in array]
    return [regrouped(items, lengths) for items in leaves(name, array.flatten())]


def of_extension(name: str, array: Any) -> list[Column]:
    match array.type.extension_name:
        case "arrow.uuid":
            return [Column(name, "uuid", array.storage.to_pylist())]
        case "arrow.bool8":
            return leaves(name, array.storage.cast(pa.bool_()))
        case "pandas.period":
            return [unfit(name, "periods", "counts")]
    return leaves(name, array.storage)


def of_dictionary(name: str, array: Any) -> list[Column]:
    try:
        return leaves(name, array.dictionary_decode())
    except pa.ArrowNotImplementedError:
        # Arrow cannot do this for string views, which Polars uses.
        (words,) = leaves(name, array.dictionary)
        places = array.indices.to_pylist()
        return [words._replace(values=[None if at is None else words.values[at] for at in places])]


def of_times(name: str, array: Any) -> Column:
    of_type = array.type
    counts = array.cast(pa.int32() if of_type.bit_width == 32 else pa.int64()).to_pylist()
    if pa.types.is_date(of_type):
        nanos = NANOS_PER_DAY if pa.types.is_date32(of_type) else NANOS["ms"]
        return Column(name, "timestamp", counts, nanos)
    kind = "time" if pa.types.is_time(of_type) else "timestamp"
    return Column(name, kind, counts, NANOS[of_type.unit])
