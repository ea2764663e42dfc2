//! The plan that `auto` picks on real files, and what their tuning records mean.

use mci_build::{Options, Schema};
use mci_format::internal::{F32, Kind};
use mci_query::internal::SCALE_VERSION;
use mci_query::{Filter, Index, Metric, Plan, Search};
use mci_tests::damage::repair_checksums;
use mci_tests::files::golden_bytes;
use mci_tests::folder::Folder;
use mci_tests::model::{Model, topical};

#[test]
fn auto_walks_then_scans_cells_then_scans_exactly_as_a_filter_tightens() {
    let mut vectors = topical(1, 60_040, 96);
    let queries = vectors.split_off(60_000);
    let model = Model::new(Metric::L2, &vectors);
    let index = model.build(&Folder::default().path("x.mci"), Schema::new(96), &Options::new());
    for (matches, plan) in [(60_000, Plan::Cliques), (3000, Plan::Cells), (100, Plan::Exact)] {
        let filter = index.prepare(&Filter::parse(&format!("id < {matches}")).unwrap()).unwrap();
        let mut recall = 0.0;
        for query in &queries {
            let hits = index.search(query, &Search::new(10).filter(filter.clone())).unwrap();
            assert_eq!(hits.report().plan, plan, "{matches} matches");
            recall += model.recall(&hits, query, 10, |id| id < matches) / queries.len() as f64;
        }
        assert!(recall >= 0.98, "{plan}: {recall}");
    }
}

#[test]
fn measuring_a_golden_file_again_gives_the_tuning_that_it_holds() {
    check_tuning("typed", 3);
    check_tuning("lean", 2);
}

fn check_tuning(name: &str, walk_records: usize) {
    let index = Index::from_bytes(golden_bytes(name)).unwrap();
    let stored = index.file().views();
    let measured = index.calibrate(0);
    let agrees = |a: F32, b: F32| (a.get() / b.get() - 1.0).abs() < 0.02;
    assert_eq!((measured.records.len(), measured.walk_records.len()), (3, walk_records));
    for (old, new) in stored.tuning.iter().zip(&measured.records) {
        assert!(
            agrees(old.cells_effort, new.cells_effort)
                && agrees(old.cells_cost, new.cells_cost)
                && agrees(old.cliques_effort, new.cliques_effort)
                && agrees(old.cliques_cost, new.cliques_cost)
                && agrees(old.far_effort, new.far_effort),
            "{old:?} is now {new:?}"
        );
    }
    for (old, new) in stored.walk_tuning.iter().zip(&measured.walk_records) {
        assert!(
            agrees(old.effort, new.effort) && agrees(old.cost, new.cost),
            "{old:?} is now {new:?}"
        );
    }
}

#[test]
fn measuring_sketches_again_gives_the_tuning_that_a_golden_file_holds() {
    let index = Index::from_bytes(golden_bytes("sketched")).unwrap();
    let stored = index.file().views().sketch_tuning;
    let measured = index.calibrate(0).sketch_records;
    assert_eq!((stored.len(), measured.len()), (3, 3));
    for (old, new) in stored.iter().zip(&measured) {
        let is_same =
            old.effort == new.effort && (old.cost.get() / new.cost.get() - 1.0).abs() < 0.03;
        assert!(is_same, "{old:?} is now {new:?}");
    }
}

#[test]
fn tuning_of_an_unknown_version_is_not_read() {
    let effort = |later: &[Kind]| {
        let mut bytes = mci_tests::files::preferring_blocks(golden_bytes("blocks"));
        repair_checksums(&mut bytes, |_, table| {
            for entry in
                table.iter_mut().filter(|entry| later.iter().any(|&kind| entry.kind == kind as u16))
            {
                entry.param = (SCALE_VERSION + 1).into();
            }
        });
        let index = Index::from_bytes(bytes).unwrap();
        index.search_like(0, &Search::new(10).plan(Plan::Cliques)).unwrap().report().effort as f32
    };
    let index = Index::from_bytes(golden_bytes("blocks")).unwrap();
    let stored = index.file().views();
    assert_eq!(effort(&[]), stored.walk_tuning[0].effort.get());
    assert_eq!(effort(&[Kind::WalkTuning]), stored.tuning[0].cliques_effort.get());
    assert_eq!(effort(&[Kind::WalkTuning, Kind::Tuning]), 128.0);
}
