//! Vectors kept in f16 or in 8 bits.

use mci_build::{Builder, Collection, Error, Options, Row, Schema, Store, Update};
use mci_query::internal::first_file;
use mci_query::{ElementType, Index, Metric, Plan, Search};
use mci_tests::files::json_lines;
use mci_tests::folder::Folder;
use mci_tests::model::{Model, check_plans, ids, schema_of, topical};
use serde_json::Value as Json;

const COMPACT: [Store; 2] = [Store::F16, Store::EightBit];
const DIM: usize = 100;

/// The most by which storing may move a component of this vector.
fn tolerance(store: Store, vector: &[f32]) -> f32 {
    let least = vector.iter().copied().fold(f32::MAX, f32::min);
    let greatest = vector.iter().copied().fold(f32::MIN, f32::max);
    if store == Store::F16 { greatest.max(-least) / 2048.0 } else { (greatest - least) / 509.0 }
}

/// The index's own vectors by id, each checked against the one that was given.
#[track_caller]
fn stored(index: &Index, store: Store, given: &[Vec<f32>]) -> Vec<Vec<f32>> {
    let own: Vec<_> = index.list(None, None).unwrap().map(|record| record.vector()).collect();
    assert_eq!((own.len(), index.store()), (given.len(), store));
    for (own, given) in own.iter().zip(given) {
        let most = tolerance(store, given);
        assert!(own != given && own.iter().zip(given).all(|(a, b)| (a - b).abs() <= most));
    }
    own
}

fn info(folder: &Folder, name: &str) -> Json {
    json_lines(&folder.ok(&format!("mci-query info {name} --format json"))).remove(0)
}

fn has_section(info: &Json, name: &str) -> bool {
    info["sections"].as_array().unwrap().iter().any(|section| section["name"] == name)
}

#[test]
fn every_plan_gives_the_distances_of_the_stored_vectors() {
    let mut vectors = topical(1, 3040, DIM);
    let queries = vectors.split_off(3000);
    for store in COMPACT {
        for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
            let folder = Folder::default();
            let schema = Schema::new(DIM).store(store);
            let index =
                Model::new(metric, &vectors).build(&folder.path("x"), schema, &Options::new());
            let model = Model::new(metric, &stored(&index, store, &vectors));
            check_plans(&model, &index, &queries, &format!("{store} {metric}"));
        }
    }
}

#[test]
fn a_lean_walk_finds_the_neighbours_of_the_vectors_that_were_given() {
    let mut vectors = topical(2, 12_100, DIM);
    let queries = vectors.split_off(12_000);
    let given = Model::new(Metric::Cosine, &vectors);
    let folder = Folder::default();
    let whole = given.build(&folder.path("whole"), Schema::new(DIM), &Options::new());
    for (store, least) in [(Store::F16, 0.98), (Store::EightBit, 0.97)] {
        let index = given.build(&folder.path("x"), Schema::new(DIM).store(store), &Options::new());
        assert!(first_file(&index).has_centres() && !first_file(&index).has_member_blocks());
        for k in [1, 10, 100] {
            let mut right = 0;
            for query in &queries {
                let truth = ids(&whole.search(query, &Search::new(k).plan(Plan::Exact)).unwrap());
                let hits = index.search(query, &Search::new(k).plan(Plan::Cliques)).unwrap();
                assert_eq!(hits.report().plan, Plan::Cliques);
                right += ids(&hits).iter().filter(|id| truth.contains(id)).count();
            }
            let recall = right as f64 / (k * queries.len()) as f64;
            assert!(recall >= least, "{store}, k = {k}: {recall}");
        }
    }
}

#[test]
fn updates_merges_and_rebuilds_keep_the_choice_and_round_nothing_again() {
    let vectors = topical(3, 1300, DIM);
    for store in COMPACT {
        let folder = Folder::default();
        folder.write_npy("old.npy", &vectors[..1200]).write_npy("new.npy", &vectors[1200..]);
        folder.ok(&format!(
            "mci-build create old.npy --store {store} -o file.mci && cp file.mci first.mci &&
             mci-build create old.npy --store {store} --collection -o made &&
             mci-build collect file.mci -o collected &&
             for x in file.mci made collected; do mci-build update $x --add new.npy || exit; done &&
             mci-build compact made && mci-build compact collected -o merged.mci &&
             mci-build create collected -o rebuilt.mci &&
             mci-build create old.npy new.npy -o whole.mci &&
             mci-build create whole.mci --store {store} -o shrunk.mci"
        ));
        let open = |name| Index::open(folder.path(name)).unwrap();
        let wanted = stored(&open("shrunk.mci"), store, &vectors);
        for name in ["file.mci", "made", "collected", "merged.mci", "rebuilt.mci"] {
            open(name).verify().unwrap();
            assert!(stored(&open(name), store, &vectors) == wanted, "{name}");
            let info = info(&folder, name);
            assert!(info["store"] == store.name() && info["dtype"] == store.name());
            assert!(has_section(&info, "lean_centres"), "{name}");
            assert!(!has_section(&info, "byte_codes") && !has_section(&info, "member_blocks"));
        }
    }
}

#[test]
fn export_gives_the_stored_values_and_a_rebuild_can_undo_the_choice() {
    let vectors = topical(4, 200, 130);
    let folder = Folder::default();
    folder.write_npy("v.npy", &vectors);
    for (store, dtype) in [(Store::F16, "f16"), (Store::EightBit, "f32")] {
        folder.ok(&format!(
            "mci-build create v.npy --store {store} -o x.mci &&
             mci-query export x.mci --vectors out.npy && mci-build create out.npy -o exported.mci &&
             mci-build create x.mci --store input -o undone.mci"
        ));
        let wanted = stored(&Index::open(folder.path("x.mci")).unwrap(), store, &vectors);
        folder.fails("mci-build collect x.mci undone.mci -o both", &["the same --store"]);
        for name in ["exported.mci", "undone.mci"] {
            let index = Index::open(folder.path(name)).unwrap();
            assert!(
                index
                    .list(None, None)
                    .unwrap()
                    .map(|record| record.vector())
                    .eq(wanted.iter().cloned())
            );
            let info = info(&folder, name);
            assert!(info["store"] == "input" && info["dtype"] == dtype);
            assert!(has_section(&info, "member_blocks"));
        }
    }
}

#[test]
fn a_value_that_the_type_cannot_hold_is_refused_by_its_row() {
    for (store, value) in [(Store::F16, 7e4), (Store::EightBit, -2e38)] {
        let folder = Folder::default();
        folder.write_npy("good.npy", &[vec![1.0, 2.0]]);
        folder.write_npy("bad.npy", &[vec![1.0, 2.0], vec![3.0, value]]);
        folder.ok(&format!("mci-build create good.npy --store {store} -o x.mci"));
        folder.ok("mci-build create bad.npy -o whole.mci");
        let problem = format!("which {store} cannot hold");
        let words = ["bad.npy, row 1", "component 1", &problem];
        folder.fails(&format!("mci-build create bad.npy --store {store} -o y.mci"), &words);
        folder.fails("mci-build update x.mci --add bad.npy", &words);
        let rebuild = format!("mci-build create whole.mci --store {store} -o y.mci");
        folder.fails(&rebuild, &["whole.mci, id '1'", &problem]);

        let mut update = Update::open(folder.path("x.mci"), &Options::new()).unwrap();
        assert!(matches!(update.add(Row::new([value, 0.0])), Err(Error::BadRow { row: 0, .. })));
        update.add(Row::new([0.0, 0.0])).unwrap();
        assert_eq!(update.finish().unwrap().rows, 2);
    }
}

#[test]
fn bytes_stay_as_they_are_and_an_empty_collection_remembers_the_choice() {
    let folder = Folder::default();
    let options = Options::new();
    let schema = Schema::new(2).store(Store::EightBit);
    let bytes = schema_of(2, ElementType::I8).store(Store::EightBit);
    Builder::new(folder.path("x.mci"), bytes, &options).unwrap().finish().unwrap();
    let of_bytes = info(&folder, "x.mci");
    assert!(of_bytes["dtype"] == "i8" && of_bytes["given_up"] == Json::Array(Vec::new()));

    Builder::new_collection(folder.path("shop"), schema, &options).unwrap().finish().unwrap();
    folder.write_npy("v.npy", &[vec![0.25, -1.0]]).ok("mci-build update shop --add v.npy");
    Collection::open(folder.path("shop"), &options).unwrap().compact().unwrap();
    let index = Index::open(folder.path("shop")).unwrap();
    assert_eq!(first_file(&index).store(), Store::EightBit);
    assert!((index.get(0).unwrap().vector()[0] - 0.25).abs() < 1e-4);
}

#[test]
fn info_accounts_for_every_byte_and_says_what_was_given_up() {
    let folder = Folder::default();
    folder.write_npy("v.npy", &topical(5, 500, DIM));
    for (store, vector_bytes, losses) in [("input", 400, 0), ("f16", 200, 2), ("8bit", 108, 2)] {
        folder.ok(&format!("mci-build create v.npy --store {store} -o x.mci"));
        let info = info(&folder, "x.mci");
        let [parts, sections] = ["parts", "sections"].map(|key| info[key].as_array().unwrap());
        let total =
            |list: &[Json]| list.iter().map(|own| own["bytes"].as_u64().unwrap()).sum::<u64>();
        assert_eq!(total(parts), total(sections));
        let part = |name| parts.iter().find(|part| part["name"] == name).unwrap();
        assert_eq!(part("vectors")["bytes_per_row"], f64::from(vector_bytes));
        assert_eq!(part("vectors")["needed_in_memory"], "no");
        assert_eq!(part("bit_codes")["needed_in_memory"], "yes");
        assert_eq!(info["given_up"].as_array().unwrap().len(), losses);
        assert_eq!(folder.ok("mci-query info x.mci").matches("given up").count(), losses);
    }
}
