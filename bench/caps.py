"""Caps a process's memory, and moves files into and out of the page cache."""

import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def can_cap() -> bool:
    if os.geteuid() != 0:
        print("skipped: capping memory needs root")
    return os.geteuid() == 0


@contextmanager
def capped(limit: int) -> Iterator[Path]:
    """A cgroup that caps memory, page cache included."""
    root = Path("/sys/fs/cgroup")
    old_kind = (root / "memory").is_dir()
    if old_kind:
        # Inside this process's own group, so that the limits of that still hold.
        lines = Path("/proc/self/cgroup").read_text().splitlines()
        own = next(line.split(":", 2)[2] for line in lines if ":memory:" in line)
        root = root / "memory" / own.lstrip("/")
    group = root / f"mci-bench-{os.getpid()}"
    group.mkdir()
    try:
        (group / ("memory.limit_in_bytes" if old_kind else "memory.max")).write_text(str(limit))
        yield group
    finally:
        group.rmdir()


def inside(group: Path | None, line: list[str]) -> list[str]:
    """The command line, made to run in a cgroup if one is given."""
    join = ["sh", "-c", 'echo $$ > "$0/cgroup.procs" && exec "$@"', str(group)]
    return [*join, *line] if group else line


def evict(*paths: Path) -> None:
    for path in paths:
        with open(path, "rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def load(path: Path) -> None:
    """Afresh and in huge pages, so that files which are compared lie in memory alike."""
    evict(path)
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapped:
        mapped.madvise(mmap.MADV_HUGEPAGE)
        mapped[:: mmap.PAGESIZE]
