"""Tables that hold their own vectors go in, and an index comes out, as Arrow."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import mci_index

ROWS = 200
VECTORS = np.random.default_rng(5).random((ROWS, 6), np.float32)
ATTRS = {
    "id": [f"r{n:03}" for n in range(ROWS)],
    "price": [n / 4 if n % 9 else None for n in range(ROWS)],
    "tags": [["a", "b"][: n % 3] for n in range(ROWS)],
    "at": [dt.datetime(2024, 1, 1, tzinfo=dt.UTC) + dt.timedelta(hours=n) for n in range(ROWS)],
}
TABLE = pa.table(ATTRS | {"v": pa.FixedSizeListArray.from_arrays(VECTORS.ravel(), 6)})
HOLDERS = {
    "Arrow": lambda: TABLE,
    "a stream": lambda: pa.RecordBatchReader.from_batches(TABLE.schema, TABLE.to_batches(7)),
    "pandas": TABLE.to_pandas,
    "pandas with lists": lambda: pd.DataFrame(ATTRS | {"v": VECTORS.tolist()}),
    "Polars": lambda: pl.from_arrow(TABLE),
    "Polars with lists": lambda: pl.DataFrame(ATTRS | {"v": VECTORS.tolist()}),
    "a generator of dicts": lambda: iter(TABLE.to_pylist()),
}


@pytest.fixture
def shop(tmp_path):
    mci_index.build(tmp_path / "shop.mci", VECTORS, ATTRS, "id", metric="cosine")
    return tmp_path / "shop.mci"


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_table_with_its_vectors_gives_the_file_that_its_parts_give(holder, shop, path):
    mci_index.build(path, HOLDERS[holder](), metric="cosine")
    assert path.read_bytes() == shop.read_bytes()
    assert mci_index.update(path, add=HOLDERS[holder]())["replaced"] == ROWS
    assert mci_index.open(path).stream().read_all() == mci_index.open(shop).stream().read_all()


def test_of_two_columns_of_vectors_one_must_be_named(path):
    both = TABLE.append_column("other", pa.array((VECTORS[:, :3] + 1).tolist()))
    with pytest.raises(ValueError, match="vector_column"):
        mci_index.build(path, both)
    options = {"vector_column": "other", "columns": {"v": "skip"}}
    mci_index.build(path, both[:5], collection=True, **options)
    with mci_index.Collection(path) as collection:
        collection.add(both[5:], **options)
        assert np.array_equal(collection.vector("r150"), VECTORS[150, :3] + 1)
    with pytest.raises(ValueError, match="is no table"):
        mci_index.update(path, add=VECTORS, vector_column="v")


def test_a_frame_of_numbers_is_still_a_matrix(path):
    mci_index.build(path, pd.DataFrame(VECTORS))
    assert np.array_equal(mci_index.open(path).vector(7), VECTORS[7])


def test_slices_of_nested_and_encoded_columns_give_their_own_rows(path):
    words = pa.array([f"w{n // 3}" for n in range(ROWS)])
    columns = {
        "s": pa.array([{"n": n, "t": {"u": str(n)}} for n in range(ROWS)]),
        "runs": pc.run_end_encode(words),
        "kinds": words.dictionary_encode(),
        "odd": pa.array([n % 2 == 1 for n in range(ROWS)]),
    }
    mci_index.build(path, VECTORS[:50], pa.table(columns).slice(13, 50))
    wanted = [(n, str(n), f"w{n // 3}", f"w{n // 3}", n % 2 == 1) for n in range(13, 63)]
    assert [tuple(row.values())[1:] for row in mci_index.open(path).list()] == wanted


def test_what_a_stream_of_vectors_raises_reaches_the_caller(path):
    def batches():
        yield VECTORS
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        mci_index.build(path, batches())
    assert not path.exists()


def test_an_index_is_an_arrow_stream(shop):
    index = mci_index.open(shop)
    assert pa.table(index).to_pydict() == ATTRS | {"vector": VECTORS.tolist()}
    cheap = index.stream("price < ?", values=[1], select="price", with_vector=False).read_all()
    assert cheap.to_pydict() == {"id": ["r001", "r002", "r003"], "price": [0.25, 0.5, 0.75]}
    assert index.stream("FALSE").read_all().schema == pa.table(index).schema


def test_duckdb_reads_an_index_and_its_answer_builds_one(shop, path):
    duckdb = pytest.importorskip("duckdb")
    rows = mci_index.open(shop)
    assert duckdb.sql("SELECT count(*), count(price) FROM rows").fetchall() == [(ROWS, 177)]
    mci_index.build(path, duckdb.sql("SELECT id, vector FROM rows WHERE price > 49"))
    assert np.array_equal(mci_index.open(path).vector("r199"), rows.vector("r199"))


def test_an_export_builds_the_same_index_with_its_metric(shop, path, tmp_path):
    assert mci_index.open(shop).export(tmp_path / "rows.parquet") == ROWS
    mci_index.build(path, pq.read_table(tmp_path / "rows.parquet"))
    assert path.read_bytes() == shop.read_bytes()
    with pytest.raises(ValueError, match="Parquet"):
        mci_index.open(shop).export(tmp_path / "rows.csv")
    with pytest.raises(OSError):
        mci_index.open(shop).export(path.rename(tmp_path / "index.parquet"))


def test_a_table_without_rows_adds_nothing_but_a_lone_header_is_refused(path, tmp_path, mci_build):
    mci_index.build(path, TABLE)
    before = mci_index.open(path).list()
    empty = TABLE.slice(0, 0)
    for rows in empty, pl.from_arrow(empty), empty.to_reader():
        assert mci_index.update(path, add=rows)["added"] == 0
    pq.write_table(empty, tmp_path / "none.parquet")
    assert "0 added" in mci_build("update", path, "--add", "none.parquet")
    (tmp_path / "header.csv").write_text("id,price,v\n")
    assert "has no rows" in mci_build("update", path, "--add", "header.csv", status=1)
    assert mci_index.open(path).list() == before


def test_a_rebuild_changes_only_what_it_is_told_to(shop, path):
    mci_index.rebuild(shop, path, store="f16", columns={"tags": "skip", "price": "text"})
    index = mci_index.open(path)
    assert (index.info()["metric"], index.info()["store"]) == ("cosine", "f16")
    assert index.get("r001") == {"price": "0.25", "at": ATTRS["at"][1]}
    with pytest.raises(ValueError, match="another path"):
        mci_index.rebuild(path, path)
    mci_index.rebuild(path, shop, fulltext="price")
    assert mci_index.open(shop).count("price MATCH '49'") == 3


def test_a_fraction_for_a_column_of_integers_gets_a_remedy_that_works(path, tmp_path):
    mci_index.build(path, VECTORS[:2], {"price": [10, 20]})
    change = {"set": {"id": [0], "price": [9.99]}}
    with pytest.raises(ValueError, match="rebuild"):
        mci_index.update(path, **change)
    with pytest.raises(ValueError) as refusal:
        mci_index.update(path, **change, columns={"price": "float"})
    names = {"rebuild": mci_index.rebuild, "path": path, "output": tmp_path / "new.mci"}
    eval(str(refusal.value).split("first with ")[1], names)
    mci_index.update(names["output"], **change)
    assert mci_index.open(names["output"]).get(0) == {"price": 9.99}


def test_a_time_with_nanoseconds_comes_back_equal_to_itself(path):
    instant = pd.Timestamp("2024-01-02 00:00:00.1234567", tz="UTC")
    mci_index.build(path, VECTORS[:1], {"at": [instant]})
    index = mci_index.open(path)
    own = pickle.loads(pickle.dumps(index.get(0)["at"]))
    assert (own.microsecond, own.nanosecond) == (123456, 700)
    assert index.count("at = ?", values=[own]) == 1
    assert index.list().to_arrow()["at"][0].as_py() == instant


@pytest.mark.parametrize("column", [pd.Series, pa.array, pl.Series, list])
def test_a_column_of_one_vector_is_a_batch(column, shop):
    index = mci_index.open(shop)
    assert "query" in index.query(column(VECTORS[:1].tolist()), 1)[0]
    assert "query" not in index.query(column(VECTORS[0].tolist()), 1)[0]


def test_a_report_says_how_each_search_went(path):
    mci_index.build(path, np.random.default_rng(1).random((20_000, 6)))
    index = mci_index.open(path)
    report = index.query(VECTORS[0], filter="id < 30").report
    assert (report["plan"], report["matching_rows"], report["stopped_early"]) == (
        "exact",
        30,
        False,
    )
    for timeout in 0, 60:
        *_, reports = index.search(VECTORS, plan="exact", timeout=timeout, with_report=True)
        assert [own["stopped_early"] for own in reports] == [timeout == 0] * ROWS
    assert len(index.query(VECTORS[:3]).report) == 3
    with pytest.raises(ValueError, match="timeout"):
        index.search(VECTORS, timeout=-1)


@pytest.mark.parametrize(("attrs", "ids"), [({"sku": [5, 6]}, "sku"), ({"id": [8, 9]}, [5, 6])])
def test_the_stream_of_an_index_keeps_its_ids_under_any_name(attrs, ids, path, tmp_path):
    mci_index.build(path, VECTORS[:2], attrs | {"vector": ["a", "b"]}, ids)
    mci_index.build(tmp_path / "copy.mci", mci_index.open(path))
    copy = mci_index.open(tmp_path / "copy.mci")
    assert np.array_equal(copy.vector(6), VECTORS[1])
    assert copy.get(6) == mci_index.open(path).get(6)


@pytest.mark.parametrize("embedding", [None, [], "[0.1 ... 0.9]", "zczMPc3M" * 16])
@pytest.mark.parametrize("others", [{"cats": [[1, 2], [3, 4]]}, {"q1": [1, 2], "q2": [3, 4]}])
def test_nothing_stands_in_for_unreadable_embeddings(embedding, others, path, tmp_path, mci_build):
    frame = pd.DataFrame({"embedding": [embedding] * 2, "tags": [["a"], []]} | others)
    with pytest.raises(ValueError, match="0 components" if embedding == [] else "embedding"):
        mci_index.build(path, frame)
    frame.to_csv(tmp_path / "rows.csv", index=False)
    mci_build("create", "rows.csv", "-o", path, status=1)
    picked = "cats" if "cats" in others else "q1..q2"
    mci_build("create", "rows.csv", "-o", path, "--vector-column", picked)


@pytest.mark.parametrize("name", ["embedding", "v"])
def test_an_update_takes_no_attribute_for_the_vector(name, path):
    frame = pd.DataFrame({name: VECTORS[:2].tolist(), "cats": [[1, 2], [3]]})
    mci_index.build(path, frame)
    mci_index.update(path, add=frame[:1])
    assert np.array_equal(mci_index.open(path).vector(2), VECTORS[0])


def test_ids_are_not_taken_for_a_component(path):
    numbers = pd.DataFrame({"id": [7, 8], "d0": [0.5, 1.5], "d1": [2.5, 3.5]})
    with pytest.raises(ValueError, match="FIRST..LAST"):
        mci_index.build(path, numbers)
    mci_index.build(path, numbers, vector_column="d0..d1")
    assert mci_index.open(path).vector(8).tolist() == [1.5, 3.5]


@pytest.mark.parametrize("nothing", [[], iter([]), TABLE[:0], VECTORS[:0]])
def test_an_update_may_add_nothing(nothing, shop):
    assert mci_index.update(shop, add=nothing, delete=["r000"])["rows"] == ROWS - 1


@pytest.mark.parametrize("holder", [dict, pa.table])
def test_a_name_keeps_its_spaces_and_types_spare_a_list_of_ids(holder, path):
    attrs = holder({"k ": [1], "k": [2], "ids": [3]})
    mci_index.build(path, VECTORS[:1], attrs, [7], columns={"ids": "text"})
    assert mci_index.open(path).list() == [{"id": 7, "k ": 1, "k": 2, "ids": "3"}]


def test_nanoseconds_may_share_a_column_with_the_year_9999(path):
    times = [pd.Timestamp("2020-01-01 00:00:00.000000001"), dt.date(9999, 12, 31)]
    mci_index.build(path, VECTORS[:2], {"at": times})
    index = mci_index.open(path)
    assert index.count("at IN ?", values=[times]) == 2
    with pytest.warns(match="nanoseconds are left out"):
        assert index.list().to_arrow()["at"][1].as_py().year == 9999
