"""A forked process neither hangs nor serves rows that are gone."""

import os
import signal
import threading

import numpy as np
import pytest

import mci_index

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
VECTORS = np.eye(8, dtype="f4")


def in_child(work):
    """Starts `work`, and gives what waits for it and says whether it returned something true."""
    if (child := os.fork()) == 0:
        signal.alarm(20)
        try:
            os._exit(not work())
        finally:
            os._exit(2)
    return lambda: os.waitpid(child, 0)[1] == 0


def test_a_forked_writer_reads_the_writes_of_its_parent(path):
    mci_index.build(path, VECTORS, collection=True)
    waiting, written = os.pipe()
    with mci_index.Collection(path) as notes:

        def read():
            os.read(waiting, 1)
            with pytest.raises(ValueError, match="forked"):
                notes.delete([1])
            return 0 not in notes and len(notes) == 7

        succeeds = in_child(read)
        notes.delete([0])
        os.write(written, b"x")
        assert succeeds()


def test_a_fork_beside_threads_that_refresh_search_and_write_does_not_hang(path):
    mci_index.build(path, VECTORS, {"t": ["red"] * 8}, fulltext="t", collection=True)
    index, stop = mci_index.open(path), threading.Event()
    with mci_index.Collection(path) as notes:

        def ask():
            index.refresh()
            return all(len(own.query(VECTORS[0], text="red")) == 8 for own in (index, notes))

        def repeat(work):
            while not stop.is_set():
                work()

        works = ask, lambda: notes.add(VECTORS[0], [{"t": "red"}], [0])
        threads = [threading.Thread(target=repeat, args=[work]) for work in works]
        for thread in threads:
            thread.start()
        try:
            assert all(in_child(ask)() for _ in range(100))
        finally:
            stop.set()
            for thread in threads:
                thread.join()
