"""A table gives the same attributes from Python as its Parquet file gives the command line."""

import datetime as dt
import uuid
import warnings
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mci_index
from mci_index import _batches

VECTORS = np.eye(2, dtype="f4")
DAY = dt.datetime(2024, 6, 30, tzinfo=dt.UTC)
NOON = DAY.replace(hour=12)
WIDE = 2**63 + 1


@pytest.fixture(autouse=True)
def vectors(tmp_path):
    np.save(tmp_path / "v.npy", VECTORS)


def rows(path, ids=(0, 1)):
    index = mci_index.open(path)
    return [index.get(id) for id in ids]


def values(path):
    """With their types, since 1 == 1.0 == True."""
    return [(type(row["c"]), row["c"]) for row in rows(path)]


def typed(expected):
    return [(type(value), value) for value in expected]


KEPT = {
    "float32": (pa.array([0.1, None], pa.float32()), [0.1, None], None),
    "float16": (pa.array(np.array([0.1, 4.7], "f2")), [0.1, 4.7], None),
    "uint64": (pa.array([5, 2**63 - 1], pa.uint64()), [5, 2**63 - 1], None),
    "decimal": (pa.array([Decimal("1.234"), Decimal(-3)]), [1.234, -3.0], None),
    "wide decimal": (
        pa.array([Decimal("-19.99"), Decimal(3)], pa.decimal256(76, 38)),
        [-19.99, 3.0],
        None,
    ),
    "whole decimal": (pa.array([Decimal(7), None], pa.decimal128(38, 0)), [7, None], None),
    "digits": (pa.array(["007", "12"]), ["007", "12"], None),
    "date": (pa.array([DAY.date(), None]), [DAY, None], None),
    "zone": (pa.array([NOON, None], pa.timestamp("s", "Asia/Kolkata")), [NOON, None], None),
    "time": (pa.array([dt.time(9, 30), None]), ["09:30:00", None], "times of day"),
    "bytes": (pa.array([b"a", b"\xff"]), ["a", "\\xff"], "not UTF-8"),
    "categories": (pa.array(["x", None]).dictionary_encode(), ["x", None], None),
    "categories of bools": (pa.array([True, None]).dictionary_encode(), [True, None], None),
    "categories of decimals": (pa.array([Decimal("1.5")] * 2).dictionary_encode(), [1.5] * 2, None),
    "tags": (pa.array([[1, 2], []]), [["1", "2"], []], None),
    "sizes": (pa.array([[7.1, 8], [9]], pa.list_(pa.float32())), [["7.1", "8"], ["9"]], None),
}


@pytest.mark.parametrize("case", KEPT)
def test_a_declared_type_is_kept(case, path, mci_build):
    array, expected, note = KEPT[case]
    table = pa.table({"c": array})
    pq.write_table(table, path.with_name("a.parquet"))
    messages = mci_build("create", "v.npy", "--attrs", "a.parquet", "-o", path)
    assert values(path) == typed(expected)
    from_command_line = path.read_bytes()
    for attrs in (table, {"c": array}, pa.RecordBatchReader.from_stream(table)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            mci_index.build(path, VECTORS, attrs)
        assert path.read_bytes() == from_command_line
        assert [note in str(warning.message) for warning in caught] == [True] * bool(note)
    assert note in messages if note else "note" not in messages


REFUSED = {
    "64-bit": pd.Series([5, WIDE], dtype="uint64"),
    "durations": pd.Series(pd.to_timedelta([1, 2], "h")),
    "periods": pd.Series(pd.period_range("2024-01", periods=2, freq="M")),
    "lists of lists": pd.Series([[[1]], [[2]]]),
    "missing items": pd.Series([["a", None], []]),
    "lists of numbers": pd.Series([[52.5, 13.4], [48.1, 11.6]]),
    "9999": pd.Series(np.array([2**45, 0], "M8[s]")),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_type_that_cannot_be_kept_is_refused_by_name(words, path, mci_build):
    frame = pd.DataFrame({"c": REFUSED[words], "d": 1})
    frame.to_parquet(path.with_name("a.parquet"))
    create = "create", "v.npy", "--attrs", "a.parquet", "-o", path
    message = mci_build(*create, status=1)
    assert words in message and '"c"' in message
    with pytest.raises(ValueError, match=f'"c".*{words}'):
        mci_index.build(path, VECTORS, frame)
    mci_build(*create, "--column", "c:skip")
    mci_index.build(path, VECTORS, frame, columns={"c": "skip"})
    assert rows(path) == [{"d": 1}] * 2


def test_nested_columns_get_the_same_names(path, mci_build):
    pairs = pa.array([[("k", 1)], None], pa.map_(pa.string(), pa.int8()))
    table = pa.table({"m": pairs, "s": [[{"a": "x"}], []], "v": [[0.5, 1.5], [2.5, 3.5]]})
    expected = [
        {"m.key": ["k"], "m.value": ["1"], "s.a": ["x"]},
        {"m.key": None, "m.value": None, "s.a": []},
    ]
    pq.write_table(table, path.with_name("a.parquet"))
    mci_build("create", "v.npy", "--attrs", "a.parquet", "--column", "v:skip", "-o", path)
    assert rows(path) == expected
    mci_index.build(path, VECTORS, table, columns={"v": "skip"})
    assert rows(path) == expected


PARIS = dt.datetime(2024, 6, 30, 14, tzinfo=ZoneInfo("Europe/Paris"))
HELD = [
    ([DAY.date(), NOON], [DAY, NOON]),
    ([NOON.replace(tzinfo=None), PARIS], [NOON, NOON]),
    ([pd.Timestamp(PARIS), pd.NaT], [NOON, None]),
    ([np.datetime64("2024-06-30"), np.datetime64("2024-06-30T12")], [DAY, NOON]),
    (np.array(["2024-06-30T12", "NaT"], "M8[h]"), [NOON, None]),
    ([np.float32(0.1), 0.2], [0.1, 0.2]),
    ([np.int8(1), float("nan")], [1, None]),
    ([1, 2.5], [1.0, 2.5]),
    ([Decimal("1.5"), 2], [1.5, 2.0]),
    (np.array([0.1, 2], np.longdouble), [0.1, 2.0]),
    (np.array([1, 2], ">i2"), [1, 2]),
    (np.array(["a", "b"], getattr(np.dtypes, "StringDType", lambda: "U1")()), ["a", "b"]),
    ([uuid.UUID(int=1), None], [str(uuid.UUID(int=1)), None]),
    ([{"b", "a"}, ("c",)], [["a", "b"], ["c"]]),
    (pd.Categorical([2**53 + 1, None]), [2**53 + 1, None]),
    (np.array([[1.5], [2]]), [1.5, 2.0]),
    (pd.Series([7, None], dtype="Int64"), [7, None]),
    (pd.Series(["a", pd.NA], dtype=object), ["a", None]),
    (pl.Series([["a"], None], dtype=pl.List(pl.Categorical)), [["a"], None]),
    (pl.Series([uuid.UUID(int=1), None], dtype=pl.Object), [str(uuid.UUID(int=1)), None]),
    (pl.Series([PARIS, None]), [NOON, None]),
]


@pytest.mark.parametrize(("held", "expected"), HELD)
def test_values_arrive_unchanged_from_any_holder(held, expected, path):
    mci_index.build(path, VECTORS, {"c": held})
    assert values(path) == typed(expected)


def test_nanoseconds_and_narrow_floats_can_be_asked_for(path):
    instant = pd.Timestamp("2024-06-30 12:00:00.000000001")
    attrs = {
        "at": [instant, NOON],
        "narrow": np.float32([0.1, 0.7]),
        "wide": [float(np.float32(0.1)), 1],
    }
    mci_index.build(path, VECTORS, attrs)
    index = mci_index.open(path)
    assert index.count("at > ?", values=[NOON]) == index.count("at = ?", values=[instant]) == 1
    assert index.count("narrow = 0.1") == index.count("narrow >= 0.7") == 1
    assert index.count("narrow IN ?", values=[np.float32([0.1, 0.7]).tolist()]) == 2
    assert index.count("narrow = :x AND wide = :x", values={"x": np.float32(0.1)}) == 1


@pytest.mark.parametrize("ids", [range(7, 9), range(9, 6, -2), [20, 3], [7.0, 8.0]])
def test_a_named_pandas_index_is_a_column(ids, path, mci_build):
    frame = pd.DataFrame({"p": [1, 2]}, index=pd.Index(ids, name="n"))
    frame.to_parquet(path.with_name("a.parquet"))
    mci_build("create", "v.npy", "--attrs", "a.parquet", "--id-column", "n", "-o", path)
    assert rows(path, ids) == [{"p": 1}, {"p": 2}]
    from_command_line = path.read_bytes()
    for attrs in (frame, pa.Table.from_pandas(frame)):
        mci_index.build(path, VECTORS, attrs, "n")
        assert path.read_bytes() == from_command_line
    assert mci_index.update(path, add=VECTORS, attrs=frame)["replaced"] == 2


def test_ids_may_be_uuids_or_wider_than_an_int(path):
    ids = [uuid.UUID(int=1), uuid.UUID(int=2)]
    mci_index.build(path, VECTORS, ids=ids)
    assert mci_index.open(path).search(VECTORS[0], 1, ids=ids[1:])[0].tolist() == [[str(ids[1])]]
    with pytest.warns(match="the ids are text"):
        mci_index.build(path, VECTORS, ids=np.array([1, WIDE], "u8"))
    index = mci_index.open(path)
    assert (index.vector(WIDE) == VECTORS[1]).all() and index.count(f"id IN (1, {WIDE})") == 2


def test_gaps_leave_integers_integers_and_an_empty_column_untyped(path):
    mci_index.build(path, VECTORS, pd.DataFrame({"c": [1, 2], "a": None, "b": np.nan}))
    changes = pd.DataFrame({"id": [0.0, 1.0], "c": [7, None], "a": [5, 6], "b": ["x", "y"]})
    mci_index.update(path, set=changes)
    assert values(path) == typed([7, None])
    assert mci_index.open(path).count("a < 6 AND b = 'x'") == 1
    for wrong in ({"c": [7.5]}, {"c": [2.0**60]}, {"b": [1.5]}):
        with pytest.raises(ValueError, match="does not fit"):
            mci_index.update(path, set={"id": [0]} | wrong)


def test_a_parquet_page_with_a_wrong_checksum_is_refused(path, mci_build):
    file, number = path.with_name("a.parquet"), np.float32(1.2345)
    table = pa.table({"v": [np.array([number, 1], "f4")] * 2})
    plain = {"use_dictionary": False, "write_statistics": False, "compression": "none"}
    pq.write_table(table, file, write_page_checksum=True, **plain)
    mci_build("create", file, "-o", path)
    file.write_bytes(file.read_bytes().replace(number.tobytes(), (-number).tobytes(), 1))
    assert "checksum" in mci_build("create", file, "-o", path, status=1)


def test_a_workbook_gives_its_cells(path, mci_build):
    book = openpyxl.Workbook()
    book.active.append(["Stock list"])
    book.active.append(["sku", "weight", "listed", "sold", "name"])
    book.active.append(["007", 1.125, NOON.replace(tzinfo=None), True, 'a, "b"'])
    book.active.append(["008", None, DAY.date(), False, "c;d"])
    book.create_sheet("Sums").append(["=1+1"])
    book.create_sheet("Empty")
    book.save(path.with_name("a.xlsx"))
    create = "create", "v.npy", "--attrs", "a.xlsx", "--id-column", "sku", "-o", path
    assert "--sheet with one of Sheet, Sums" in mci_build(*create, status=1)
    mci_build(*create, "--sheet", "sheet")
    assert rows(path, ["007", "008"]) == [
        {"weight": 1.125, "listed": NOON, "sold": True, "name": 'a, "b"'},
        {"weight": None, "listed": DAY, "sold": False, "name": "c;d"},
    ]
    assert "no saved result" in mci_build(*create, "--sheet", "sums", status=1)


def test_a_workbook_keeps_its_texts_and_its_merged_cells(path, mci_build):
    frame = pd.DataFrame({"group": ["a", "a"], "key": [1, 2], "version": ["1.1", "1.10"]})
    frame.set_index(["group", "key"]).to_excel(path.with_name("a.xlsx"))
    assert "--column version:float" in mci_build("create", "v.npy", "--attrs", "a.xlsx", "-o", path)
    assert rows(path) == frame.to_dict("records")


def test_a_workbook_keeps_milliseconds_and_needs_no_formula_that_is_skipped(path, mci_build):
    book, instant = openpyxl.Workbook(), NOON.replace(microsecond=250_000)
    book.active.append(["c", "sum"])
    book.active.append([instant.replace(tzinfo=None), "=1+1"])
    book.active.append([DAY.date(), "=2+2"])
    book.save(path.with_name("a.xlsx"))
    create = "create", "v.npy", "--attrs", "a.xlsx", "-o", path
    assert "no saved result" in mci_build(*create, status=1)
    mci_build(*create, "--column", "sum:skip")
    assert values(path) == typed([instant, DAY])


TYPED = {"i": [1], "f": [0.5], "b": [True], "s": ["x"], "t": [NOON], "g": [["x"]], "u": [None]}
SINGLES = [
    *(None, True, 0, -7, 2**53 + 1, 2**63, 0.1, -0.0, float("nan"), float("inf"), np.float32(0.1)),
    *("", " ", "NA", "7", "2024-01-05", '["a"]', "é\0", "\ud800", b"x"),
    *(NOON, NOON.date(), PARIS, dt.datetime.min, dt.datetime(1970, 1, 1)),
    *([], ["b", "a", "b"], ["", " a "], ["a", None], [1], ("a",), {"k": 1}),
]
ARRAYS = [
    *(np.array([5], kind) for kind in ("i1", "u8", "f4", "f8", "?", "U1", "S1", "m8[s]", "O")),
    *(np.array([5], f"M8[{unit}]") for unit in ("Y", "D", "s", "us", "ns")),
    *(np.array([when], "M8[D]") for when in ("NaT", "0000-01-01", "12000-01-01")),
]


def test_a_few_plain_values_become_what_pyarrow_makes_of_them(tmp_path, monkeypatch):
    given = [([{name: value}], [1]) for name in TYPED for value in SINGLES]
    given += [({name: array}, [1]) for name in TYPED for array in ARRAYS]
    given += [(None, ids) for ids in (*([value] for value in SINGLES), *ARRAYS)]

    def outcomes(folder):
        mci_index.build(folder, VECTORS[:1], TYPED, [0], collection=True)
        with mci_index.Collection(folder) as collection:
            for attrs, ids in given:
                with warnings.catch_warnings(record=True, action="always") as caught:
                    try:
                        collection.add(VECTORS[1], attrs, ids)
                        outcome = repr(collection.list())
                    except (ValueError, TypeError) as error:
                        outcome = str(error).replace(str(folder), "")
                yield outcome, [str(warning.message) for warning in caught]

    assert sum(bool(_batches.small_table("attrs", attrs)) for attrs, _ in given) > 150
    found = list(outcomes(tmp_path / "direct"))
    monkeypatch.setattr(_batches, "MOST_ROWS", 0)
    pairs = zip(given, found, outcomes(tmp_path / "pyarrow"), strict=True)
    assert [(case, own, wanted) for case, own, wanted in pairs if own != wanted] == []


def test_a_skipped_parquet_column_is_not_decoded(path, mci_build):
    broken = pa.array([b"\xff", b"\xfe"]).view(pa.string())
    pq.write_table(pa.table({"s": broken, " c ": [1, 2]}), path.with_name("a.parquet"))
    create = "create", "v.npy", "--attrs", "a.parquet", "-o", path
    mci_build(*create, status=1)
    mci_build(*create, "--column", "s:skip")
    assert values(path) == typed([1, 2])
    mci_build(*create, "--column", "s:skip", "--column", "c:skip")
    assert rows(path) == [{}, {}]
