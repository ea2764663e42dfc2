//! Tables as people save them.

use mci_tests::folder::Folder;

const CLEAN: &str = "name,price,count,sold,listed,zip\nCafé,1234.5,7,true,2024-03-25,00123\nlamp,0.25,,false,2024-01-02,99999\n";
const ROWS: &str = concat!(
    r#"{"id":0,"name":"Café","price":1234.5,"count":7,"sold":true,"listed":"2024-03-25T00:00:00Z","zip":"00123"}"#,
    "\n",
    r#"{"id":1,"name":"lamp","price":0.25,"count":null,"sold":false,"listed":"2024-01-02T00:00:00Z","zip":"99999"}"#,
    "\n"
);

fn folder_with(rows: usize) -> Folder {
    let folder = Folder::default();
    folder.write_npy("v.npy", &(0..rows).map(|row| vec![row as f32]).collect::<Vec<_>>());
    folder
}

/// The rows as JSON Lines, and the build's messages.
#[track_caller]
fn read(rows: usize, table: impl AsRef<[u8]>, flags: &str) -> (String, String) {
    let line = format!(
        "mci-build create v.npy --attrs t -o x.mci {flags} && mci-query export x.mci --attrs a.jsonl && cat a.jsonl"
    );
    folder_with(rows).write("t", table).run(&line, 0)
}

#[test]
fn resaved_tables_give_the_same_rows() {
    let utf16 = |text: String, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let semicolons = CLEAN.replace(',', ";");
    let texts = [
        CLEAN.into(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n\n  \n") + ",,,,,\n,,,,,",
        format!("Stock list, March\n\n{CLEAN}"),
        format!("sep=;\nStock;;;;;\n{semicolons}"),
        CLEAN.replace(',', " , ").replace('\n', " ,\n"),
        CLEAN.replace(',', "|"),
        format!("\"{}\"", CLEAN.trim().replace(',', "\", \"").replace('\n', "\"\n\"")),
        semicolons.replace("1234.5", "1.234,5").replace("0.25", "0,25"),
        CLEAN.replace("1234.5", "\"1,234.50\"").replace("0.25", "2.5E-1").replace(",,", ",NA,"),
        CLEAN.replace("true", "Yes").replace("false", "NO").replace(",,", ",#N/A,"),
        CLEAN.replace("2024-03-25", "25/03/2024").replace("2024-01-02", "02/01/2024"),
        CLEAN.replace("2024-03-25", "3/25/2024 12:00 AM").replace("2024-01-02", "1/2/2024"),
        CLEAN
            .replace("2024-03-25", "25 Mar 2024")
            .replace("2024-01-02", "2024-01-02 05:30:00+05:30"),
    ];
    let encoded = [
        utf16(format!("\u{feff}{}", CLEAN.replace(',', "\t")), u16::to_le_bytes),
        utf16(format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
    ];
    let unmarked = utf16(CLEAN.into(), u16::to_le_bytes);
    let create = "mci-build create v.npy --attrs t -o x.mci";
    folder_with(2).write("t", &unmarked).fails(create, &["--encoding utf-16le"]);
    assert_eq!(read(2, unmarked, "--encoding utf-16le").0, ROWS);
    let json = ROWS.replace("\"id\":0,", "").replace("\"id\":1,", "");
    let jsons = [
        json.replace("null", "NaN"),
        format!("[{}]", json.trim().replace('\n', ",\r\n").replace("\"count\":null,", "")),
    ];
    for table in texts.into_iter().chain(jsons).map(String::into_bytes).chain(encoded) {
        assert_eq!(read(2, &table, "").0, ROWS, "{}", String::from_utf8_lossy(&table));
    }
}

#[test]
fn an_ambiguous_table_names_the_flag_that_settles_it() {
    let cases: [(&[u8], &str, &str); 5] = [
        (b"a\n\x93\xfa\x96\x7b\n", "--encoding shift_jis", "\"日本\""),
        (b"a\nCaf\xe9\n", "--encoding windows-1252", "\"Café\""),
        (b"a\nWroc\xb3aw\n", "--encoding windows-1250", "\"Wrocław\""),
        (b"a\n01/02/2024\n", "--date-order mdy", "\"2024-01-02T00:00:00Z\""),
        (b"a,b\n\"1,234\",x\n", "--decimal comma", "1.234,"),
    ];
    for (table, flag, value) in cases {
        folder_with(1)
            .write("t", table)
            .fails("mci-build create v.npy --attrs t -o x.mci", &["line 2", flag]);
        assert!(read(1, table, flag).0.contains(value), "{flag}");
    }
    let (rows, messages) = read(2, "country\nNA\nDE\n", "");
    assert!(
        rows.contains("\"NA\"")
            && messages.contains("--null NA")
            && read(2, "country\nNA\nDE\n", "--null NA").0.contains("null")
    );
}

#[test]
fn a_type_comes_from_the_whole_column_and_changes_no_value() {
    let table = "late,big,mixed,ip,sex,phone\n".to_owned()
        + &"1,1,0.5,10.100.100.100,F,+4915112345\n".repeat(2999)
        + "x,123456789012345678901,9007199254740993,192.168.100.200,F,+4915112346\n";
    let create = "mci-build create v.npy --attrs t -o x.mci";
    folder_with(3000).write("t", &table).fails(create, &["line 3,001: 'x'", "is not a number"]);
    let (rows, messages) = read(3000, table, "--column late:text");
    let last = r#"{"id":2999,"late":"x","big":"123456789012345678901","mixed":"9007199254740993","ip":"192.168.100.200","sex":"F","phone":"+4915112346"}"#;
    assert_eq!(rows.lines().last(), Some(last));
    assert!(messages.contains("column big: text"), "{messages}");
}

#[test]
fn lists_become_tags_and_objects_dotted_names() {
    let wanted =
        "{\"id\":0,\"t\":[\"a\",\"it's\"],\"m.size\":3}\n{\"id\":1,\"t\":[],\"m.size\":null}\n";
    assert_eq!(
        read(2, "{\"t\":[\"a\",\"it's\"],\"m\":{\"size\":3}}\n{\"t\":[],\"m\":{}}", "").0,
        wanted
    );
    assert_eq!(read(2, "t,m.size\n\"['a', \"\"it's\"\"]\",3\n[],\n", "").0, wanted);
    assert_eq!(
        read(
            2,
            "t,m.size,x\na;it's,3.0,1\n{},,2\n",
            "--column t:tags --column m.size:int --column x:skip"
        )
        .0,
        wanted
    );
}

#[test]
fn an_empty_row_counts_when_a_vector_needs_it() {
    assert_eq!(
        read(3, "a\n1\n\n3\n\n", "").0,
        "{\"id\":0,\"a\":1}\n{\"id\":1,\"a\":null}\n{\"id\":2,\"a\":3}\n"
    );
    assert_eq!(
        read(2, "a,b\n,\n1,2\n,\n", "").0,
        "{\"id\":0,\"a\":null,\"b\":null}\n{\"id\":1,\"a\":1,\"b\":2}\n"
    );
}

#[test]
fn a_broken_table_is_refused_at_its_line() {
    let cases = [
        ("a,b\n1,2\n3,\"open\n5,6\n", "", "line 3"),
        ("a,b\n1,2\n3,4,5\n", "", "line 3"),
        ("a,a\n1,2\n3,4\n", "", "two columns"),
        ("a\n1\nx\n", "--column a:int", "line 3"),
        ("a,b\n1,1\n,2\n", "--id-column a", "id is missing"),
        ("a\n7\n7\n", "--id-column a", "rows 0 and 1"),
        ("{\"a\":1}\n{\"a\":oops}\n", "", "line 2"),
        ("{\"a\":1}\n{\"a\":\"cut", "", "line 2"),
    ];
    for (table, flags, words) in cases {
        folder_with(2)
            .write("t", table)
            .fails(&format!("mci-build create v.npy --attrs t -o x.mci {flags}"), &[words]);
    }
}

#[test]
fn export_then_create_gives_back_the_same_rows() {
    let table = r#"{"key":"007","text":" padded ","digits":"12","f":1e999,"at":"2024-01-01T00:00:00.5Z","tags":["b","a,\"","b"],"ok":true}
{"key":"=1+1","text":"","digits":"","f":-0.0,"tags":[]}
{"key":"NULL","text":"two\r\nlines, \"quoted\"","f":0.1,"at":"0001-01-01T00:00:00Z","ok":false}
{"key":"z","text":"'=guarded","digits":"-3","f":3,"tags":["\u001b"]}
{"key":"é","text":"N/A","digits":null}"#;
    let folder = folder_with(5);
    folder.write("t", table).ok("mci-build create v.npy --attrs t --id-column key -o x.mci");
    folder.ok("mci-query export x.mci --vectors w.npy --attrs a.csv && mci-query export x.mci --attrs a.jsonl");
    assert!(
        String::from_utf8(folder.read("a.jsonl"))
            .unwrap()
            .contains(r#"{"key":"007","text":" padded ","digits":"12","f":1e999,"#)
    );
    for table in ["a.csv", "a.jsonl"] {
        folder.ok(&format!("mci-build create w.npy --attrs {table} --id-column key -o y.mci && mci-query export y.mci --vectors z.npy --attrs b.jsonl"));
        assert_eq!(
            String::from_utf8(folder.read("b.jsonl")),
            String::from_utf8(folder.read("a.jsonl")),
            "{table}"
        );
        assert_eq!(folder.read("z.npy"), folder.read("w.npy"));
    }
}

#[test]
fn only_columns_of_numbers_show_the_decimal_mark() {
    assert!(
        read(1, "weight,sizes\n1.125,\"3,4\"\n", "--column sizes:tags")
            .0
            .contains(r#""weight":1.125,"sizes":["3","4"]"#)
    );
    assert!(read(1, "price,sizes\n9.99,\"3,7\"\n", "").0.contains(r#""price":9.99,"sizes":"3,7""#));
}

#[test]
fn escapes_and_guards_come_off() {
    let table = "a,\"'@at\"\n".to_owned() + r#""say \"hi, you\"","C:\""#;
    assert_eq!(read(1, table, "").0.trim(), r#"{"id":0,"a":"say \"hi, you\"","@at":"C:\\"}"#);
}

#[test]
fn one_column_of_commas_does_not_multiply_another() {
    let table = "w,sizes\n1.125,\"3,4\"\n2.250,\"5,6\"\n";
    folder_with(2)
        .write("t", table)
        .fails("mci-build create v.npy --attrs t -o x.mci", &["'1.125'", "--decimal"]);
    assert!(read(2, table, "--decimal point").0.contains(r#""w":1.125,"sizes":"3,4""#));
    assert!(read(1, "p;q\n0,25;1.5e3\n", "").0.contains(r#""p":0.25,"q":1500.0"#));
}

#[test]
fn text_that_looks_like_something_else_is_kept() {
    let cases = [
        ("t\nNA\nDE;NA\n", "--column t:tags", r#""t":["NA"]"#),
        ("PAR1,PAR2\n1,2\n3,4\n", "", r#""PAR1":1"#),
        (",index\n0,5\n1,6\n", "", r#""column1":0,"index":5"#),
        ("{\"a\":[[NaN,1e999]]}\n{}", "", r#""a":["[NaN,1e999]"]"#),
    ];
    for (table, flags, wanted) in cases {
        assert!(read(2, table, flags).0.contains(wanted), "{table}");
    }
}

#[test]
fn flags_settle_the_layout_of_each_text_file() {
    let flags = "--delimiter : --header false --skip-rows 1";
    assert_eq!(read(1, "junk\n5:x\n", flags).0, "{\"id\":0,\"column1\":5,\"column2\":\"x\"}\n");
    let folder = Folder::default();
    folder.write("v.csv", "0,1\n2.5,3.5\n").write("a.csv", "junk\nn:m\n1:2\n3:4\n");
    let create = "mci-build create v.csv --attrs a.csv -o x.mci --header false";
    folder.ok(&format!("{create} --attrs-header true --attrs-delimiter : --attrs-skip-rows 1"));
    assert_eq!(folder.ok("mci-query export x.mci --attrs -"), "id,n,m\n0,1,2\n1,3,4\n");
}

#[test]
fn a_row_of_very_many_values_is_refused_before_it_fills_memory() {
    let numbers = "0,".repeat(200_000) + "0";
    for (table, words) in
        [(format!("a\n{numbers}\n"), "cells"), (format!("{{\"a\":[{numbers}]}}"), "values")]
    {
        folder_with(1)
            .write("t", table)
            .fails("mci-build create v.npy --attrs t -o x.mci", &["more than", words]);
    }
}

#[test]
fn text_that_spells_a_date_or_a_list_and_the_metric_survive_an_export() {
    let folder = Folder::default();
    folder.write("a.jsonl", r#"{"v": [0.5, 0.25], "day": "2024-01-02", "raw": "[\"b\"]"}"#);
    folder.ok(
        "mci-build create a.jsonl --column day:text --column raw:text --metric cosine -o x.mci",
    );
    let rows = |name: &str| folder.ok(&format!("mci-query list {name} --format json"));
    for attrs in ["out.csv", "out.jsonl"] {
        folder.ok(&format!("mci-query export x.mci --vectors out.npy --attrs {attrs}"));
        folder.ok(&format!("mci-build create out.npy --attrs {attrs} --id-column id -o y.mci"));
        assert_eq!(rows("y.mci"), rows("x.mci"), "{attrs}");
    }
    folder.ok("mci-query export x.mci --vectors whole.parquet");
    folder.ok("mci-build create whole.parquet --id-column id -o y.mci");
    assert!(folder.ok("mci-query info y.mci --format json").contains(r#""metric":"cosine""#));
}

#[test]
fn half_an_emoji_in_json_becomes_the_replacement_character() {
    let folder = Folder::default();
    folder.write("a.jsonl", r#"{"v": [0.5, 0.25], "text": "\ud83c\udfbb \\ud83c \ud83c"}"#);
    folder.ok("mci-build create a.jsonl -o x.mci");
    let row = mci_query::Index::open(folder.path("x.mci")).unwrap().get(0).unwrap();
    assert_eq!(row.get("text").unwrap().as_str(), Some("\u{1f3bb} \\ud83c \u{fffd}"));
}

#[test]
fn a_table_of_ids_to_delete_may_lie_below_a_title() {
    let folder = Folder::default();
    folder.write("a.csv", "sku,v\nA-1,[1]\nA-2,[2]\n");
    folder.ok("mci-build create a.csv --id-column sku -o x.mci");
    for top in ["sep=,\n", "Withdrawn products,\n,\n"] {
        folder.write("gone.csv", format!("{top}sku,reason\nA-1,sold out\n"));
        folder.ok("mci-build update x.mci --delete gone.csv -o y.mci");
        assert_eq!(folder.ok("mci-query list y.mci --format csv"), "id\n\"A-2\"\n");
    }
}
