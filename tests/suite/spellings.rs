//! Numbers and dates are read where one reading fits. Otherwise a message says what settles it.

use mci_tests::files::json_lines;
use mci_tests::folder::Folder;
use serde_json::{Value as Json, json};

/// The values of the column `c`, and the notes.
#[track_caller]
fn read(table: &str, flags: &str) -> (Json, String) {
    let folder = Folder::default();
    folder.write_npy("v.npy", &[vec![0.0], vec![1.0]]).write("t", table);
    let create = format!("mci-build create v.npy --attrs t -o x.mci {flags}");
    let export = "mci-query export x.mci --attrs a.jsonl && cat a.jsonl";
    let (rows, messages) = folder.run(&format!("{create} && {export}"), 0);
    let notes = messages.lines().filter(|line| line.starts_with("note")).collect();
    (json_lines(&rows).iter().map(|row| row["c"].clone()).collect(), notes)
}

/// The error for a table that is refused.
#[track_caller]
fn refusal(table: &str) -> String {
    let folder = Folder::default();
    folder.write_npy("v.npy", &[vec![0.0], vec![1.0]]).write("t", table);
    folder.run("mci-build create v.npy --attrs t -o x.mci --quiet", 1).1
}

fn column([first, second]: [&str; 2]) -> String {
    format!("c\tn\n{first}\tx\n{second}\tx\n")
}

fn days(days: [&str; 2]) -> Json {
    days.map(|day| format!("{day}T00:00:00Z")).into()
}

#[test]
fn one_reading_is_taken() {
    let cases = [
        (["$9.99", "$120.00"], json!([9.99, 120.0])),
        (["$1,200", "$15"], json!([1200, 15])),
        (["($5.50)", "$1,200.25"], json!([-5.5, 1200.25])),
        (["9,99 €", "1.200,00 €"], json!([9.99, 1200.0])),
        (["CHF 1'200.50", "CHF 3"], json!([1200.5, 3.0])),
        (["１２３．５", "－２"], json!([123.5, -2.0])),
        (["1 200", "35"], json!([1200, 35])),
        (["12,34,567", "12"], json!([1_234_567, 12])),
        (["3/25/23", "4/13/99"], days(["2023-03-25", "1999-04-13"])),
        (["25-Mar-23", "1-Apr-23"], days(["2023-03-25", "2023-04-01"])),
        (
            ["Sat, 25 Mar 2023 01:00:00 +0100", "Fri, 31 Mar 2023 17:00:00 PDT"],
            days(["2023-03-25", "2023-04-01"]),
        ),
        (["1.10.2", "2.0.1"], json!(["1.10.2", "2.0.1"])),
        (["CAD123", "CAD124"], json!(["CAD123", "CAD124"])),
    ];
    for (cells, values) in cases {
        let (found, note) = read(&column(cells), "");
        assert!(found == values && !note.contains("is text"), "{cells:?}: {found}\n{note}");
    }
    assert_eq!(read("c;n\n01.04.23;x\n02.04.23;x\n", "").0, days(["2023-04-01", "2023-04-02"]));
    assert_eq!(read("{\"c\":5}\n{\"c\":\"9.99\"}", ""), (json!([5.0, 9.99]), String::new()));
}

#[test]
fn text_that_may_be_numbers_is_kept_with_a_note_whose_flag_works() {
    let strings = "{\"c\":\"9.99\"}\n{\"c\":\"120.5\"}".to_owned();
    let cases = [
        (strings, "line 1: '9.99'", "--column c:float", json!([9.99, 120.5])),
        ("c\n\"9\"\n\"120\"\n".into(), "line 2: '9'", "--column c:int", json!([9, 120])),
        (column(["(5.00)", "(6.50)"]), "line 2: '(5.00)'", "--column c:float", json!([-5.0, -6.5])),
        (column(["5", "--"]), "line 3: '--'", "--null=--", json!([5, null])),
        (column(["5", "ask"]), "line 3: 'ask'", "--null ask", json!([5, null])),
        (
            column(["612 345 678", "699 000 111"]),
            "line 2: '612 345 678'",
            "--column c:int",
            json!([612_345_678, 699_000_111]),
        ),
    ];
    for (table, cell, flag, values) in cases {
        let (texts, note) = read(&table, "");
        assert!(texts[0].is_string(), "{table}");
        assert!([cell, "\"c\"", flag].iter().all(|part| note.contains(part)), "{table}\n{note}");
        let (found, note) = read(&table, flag);
        assert!(found == values && !note.contains("is text"), "{table}: {found}\n{note}");
    }
}

#[test]
fn numbers_and_dates_without_one_reading_are_refused_with_flags_that_work() {
    let cases = [
        (column(["$5", "€6"]), "line 3: '€6'", "--column c:float", json!([5.0, 6.0])),
        (column(["5%", "12.5%"]), "line 2: '5%'", "--column c:float", json!([5.0, 12.5])),
        (column(["€1.200", "€15"]), "line 2: '€1.200'", "--decimal comma", json!([1200, 15])),
        (column(["9.5", "ask"]), "line 3: 'ask'", "--null ask", json!([9.5, null])),
        (column(["9", "#DIV/0!"]), "line 3: '#DIV/0!'", "--null '#DIV/0!'", json!([9, null])),
        (
            column(["03.04.24", "12.25.24"]),
            "'03.04.24'",
            "--date-order mdy",
            days(["2024-03-04", "2024-12-25"]),
        ),
        (
            column(["25/03/23", "01/04/23"]),
            "'25/03/23'",
            "--date-order dmy",
            days(["2023-03-25", "2023-04-01"]),
        ),
        (
            column(["1/2/23", "3/4/23"]),
            "'1/2/23'",
            "--date-order mdy",
            days(["2023-01-02", "2023-03-04"]),
        ),
        (
            column(["23-01-02", "23-03-04"]),
            "'23-01-02'",
            "--date-order ymd",
            days(["2023-01-02", "2023-03-04"]),
        ),
        (
            column(["3/25/45", "3/25/01"]),
            "'3/25/45'",
            "--first-year 1930",
            days(["1945-03-25", "2001-03-25"]),
        ),
    ];
    for (table, cell, flag, values) in cases {
        let error = refusal(&table);
        let parts = [cell, "\"c\"", flag, "--column c:text"];
        assert!(parts.iter().all(|part| error.contains(part)), "{table}\n{error}");
        assert_eq!(read(&table, flag).0, values, "{table}");
        assert!(read(&table, "--column c:text").0[0].is_string(), "{table}");
    }
}

#[test]
fn what_no_flag_can_read_is_text_if_it_may_be_and_is_refused_otherwise() {
    let may_be_text = [
        ["5 kg", "12 kg"],
        ["RM12.50", "RM1.20"],
        ["(2019)", "(2020)"],
        ["(640,480)", "(1920,1080)"],
        ["22.04.1", "20.04.6"],
        ["22 123 456", "612345679"],
    ];
    for cells in may_be_text {
        let (values, note) = read(&column(cells), "");
        assert_eq!(values, json!(cells));
        assert!(note.contains(" is text") && note.contains("--column c:text"), "{cells:?}: {note}");
    }
    let are_numbers_or_dates = [
        ["1.5", "2,25"],
        ["20.10.12", "19.03.13"],
        ["25. März 2024", "1. Juni 2024"],
        ["2024-03-25 10:00 IST", "2024-03-26 10:00 IST"],
        ["25/03/2024", "03/26/2024"],
    ];
    for cells in are_numbers_or_dates {
        assert!(refusal(&column(cells)).contains("--column c:text"), "{cells:?}");
    }
    for cells in may_be_text.into_iter().chain(are_numbers_or_dates) {
        assert_eq!(read(&column(cells), "--column c:text"), (json!(cells), String::new()));
    }
}

#[test]
fn only_plain_numbers_show_other_columns_the_decimal_mark() {
    for other in ["\"9,99 €\"", "\"(1,2)\""] {
        assert_eq!(
            read(&format!("c,d\n1.250,{other}\n3.125,{other}\n"), "").0,
            json!([1.25, 3.125])
        );
    }
}

#[test]
fn a_spreadsheets_count_of_days_is_a_date_if_the_user_says_so() {
    let table = column(["45376", "45293.5"]);
    let (values, note) = read(&table, "");
    assert!(values == json!([45376.0, 45293.5]) && note.contains("--column c:timestamp"), "{note}");
    let dates = json!(["2024-03-25T00:00:00Z", "2024-01-02T12:00:00Z"]);
    assert_eq!(read(&table, "--column c:timestamp").0, dates);
}
