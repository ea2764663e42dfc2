"""One side of on_disk.py, in a process of its own. It replaces the job in a file by the outcome."""

import pickle
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from workloads import K

# Gives the hits of a query under a filter.
Search = Callable[[np.ndarray, str | None], Any]


def mci(path: Path, effort: int) -> Search:
    import mci_index

    index = mci_index.open(path)
    index.warm()
    return lambda query, where: index.search(query, K, where, effort=effort, threads=1)[0].ravel()


def lance(path: Path, probes: int) -> Search:
    """It may use every core. Its rows lie in one fragment, so a row's address is its number."""
    import lancedb

    table: Any = lancedb.connect(path).open_table("rows")
    table.prewarm_index("vector_idx")

    def search(query: np.ndarray, where: str | None) -> Any:
        plan = table.search(query).limit(K).nprobes(probes).refine_factor(2)
        plan = plan.select(["_distance"]).with_row_id(True)
        hits = (plan.where(where, prefilter=True) if where else plan).to_arrow()
        return hits["_rowid"].to_numpy()

    return search


def counters() -> np.ndarray:
    """A wait is any time that a thread of this process went to sleep."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return np.array([time.perf_counter(), usage.ru_nvcsw, usage.ru_inblock / 8])


def main() -> None:
    file = Path(sys.argv[1])
    job, start = pickle.loads(file.read_bytes()), time.perf_counter()
    search = {"mci": mci, "lance": lance}[job["side"]](job["path"], job["setting"])
    ready = time.perf_counter()
    rows, spent = np.full((len(job["queries"]), K), -1), []
    for own, query, where in zip(rows, job["queries"], job["filters"], strict=True):
        before = counters()
        hits = search(query, where)
        spent.append(counters() - before)
        own[: len(hits)] = hits
        if before[0] > ready + job["seconds"]:
            break
    outcome = dict(zip(("seconds", "waits", "pages"), np.transpose(spent), strict=True))
    file.write_bytes(pickle.dumps(outcome | {"rows": rows[: len(spent)], "warming": ready - start}))


if __name__ == "__main__":
    main()
