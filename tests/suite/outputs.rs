//! What `mci-query` prints.

use mci_tests::files::integers;
use mci_tests::files::json_lines;
use mci_tests::folder::Folder;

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
    folder
        .write("q.csv", "5,5\n5,5\n5,5\n")
        .write("filters", "price < 2\r\nTRUE\r\nsku = 8\r\n\r\n");
    let explained = folder.run("mci-query search shop.mci --queries q.csv --filters filters -k 1 -o hits.npy --explain", 0).1;
    assert_eq!(integers(&folder.read("hits.npy"), 8), [-4, 17, 8]);
    assert!(explained.contains("query 1: plan exact, 3 matching rows, 3 distances"), "{explained}");
    for blank in ["TRUE\n \nTRUE", "TRUE\nTRUE\n\n"] {
        let search = "mci-query search shop.mci --queries q.csv --filters filters";
        folder.write("filters", blank).fails(search, &["filters, line", "blank", "TRUE"]);
    }
    folder.write("filters", "TRUE\nprise < 2\nTRUE").fails(
        "mci-query search shop.mci --queries q.csv --filters filters -o hits.npy",
        &["line 2", "price"],
    );
    assert_eq!(integers(&folder.read("hits.npy"), 8), [-4, 17, 8]);
    folder
        .write("filters", "TRUE\n")
        .fails("mci-query search shop.mci --queries q.csv --filters filters", &["3 queries"]);
}

#[test]
fn an_unknown_id_or_column_is_named() {
    let folder = shop();
    folder.fails("mci-query search shop.mci --like 5", &["no row with id '5'"]);
    folder.fails("mci-query search shop.mci --like 8 --select titel", &["\"title\"?"]);
}

#[test]
fn eval_finds_the_truth_itself_and_refuses_one_for_text_ids() {
    let folder = shop();
    folder
        .write("q.csv", "5,5\n")
        .write("t.ivecs", [1, 0, 0, 0, 0, 0, 0, 0])
        .write("w.jsonl", r#"{"w":"a","v":[0,0]}"#);
    folder.ok("mci-build create w.jsonl --id-column w -o w.mci");
    folder.fails("mci-query eval w.mci --queries q.csv --truth t.ivecs -k 1", &["text ids"]);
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

#[test]
fn no_two_columns_of_a_result_have_one_name() {
    let folder = Folder::default();
    folder
        .write("t.jsonl", r#"{"v":[0],"distance":7,"vector":8}"#)
        .ok("mci-build create t.jsonl -o x.mci");
    assert_eq!(
        folder.ok("mci-query search x.mci --vector 0 --select distance,distance --format csv"),
        "query,rank,id,distance,attrs.distance\n0,1,0,0.0,7\n"
    );
    assert_eq!(
        folder.ok("mci-query get x.mci 0 --with-vector --format csv"),
        "id,distance,attrs.vector,vector\n0,7,8,\"[0.0]\"\n"
    );
}

#[test]
fn an_output_that_would_lose_something_is_refused() {
    let folder = shop();
    folder.fails("mci-query export shop.mci --attrs o.jsonl --cliques ./o.jsonl", &["two outputs"]);
    folder
        .write("t.jsonl", r#"{"n":-1,"v":[0]}"#)
        .ok("mci-build create t.jsonl --id-column n -o x.mci");
    folder.fails("mci-query search x.mci --vector 0 -o hits.npy", &["padding"]);
}

#[test]
fn verify_reports_every_file_and_eval_refuses_a_foreign_truth() {
    let folder = Folder::default();
    folder.write("a.csv", "v,sold\n[1],true\n[2],false\n").write("q.csv", "v\n[1]\n");
    folder.ok("mci-build create a.csv -o x.mci && head -c 99 x.mci > cut.mci");
    let (sound, faults) = folder.run("mci-query verify cut.mci x.mci a.csv", 1);
    assert!(sound == "x.mci: ok\n" && faults.contains("cut.mci") && faults.contains("a.csv"));
    folder.ok("mci-query search x.mci --queries q.csv -k 1 -o truth.npy");
    let eval = "mci-query eval x.mci --queries q.csv -k 1 --truth truth.npy --filter";
    folder.ok(&format!("{eval} sold"));
    folder.fails(&format!("{eval} 'NOT sold'"), &["fail the filter"]);
    folder.fails("mci-query count x.mci --filter 'where sold'", &["leave out WHERE"]);
    folder.fails("mci-query count x.mci --filter 'id * 2 < 3'", &["no arithmetic"]);
}

#[test]
fn get_prints_the_rows_it_finds_and_names_those_it_does_not() {
    let (rows, message) =
        shop().run("mci-query get shop.mci 5 17 6 --select price --format csv", 1);
    assert_eq!(rows, "id,price\n17,20.25\n");
    assert!(message.contains("id '5'") && message.contains("id '6'"), "{message}");
}

#[test]
fn select_names_columns_as_a_filter_does() {
    let folder = Folder::default();
    folder.write("a.csv", "v,Price,\"w, kg\"\n[1],2,3\n").ok("mci-build create a.csv -o x.mci");
    let rows = folder.ok("mci-query get x.mci 0 --select 'price, \"w, kg\"' --format json");
    assert_eq!(rows.trim(), r#"{"id":0,"attrs":{"Price":2,"w, kg":3}}"#);
    folder.fails("mci-query get x.mci 0 --select '\"prices\"'", &["did you mean"]);
}

#[test]
fn a_format_that_contradicts_the_ending_is_wrong_usage() {
    let folder = shop();
    for (flags, status) in
        [("json -o a.csv", 2), ("csv -o a.npy", 2), ("json -o a.jsonl", 0), ("csv -o a.txt", 0)]
    {
        folder.run(&format!("mci-query search shop.mci --like 8 --format {flags}"), status);
    }
    assert_eq!(folder.names(), ["a.jsonl", "a.txt", "shop.jsonl", "shop.mci"]);
}
