"""Tries the programs in a release's archive, and the installed wheel, on the sample."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import mci_index

SAMPLE = Path(__file__).parents[1] / "sample" / "words.npy"


def try_in(folder: Path, archive: str) -> None:
    """Each side builds an index or changes it, and the other must find the rows."""
    shutil.unpack_archive(archive, folder)
    programs = next(folder.iterdir())
    path, hits = folder / "words.mci", folder / "hits.npy"
    vectors = np.load(SAMPLE)
    subprocess.run([programs / "mci-build", "create", SAMPLE, "-o", path], check=True)
    found = [mci_index.open(path).search(vectors, k=1)[0]]
    mci_index.update(path, delete=[len(vectors) - 1])
    search: list[str | Path] = ["search", path, "--queries", SAMPLE, "-k", "1", "-o", hits]
    subprocess.run([programs / "mci-query", *search], check=True)
    found.append(np.load(hits))
    missed = [np.flatnonzero(ids[:, 0] != np.arange(len(vectors))).tolist() for ids in found]
    if missed != [[], [len(vectors) - 1]]:
        sys.exit(f"these rows did not find themselves, before and after the update: {missed}")
    print("the programs and the wheel agree")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        try_in(Path(scratch), sys.argv[1])
