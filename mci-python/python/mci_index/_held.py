"""The collections that this process writes to, so that no thread waits for itself."""

import os
import threading
import weakref

# Each open writer, with its folder and the thread that opened it.
_WRITERS: weakref.WeakKeyDictionary[object, tuple[str, int]] = weakref.WeakKeyDictionary()
_GUARD = threading.Lock()


def _forget_all() -> None:
    """A forked process has no writer, and may have been given the guard while it was held."""
    global _GUARD
    _GUARD = threading.Lock()
    _WRITERS.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_all)


def _claim(path: str) -> tuple[str, int]:
    return os.path.realpath(path), threading.get_ident()


def hold(writer: object, path: str) -> None:
    with _GUARD:
        _WRITERS[writer] = _claim(path)


def let_go(writer: object) -> None:
    with _GUARD:
        _WRITERS.pop(writer, None)


def refuse_held(path: str) -> None:
    with _GUARD:
        claims = list(_WRITERS.values())
    if claims and _claim(path) in claims:
        problem = f"{path} is already open for writing in this thread"
        raise ValueError(f"{problem}; write through that Collection, or close it first")
