"""A LangChain vector store on a collection. It needs the package's `langchain` extra."""

import json
import os
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import VectorStore
from langchain_core.vectorstores.utils import maximal_marginal_relevance

from ._alignment import check_aligned
from ._arguments import Path, absolute_path, described
from ._collection import Collection
from ._index import Index
from ._metadata import KEYS, METADATA, TEXT, columns_of, declared_types
from ._rows import Rows
from ._translation import Translation
from ._untyped import UntypedValues
from ._writing import build, update

__all__ = ["MciVectorStore"]

_Filter = Mapping[str, Any] | None
_DEFAULT_METRIC = "cosine"
# From a distance to a relevance from 0 to 1. Under dot, the vectors are taken to be of length 1.
_RELEVANCE: dict[str, Callable[[float], float]] = {
    "cosine": lambda distance: max(0.0, 1.0 - distance),
    "dot": lambda distance: min(1.0, max(0.0, -distance)),
    "l2": lambda distance: 1.0 / (1.0 + distance),
}


def _as_json(id: str, metadata: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.number | np.bool_ | np.ndarray):
            return value.tolist()
        problem = f"the metadata of document {id!r} holds {described(value)}"
        raise TypeError(f"{problem}, which JSON cannot; turn it into text")

    return json.dumps(metadata, default=plain, ensure_ascii=False)


def _document(row: Mapping[str, Any]) -> Document:
    return Document(id=row["id"], page_content=row[TEXT], metadata=json.loads(row[METADATA]))


def _refuse_unknown(options: Mapping[str, Any]) -> None:
    """A filter under another store's name for it must not be passed over in silence."""
    if options:
        raise TypeError(f"this call has no option {min(options)}; any filter goes in filter=")


def _holds_index(path: str) -> bool:
    """Also if it has lost its manifest, so that opening it says so."""
    try:
        names = os.listdir(path)
    except FileNotFoundError:
        return False
    except NotADirectoryError:
        return os.path.isfile(path)
    has_log = any(name.endswith(".log") for name in names)
    return "manifest" in names or (has_log and "lock" in names and "unfinished" not in names)


@dataclass(frozen=True)
class _State:
    """The collection at one moment, so that a filter meets the columns that it was written for."""

    name: str
    index: Index
    metric: str
    untyped: UntypedValues


class MciVectorStore(VectorStore):
    """Documents in the collection at `path`, which the first write makes if there is none.

    Each write is atomic and durable, and any number of stores and processes may share the folder.
    The searches take a dict `filter`, and those by a text also a `text_weight`: above 0, the
    query's keywords count that much beside its meaning, which counts 1.
    """

    def __init__(
        self,
        path: Path,
        embedding: Embeddings,
        *,
        metric: str | None = None,
        stem: str | None = None,
    ) -> None:
        """`metric`, by default cosine, and `stem` are as for `mci_index.build`, and stay."""
        if metric is not None and metric not in _RELEVANCE:
            raise ValueError(f"metric is {metric!r}; use one of {', '.join(_RELEVANCE)}")
        self._path = absolute_path("path", path)
        self._embedding = embedding
        self._settings = {"metric": metric, "stem": stem}
        self._index: Index | None = None
        self._state: _State | None = None
        self._latest()

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> Self:
        """`kwargs` are `path` and the store's other arguments."""
        store = cls(embedding=embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    def _latest(self) -> _State | None:
        """The collection with every write so far, unless it has not been made or was removed."""
        if (index := self._refreshed()) is None:
            return None
        pinned = index._pinned()
        name = pinned._state_name()
        if (state := self._state) is None or state.name != name:
            state = self._state = _State(name, pinned, self._check(pinned), UntypedValues(pinned))
        return state

    def _refreshed(self) -> Index | None:
        if (index := self._index) is not None:
            try:
                index.refresh()
                return index
            except OSError:
                self._index = self._state = None
        index = self._index = Index(self._path) if _holds_index(self._path) else None
        return index

    def _check(self, index: Index) -> str:
        """Fail unless it is a store with this one's settings. Return its metric."""
        facts = index.info()
        if not {TEXT, METADATA, KEYS} <= {column["name"] for column in facts["columns"]}:
            problem = f"{self._path} is an index that no MciVectorStore made"
            raise ValueError(f"{problem}; search it with mci_index.open, or choose a new path")
        stems = {own["column"]: own["stem"] for own in facts["fulltext"]}
        found = {"metric": facts["metric"], "stem": stems.get(TEXT)}
        for name, given in self._settings.items():
            if given is not None and given.lower() != found[name]:
                problem = f"{self._path} was made with {name}={found[name]!r}, not {given!r}"
                raise ValueError(f"{problem}; leave {name} out, or choose a new path")
        return str(facts["metric"])

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Add documents, and return their ids. One whose id is present replaces that document."""
        # LangChain's indexing gives it. All the documents are one batch here.
        kwargs.pop("batch_size", None)
        _refuse_unknown(kwargs)
        if isinstance(texts, str) or isinstance(ids, str):
            raise TypeError("texts and ids must be lists, not text; put a single one in a list")
        check_aligned(texts=texts, metadatas=metadatas, ids=ids)
        texts = list(texts)
        for name, given in ("metadatas", metadatas), ("ids", ids):
            if given is not None and len(given) != len(texts):
                counts = f"there are {len(texts):,} texts but {len(given):,} {name}"
                raise ValueError(f"{counts}; each text needs one")
        given_ids: Sequence[str | None] = [None] * len(texts) if ids is None else ids
        own_ids = [str(uuid.uuid4() if id in (None, "") else id) for id in given_ids]
        # Of two documents with one id, the later stands.
        rows = {id: at for at, id in enumerate(own_ids)}
        if not rows:
            return []
        kept = [texts[at] for at in rows.values()]
        spelled = [
            _as_json(id, metadatas[at] or {} if metadatas else {}) for id, at in rows.items()
        ]
        attrs = columns_of([json.loads(metadata) for metadata in spelled])
        attrs |= {TEXT: pa.array(kept, pa.string()), METADATA: pa.array(spelled, pa.string())}
        vectors = np.asarray(self._embedding.embed_documents(kept), np.float32)
        if not (self._latest() is None and self._make(vectors, attrs, list(rows))):
            columns = declared_types(attrs)
            update(self._path, add=vectors, attrs=attrs, ids=list(rows), columns=columns)
        return own_ids

    def _make(self, vectors: np.ndarray, attrs: dict[str, Any], ids: list[str]) -> bool:
        """False if another writer has made the collection first."""
        os.makedirs(os.path.dirname(self._path), exist_ok=True)
        metric = self._settings["metric"] or _DEFAULT_METRIC
        options: dict[str, Any] = self._settings | {"metric": metric, "fulltext": TEXT}
        try:
            build(self._path, vectors, attrs, ids, collection=True, **options)
        except FileExistsError:
            if self._latest() is None:
                raise
            return False
        return True

    def delete(
        self,
        ids: list[str] | None = None,
        *,
        filter: _Filter = None,
        delete_all: bool = False,
        **kwargs: Any,
    ) -> bool:
        """Delete the documents that have one of the `ids` and pass `filter`, or `delete_all`."""
        _refuse_unknown(kwargs)
        if isinstance(ids, str):
            raise TypeError("ids must be a list, not text; put one id in a list")
        if not isinstance(delete_all, bool):
            raise TypeError(f"delete_all must be True or False, not {described(delete_all)}")
        if delete_all != (ids is None and filter in (None, {})):
            raise ValueError("give ids, a filter with a condition, or else just delete_all=True")
        doomed = None if ids is None else list(map(str, ids))
        if self._latest() is None:
            return True
        # No other writer may add a column between the translation and its use.
        with Collection(self._path) as collection:
            untyped = UntypedValues(collection)
            translation = Translation({} if filter is None else filter, untyped, deletes=True)
            expression, values = translation.expression, translation.values
            if doomed is not None:
                expression, values = f"{expression} AND id IN ?", [*values, doomed]
            collection.delete_where(expression, values=values)
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        """Those of the documents that there are, each once, in the order of `ids`."""
        if (state := self._latest()) is None:
            return []
        rows = state.index.get(list(dict.fromkeys(ids)), select=[TEXT, METADATA])
        return list(map(_document, rows))

    def _hits(self, vector: Any, k: int, filter: _Filter, **options: Any) -> Rows:
        if (state := self._latest()) is None or k == 0:
            return Rows()
        own = Translation({} if filter is None else filter, state.untyped)
        options |= {"values": own.values, "select": [TEXT, METADATA]}
        return state.index.query(vector, k, own.expression, **options)

    def similarity_search_with_score(
        self, query: str, k: int = 4, filter: _Filter = None, *, text_weight: float = 0, **kw: Any
    ) -> list[tuple[Document, float]]:
        """Each document with its distance, for which lower is better."""
        _refuse_unknown(kw)
        keywords = {"text": query, "text_weight": text_weight} if text_weight else {}
        hits = self._hits(self._embedding.embed_query(query), k, filter, **keywords)
        return [(_document(hit), hit["distance"]) for hit in hits]

    def similarity_search(
        self, query: str, k: int = 4, filter: _Filter = None, **kwargs: Any
    ) -> list[Document]:
        """The documents nearest in meaning to `query`."""
        return [found for found, _ in self.similarity_search_with_score(query, k, filter, **kwargs)]

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, filter: _Filter = None, **kwargs: Any
    ) -> list[Document]:
        """The documents nearest to an embedding."""
        _refuse_unknown(kwargs)
        return list(map(_document, self._hits(embedding, k, filter)))

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        state = self._latest()
        return _RELEVANCE[state.metric if state else self._settings["metric"] or _DEFAULT_METRIC]

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        """`k` of the `fetch_k` nearest documents, chosen also to differ from each other."""
        embedding = self._embedding.embed_query(query)
        search = self.max_marginal_relevance_search_by_vector
        return search(embedding, k, fetch_k, lambda_mult, **kwargs)

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        *,
        filter: _Filter = None,
        **kwargs: Any,
    ) -> list[Document]:
        """The same for an embedding."""
        if kwargs.pop("text_weight", 0):
            remedy = "for text_weight, use similarity_search"
            raise TypeError(f"maximal marginal relevance ranks by meaning alone; {remedy}")
        _refuse_unknown(kwargs)
        hits = self._hits(embedding, max(k, fetch_k), filter, with_vector=True)
        vectors = [hit["vector"] for hit in hits]
        chosen = maximal_marginal_relevance(np.array(embedding), vectors, lambda_mult, k)
        return [_document(hits[at]) for at in chosen]
