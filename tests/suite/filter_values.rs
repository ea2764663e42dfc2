//! Values that reach a filter from code, and columns whose type depends on the file.

use mci_build::{Builder, Options, Row, Schema};
use mci_query::{ColumnType, Filter, Index, Parameter, Parameters, RoaringBitmap, Value};
use mci_tests::folder::Folder;

/// Writes `name` with the text ids "0" to "9". Row `i` has `value(i)` in the column `x`.
fn index_of(folder: &Folder, name: &str, x: ColumnType, value: impl Fn(i64) -> Value) -> Index {
    let schema = Schema::new(1).ids("id", ColumnType::Text).column("x", x);
    let mut builder = Builder::new(folder.path(name), schema, &Options::new()).unwrap();
    let row = |i: i64| Row::new([i as f32]).id(i.to_string()).with("x", value(i));
    builder.extend((0..10).map(row)).unwrap();
    builder.finish().unwrap();
    Index::open(folder.path(name)).unwrap()
}

fn count(index: &Index, text: &str) -> Result<u64, mci_query::Error> {
    index.count(&Filter::parse(text)?)
}

#[test]
fn a_whole_number_equals_a_text_id_or_a_tag_but_no_other_text() {
    let folder = Folder::default();
    let texts = index_of(&folder, "a.mci", ColumnType::Text, |i| i.to_string().into());
    let counts = ["id = 7", "id != 7", "id IN (1, 2)"].map(|text| count(&texts, text).unwrap());
    assert_eq!(counts, [1, 9, 2]);
    assert!(count(&texts, "id < 7").is_err() && count(&texts, "x = 7").is_err());
    let many = RoaringBitmap::from_iter(5..5000);
    assert_eq!(texts.count(&many.into()).unwrap(), 5);
    let tags = index_of(&folder, "b.mci", ColumnType::Tags, |i| vec![(i % 2).to_string()].into());
    assert_eq!(count(&tags, "x CONTAINS 1").unwrap(), 5);
}

#[test]
fn a_column_without_values_is_null_where_another_file_types_it() {
    let folder = Folder::default();
    let empty = index_of(&folder, "a.mci", ColumnType::Text, |_| Value::Null);
    let schema = Schema::new(1).ids("id", ColumnType::Text).column("x", ColumnType::Int);
    let mut builder = Builder::new(folder.path("b.mci"), schema, &Options::new()).unwrap();
    builder.extend((0..10).map(|i| Row::new([0.0]).id(format!("b{i}")).with("x", i))).unwrap();
    builder.finish().unwrap();
    assert!(count(&empty, "x < 3").is_err(), "alone, its type was chosen");
    let both = Index::open_all([folder.path("a.mci"), folder.path("b.mci")]).unwrap();
    assert_eq!(["x < 3", "x IS NULL"].map(|text| count(&both, text).unwrap()), [3, 10]);
}

#[test]
fn a_span_equals_every_float_within_it() {
    let index = index_of(&Folder::default(), "a.mci", ColumnType::Float, |i| (i as f64).into());
    let with_span = |text: &str| {
        let span = Parameters::in_order([Parameter::between(2.0, 5.0)]);
        index.count(&Filter::with_parameters(text, &span).unwrap()).unwrap()
    };
    assert_eq!(["x = ?", "x < ?", "x > ?", "? <= x"].map(with_span), [4, 2, 4, 8]);
    assert_eq!(["? = 3", "? > 1", "? > 3"].map(with_span), [10, 10, 0]);
}

#[test]
fn values_are_taken_by_name_and_each_must_be_used() {
    let index = index_of(&Folder::default(), "a.mci", ColumnType::Int, Value::Int);
    let named = Parameters::named([("low", 4.into()), ("_some", Parameter::list([1, 5, 6]))]);
    let filter = Filter::with_parameters("x > :low AND x IN :_some", &named).unwrap();
    assert_eq!(index.count(&filter).unwrap(), 2);
    let in_order = Parameters::in_order([1]);
    let mistakes = [
        ("x > :low", &named, "\"_some\" is not used"),
        ("x > :high", &named, "named low, _some"),
        ("x > ?", &named, "write :low"),
        ("x > :_some", &named, "fits only IN"),
        ("x > :low", &in_order, "have no names"),
    ];
    for (text, values, remedy) in mistakes {
        let message = Filter::with_parameters(text, values).unwrap_err().to_string();
        assert!(message.contains(remedy), "{text}: {message}");
    }
}

#[test]
fn nan_and_null_given_as_values_match_nothing() {
    let index = index_of(&Folder::default(), "a.mci", ColumnType::Float, |i| (i as f64).into());
    for (text, value) in [("x != ?", f64::NAN.into()), ("NOT x < ?", Value::Null)] {
        assert_eq!(index.count(&Filter::parse_with(text, &[value]).unwrap()).unwrap(), 0);
    }
}

#[test]
fn an_f32_is_the_number_that_it_was_written_as() {
    let folder = Folder::default();
    let index = index_of(&folder, "a.mci", ColumnType::Float, |i| (i as f32 / 10.0).into());
    assert_eq!(["x = 0.1", "x <= 0.3"].map(|text| count(&index, text).unwrap()), [1, 4]);
    assert_eq!(index.count(&Filter::parse_with("x = ?", &[0.7_f32.into()]).unwrap()).unwrap(), 1);
}

#[test]
fn a_number_is_no_condition_but_a_boolean_is() {
    let folder = Folder::default();
    let index = index_of(&folder, "a.mci", ColumnType::Int, Value::Int);
    for text in ["17", "-1", "(1)", "NOT 0", "id = 3 OR 4", "1 IS TRUE"] {
        assert!(count(&index, text).unwrap_err().to_string().contains("not a condition"), "{text}");
    }
    let with = |value: Value| index.count(&Filter::parse_with("? OR x = 3", &[value]).unwrap());
    assert_eq!([with(true.into()).unwrap(), with(false.into()).unwrap()], [10, 1]);
    assert!(with(17.into()).is_err());
}

#[test]
fn dates_that_are_text_are_put_in_order_only_where_their_bytes_give_it() {
    let folder = Folder::default();
    let iso = index_of(&folder, "a.mci", ColumnType::Text, |i| format!("202{i}-03-25").into());
    let counts = ["x < '2023-01-01'", "x >= '2024-03'", "x < '2022'", "x < 'a'", "x <= x"];
    assert_eq!(counts.map(|text| count(&iso, text).unwrap()), [3, 6, 2, 10, 10]);
    assert!(count(&iso, "x < '01/01/2023'").is_err() && count(&iso, "x < '2023/01/01'").is_err());
    let spellings: [fn(i64) -> Value; 4] = [
        |i| format!("11/25/202{i}").into(),
        |i| format!("Mar 5, 202{i}").into(),
        |i| if i == 4 { "3/25/24".into() } else { format!("202{i}-03-25").into() },
        |i| if i < 9 { format!("n{i}").into() } else { "2024-3-5".into() },
    ];
    for spelled in spellings {
        let index = index_of(&folder, "b.mci", ColumnType::Text, spelled);
        for text in ["x < '2020-01-01'", "'2020' > x", "x BETWEEN '2020-01' AND '2021-01'", "x < x"]
        {
            assert!(count(&index, text).unwrap_err().to_string().contains("by letter"), "{text}");
        }
        assert_eq!(count(&index, "x != '2020-01-01'").unwrap(), 10);
    }
}

#[test]
fn times_and_months_that_are_text_must_be_spelled_as_the_value_is() {
    let folder = Folder::default();
    // Each # is a row's number, from 0 to 9.
    for (spelling, bound, right) in [
        ("2024-01-02T0#:00:00Z", "2024-01-02T03:30:00+00:00", Some(4)),
        ("2024-01-02 0#:00:00", "2024-01-02 03:30", Some(4)),
        ("2024-01-1#T05:00:00+09:00", "2024-01-12", Some(2)),
        ("202#-06", "2024-01", Some(4)),
        ("2024-01-02 0#:00:00", "2024-01-02T03:30:00", None),
        ("2024-01-02T0#:00:00+09:00", "2024-01-02T03:30:00Z", None),
        ("2024-01-02 #:00", "2024-01-02 13:30", None),
        ("Mar 202#", "Jan 2024", None),
        ("12/202#", "01/2024", None),
        ("12/202#", "2024-01-01", None),
    ] {
        let spelled = |i: i64| spelling.replace('#', &i.to_string()).into();
        let index = index_of(&folder, "a.mci", ColumnType::Text, spelled);
        assert_eq!(count(&index, &format!("x < '{bound}'")).ok(), right, "{spelling}");
    }
}
