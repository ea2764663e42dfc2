//! Every plan against brute force.

use mci_build::{ElementType, Options, Preset, Schema};
use mci_query::{Filter, Metric, Plan, Search};
use mci_tests::files::integers;
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, check_plans, clustered, ids, schema_of};

#[test]
fn every_element_type_and_metric_agrees_with_brute_force() {
    let types = [
        (ElementType::F32, 100),
        (ElementType::F32, 9),
        (ElementType::F16, 40),
        (ElementType::U8, 130),
        (ElementType::I8, 70),
    ];
    for (element, dim) in types {
        for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
            let mut vectors = clustered(1, 3040, dim);
            for (row, vector) in vectors.iter_mut().enumerate() {
                let (length, shift) = (
                    20.0 + (row % 7) as f32 * 4.0,
                    if element == ElementType::U8 { 128.0 } else { 0.0 },
                );
                vector.iter_mut().for_each(|value| *value = (*value * length).round() + shift);
            }
            let (folder, queries) = (Folder::default(), vectors.split_off(3000));
            let model = Model::new(metric, &vectors);
            let index =
                model.build(&folder.path("x.mci"), schema_of(dim, element), &Options::new());
            check_plans(&model, &index, &queries, &format!("{element} {metric} {dim}"));
        }
    }
}

#[test]
fn the_paper_preset_agrees_with_brute_force() {
    let (folder, mut vectors) = (Folder::default(), clustered(2, 4040, 32));
    let queries = vectors.split_off(4000);
    let model = Model::new(Metric::L2, &vectors);
    let index =
        model.build(&folder.path("x.mci"), Schema::new(32), &Options::new().preset(Preset::Paper));
    check_plans(&model, &index, &queries, "paper");
}

#[test]
fn matches_far_from_the_query_are_found() {
    let (folder, mut vectors) = (Folder::default(), clustered(3, 12_100, 64));
    let queries = vectors.split_off(12_000);
    let model = Model::new(Metric::L2, &vectors);
    let index = model.build(&folder.path("x.mci"), Schema::new(64), &Options::new());
    let is_far = |id: i64| vectors[id as usize][..16].iter().sum::<f32>() > 2.5;
    let filter = index.prepare(&Filter::ids((0..12_000).filter(|&id| is_far(id)))).unwrap();
    for (plan, k) in [
        (Plan::Auto, 10),
        (Plan::Cells, 10),
        (Plan::Cliques, 10),
        (Plan::Auto, 1),
        (Plan::Auto, 50),
    ] {
        let hits = index
            .search_batch(&queries.concat(), &Search::new(k).plan(plan).filter(filter.clone()))
            .unwrap();
        let total: f64 = hits
            .iter()
            .zip(&queries)
            .map(|(hits, query)| model.recall(hits, query, k, is_far))
            .sum();
        assert!(total >= 98.0, "{plan}, k = {k}: {total}");
    }
}

#[test]
fn a_batch_gives_each_query_the_hits_that_it_gets_alone() {
    let (folder, mut vectors) = (Folder::default(), clustered(5, 13_300, 24));
    let queries = vectors.split_off(11_000);
    let model = Model::new(Metric::L2, &vectors);
    let index = model.build(&folder.path("x.mci"), Schema::new(24), &Options::new());
    let search = Search::new(3);
    let alone: Vec<_> =
        queries.iter().map(|own| ids(&index.search(own, &search).unwrap())).collect();
    let together = index.search_batch(&queries.concat(), &search).unwrap();
    assert_eq!(together.iter().map(ids).collect::<Vec<_>>(), alone);

    folder.write_npy("q.npy", &queries);
    for threads in [1, 2] {
        folder.ok(&format!(
            "mci-query search x.mci --queries q.npy -k 3 --threads {threads} -o h.npy"
        ));
        assert_eq!(integers(&folder.read("h.npy"), 8), alone.concat());
    }
    let mut filters = vec!["TRUE"; queries.len()];
    filters[700..].fill("absent = 1");
    folder.write("f.txt", filters.join("\n"));
    folder.fails("mci-query search x.mci --queries q.npy --filters f.txt", &["f.txt, line 701"]);
}

#[test]
fn more_effort_buys_recall_with_work() {
    let (folder, mut vectors) = (Folder::default(), clustered(4, 20_050, 48));
    let queries = vectors.split_off(20_000);
    let model = Model::new(Metric::L2, &vectors);
    let index = model.build(&folder.path("x.mci"), Schema::new(48), &Options::new());
    for plan in [Plan::Cells, Plan::Cliques, Plan::Paper] {
        let [low, high] = [1, 400].map(|effort| {
            let hits = index
                .search_batch(&queries.concat(), &Search::new(10).plan(plan).effort(effort))
                .unwrap();
            let recall: f64 = hits
                .iter()
                .zip(&queries)
                .map(|(hits, query)| model.recall(hits, query, 10, |_| true))
                .sum();
            (
                recall / 50.0,
                hits.iter()
                    .map(|hits| hits.report().distances + hits.report().estimates)
                    .sum::<u64>()
                    / 50,
            )
        });
        assert!(
            high.0 >= low.0.max(0.995) && low.1 < high.1 && low.1 < 4000,
            "{plan}: {low:?} {high:?}"
        );
    }
}

#[test]
fn narrow_ranges_of_a_wide_column_agree_with_brute_force() {
    let (folder, vectors) = (Folder::default(), clustered(5, 9000, 70));
    let model = Model::new(Metric::L2, &vectors);
    let index = model.build(&folder.path("x.mci"), Schema::new(70), &Options::new());
    let mut random = fastrand::Rng::with_seed(5);
    for plan in PLANS {
        let mut total = 0.0;
        for query in &vectors[..60] {
            // Some of these end at the edge of a band, and some at the last code.
            let low = random.i64(-200..9000);
            let high = low + [1, 35, 300, 1200][random.usize(..4)];
            let bucket = [5, 100][random.usize(..2)];
            let text = format!("id >= {low} AND id < {high} AND bucket < {bucket}");
            let search = Search::new(10).plan(plan).filter(Filter::parse(&text).unwrap());
            let admits = |id| (low..high).contains(&id) && id % 100 < bucket;
            total += model.recall(&index.search(query, &search).unwrap(), query, 10, admits);
            let all = Search::new(1200).plan(plan).filter(Filter::parse(&text).unwrap());
            assert_eq!(model.recall(&index.search(query, &all).unwrap(), query, 1200, admits), 1.0);
        }
        assert!(total >= 0.98 * 60.0, "{plan}: {total}");
    }
}
