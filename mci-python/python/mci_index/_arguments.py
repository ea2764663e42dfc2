"""Checks the plain arguments, so that a slip is named in the caller's terms."""

import io
import operator
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from . import _native

Path = str | os.PathLike[str]
MOST_THREADS = 4096


def described(value: object) -> str:
    """A value's type, to follow "not" in a message."""
    if value is None:
        return "None"
    name = "text" if isinstance(value, str) else type(value).__name__
    return (
        name if name in ("text", "bytes") else f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}"
    )


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool | np.bool_) or not hasattr(value, "__index__") or np.ndim(value):
        raise TypeError(f"{name} must be a whole number, not {described(value)}")
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value}") from None
    if not least <= number <= most:
        raise ValueError(f"{name} is {number}; use {least} to {most:,}")
    return number


def real_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {described(value)}")
    return float(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text, not {described(value)}")
    try:
        value.encode()
    except UnicodeEncodeError as error:
        raise ValueError(f"{name} is not valid Unicode at character {error.start + 1}") from None
    return value


def names(name: str, value: Any) -> list[str]:
    """Of one column or several, each once."""
    several = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return list(dict.fromkeys(text(f"each of {name}", one) for one in several))


def column_types(columns: Any) -> list[tuple[str, str]]:
    if not isinstance(columns, Mapping | None):
        wanted = 'a dict such as {"zip": "text", "old": "skip"}'
        raise TypeError(f"columns must be {wanted}, not {described(columns)}")
    entries = (columns or {}).items()
    return [(text("a key of columns", name), text("a type", kind)) for name, kind in entries]


def absolute_path(name: str, value: object) -> str:
    """It stays right if the working folder changes. `link/..` is left for the system to follow."""
    if not isinstance(value, str | bytes | os.PathLike):
        raise TypeError(f"{name} must be a path, not {described(value)}")
    path = os.fsdecode(value)
    if not path or "\0" in path:
        raise ValueError(f"{name} is {path!r}, which names no file")
    _native.check_not_url(path)
    return path if os.path.isabs(path) else os.path.join(os.getcwd(), path)


def thread_count(threads: object) -> int:
    """As the native half takes it: 0 for all cores."""
    return 0 if threads is None else whole_number("threads", threads, 0, MOST_THREADS)


def memory_size(memory: object) -> str:
    if isinstance(memory, bool) or not isinstance(memory, str | int | float | np.number):
        raise TypeError(f'memory must be a size such as "1GiB" or bytes, not {described(memory)}')
    return text("memory", str(memory))


def absolute_paths(name: str, paths: Any) -> list[str]:
    """Of one path or several."""
    if isinstance(paths, str | bytes | os.PathLike | io.IOBase) or not isinstance(paths, Iterable):
        return [absolute_path(name, paths)]
    return [absolute_path(f"each of {name}", path) for path in paths]
