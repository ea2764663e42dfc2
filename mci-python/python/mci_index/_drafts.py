"""The folder in which Ray's tasks build shards. Removing it calls them off.

`ray.cancel` is no way to do that: Ray aborts the calling process if the task is just starting or
ending.
"""

import _thread
import os
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

# Trades the work that a called-off task still does against requests to a shared file system.
_SECONDS_BETWEEN_LOOKS = 1


def discard(draft: Path) -> None:
    """The folder is renamed first, so that no task can add a file while it is emptied."""
    with suppress(OSError):
        draft = draft.rename(draft.with_suffix(".discarded"))
    shutil.rmtree(draft, ignore_errors=True)


def _interrupt_once_gone(draft: Path, has_ended: threading.Event) -> None:
    while not has_ended.wait(_SECONDS_BETWEEN_LOOKS):
        if not os.path.isdir(draft):
            _thread.interrupt_main()
            return


def _run_watched(draft: Path, work: Callable[[], object]) -> None:
    has_ended = threading.Event()
    watcher = threading.Thread(target=_interrupt_once_gone, args=(draft, has_ended))
    watcher.start()
    try:
        work()
    finally:
        has_ended.set()
        watcher.join()


def run_unless_discarded(draft: Path, work: Callable[[], object]) -> bool:
    """Whether `work` ran to its end. It must run on the main thread, where Ctrl-C stops it.

    Work that is called off raises nothing, since Ray would log each error that nobody asks for.
    """
    if not os.path.isdir(draft):
        return False
    try:
        _run_watched(draft, work)
    except (KeyboardInterrupt, Exception):
        if os.path.isdir(draft):
            raise
        return False
    return True
