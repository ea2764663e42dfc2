"""Turns what users hold into batches of vectors."""

import os
from collections.abc import Iterable, Iterator, Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ._arguments import described

BATCH_BYTES = 4 << 20
# The rows of a Python list that are converted together.
LISTED_ROWS = 1024
FLOAT32 = np.dtype("<f4")
# NumPy has no such type, so its bits go under this name.
BFLOAT16 = np.dtype([("bfloat16", "<u2")])
STORED = {"float32": "f32", "float16": "f16", "uint8": "u8", "int8": "i8"}


def check_holder(name: str, values: Any) -> None:
    """Refuse what would iterate or convert, but not to the vectors that were meant."""
    if isinstance(values, str | bytes | os.PathLike):
        remedy = "open a file with numpy.load or h5py, and embed a text first"
        raise TypeError(f"{name} must be an array, not a path or text; {remedy}")
    if isinstance(values, Mapping):
        remedy = "take the vectors out, or for new rows name their key in vector_column"
        raise TypeError(f"{name} must be an array, not {described(values)}; {remedy}")
    if hasattr(values, "toarray"):
        raise TypeError(f"{name} is a sparse matrix; make it dense with toarray()")
    is_array = hasattr(values, "shape") or hasattr(values, "__array__")
    if not is_array and (isinstance(values, Set) or not isinstance(values, Iterable)):
        raise TypeError(f"{name} must be an array, not {described(values)}")


def is_torch_bfloat16(values: Any) -> bool:
    dtype = getattr(values, "dtype", None)
    return not isinstance(dtype, np.dtype) and str(dtype) == "torch.bfloat16"


def as_array(name: str, values: Any) -> np.ndarray | None:
    """None if the rows differ in shape."""
    try:
        if is_torch_bfloat16(values):
            floats = values.detach().cpu().float().numpy()
            return np.asarray((floats.view(np.uint32) >> 16).astype("<u2").view(BFLOAT16))
        array = np.asarray(values)
        is_bfloat16 = array.dtype.kind == "V" and array.dtype.name == "bfloat16"
        return array.view(np.uint16).astype("<u2").view(BFLOAT16) if is_bfloat16 else array
    except ValueError:
        return None
    except (TypeError, RuntimeError, NotImplementedError):
        remedy = "for a tensor, pass tensor.detach().cpu().float().numpy()"
        raise TypeError(f"{name} cannot be read as a NumPy array; {remedy}") from None


def widened(array: np.ndarray) -> np.ndarray:
    """The same numbers in a type that NumPy computes with."""
    if array.dtype != BFLOAT16:
        return array
    return (array.view("<u2").astype(np.uint32) << 16).view(np.float32)


def stacked(name: str, rows: Iterable[Any], first: int) -> np.ndarray:
    """Rows that are each an object of their own. `first` is the number of the first."""
    arrays: list[np.ndarray] = []
    for number, row in enumerate(rows, first):
        place = f"{name}, row {number:,}"
        array = as_array(place, row)
        if array is None or array.ndim != 1:
            is_missing = row is None or (isinstance(row, float) and np.isnan(row))
            problem = (
                "is missing" if is_missing else f"is {described(row)}, not one list of numbers"
            )
            raise ValueError(f"{place}: the vector {problem}; remove or repair the row")
        if arrays and len(array) != len(arrays[0]):
            sizes = f"has {len(array):,} components but others have {len(arrays[0]):,}"
            raise ValueError(f"{place}: the vector {sizes}; remove or repair the row")
        arrays.append(array)
    are_alike = all(array.dtype == arrays[0].dtype for array in arrays)
    return np.stack(arrays if are_alike else [widened(array) for array in arrays])


def as_numbers(name: str, array: np.ndarray, first: int) -> np.ndarray:
    """A 2-D array of objects, as a frame of mixed or nullable columns gives."""
    for (row, component), value in np.ndenumerate(array):
        if not isinstance(value, Real | Decimal):
            found = f"component {component} is {described(value)}, not a number"
            remedy = "give only the vectors, as one column of lists or a column for each component"
            raise ValueError(f"{name}, row {first + row:,}: {found}; {remedy}")
    return array.astype(np.float64)


def holds_bfloat16_rows(values: Any) -> bool:
    """NumPy fails to join a list of such tensors."""
    first = values[0] if isinstance(values, list | tuple) and values else None
    return is_torch_bfloat16(first)


def matrix(name: str, values: Any, first: int = 0) -> np.ndarray:
    """A 2-D, little-endian array of a type that an index can store."""
    if type(values) is np.ndarray and values.ndim in (1, 2) and values.dtype == FLOAT32:
        return np.ascontiguousarray(np.atleast_2d(values))
    if type(values) is not np.ndarray:
        check_holder(name, values)
        if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
            raise ValueError(f"{name} has masked components; fill them, or remove their rows")
        values = list(values) if isinstance(values, Iterator) else values
    array = None if holds_bfloat16_rows(values) else as_array(name, values)
    if array is None:
        array = stacked(name, values, first)
    if array.dtype == object and array.ndim == 1 and len(array):
        is_one_vector = isinstance(array[0], Real | Decimal) and all(
            np.ndim(item) == 0 for item in array
        )
        array = array[None] if is_one_vector else stacked(name, array, first)
    if array.dtype == object and array.ndim == 2:
        array = as_numbers(name, array, first)
    if array.dtype.kind in "UST":
        raise ValueError(f"{name} must be real numbers, not text; embed a text first")
    if array.dtype == BFLOAT16 and array.ndim in (1, 2):
        return np.ascontiguousarray(np.atleast_2d(array))
    if array.dtype == "V2":
        remedy = "if they are bfloat16, pass array.view(ml_dtypes.bfloat16)"
        raise ValueError(f"{name} holds two-byte values of no type; {remedy}")
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2):
        found = f"a {array.ndim}-D array of {array.dtype}"
        raise ValueError(f"{name} must be a 2-D array of real numbers, not {found}")
    stored = array.dtype if array.dtype.name in STORED else np.dtype("float32")
    # A value too large for float32 becomes infinite, and the error then names its row.
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(np.atleast_2d(array), stored.newbyteorder("<"))


def pieces(name: str, vectors: Any) -> Iterable[Any]:
    """Arrays and data sets are read a slice at a time, so they need not fit in memory."""
    check_holder(name, vectors)
    shape: Any = getattr(vectors, "shape", ())
    if len(shape) == 2:
        rows = getattr(vectors, "iloc", vectors)
        step = max(1, BATCH_BYTES // (4 * max(shape[1], 1)))
        return (rows[start : start + step] for start in range(0, shape[0] or 1, step))
    if isinstance(vectors, list | tuple) and vectors:
        head = as_array(name, vectors[0])
        if head is not None and head.ndim == 0:
            return [vectors]
        has_batches = any(getattr(row, "ndim", 1) == 2 for row in vectors)
        if head is not None and head.ndim == 1 and not has_batches:
            starts = range(0, len(vectors), LISTED_ROWS)
            slices = (vectors[start : start + LISTED_ROWS] for start in starts)
            return (stacked(name, rows, start) for start, rows in zip(starts, slices, strict=True))
    return [vectors] if hasattr(vectors, "__array__") or hasattr(vectors, "shape") else vectors


def stored_type(batch: np.ndarray) -> str:
    """NumPy takes microseconds to name a type."""
    if batch.dtype == FLOAT32:
        return "f32"
    return "bf16" if batch.dtype == BFLOAT16 else STORED[batch.dtype.name]


def vector_batches(name: str, vectors: Any) -> Iterator[tuple[np.ndarray, str, int]]:
    """The bytes of each batch, their type, and the length of a vector."""
    done = 0
    for piece in pieces(name, vectors):
        if piece is None:
            raise ValueError(
                f"{name}, row {done:,}: the vector is missing; remove or repair the row"
            )
        batch = matrix(name, piece, done)
        done += len(batch)
        yield batch.reshape(-1).view(np.uint8), stored_type(batch), batch.shape[1]
