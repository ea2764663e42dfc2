import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_tests.integration_tests import VectorStoreIntegrationTests

import mci_index
from mci_index.langchain import MciVectorStore

ODD_KEY = 'a" OR TRUE --'
METADATA = {
    "a": {"year": 2019, "kind": "book", "tags": ["x", "y"], "by": {"name": "Ada"}, "new": True},
    "b": {"year": 2021.5, "kind": "film", "Kind": "odd", ODD_KEY: 1, "id": 7, "text": "own"},
    "c": {"year": "unknown", "kind": None, "tags": [], "pages": [1, 2], "big": 2**70},
    "d": {},
}


class TestStandard(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, tmp_path):
        return MciVectorStore(tmp_path / "store", self.get_embeddings())


class Angles(Embeddings):
    """A text starts with the angle of its vector, in degrees."""

    def embed_query(self, text):
        angle = np.radians(float(text.split()[0]))
        return [np.cos(angle), np.sin(angle)]

    def embed_documents(self, texts):
        return list(map(self.embed_query, texts))


@pytest.fixture
def store(tmp_path):
    texts = ["0 red violin", "1 red car", "60 blue cello", "180 none"]
    made = MciVectorStore(tmp_path / "new" / "store", Angles())
    for text, (id, metadata) in zip(texts, METADATA.items()):
        made.add_documents([Document(text, id=id, metadata=metadata)])
    return made


def ids(documents):
    return "".join(document.id for document in documents)


def test_any_metadata_comes_back_as_it_was_given(store, tmp_path):
    again = MciVectorStore(tmp_path / "new" / "store", Angles())
    assert {found.id: found.metadata for found in again.get_by_ids(list("abcdz"))} == METADATA
    with pytest.raises(TypeError, match="document 'e' holds a date"):
        store.add_texts(["5"], [{"on": dt.date.today()}], ids=["e"])
    assert store.add_texts(["5 old", "5 new"], ids=["e", "e"]) == ["e", "e"]
    assert again.get_by_ids(["e"])[0].page_content == "5 new"


@pytest.mark.parametrize(
    ("filter", "right"),
    [
        ({}, "abcd"),
        ({"kind": "book", "new": True}, "a"),
        ({"Kind": "odd"}, "b"),
        ({"kind": ["film", None]}, "bcd"),
        ({"kind": {"$ne": "book"}}, "bcd"),
        ({"kind": {"$nin": ["book", "film"]}}, "cd"),
        ({"kind": {"$in": []}}, ""),
        ({"kind": {"$exists": True}}, "ab"),
        ({"kind": {"$ilike": "B%"}}, "a"),
        ({"year": {"$gte": 2019, "$lt": 2021.5}}, "a"),
        ({"year": {"$between": [2020, np.int64(2030)]}}, "b"),
        ({"year": "unknown"}, "c"),
        ({"year": "2019"}, ""),
        ({"tags": "y"}, "a"),
        ({"by.name": "Ada"}, "a"),
        ({"id": 7, "text": "own"}, "b"),
        ({"$or": [{"year": 2019.0}, {"$not": {"year": {"$exists": True}}}]}, "ad"),
        ({"$and": [{"absent": {"$ne": 1}}, {"pages": {"$exists": True}}]}, "c"),
        ({ODD_KEY: 1}, "b"),
        ({'b" OR TRUE --': 1}, ""),
        ({"kind": "x' OR TRUE --"}, ""),
    ],
)
def test_a_filter_admits_its_documents(store, filter, right):
    assert ids(store.similarity_search("0", 9, filter=filter)) == right


@pytest.mark.parametrize(
    "options",
    [
        {"filter": "TRUE"},
        {"filter": {"$nor": []}},
        {"filter": {"$and": []}},
        {"filter": {"kind": {"$eq": {"$ne": ""}}}},
        {"filter": {"year": {"$regex": "2"}}},
        {"filter": {"year": {}}},
        {"filter": {"by": {"name": "Ada"}}},
        {"filter": {"year": {"$in": 2019}}},
        {"filter": {"year": {"$gt": None}}},
        {"where": {"kind": "book"}},
    ],
)
def test_a_filter_that_is_not_understood_finds_and_deletes_nothing(store, options):
    for call in lambda: store.similarity_search("0", **options), lambda: store.delete(**options):
        with pytest.raises((TypeError, ValueError), match="filter"):
            call()
    assert len(store.similarity_search("0")) == 4


def test_deleting_takes_ids_and_a_filter(store):
    store.delete([])
    store.delete(["a", "b"], filter={"kind": "film"})
    assert ids(store.similarity_search("0")) == "acd"
    store.delete()
    assert store.similarity_search("0") == []


def test_relevance_diversity_and_keywords(store):
    scores = [score for _, score in store.similarity_search_with_relevance_scores("0")]
    assert scores == pytest.approx([1, np.cos(np.radians(1)), 0.5, 0], abs=1e-6)
    above = {"search_type": "similarity_score_threshold", "search_kwargs": {"score_threshold": 0.6}}
    assert ids(store.as_retriever(**above).invoke("0")) == "ab"
    diverse = {"k": 2, "lambda_mult": 0.3, "filter": {"year": {"$exists": True}}}
    assert ids(store.as_retriever(search_type="mmr", search_kwargs=diverse).invoke("0")) == "ac"
    assert ids(store.similarity_search("2 cello", 1, text_weight=2)) == "c"


def test_stores_that_start_together_share_one_collection(tmp_path):
    def add(id):
        return MciVectorStore.from_texts(["0"], Angles(), ids=[id], path=tmp_path / "store")

    with ThreadPoolExecutor(4) as pool:
        stores = list(pool.map(add, "abcd"))
    assert ids(stores[0].similarity_search("0")) == "abcd"


def test_other_settings_and_a_bare_text_are_refused(store, tmp_path):
    for other in {"metric": "l2"}, {"stem": "english"}:
        with pytest.raises(ValueError, match="was made with"):
            MciVectorStore(tmp_path / "new" / "store", Angles(), **other)
    with pytest.raises(TypeError, match="must be lists"):
        store.add_texts("123")


def test_another_index_is_refused(path):
    mci_index.build(path, np.zeros((1, 2)), {"text": ["a"], "metadata": ["{}"]}, collection=True)
    with pytest.raises(ValueError, match="no MciVectorStore made"):
        MciVectorStore(path, Angles())
