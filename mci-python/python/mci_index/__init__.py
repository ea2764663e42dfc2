"""An on-disk index for filtered vector search.

mci_index.build("shop.mci", vectors, attrs=frame, metric="cosine")
ids, distances = mci_index.open("shop.mci").search(queries, k=10, filter="price < 20")
"""

from importlib import metadata as _metadata

from ._collection import Collection, collect, compact
from ._index import Index, open
from ._native import IndexFileError
from ._rows import Rows
from ._writing import build, rebuild, update

__all__ = [
    "Collection",
    "Index",
    "IndexFileError",
    "Rows",
    "build",
    "collect",
    "compact",
    "open",
    "rebuild",
    "update",
]
__version__ = _metadata.version("mci-index")
