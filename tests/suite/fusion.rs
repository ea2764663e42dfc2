//! Hybrid search, against the fusion of two whole rankings.

use std::collections::HashMap;

use fastrand::Rng;
use mci_build::{Builder, Options, Row, Schema};
use mci_query::{ColumnType, Hit, Hits, Index, Plan, Search};
use mci_tests::folder::Folder;
use mci_tests::model::ids;
use mci_tests::passages::{Passage, conditions, words};

use crate::queries::COSINE;

/// Keys with their distances or scores, the best first.
type Ranking = Vec<(i64, f64)>;

/// The fused score of each key, as the manual defines it.
fn fused(rankings: &[Ranking; 2], weight: f64) -> HashMap<i64, f64> {
    let mut shares: HashMap<i64, (f64, f64)> = HashMap::new();
    for (ranking, weight) in rankings.iter().zip([1.0, weight]) {
        let mut rank = 0;
        for (at, &(key, merit)) in ranking.iter().enumerate() {
            if at == 0 || (merit - ranking[at - 1].1).abs() > 1e-12 {
                rank = at + 1;
            }
            let share = weight / (60 + rank) as f64;
            let (sum, greatest) = shares.entry(key).or_default();
            *sum += if rank <= 100 { share } else { 0.0 };
            *greatest = greatest.max(share);
        }
    }
    shares.into_iter().map(|(key, (sum, greatest))| (key, sum.max(greatest))).collect()
}

/// The same in order. Ties go by the first ranking.
fn in_order(rankings: &[Ranking; 2], weight: f64) -> Vec<(i64, f32)> {
    let scores = fused(rankings, weight);
    let mut keys: Vec<i64> = rankings[0].iter().map(|own| own.0).collect();
    keys.sort_by(|a, b| scores[b].total_cmp(&scores[a]));
    keys.into_iter().map(|key| (key, scores[&key] as f32)).collect()
}

fn scored(hits: &Hits) -> Vec<(i64, f32)> {
    ids(hits).into_iter().zip(hits.iter().flat_map(Hit::score)).collect()
}

/// The best passage for each value of `key`.
fn ranking_by(key: fn(&Passage) -> i64, passages: &[(&Passage, f64)]) -> Ranking {
    let mut seen = std::collections::HashSet::new();
    passages
        .iter()
        .map(|(own, merit)| (key(own), *merit))
        .filter(|own| seen.insert(own.0))
        .collect()
}

#[test]
fn a_hybrid_search_fuses_the_two_rankings() {
    let mut random = Rng::with_seed(2);
    for (query, weight) in COSINE.queries(9).zip([1.0, 0.25, 3.0].repeat(3)) {
        let text = words(&mut random, 3);
        for (filter, admits) in conditions() {
            let by_distance = COSINE.passages.by_distance(&query, admits);
            let by_score = COSINE.passages.by_score(&text, admits);
            let rankings = [&by_distance, &by_score].map(|own| ranking_by(|own| own.id, own));
            let radius = (by_distance[14].1 + by_distance[15].1) as f32 / 2.0;
            let is_near = |own: &(i64, f64)| rankings[0][..15].iter().any(|near| near.0 == own.0);
            let near = rankings.clone().map(|own| own.into_iter().filter(is_near).collect());
            let docs =
                [&by_distance, &by_score].map(|own| ranking_by(|own| own.doc.unwrap_or(-1), own));
            let by_doc = fused(&docs, weight);
            for index in &COSINE.indexes {
                let ask = |search: Search| {
                    let search =
                        search.plan(Plan::Exact).filter(filter.clone()).text_weight(weight as f32);
                    index.search_hybrid(&query, &text, &search).unwrap()
                };
                let hits = ask(Search::new(10).offset(2));
                assert_eq!(scored(&hits), in_order(&rankings, weight)[2..12]);
                for (hit, id) in hits.iter().zip(ids(&hits)) {
                    let (_, right) = by_distance.iter().find(|own| own.0.id == id).unwrap();
                    assert!((f64::from(hit.distance()) - right).abs() < 1e-5);
                }
                assert_eq!(scored(&ask(Search::within(radius))), in_order(&near, weight));

                let hits = ask(Search::new(3).group_by("doc", 2));
                let of_doc = |hit: &Hit| by_doc[&hit.get("doc").unwrap().as_i64().unwrap_or(-1)];
                let has_its_score = |hit: &Hit| hit.score() == Some(of_doc(hit) as f32);
                assert!(hits.len() == 6 && hits.iter().all(has_its_score));
                assert!(by_doc.values().filter(|&&score| score > of_doc(&hits[5])).count() <= 2);
            }
        }
    }
}

/// Row `i` lies at `place(i)`, has the id `id(i)`, and has "shirt" `repeats(i)` times in four words.
fn shirts(
    rows: i64,
    id: impl Fn(i64) -> i64,
    place: fn(i64) -> f32,
    repeats: fn(i64) -> usize,
) -> Index {
    let folder = Folder::default();
    let schema = Schema::new(1).ids("id", ColumnType::Int).column("row", ColumnType::Int);
    let mut builder =
        Builder::new(folder.path("x.mci"), schema.fulltext("title", None), &Options::new())
            .unwrap();
    let title = |i| "shirt ".repeat(repeats(i)) + &"red ".repeat(4 - repeats(i));
    let row = |i| Row::new([place(i)]).id(id(i)).with("row", i).with("title", title(i));
    builder.extend((0..rows).map(row)).unwrap();
    builder.finish().unwrap();
    Index::open(folder.path("x.mci")).unwrap()
}

fn page(index: &Index, search: Search) -> Vec<(i64, f32)> {
    let hits = index.search_hybrid(&[0.0], "shirt", &search.plan(Plan::Exact)).unwrap();
    let row = |hit: &Hit| (hit.get("row").unwrap().as_i64().unwrap(), hit.score().unwrap());
    hits.iter().map(row).collect()
}

#[test]
fn rows_that_tie_share_a_rank_whatever_their_ids() {
    for id in [|i| i, |i| 2000 - i] {
        let all_alike = shirts(2000, id, |i| i as f32, |_| 1);
        let rows = |index| Vec::from_iter(page(index, Search::new(4)).into_iter().map(|own| own.0));
        assert_eq!(rows(&all_alike), [0, 1, 2, 3]);
        // Only far rows have the word, and the nearest of those win its ties.
        let far = shirts(2000, id, |i| i as f32, |i| usize::from(i >= 500));
        assert_eq!(rows(&far), [0, 500, 501, 502]);
        let in_one_place = shirts(2000, id, |_| 1.0, |i| usize::from(i == 1000));
        assert_eq!(page(&in_one_place, Search::new(1)), [(1000, (2.0 / 61.0_f64) as f32)]);
    }
}

#[test]
fn pages_neither_repeat_nor_skip_a_hit() {
    let place = |i| (i * 37 % 601 / 2) as f32;
    let repeats = |i| [4, 3, 3, 2, 2, 2, 1, 1, 1, 1, 0, 0, 0][i as usize % 13];
    let index = shirts(600, |i| i, place, repeats);
    let mut by_distance: Ranking = (0..600).map(|i| (i, place(i).into())).collect();
    let mut by_score: Ranking = (0..600).map(|i| (i, -(repeats(i) as f64))).collect();
    by_score.retain(|own| own.1 < 0.0);
    by_distance.sort_by(|a, b| a.1.total_cmp(&b.1));
    by_score.sort_by(|a, b| a.1.total_cmp(&b.1));
    let rankings = [by_distance, by_score];
    for weight in [0.3, 1.0, 4.0] {
        let at = |offset| page(&index, Search::new(25).offset(offset).text_weight(weight));
        let pages: Vec<_> = (0..600).step_by(25).flat_map(at).collect();
        assert_eq!(pages, in_order(&rankings, weight.into()));
    }
}
