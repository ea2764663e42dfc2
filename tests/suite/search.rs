//! Every plan against brute force.

use mci_build::{ElementType, Options, Preset, Schema};
use mci_query::{Filter, Index, Metric, Plan, Search};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, clustered};

/// Holds `exact` to the truth, and the other plans to a recall of 0.98 at their default effort.
#[track_caller]
pub fn check_plans(model: &Model, index: &Index, queries: &[Vec<f32>], case: &str) {
    for limit in [100, 30, 3] {
        let lazy = Filter::parse(&format!("bucket < {limit}")).unwrap();
        let filters = [index.prepare(&lazy).unwrap(), lazy];
        for plan in PLANS {
            let recall = |(number, query): (usize, &Vec<f32>)| {
                let search = Search::new(10).plan(plan).filter(filters[number % 2].clone());
                model.recall(&index.search(query, &search).unwrap(), query, 10, |id| {
                    id % 100 < limit
                })
            };
            let mean = queries.iter().enumerate().map(recall).sum::<f64>() / queries.len() as f64;
            let least = if plan == Plan::Exact { 1.0 } else { 0.98 };
            assert!(mean >= least, "{case}, {plan}, bucket < {limit}: recall {mean}");
        }
    }
}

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
            let index = model.build(
                &folder.path("x.mci"),
                Schema::new(dim).element_type(element),
                &Options::new(),
            );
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
