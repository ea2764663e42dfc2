import datetime as dt
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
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
    store.delete(filter={"absent": 1})
    assert ids(store.similarity_search("0")) == "acd"
    store.delete(delete_all=True)
    assert store.similarity_search("0") == []


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ids": None},
        {"filter": {}},
        {"filter": {"$and": [{}]}},
        {"filter": {"$or": [{"kind": "none"}, {}]}},
        {"filter": {"kind": {"$nin": []}}},
        {"filter": {"kind": None}},
        {"ids": ["a"], "delete_all": True},
        {"delete_all": "no"},
    ],
)
def test_a_delete_that_names_no_documents_is_refused(store, options):
    with pytest.raises((TypeError, ValueError)):
        store.delete(**options)
    assert len(store.similarity_search("0")) == 4


@pytest.mark.parametrize(
    ("value", "key", "item"),
    [
        ([7, 8], "blocked", 7),
        ([0.5, "x"], "blocked", 0.5),
        (["bob", None], "blocked", "bob"),
        ([[True]], "blocked", True),
        ([{"user": "bob"}], "blocked.user", "bob"),
        ({"groups": [1, 2]}, "blocked.groups", 2.0),
    ],
)
def test_a_filter_sees_the_items_of_any_list(store, value, key, item):
    assert ids(store.similarity_search("0", 9, filter={key: item})) == ""
    store.add_texts(["5"], [{"blocked": value}], ids=["e"])
    for filter, right in [
        ({key: {"$in": [item]}}, "e"),
        ({key: {"$nin": [item]}}, "abcd"),
        ({key: {"$ne": 1.5}}, "abecd"),
        ({key: None}, "abcd"),
    ]:
        assert ids(store.similarity_search("0", 9, filter=filter)) == right
    store.delete(filter={key: {"$ne": item}})
    assert ids(store.similarity_search("0", 9)) == "e"


@pytest.mark.parametrize("bounds", [{"$between": [10, 20]}, {"$gte": 10, "$lt": 20}])
def test_one_item_of_a_list_must_be_within_both_bounds(store, bounds):
    levels = {"around": [1, 100], "within": [1, 15], "plain": 12}
    store.add_texts(["5"] * 3, [{"level": own} for own in levels.values()], ids=list(levels))
    found = store.similarity_search("0", k=10, filter={"level": bounds})
    assert {document.id for document in found} == {"within", "plain"}


def test_texts_and_ids_in_different_orders_are_refused(store):
    frame = pd.DataFrame({"text": ["5", "6"], "id": ["e", "f"]})
    with pytest.raises(ValueError, match="pandas indexes"):
        store.add_texts(frame.text, ids=frame.id[::-1])


def test_no_value_escapes_a_filter_by_having_no_column(store):
    assert ids(store.similarity_search("0", filter={"$not": {"big": {"$gt": 5}}})) == "abd"
    assert ids(store.similarity_search("0", filter={"pages": {"$gte": 2}})) == "c"
    assert ids(store.similarity_search("0", filter={"pages": True})) == ""
    with pytest.raises(ValueError, match="lists that 'tags' holds"):
        store.similarity_search("0", filter={"$not": {"tags": {"$like": "x%"}}})
    with pytest.raises(ValueError, match="both as a key and inside a dict"):
        store.add_texts(["5"], [{"by.name": "Ada", "by": {"name": "Bo"}}])
    store.add_texts(["5"], [{"kinds": "many"}], ids=["e"])
    assert ids(store.similarity_search("0", filter={"kinds": "many"})) == "e"


def test_a_store_follows_its_folder_when_that_is_removed_or_replaced(store, tmp_path):
    path = tmp_path / "new" / "store"
    shutil.rmtree(path)
    assert store.similarity_search("0") == []
    store.add_texts(["5"], ids=["e"])
    assert ids(store.similarity_search("0")) == "e"
    shutil.rmtree(path)
    MciVectorStore(path, Angles(), metric="l2").add_texts(["180"], ids=["f"])
    assert store.similarity_search_with_relevance_scores("0")[0][1] == pytest.approx(1 / 3)
    (path / "manifest").unlink()
    with pytest.raises(OSError, match="lost it"):
        store.similarity_search("0")


def test_a_url_is_not_taken_for_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="URL"):
        MciVectorStore("s3://bucket/notes", Angles())
    MciVectorStore("./s3:/bucket/notes", Angles()).add_texts(["0"])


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
