"""One column's worth of values, from whichever library holds them."""

import sys
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pyarrow as pa

from . import _objects
from ._arguments import described
from ._column import Column

# The units of time that Arrow has.
UNITS = ("s", "ms", "us", "ns")


def is_from(library: str, value: object, *classes: str) -> bool:
    """Whether a value is of one of the classes. It imports nothing."""
    module = sys.modules.get(library)
    return any(isinstance(value, getattr(module, name, ())) for name in classes)


def is_table(value: object) -> bool:
    return (
        is_from("pandas", value, "DataFrame")
        or is_from("polars", value, "DataFrame", "LazyFrame")
        or isinstance(value, Mapping | pa.Table | pa.RecordBatch | pa.RecordBatchReader)
    )


def is_collection(value: object) -> bool:
    """Whether a value holds several, and iterates over them. A table does not."""
    if isinstance(value, str | bytes | bytearray | pa.Scalar) or is_table(value):
        return False
    if isinstance(value, np.void):
        return value.dtype.names is not None
    is_array = hasattr(value, "__array__") or hasattr(value, "__arrow_c_stream__")
    return getattr(value, "ndim", 1) != 0 and (is_array or isinstance(value, Iterable))


def of_objects(name: str, values: list[Any]) -> tuple[int, list[Column]]:
    return len(values), _objects.columns(name, values)


def of_numpy(name: str, array: np.ndarray) -> tuple[int, list[Column]]:
    dtype = array.dtype
    if dtype.names:
        fields = (of_numpy(f"{name}.{field}", array[field])[1] for field in dtype.names)
        return len(array), [column for field in fields for column in field]
    if array.shape[1:] == (1,) and dtype.kind == "f":
        return of_numpy(name, np.ravel(array))
    if array.ndim > 1:
        return of_objects(name, list(array))
    if dtype.kind in "UST" and not len(array):
        return 0, [Column(name, pa.array([], pa.large_string()))]
    if dtype.kind not in "biufmM":
        return of_objects(name, array.tolist())
    if dtype.kind in "mM" and np.datetime_data(dtype) not in [(unit, 1) for unit in UNITS]:
        unit = np.datetime_data(dtype)[0]
        nearest = "ns" if unit in ("ps", "fs", "as") else "s"
        dtype = np.dtype(f"{dtype.kind}8[{unit if unit in UNITS else nearest}]")
    plain = array.astype(np.float64 if dtype.itemsize > 8 else dtype.newbyteorder("="), copy=False)
    return len(array), [Column(name, pa.array(plain, from_pandas=True))]


def of_series(name: str, series: Any) -> tuple[int, list[Column]]:
    """Of pandas or Polars, or a pandas index."""
    if isinstance(series.dtype, np.dtype):
        return of_numpy(name, series.to_numpy())
    if str(series.dtype) not in ("Object", "Int128", "UInt128"):
        try:
            is_polars = hasattr(series, "to_arrow")
            array = series.to_arrow() if is_polars else pa.array(series, from_pandas=True)
            return len(series), [Column(name, array)]
        except (pa.ArrowException, TypeError, OverflowError):
            pass  # Each value can still be looked at, as for categories of mixed types.
    return of_objects(name, list(series))


def hold(name: str, values: Any, *, in_order: bool = True) -> tuple[int, list[Column]]:
    """How many values there are, and the columns that they make."""
    if not is_collection(values):
        found = "one text" if isinstance(values, str) else described(values)
        raise TypeError(f'"{name}" is {found}; give a list with a value for each row')
    if in_order and isinstance(values, set | frozenset):
        raise TypeError(
            f'"{name}" is a set, which has no order; give a list in the order of the rows'
        )
    if isinstance(values, list | tuple | range | Set):
        return of_objects(name, list(values))
    if isinstance(values, np.void):
        return of_objects(name, [values[field] for field in values.dtype.names or ()])
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return len(values), [Column(name, values)]
    if is_from("pandas", values, "Series", "Index", "Categorical") or is_from(
        "polars", values, "Series"
    ):
        return of_series(name, values)
    try:
        if hasattr(values, "__arrow_c_stream__"):
            return hold(name, pa.chunked_array(values))
        if hasattr(values, "__arrow_array__") or hasattr(values, "__arrow_c_array__"):
            return hold(name, pa.array(values))
        array = np.asanyarray(values) if hasattr(values, "__array__") else None
    except (pa.ArrowException, TypeError, RuntimeError):
        raise TypeError(
            f'"{name}" is {described(values)} that cannot be read; give a list'
        ) from None
    return of_objects(name, list(values)) if array is None else of_numpy(name, array)


def flat(name: str, values: Any, *, in_order: bool = False) -> Column:
    """A collection of single values."""
    _, found = hold(name, values, in_order=in_order)
    if len(found) != 1 or found[0].name != name or pa.types.is_nested(found[0].values.type):
        raise ValueError(f"{name} holds lists or dicts; give single values, in one flat list")
    return found[0]
