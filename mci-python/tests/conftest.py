import os
import signal
import subprocess
from pathlib import Path

import pytest

BINARIES = Path(
    os.environ.get("MCI_BINARIES", Path(__file__).parents[2] / "target/debug")
).absolute()

# A shell's background job ignores Ctrl-C, and the tests that send one would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.mci"


@pytest.fixture
def mci_build(tmp_path):
    """Runs the program in the test's folder, and gives its messages. `cargo build` makes it."""

    def run(*arguments, status=0):
        command = [BINARIES / "mci-build", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stderr

    return run
