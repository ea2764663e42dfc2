"""The collections that this process writes to, so that no thread waits for itself."""

import os
import threading
import weakref

# Each open writer, with its folder and the process and thread that opened it.
_WRITERS: weakref.WeakKeyDictionary[object, tuple[str, int, int]] = weakref.WeakKeyDictionary()
_GUARD = threading.Lock()


def _claim(path: str) -> tuple[str, int, int]:
    return os.path.realpath(path), os.getpid(), threading.get_ident()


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
