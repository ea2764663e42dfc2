//! What `mci-query` prints.

use mci_tests::folder::Folder;

use crate::building::integers;
use crate::golden::json_lines;

fn shop() -> Folder {
    let folder = Folder::default();
    let rows = r#"{"sku":-4,"v":[0,0],"title":"=cmd()","price":1.5}
{"sku":17,"v":[3,4],"title":"日本語 \u001b[2J and a title that goes on and on","price":20.25}
{"sku":8,"v":[0,1]}"#;
    folder.write("shop.jsonl", rows).ok("mci-build create shop.jsonl --id-column sku -o shop.mci");
    folder
}

#[test]
fn each_format_shows_the_hits() {
    let (folder, search) = (shop(), "mci-query search shop.mci --vector -0,0");
    let json = r#"{"query":0,"hits":[{"id":-4,"distance":0.0,"attrs":{"price":1.5}},{"id":8,"distance":1.0,"attrs":{"price":null}}]}"#;
    assert_eq!(folder.ok(&format!("{search} -k 2 --select price --format json")).trim(), json);
    assert_eq!(
        folder.ok(&format!("{search} -k 1 --format csv")),
        "query,rank,id,distance,title,price\n0,1,-4,0.0,\"'=cmd()\",1.5\n"
    );
    assert!(folder.ok(&format!("{search} -k 1 --format csv --raw")).contains(",\"=cmd()\","));
    folder.ok(&format!(
        "{search} -k 4 -o hits.npy && {search} -k 1 -o hits.ivecs && {search} -o hits.jsonl"
    ));
    assert_eq!(integers(&folder.read("hits.npy"), 8), [-4, 8, 17, -1]);
    assert_eq!(folder.read("hits.ivecs"), [1, -4].map(i32::to_le_bytes).concat());
    assert_eq!(
        json_lines(str::from_utf8(&folder.read("hits.jsonl")).unwrap())[0]["hits"][2]["distance"],
        5.0
    );
    assert_eq!(
        folder.ok("mci-query get shop.mci -4 --select price --with-vector --format json"),
        "{\"id\":-4,\"attrs\":{\"price\":1.5},\"vector\":[0.0,0.0]}\n"
    );
}

#[test]
fn a_table_lines_up_fits_and_escapes() {
    let table = shop().ok("COLUMNS=50 mci-query search shop.mci --like 8");
    let wanted = "rank  id   distance  title                   price\n   1  -4  1.0000000  =cmd()                   1.50\n   2  17  4.2426405  日本語 \\u{1b}[2J and …  20.25\n";
    assert_eq!(table, wanted);
}

#[test]
fn each_query_gets_its_own_filter_and_explanation() {
    let folder = shop();
    folder.write("q.csv", "5,5\n5,5\n5,5\n").write("filters", "price < 2\r\n\r\nsku = 8\r\n");
    let explained = folder.run("mci-query search shop.mci --queries q.csv --filters filters -k 1 -o hits.npy --explain", 0).1;
    assert_eq!(integers(&folder.read("hits.npy"), 8), [-4, 17, 8]);
    assert!(explained.contains("query 1: plan exact, 3 matching rows, 3 distances"), "{explained}");
    folder.write("filters", "TRUE\nprise < 2\nTRUE").fails(
        "mci-query search shop.mci --queries q.csv --filters filters -o hits.npy",
        &["line 2", "price"],
    );
    assert_eq!(integers(&folder.read("hits.npy"), 8), [-4, 17, 8]);
    folder
        .write("filters", "TRUE\n")
        .fails("mci-query search shop.mci --queries q.csv --filters filters", &["3 queries"]);
    folder.fails("mci-query search shop.mci --like 5", &["no row with id '5'"]);
    folder.fails("mci-query search shop.mci --like 8 --select titel", &["\"title\"?"]);
    assert_eq!(
        json_lines(&folder.ok("mci-query eval shop.mci --queries q.csv --format json"))[0]["recall"],
        1.0
    );
}

#[test]
fn info_has_the_promised_fields() {
    let info = json_lines(&shop().ok("mci-query info shop.mci --format json")).remove(0);
    let fields =
        ["format_version", "rows", "dim", "dtype", "metric"].map(|name| info[name].to_string());
    assert_eq!(fields, ["1", "3", "2", "\"f32\"", "\"l2\""]);
    assert_eq!(info["columns"][1], serde_json::json!({"name": "price", "type": "float"}));
    let sections = info["sections"].as_array().unwrap();
    let members = sections.iter().find(|section| section["name"] == "clique_members").unwrap();
    assert_eq!(members["bytes"], 4 * info["clique_members"].as_u64().unwrap());
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = shop();
    folder.write("q.csv", "5,5\n".repeat(30_000));
    for format in ["table", "json", "csv"] {
        let line = format!(
            "(mci-query search shop.mci --queries q.csv --format {format}; echo status $? >&2) | head -n 1"
        );
        assert_eq!(folder.run(&line, 0).1, "status 0\n");
    }
}
