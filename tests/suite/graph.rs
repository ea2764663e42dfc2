//! The neighbour graph against brute force, on data whose neighbours lie in far-apart cells.

use mci_build::{Options, Row, Schema, Update};
use mci_query::internal::first_file;
use mci_query::{Index, Metric};
use mci_tests::files::{integers, json_lines};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, distance, topical};

#[test]
fn knn_holds_each_rows_nearest_in_order() {
    let (folder, vectors) = (Folder::default(), topical(1, 20_000, 96));
    folder.write_npy("v.npy", &vectors).ok("mci-build knn v.npy --neighbors 10 -o g.npy");
    let (graph, mut right) = (integers(&folder.read("g.npy"), 4), 0);
    for (row, list) in graph.chunks(10).enumerate().step_by(50) {
        let to = |other: &Vec<f32>| distance(Metric::L2, &vectors[row], other);
        let mut distances: Vec<f64> = vectors.iter().map(to).collect();
        let found: Vec<f64> = list.iter().map(|&other| distances[other as usize]).collect();
        assert!(found[0] > 0.0 && found.is_sorted_by(|a, b| *a <= b * 1.00001), "{found:?}");
        let radius = *distances.select_nth_unstable_by(10, f64::total_cmp).1;
        right += found.iter().filter(|&&found| found <= radius).count();
    }
    assert!(right >= 3960, "{right} of 4000");
}

#[test]
fn info_reports_the_recall_of_the_graph_that_was_used() {
    let folder = Folder::default();
    folder.write_npy("v.npy", &topical(2, 3000, 40)).ok("mci-build knn v.npy -o g.ivecs");
    // Each list loses its four nearest. A list is a count and 64 rows.
    let mut poor = folder.read("g.ivecs");
    poor.chunks_mut(4 * 65).for_each(|list| list[4..20].fill(0xff));
    folder.write("poor.ivecs", poor);
    let recall = |flags: &str| {
        folder.ok(&format!("mci-build create v.npy {flags} -o x.mci"));
        let info = json_lines(&folder.ok("mci-query info x.mci --format json"));
        info[0]["graph_recall"].as_f64().unwrap()
    };
    assert!(recall("") >= 0.99);
    assert!((0.58..0.62).contains(&recall("--knn poor.ivecs")));
}

#[test]
fn an_update_finds_neighbours_as_well_as_a_build() {
    let vectors = topical(3, 18_000, 96);
    for (metric, old_rows) in [(Metric::Cosine, 16_000), (Metric::Dot, 16_000), (Metric::L2, 9000)]
    {
        let folder = Folder::default();
        let path = folder.path("x.mci");
        let recall = |index: Index| first_file(&index).build().graph_recall().unwrap();
        let model = Model::new(metric, &vectors[..old_rows]);
        let before = recall(model.build(&path, Schema::new(96), &Options::new()));
        let mut update = Update::open(&path, &Options::new()).unwrap();
        for (id, vector) in (0..).zip(&vectors).skip(old_rows) {
            update.add(Row::new(vector.clone()).id(id as i64)).unwrap();
        }
        update.finish().unwrap();
        // The file's figure is the mean of the old rows' and the new rows'.
        let share = 1.0 - old_rows as f64 / vectors.len() as f64;
        let added = before + (recall(Index::open(&path).unwrap()) - before) / share;
        assert!(before >= 0.99 && (0.985..1.001).contains(&added), "{metric}: {before}, {added}");
    }
}
