//! The flags and the output of the queries besides the k nearest.

use mci_query::Index;
use mci_tests::files::{integers, json_lines};
use mci_tests::folder::Folder;
use serde_json::json;

const ROWS: &str = r#"{"v": [0, 0], "doc": "a", "text": "Red violin", "tags": ["x", "y", "x"], "at": "2024-01-02T03:04:05.000000006Z", "score": 1.5}
{"v": [1, 0], "doc": "a", "text": "=red car", "tags": ["y"], "at": null, "score": null}
{"v": [2, 0], "doc": "b", "text": "blue violins", "tags": [], "at": "1999-01-01", "score": 2}
{"v": [4, 0], "doc": null, "text": null, "tags": null, "at": "1999-01-01", "score": 3}
"#;

fn shop() -> Folder {
    let folder = Folder::default();
    folder.write("rows.jsonl", ROWS).write_npy("q.npy", &[vec![0.0, 0.0], vec![4.0, 0.0]]);
    folder.ok(
        "mci-build create rows.jsonl --vector-column v --fulltext text --stem english -o x.mci",
    );
    folder
}

#[test]
fn search_takes_a_radius_an_offset_and_groups() {
    let folder = shop();
    let csv =
        |flags| folder.ok(&format!("mci-query search x.mci --select '' --format csv {flags}"));
    assert_eq!(csv("--vector 0,0 --radius 1"), "query,rank,id,distance\n0,1,0,0.0\n0,2,1,1.0\n");
    assert_eq!(csv("--like 0 --radius 9 -k 1 --offset 1"), "query,rank,id,distance\n0,2,2,2.0\n");
    assert_eq!(
        csv("--vector 1,0 --group-by DOC --per-group 2"),
        "query,rank,id,distance,group\n0,1,1,0.0,\"a\"\n0,1,0,1.0,\"a\"\n0,2,2,1.0,\"b\"\n0,3,3,3.0,\n"
    );
    folder.ok("mci-query search x.mci --queries q.npy --radius 1 -o hits.ivecs");
    let lists = folder.read("hits.ivecs").chunks(4).map(|own| own[0]).collect::<Vec<_>>();
    assert_eq!(lists, [2, 0, 1, 1, 3]);
    folder.ok("mci-query search x.mci --vector 0,0 -k 2 --group-by doc --per-group 2 -o hits.npy");
    assert_eq!(integers(&folder.read("hits.npy"), 8), [0, 1, 2, -1]);
    folder.fails("mci-query search x.mci --queries q.npy --radius 1 -o hits.npy", &["pass -k"]);
    let huge = "--like 0 --group-by doc -k 99999 --per-group 99999 -o hits.npy";
    folder.fails(&format!("mci-query search x.mci {huge}"), &["would pad"]);
    folder.fails("mci-query search x.mci --like 0 --group-by tags", &["\"tags\" holds tags"]);
}

#[test]
fn search_takes_texts_alone_and_with_vectors() {
    let folder = shop();
    folder.write("texts.txt", "violin\n\nred cars\n");
    let hits = |flags| {
        let lines = json_lines(
            &folder.ok(&format!("mci-query search x.mci --select doc --format json {flags}")),
        );
        lines.into_iter().map(|mut line| line["hits"].take()).collect::<Vec<_>>()
    };
    let ids = |flags| {
        let of_query = |hits: &serde_json::Value| {
            hits.as_array().unwrap().iter().map(|hit| hit["id"].clone()).collect()
        };
        json!(hits(flags).iter().map(of_query).collect::<Vec<Vec<_>>>())
    };
    assert_eq!(ids("--texts texts.txt"), json!([[0, 2], [], [1, 0]]));
    assert_eq!(ids("--text -blue --queries q.npy -k 2"), json!([[2, 0], [2, 3]]));
    assert_eq!(ids("--text violin --like 0 -k 1 --text-weight 0"), json!([[1]]));
    let keys =
        |flags| Vec::from_iter(hits(flags)[0][0].as_object().unwrap().keys().cloned()).join(" ");
    assert_eq!(keys("--text red"), "id score attrs");
    assert_eq!(keys("--text red --like 3"), "id distance score attrs");
    let csv = folder.ok("mci-query search x.mci --text car --select text,score --format csv");
    assert!(
        csv.starts_with("query,rank,id,score,text,attrs.score\n0,1,1,1.0594")
            && csv.contains("\"'=red car\""),
        "{csv}"
    );

    folder.fails(
        "mci-query search x.mci --texts texts.txt --queries q.npy",
        &["3 lines", "2 vectors"],
    );
    folder.fails(
        "mci-query search x.mci --text a --text-column doc",
        &["\"doc\" has no full-text index"],
    );
    folder
        .fails("mci-query count x.mci --filter \"doc MATCH 'a'\"", &["character 1", "--fulltext"]);
    for wrong in [
        "--text a --radius 1",
        "--text a --text-weight 2",
        "--like 0 --per-group 2",
        "--like 0 --vector 1,1",
    ] {
        folder.run(&format!("mci-query search x.mci {wrong}"), 2);
    }
}

#[test]
fn only_a_text_attribute_is_indexed_and_a_rebuild_can_add_one() {
    let folder = shop();
    let create = "mci-build create rows.jsonl --vector-column v -o y.mci";
    folder.fails(&format!("{create} --fulltext txt"), &["\"txt\"", "did you mean \"text\""]);
    folder.fails(&format!("{create} --fulltext score"), &["of type float", "must be text"]);
    folder.ok(create);
    folder.fails("mci-query search y.mci --text a", &["y.mci has no full-text column"]);
    for (flags, stem) in [
        ("", json!("english")),
        ("--fulltext text", json!("english")),
        ("--fulltext text --stem none", json!(null)),
    ] {
        folder.ok(&format!("mci-build create x.mci --fulltext doc {flags} -o y.mci"));
        let info = json_lines(&folder.ok("mci-query info y.mci --format json")).remove(0);
        assert_eq!(
            info["fulltext"],
            json!([{"column": "doc", "stem": null}, {"column": "text", "stem": stem}])
        );
    }
}

#[test]
fn pairs_list_and_count_print_a_line_for_each_result() {
    let folder = shop();
    let lines = |line| json!(json_lines(&folder.ok(&format!("mci-query {line} --format json"))));
    assert_eq!(
        lines("pairs x.mci --radius 2 --filter 'id > 0'"),
        json!([{"id": 1, "other": 2, "distance": 1.0}, {"id": 2, "other": 3, "distance": 2.0}])
    );
    assert_eq!(
        lines("list x.mci --select doc --after 0 --limit 2 --filter 'id != 2'"),
        json!([{"id": 1, "attrs": {"doc": "a"}}, {"id": 3, "attrs": {"doc": null}}])
    );
    assert_eq!(
        lines("count x.mci --by tags"),
        json!([{"value": "y", "count": 2}, {"value": "x", "count": 1}, {"value": null, "count": 1}])
    );
    folder.fails("mci-query count x.mci x.mci", &["both have a row with id '0'", "row numbers"]);
    folder.write("more.jsonl", r#"{"id":9,"v":[0.5,0.5],"tags":["x","y"]}"#);
    folder.ok("mci-build update x.mci --delete-where TRUE --add more.jsonl -o y.mci");
    assert_eq!(
        lines("count x.mci y.mci --by tags --filter 'id IN (0, 9)'"),
        json!([{"value": "x", "count": 2}, {"value": "y", "count": 2}])
    );
    assert_eq!(
        folder.ok("mci-query count x.mci --by doc"),
        "value  count\na          2\nb          1\n           1\n"
    );
    assert_eq!(
        folder.ok("mci-query list x.mci --select text --after 0 --limit 1 --format csv"),
        "id,text\n1,\"'=red car\"\n"
    );
    folder.fails("mci-query pairs x.mci --radius -1", &["no distance under l2"]);
    folder.fails("mci-query list x.mci -o x.mci --format csv", &["both an input and the output"]);
}

#[test]
fn an_export_under_a_filter_reads_back_from_parquet() {
    let folder = shop();
    let export = "mci-query export x.mci --filter 'id != 1'";
    folder.ok(&format!("{export} --vectors whole.parquet --attrs attrs.parquet"));
    folder.ok(&format!("{export} --vectors v.npy --cliques cliques.jsonl"));
    assert_eq!(folder.ok("sort -u cliques.jsonl"), "[0,2,3]\n");
    let rows = |name| {
        let index = Index::open(folder.path(name)).unwrap();
        let listed = index.list(Some(&"id != 1".parse().unwrap()), None).unwrap();
        listed.map(|row| format!("{row:?} {:?}", row.vector())).collect::<Vec<_>>()
    };
    for inputs in ["whole.parquet", "v.npy --attrs attrs.parquet"] {
        folder.ok(&format!("mci-build create {inputs} --id-column id -o y.mci"));
        assert_eq!(
            (folder.ok("mci-query count y.mci"), rows("y.mci")),
            ("3\n".into(), rows("x.mci"))
        );
    }
    folder.write("old.csv", "id,at\n1,0001-01-01\n").ok("mci-build update x.mci --set old.csv");
    folder.fails("mci-query export x.mci --attrs attrs.parquet", &["nanoseconds in \"at\""]);
}

#[test]
fn knn_takes_an_index_and_writes_distances() {
    let folder = shop();
    folder.ok("mci-build update x.mci --delete-where 'id = 1'");
    folder.ok("mci-build knn x.mci --neighbors 2 -o graph.npy --distances distances.npy");
    let graph = integers(&folder.read("graph.npy"), 4);
    assert!(graph == [1, 2, 0, 2, 1, 0] || graph == [1, 2, 2, 0, 1, 0]);
    let bits = integers(&folder.read("distances.npy"), 4).into_iter();
    assert!(bits.map(|own| f32::from_bits(own as u32)).eq([2.0, 4.0, 2.0, 2.0, 2.0, 4.0]));
    folder.ok("mci-build create x.mci --knn graph.npy -o y.mci");
    folder.fails("mci-build knn x.mci -o graph.npy --distances ./graph.npy", &["two outputs"]);
}
