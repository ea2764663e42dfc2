//! Files written by earlier releases. They are never regenerated.

use mci_query::internal::{Access, access, first_file};
use mci_query::{Index, Method, Metric, Plan, Search, Store};
use mci_tests::files::{golden, golden_bytes, json_lines};
use mci_tests::folder::{Folder, project};
use mci_tests::model::{Model, ids};
use serde_json::Value as Json;

#[test]
fn version_1_files_open_whole_and_give_their_answers() {
    let expected = ["expected.jsonl", "expected-compact.jsonl"].map(golden).concat();
    let cases = json_lines(&String::from_utf8(expected).unwrap());
    assert_eq!(cases.len(), 18);
    for case in cases {
        let (folder, name) = (Folder::default(), case["name"].as_str().unwrap());
        folder.write("x.mci", golden_bytes(name)).ok("mci-query verify x.mci");
        folder.ok("mci-query export x.mci --vectors v.npy --attrs a.jsonl");
        assert_eq!(
            Json::from(json_lines(str::from_utf8(&folder.read("a.jsonl")).unwrap())),
            case["rows"],
            "{name}"
        );
        assert_eq!(case["vectors_crc32"], crc32fast::hash(&folder.read("v.npy")[128..]), "{name}");
        for search in case["searches"].as_array().unwrap() {
            folder
                .write("q.json", search["query"].to_string())
                .write("filter", search["filter"].as_str().unwrap());
            for (plan, simd) in [
                ("exact", ""),
                ("cells", ""),
                ("cells", "portable"),
                ("cliques", ""),
                ("paper", ""),
            ] {
                let line = format!(
                    "MCI_SIMD={simd} mci-query search x.mci --queries q.json --filters filter -k 4 --plan {plan} --format json"
                );
                let hits = json_lines(&folder.ok(&line)).remove(0)["hits"].take();
                let (hits, wanted) = (hits.as_array().unwrap(), search["hits"].as_array().unwrap());
                assert!(
                    hits.iter().map(|hit| &hit["id"]).eq(wanted.iter().map(|hit| &hit[0])),
                    "{name} {plan}"
                );
                let error = |(hit, wanted): (&Json, &Json)| {
                    hit["distance"].as_f64().unwrap() / wanted[1].as_f64().unwrap() - 1.0
                };
                assert!(
                    hits.iter().zip(wanted).all(|pair| error(pair).abs() < 1e-4),
                    "{name} {plan}"
                );
            }
        }
        folder.ok("mci-build update x.mci --delete-where \"count = 2\" && mci-query verify x.mci");
    }
}

#[test]
fn tuned_files_keep_their_default_recall_and_their_layout() {
    let cases = [
        ("tuned", None),
        ("blocks", Some("member_blocks")),
        ("typed", Some("member_blocks")),
        ("lean", Some("lean_blocks")),
        ("reduced", Some("member_blocks")),
    ];
    for (name, blocks) in cases {
        let folder = Folder::default();
        folder.write("x.mci", golden_bytes(name)).ok("mci-query verify x.mci");
        // Each query lies between two rows.
        let index = Index::open(folder.path("x.mci")).unwrap();
        let vector = |id: i64| index.get(id).unwrap().vector();
        let between =
            |id| vector(id).iter().zip(vector(id + 100)).map(|(a, b)| 0.7 * a + 0.3 * b).collect();
        folder.write_npy("q.npy", &(0..100).map(between).collect::<Vec<_>>());
        let walks = ["--method block-walk", "--method block-walk --filter 'id < 700'"];
        let plans = ["", "--plan cells", "--plan cliques", "--plan cliques --filter 'id < 100'"];
        for flags in plans.into_iter().chain(walks) {
            for simd in ["", "portable"] {
                let eval = "mci-query eval x.mci --queries q.npy --effort default --format json";
                let line = json_lines(&folder.ok(&format!("MCI_SIMD={simd} {eval} {flags}")));
                assert!(
                    line[0]["recall"].as_f64().unwrap() >= 0.99,
                    "{name} {flags} {simd}: {line:?}"
                );
            }
        }
        folder.ok("mci-build update x.mci --add q.npy -o y.mci && mci-query verify y.mci");
        let info = folder.ok("mci-query info y.mci --format json");
        for kind in ["member_blocks", "lean_blocks"] {
            assert_eq!(info.contains(&format!("\"{kind}\"")), blocks == Some(kind));
        }
        assert_eq!(info.contains(r#""graph_recall":null"#), blocks.is_none());
    }
}

#[test]
fn a_compact_collection_opens_whole_and_stays_compact() {
    let folder = Folder::default();
    let golden = project().join("tests/golden/collection-v1/compact");
    folder.ok(&format!("cp -r '{}' shop", golden.display()));
    for step in ["mci-query verify shop", "mci-build compact shop"] {
        folder.ok(&format!("{step} && mci-query export shop --vectors v.npy"));
        assert_eq!(crc32fast::hash(&folder.read("v.npy")[128..]), 1_971_161_657);
        assert_eq!(Index::open(folder.path("shop")).unwrap().store(), Store::EightBit);
    }
}

#[test]
fn a_file_with_sketches_keeps_its_default_recall_and_its_counts() {
    let folder = Folder::default();
    folder.write("x.mci", golden_bytes("sketched")).ok("mci-query verify x.mci");
    let index = Index::open(folder.path("x.mci")).unwrap();
    let vector = |id: i64| index.get(id).unwrap().vector();
    let between =
        |id| vector(id).iter().zip(vector(id + 100)).map(|(a, b)| 0.7 * a + 0.3 * b).collect();
    folder.write_npy("q.npy", &(0..100).map(between).collect::<Vec<_>>());
    for (filter, count) in
        [("n < 3", 1260), ("tags CONTAINS 'a'", 700), ("n = 0 AND id >= 100", 400)]
    {
        assert_eq!(index.count(&filter.parse().unwrap()).unwrap(), count);
        for simd in ["", "portable"] {
            let eval = "mci-query eval x.mci --queries q.npy --effort default --format json";
            let line = format!("MCI_SIMD={simd} {eval} --method sketches --filter \"{filter}\"");
            let recall = json_lines(&folder.ok(&line))[0]["recall"].as_f64().unwrap();
            assert!(recall >= 0.99, "{filter} {simd}: {recall}");
        }
    }
}

#[test]
fn a_file_with_a_copy_by_band_opens_whole_and_each_match_finds_itself_there() {
    let index = Index::from_bytes(golden_bytes("banded")).unwrap();
    index.verify().unwrap();
    let admits = |id: &i64| id % 50 != 0 && (100..700).contains(&(id * 7 % 1000));
    let filter = "price >= 100 AND price < 700".parse().unwrap();
    let search = Search::new(3).method(Method::Sketches).effort(4).filter(filter);
    for id in (0..2048).filter(admits) {
        let hits = index.search(&index.get(id).unwrap().vector(), &search).unwrap();
        assert!(ids(&hits)[0] == id && ids(&hits).iter().all(admits), "{id}");
        assert_eq!(access(hits.report()), Access::Bands);
    }
}

#[test]
fn a_reduced_file_opens_whole_and_its_codes_rule_out_no_true_hit() {
    let folder = Folder::default();
    folder.write("x.mci", golden_bytes("reduced")).ok("mci-query export x.mci --vectors v.npy");
    assert_eq!(crc32fast::hash(&folder.read("v.npy")[128..]), 1_227_883_836);
    let index = Index::open(folder.path("x.mci")).unwrap();
    assert_eq!((index.dim(), first_file(&index).shape().width), (256, 128));
    let vectors: Vec<_> = (0..1000).map(|id| index.get(id).unwrap().vector()).collect();
    let model = Model::new(Metric::L2, &vectors);
    for query in &vectors[..50] {
        let hits = index.search(query, &Search::new(10).plan(Plan::Exact)).unwrap();
        assert_eq!(model.recall(&hits, query, 10, |_| true), 1.0);
    }
}

#[test]
fn a_column_with_a_fixed_type_and_no_values_keeps_its_type() {
    let folder = Folder::default();
    folder.write("x.mci", golden_bytes("typed")).write("set.csv", "id,note\n3,12\n");
    folder.ok("mci-build update x.mci --set set.csv");
    let note = Index::open(folder.path("x.mci")).unwrap().get(3).unwrap().get("note").unwrap();
    assert_eq!(note, "12".into());
}
