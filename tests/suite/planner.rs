//! The method that `auto` picks on real files, those that can be asked for, and what tuning means.

use mci_build::{Options, Schema};
use mci_format::internal::{EffortRecord, Kind, Measured, TuningRecord, WorkRecord, cast};
use mci_query::internal::{SCALE_VERSION, calibrate, first_file};
use mci_query::{Filter, Index, Method, Metric, Plan, Search};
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
    let check = |matches: i64, search: Search, plan: Plan| {
        let filter = index.prepare(&Filter::parse(&format!("id < {matches}")).unwrap()).unwrap();
        let search = search.filter(filter);
        let mut recall = 0.0;
        for query in &queries {
            let hits = index.search(query, &search).unwrap();
            assert_eq!(hits.report().plan, plan, "{matches} matches");
            recall += model.recall(&hits, query, 10, |id| id < matches) / queries.len() as f64;
        }
        assert!(recall >= 0.98, "{plan}: {recall}");
    };
    for (matches, plan) in [(60_000, Plan::Cliques), (3000, Plan::Cells), (100, Plan::Exact)] {
        check(matches, Search::new(10), plan);
    }
    // No walk was measured for so few matches.
    check(100, Search::new(10).plan(Plan::Cliques), Plan::Cells);
}

#[test]
fn each_method_runs_when_it_is_asked_for_unless_the_file_lacks_what_it_reads() {
    let ran = |name: &str, method| {
        let index = Index::from_bytes(golden_bytes(name)).unwrap();
        let id = index.list(None, None).unwrap().next().unwrap().id();
        index.search_like(id, &Search::new(3).method(method)).unwrap().report().method
    };
    for &method in Method::ALL {
        let name = if method == Method::Sketches { "sketched" } else { "blocks" };
        assert_eq!(ran(name, method), method);
        assert_eq!(method.to_string().parse::<Method>().unwrap(), method);
    }
    assert_eq!(ran("lean", Method::BlockWalk), Method::LeanWalk);
    assert_eq!(ran("tuned", Method::BlockWalk).plan(), Plan::Cells);
    assert_ne!(ran("blocks", Method::Sketches), Method::Sketches);
}

#[test]
fn measuring_a_golden_file_again_gives_the_tuning_that_it_holds() {
    let index = Index::from_bytes(golden_bytes("reduced")).unwrap();
    let stored: &[WorkRecord] = cast(first_file(&index).section(Kind::WorkTuning));
    assert_eq!(first_file(&index).param(Kind::WorkTuning), SCALE_VERSION);
    let measured = calibrate(&index, 0);
    for old in stored.iter().filter(|old| old.share.get() == 1.0) {
        let is_like = |new: &&WorkRecord| (new.measured, new.share) == (old.measured, old.share);
        let new = measured.iter().find(is_like).unwrap();
        let mut counts = old.counts.iter().zip(new.counts);
        let agrees = counts.all(|(old, new)| (old.get() - new.get()).abs() <= 0.03 * old.get());
        assert!(old.effort == new.effort && agrees, "{old:?} is now {new:?}");
    }
    assert!(stored.iter().any(|record| record.measured.get() == Measured::Walk as u32));
}

#[test]
fn the_efforts_of_scans_mean_what_they_did_under_the_first_scale() {
    for name in ["typed", "lean", "sketched"] {
        let index = Index::from_bytes(golden_bytes(name)).unwrap();
        let measured = calibrate(&index, 0);
        let efforts = |wanted: Measured| -> Vec<f32> {
            let own = measured.iter().filter(|record| record.measured.get() == wanted as u32);
            own.map(|record| record.effort.get()).collect()
        };
        let stored: &[TuningRecord] = cast(first_file(&index).section(Kind::Tuning));
        let cells: Vec<_> = stored.iter().map(|record| record.cells_effort.get()).collect();
        let far: Vec<_> = stored.iter().map(|record| record.far_effort.get()).collect();
        let sketches: &[EffortRecord] = cast(first_file(&index).section(Kind::SketchTuning));
        let sketches: Vec<_> = sketches.iter().map(|record| record.effort.get()).collect();
        assert_eq!(cells.len(), 3);
        assert_eq!(
            [Measured::Cells, Measured::FarCells, Measured::Sketches].map(efforts),
            [cells, far, sketches]
        );
    }
}

#[test]
fn tuning_of_an_unknown_version_is_not_read() {
    let effort = |name: &str, is_later: bool| {
        let mut bytes = golden_bytes(name);
        repair_checksums(&mut bytes, |_, table| {
            for entry in table {
                if is_later && Kind::TUNING.iter().any(|&kind| entry.kind == kind as u16) {
                    entry.param = (SCALE_VERSION + 1).into();
                }
            }
        });
        let index = Index::from_bytes(bytes).unwrap();
        let searches = [Method::Cells, Method::BlockWalk].map(|own| Search::new(10).method(own));
        searches.map(|search| index.search_like(0, &search).unwrap().report().effort)
    };
    for name in ["blocks", "reduced"] {
        let untuned = [109, 105];
        assert!(effort(name, false).into_iter().zip(untuned).all(|(a, b)| a != b), "{name}");
        assert_eq!(effort(name, true), untuned, "{name}");
    }
}
