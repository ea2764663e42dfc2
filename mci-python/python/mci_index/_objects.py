"""Columns of Python objects, as Arrow arrays.

Arrow would guess their type from the first, and so cut a time that follows a date, or nanoseconds.
"""

import datetime as dt
from collections.abc import Callable, Mapping, Set
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pyarrow as pa

from ._arguments import described
from ._column import Column, regrouped, unfit, with_gap

EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
PLAIN_EPOCH = dt.datetime(1970, 1, 1)
EPOCH_DAY = EPOCH.toordinal()
# The types whose values Arrow takes as they are. The library takes NaN as missing.
PLAIN: dict[type, str] = {bool: "bool", int: "int", float: "float64", str: "text"}
WHOLE = ("str", "int", "bool", "date", "datetime", "Timestamp", "list", "dict", "NoneType")
# The first that fits counts.
KINDS: list[tuple[Any, str]] = [
    (bool | np.bool_, "bool"),
    (dt.timedelta | np.timedelta64, "duration"),
    (int | np.integer, "int"),
    (np.float16, "float16"),
    (np.float32, "float32"),
    (float | np.floating, "float64"),
    (Decimal, "decimal"),
    (str | UUID, "text"),
    (bytes | bytearray | memoryview, "bytes"),
    (dt.date | np.datetime64, "timestamp"),
    (dt.time, "time"),
    (Mapping, "struct"),
    (list | tuple | Set | range | np.ndarray, "list"),
]
# Values of different kinds from one of these go into a column of its last.
FAMILIES = [
    ("int", "decimal"),
    ("int", "decimal", "float16", "float32", "float64"),
    ("text", "bytes"),
]


def kind_of(of_type: type) -> str:
    return next((kind for types, kind in KINDS if issubclass(of_type, types)), "other")


def plain_kind(values: Any) -> str | None:
    types = set(map(type, values)) - {type(None)}
    return "null" if not types else PLAIN.get(types.pop()) if len(types) == 1 else None


def unwrapped(value: Any) -> Any:
    """None for each spelling of a missing value, and the scalar in a 0-D array or an Arrow one."""
    if value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, pa.Scalar):
        is_single = value.is_valid and pa.types.is_float32(value.type)
        return unwrapped(np.float32(value.as_py()) if is_single else value.as_py())
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return unwrapped(value[()])
    if isinstance(value, Decimal) and not value.is_finite():
        return None if value.is_nan() else float(value)
    can_be_nan = isinstance(value, float | np.floating | np.datetime64 | np.timedelta64)
    return None if can_be_nan and value != value else value


def unix_nanos(value: Any) -> int:
    """A time with no zone is UTC, and a date is its midnight."""
    if isinstance(value, np.datetime64):
        seconds = value.astype("M8[s]")
        fraction = (value - seconds).astype("m8[ns]")
        return int(seconds.astype(np.int64)) * 10**9 + int(fraction.astype(np.int64))
    if not isinstance(value, dt.datetime):
        return (int(value.toordinal()) - EPOCH_DAY) * 86_400 * 10**9
    if hasattr(value, "to_datetime64"):
        try:
            return int(value.value)  # type: ignore[attr-defined]
        except OverflowError:
            return unix_nanos(value.to_datetime64())
    since = value - (PLAIN_EPOCH if value.utcoffset() is None else EPOCH)
    micros = (since.days * 86_400 + since.seconds) * 10**6 + since.microseconds
    return micros * 1000 + int(getattr(value, "nanosecond", 0))


def as_float(value: Any) -> float:
    """A narrow float is the number that it was written as. An integer must not change."""
    number = float(str(value) if isinstance(value, np.float16 | np.float32) else value)
    if isinstance(value, int | np.integer) and number != int(value):
        raise OverflowError
    return number


def integers(values: list[Any]) -> Any:
    try:
        return pa.array(values, pa.int64())
    except OverflowError:
        return pa.array(values, pa.decimal256(76, 0))


def times(nanos: list[int | None]) -> Any:
    """Microseconds reach every year, and nanoseconds only five centuries."""
    if any(count % 1000 for count in nanos if count):
        return pa.array(nanos, pa.timestamp("ns"))
    return pa.array([count and count // 1000 for count in nanos], pa.timestamp("us"))


def typed(arrow_type: Any) -> Callable[[list[Any]], Any]:
    return lambda values: pa.array(values, arrow_type)


def as_bytes(value: Any) -> bytes:
    return str(value).encode() if isinstance(value, str | UUID) else bytes(value)


class Conversion(NamedTuple):
    """How the values of one kind become an Arrow array."""

    each: Callable[[Any], Any]
    all: Callable[[list[Any]], Any]
    # What they are called if that fails.
    unfit: str = "values that Arrow cannot hold"


CONVERSIONS = {
    "null": Conversion(bool, typed(pa.null())),
    "bool": Conversion(bool, typed(pa.bool_())),
    "int": Conversion(int, integers, "integers of more than 76 digits"),
    "float16": Conversion(np.float16, lambda values: pa.array(np.array(values, np.float16))),
    "float32": Conversion(float, typed(pa.float32())),
    "float64": Conversion(as_float, typed(pa.float64()), "floats and an integer too wide for one"),
    "decimal": Conversion(
        lambda value: value if isinstance(value, Decimal) else Decimal(int(value)),
        pa.array,
        "decimals of more than 76 digits",
    ),
    "text": Conversion(
        lambda value: str(value) if isinstance(value, UUID) else value, typed(pa.large_string())
    ),
    "bytes": Conversion(as_bytes, typed(pa.large_binary())),
    "timestamp": Conversion(unix_nanos, times),
    "time": Conversion(lambda value: value, typed(pa.time64("us"))),
    "duration": Conversion(lambda value: value, pa.array, "durations"),
}


def converted(name: str, kind: str, values: list[Any], *, are_plain: bool = False) -> Column:
    each, together, what = CONVERSIONS[kind]
    try:
        plain = values if are_plain else [None if own is None else each(own) for own in values]
        return Column(name, together(plain))
    except UnicodeEncodeError:
        raise ValueError(f'a text in "{name}" is not valid Unicode; repair it') from None
    except (OverflowError, pa.ArrowException):
        if kind == "timestamp":
            return Column(name, pa.array(plain, pa.decimal128(38, 0)), is_wide_time=True)
        return unfit(name, what, len(values))


def common_kind(name: str, values: list[Any]) -> str:
    kinds = {kind_of(of_type) for of_type in set(map(type, values)) - {type(None)}}
    if len(kinds) <= 1 or "other" in kinds:
        return "null" if not kinds else "other" if "other" in kinds else kinds.pop()
    for family in FAMILIES:
        if kinds <= set(family):
            return family[-1]
    present = [value for value in values if value is not None]
    first = kind_of(type(present[0]))
    alike = {first, *chain.from_iterable(family for family in FAMILIES if first in family)}
    odd = next(value for value in present if kind_of(type(value)) not in alike)
    found = " and ".join(f"{value!r:.40} is {described(value)}" for value in (present[0], odd))
    raise ValueError(f'the values of "{name}" are not of one type: {found}')


def of_lists(name: str, lists: list[Any]) -> list[Column]:
    present = [items for items in lists if items is not None]
    lengths = [None if items is None else len(items) for items in lists]
    # Embeddings come here, and would be slow to take apart.
    forms: set[tuple[type, Any, int]] = {
        (type(own), getattr(own, "dtype", None), getattr(own, "ndim", 1)) for own in present
    }
    if len(forms) == 1:
        holder, dtype, ndim = forms.pop()
        if holder is np.ndarray and ndim == 1 and dtype.kind in "fiu" and dtype.itemsize <= 8:
            numbers = np.concatenate(present, dtype=dtype.newbyteorder("="))
            return [regrouped(Column(name, pa.array(numbers)), lengths)]
    ordered = [sorted(items, key=str) if isinstance(items, Set) else items for items in present]
    return [regrouped(items, lengths) for items in columns(name, list(chain(*ordered)))]


def of_dicts(name: str, rows: list[Any]) -> list[Column]:
    leaves: list[Column] = []
    for key in dict.fromkeys(chain.from_iterable(row for row in rows if row is not None)):
        dotted = f"{name}.{key}" if name else str(key)
        lacking = next((at for at, row in enumerate(rows) if row is None or key not in row), None)
        gap = "" if lacking is None else f'row {lacking:,} lacks the key "{dotted}"'
        field = [None if row is None else row.get(key) for row in rows]
        leaves += with_gap(columns(dotted, field), gap)
    return leaves


def columns(name: str, values: list[Any]) -> list[Column]:
    """One column or, for dicts, one with a dotted name for each key."""
    if kind := plain_kind(values):
        return [converted(name, kind, values, are_plain=True)]
    # Most types have no missing value and wrap nothing, so their values need no look.
    whole = {t for t in set(map(type, values)) if t.__name__ in WHOLE}
    values = [value if type(value) in whole else unwrapped(value) for value in values]
    kind = common_kind(name, values)
    present = [value for value in values if value is not None]
    if kind == "struct":
        return of_dicts(name, values)
    if kind == "list":
        return of_lists(name, values)
    if kind == "other":
        odd = next(value for value in present if kind_of(type(value)) == "other")
        return [unfit(name, f"{type(odd).__name__} objects", len(values))]
    if kind == "time" and any(value.tzinfo is not None for value in present):
        return [unfit(name, "times of day with a zone", len(values))]
    return [converted(name, kind, values)]
