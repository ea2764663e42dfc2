//! Files written by earlier releases. They are never regenerated.

use mci_tests::files::{golden, golden_bytes, json_lines};
use mci_tests::folder::Folder;
use serde_json::Value as Json;

#[test]
fn version_1_files_open_whole_and_give_their_answers() {
    let cases = json_lines(&String::from_utf8(golden("expected.jsonl")).unwrap());
    assert_eq!(cases.len(), 14);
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
