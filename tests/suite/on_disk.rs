//! Searches of a file that is not in memory.

use mci_build::{Options, Schema};
use mci_format::internal::Kind;
use mci_query::internal::{assume_on_disk, entry_blocks, first_file};
use mci_query::{Filter, Index, Method, Metric, Plan, Search};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, ids, topical};

const DIM: usize = 96;

/// A model, the bytes of its file, and queries.
fn fixture(metric: Metric, mut vectors: Vec<Vec<f32>>) -> (Model, Vec<u8>, Vec<Vec<f32>>) {
    let queries = vectors.drain(..60).collect();
    let folder = Folder::default();
    let model = Model::new(metric, &vectors);
    model.build(&folder.path("x.mci"), Schema::new(DIM), &Options::new());
    (model, folder.read("x.mci"), queries)
}

/// Bytes in memory are never sampled, so this lasts.
fn on_disk(bytes: Vec<u8>) -> Index {
    let index = Index::from_bytes(bytes).unwrap();
    assume_on_disk(&index);
    index
}

#[test]
fn every_method_finds_about_as_much_as_it_does_in_memory() {
    for metric in [Metric::L2, Metric::Dot] {
        let (model, bytes, queries) = fixture(metric, topical(1, 6000, DIM));
        let indexes = [Index::from_bytes(bytes.clone()).unwrap(), on_disk(bytes)];
        let plans = PLANS.map(|plan| (Search::new(10).plan(plan), plan.to_string()));
        let methods = [Method::LeanWalk, Method::Sketches, Method::Cells, Method::AllMatches];
        let methods = methods.map(|own| (Search::new(10).method(own), own.to_string()));
        for (search, name) in plans.into_iter().chain(methods) {
            for limit in [100, 30, 3] {
                let filter = Filter::parse(&format!("bucket < {limit}")).unwrap();
                let search = search.clone().filter(filter);
                let [in_memory, from_disk] = indexes.each_ref().map(|index| {
                    let recall = |query: &Vec<f32>| {
                        let hits = index.search(query, &search).unwrap();
                        model.recall(&hits, query, 10, |id| id % 100 < limit)
                    };
                    queries.iter().map(recall).sum::<f64>() / queries.len() as f64
                });
                let least = if name == "exact" { 1.0 } else { (in_memory - 0.015).max(0.95) };
                assert!(from_disk >= least, "{metric} {name} {limit}: {from_disk}, {in_memory}");
            }
        }
    }
}

#[test]
fn a_search_reads_few_vectors_and_nothing_that_is_only_for_speed() {
    let (model, mut bytes, queries) = fixture(Metric::L2, topical(2, 8000, DIM));
    let whole = Index::from_bytes(bytes.clone()).unwrap();
    let file = first_file(&whole);
    bytes[file.range(Kind::ByteCodes)].fill(0);
    bytes[file.range(Kind::MemberBlocks).start..entry_blocks(file).start].fill(0);
    let index = on_disk(bytes);
    for (plan, limit) in
        [(Plan::Cliques, 100), (Plan::Auto, 100), (Plan::Auto, 10), (Plan::Auto, 2)]
    {
        let filter = Filter::parse(&format!("bucket < {limit}")).unwrap();
        let search = Search::new(10).plan(plan).filter(filter);
        let mut recall = 0.0;
        let mut distances = 0;
        for query in &queries {
            let hits = index.search(query, &search).unwrap();
            recall += model.recall(&hits, query, 10, |id| id % 100 < limit) / queries.len() as f64;
            distances += hits.report().distances as usize;
        }
        assert!(recall >= 0.98 && distances < 100 * queries.len(), "{recall}, {distances}");
    }
}

#[test]
fn rows_that_estimates_cannot_tell_apart_and_rows_left_out_are_handled() {
    let mut vectors = topical(3, 2000, DIM);
    let original = vectors[100].clone();
    vectors.extend(std::iter::repeat_n(original.clone(), 12_000));
    let (model, bytes, _) = fixture(Metric::L2, vectors);
    let index = on_disk(bytes);
    for plan in [Plan::Cells, Plan::Cliques] {
        let search = Search::new(10).plan(plan);
        assert_eq!(
            model.recall(&index.search(&original, &search).unwrap(), &original, 10, |_| true),
            1.0
        );
        let like = ids(&index.search_like(7, &search).unwrap());
        assert!(like.len() == 10 && !like.contains(&7));
        assert_eq!(index.search(&original, &Search::new(9000).plan(plan)).unwrap().len(), 9000);
    }
}

#[test]
fn several_files_share_their_threshold() {
    let vectors = topical(4, 6060, DIM);
    let whole = Model::new(Metric::L2, &vectors[..6000]);
    let folder = Folder::default();
    let paths = [0, 1, 2].map(|part| {
        let mut model = Model::new(Metric::L2, &vectors[..6000]);
        model.rows.retain(|id, _| id / 2000 == part);
        model.build(&folder.path(&part.to_string()), Schema::new(DIM), &Options::new());
        folder.path(&part.to_string())
    });
    for plan in [Plan::Cells, Plan::Cliques] {
        let index = Index::open_all(&paths).unwrap();
        let recall = |query: &Vec<f32>| {
            assume_on_disk(&index);
            let hits = index.search(query, &Search::new(10).plan(plan)).unwrap();
            assert!(hits.report().is_on_disk);
            whole.recall(&hits, query, 10, |_| true)
        };
        assert!(vectors[6000..].iter().map(recall).sum::<f64>() / 60.0 >= 0.98, "{plan}");
    }
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs a disk behind the target folder"]
fn a_cold_file_is_noticed_and_loaded_and_one_in_memory_is_not_taken_for_cold() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let path = folder.path().join("x.mci");
    let vectors = topical(5, 8000, 1024);
    drop(Model::new(Metric::L2, &vectors).build(&path, Schema::new(1024), &Options::new()));
    let open_cold = || {
        let line = format!("dd if='{}' iflag=nocache count=0", path.display());
        Folder::default().ok(&line);
        Index::open(&path).unwrap()
    };
    let other = Index::from_bytes(mci_tests::files::golden_bytes("example")).unwrap();
    // For each search, whether it went by the disk. Another index is searched in turns.
    let places = |index: Index, search: &Search| -> Vec<bool> {
        let place = |query: &Vec<f32>| {
            other.search(&[0.0; 2], search).unwrap();
            index.search(query, search).unwrap().report().is_on_disk
        };
        vectors[..600].iter().map(place).collect()
    };
    let patient = Search::new(10);
    assert!(!places(Index::open(&path).unwrap(), &patient).contains(&true));

    let unwarmed = places(open_cold(), &patient);
    assert!(!unwarmed[0] && unwarmed.contains(&true) && !unwarmed[599]);

    for search in [patient.clone(), patient.timeout(std::time::Duration::from_millis(20))] {
        let index = open_cold();
        index.warm();
        let warmed = places(index, &search);
        assert!(warmed[0] && !warmed[599]);
    }
}
