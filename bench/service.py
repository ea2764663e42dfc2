#!/usr/bin/env python3
"""The example service on loopback: under load while its file is replaced, and four at once."""

import http.client
import json
import shutil
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from programs import MIB, command, index_of, kilobytes, main


@contextmanager
def service(index: Path) -> Iterator[tuple[Path, str]]:
    """The service's folder in /proc, and its address."""
    line = command("examples/serve", index, "127.0.0.1:0")
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield Path(f"/proc/{process.pid}"), process.stdout.readline().split("//")[1].strip()
        finally:
            process.kill()


def ask(address: str, queries: np.ndarray, duration: float) -> list[bool]:
    """Whether each request of one client got its ten hits."""
    connection, end = http.client.HTTPConnection(address), time.monotonic() + duration
    outcomes: list[bool] = []
    while time.monotonic() < end:
        vector = queries[len(outcomes) % len(queries)].tolist()
        body = json.dumps({"vector": vector, "filter": "bucket < ?", "values": [50_000]})
        connection.request("POST", "/search", body, {"Content-Type": "application/json"})
        outcomes.append(len(json.load(connection.getresponse()).get("hits", [])) == 10)
    return outcomes


def replaced_under_load(root: Path) -> None:
    source, live, memory = index_of(root / "fashion"), root / "live.mci", []
    queries = np.load(root / "fashion" / "queries.npy")
    shutil.copyfile(source, live)
    with service(live) as (process, address), ThreadPoolExecutor(8) as pool:
        clients, start = (
            [pool.submit(ask, address, queries, 30) for _ in range(8)],
            time.monotonic(),
        )
        for second in range(1, 30):
            Path(shutil.copyfile(source, root / "next.mci")).replace(live)
            time.sleep(max(0, start + second - time.monotonic()))
            memory.append(kilobytes(process / "status", "RssAnon") / MIB)
        outcomes = [outcome for client in clients for outcome in client.result()]
        mapped = {
            line.split()[4]
            for line in (process / "maps").read_text().splitlines()
            if ".mci" in line
        }
    print(
        f"{len(outcomes)} requests, {outcomes.count(False)} failed, "
        f"{len(mapped)} file mapped at the end"
    )
    print(f"anonymous memory: {memory[4]:.1f} MiB after 5 s, {memory[-1]:.1f} MiB after 29 s")


def four_processes(root: Path) -> None:
    with ExitStack() as stack:
        services = [stack.enter_context(service(index_of(root / "sift"))) for _ in range(4)]
        for _, address in services:
            assert all(ask(address, np.load(root / "sift" / "queries.npy"), 2))
        for process, _ in services:
            fields = ("Anonymous", "Rss", "Pss")
            print(
                {
                    name: round(kilobytes(process / "smaps_rollup", name) / MIB, 1)
                    for name in fields
                },
                "MiB",
            )


if __name__ == "__main__":
    main([replaced_under_load, four_processes])
