//! Radius, offset, groups, pairs, lists and facets against brute force, on every kind of index.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use mci_build::{Options, Schema, Store};
use mci_query::internal::assume_on_disk;
use mci_query::{Error, Filter, Id, Index, Metric, Pairing, Plan, Search, Value};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, clustered, distance, ids};
use mci_tests::passages::{Passages, conditions, grouped};

pub struct Fixture {
    pub passages: Passages,
    pub indexes: [Index; 3],
}

/// The files are mapped, so they outlive their folder.
pub static COSINE: LazyLock<Fixture> = LazyLock::new(|| Fixture::new(Metric::Cosine, 6000));

impl Fixture {
    fn new(metric: Metric, rows: usize) -> Self {
        let passages = Passages::new(metric, rows);
        Self { indexes: passages.indexes(&Folder::default()), passages }
    }

    /// Each lies between two rows.
    pub fn queries(&self, count: usize) -> impl Iterator<Item = Vec<f32>> {
        let between = |two: &[mci_tests::passages::Passage]| {
            two[0].vector.iter().zip(&two[1].vector).map(|(a, b)| 0.7 * a + 0.3 * b).collect()
        };
        self.passages.all.chunks(2).take(count).map(between)
    }
}

/// The right ids that each plan has found, and how many there were.
#[derive(Default)]
struct Recalls(BTreeMap<String, [usize; 2]>);

impl Recalls {
    #[track_caller]
    fn add(&mut self, case: &str, plan: Plan, found: &[i64], right: &[i64]) {
        if plan == Plan::Exact {
            assert_eq!(found, right, "{case}");
        }
        let counts = self.0.entry(format!("{case}, {plan}")).or_default();
        counts[0] += right.iter().filter(|id| found.contains(id)).count();
        counts[1] += right.len();
    }

    #[track_caller]
    fn check(self) {
        for (case, [found, right]) in self.0 {
            assert!(right > 0 && found as f64 >= 0.98 * right as f64, "{case}: {found} of {right}");
        }
    }
}

#[test]
fn a_radius_gives_every_row_within_it_under_each_metric() {
    let others = [Metric::L2, Metric::Dot].map(|metric| Fixture::new(metric, 2500));
    for fixture in [&*COSINE, &others[0], &others[1]] {
        let mut recalls = Recalls::default();
        for (number, query) in fixture.queries(24).enumerate() {
            for (filter, admits) in conditions() {
                let truth = fixture.passages.by_distance(&query, admits);
                let count = [1, 7, 10, 33, 250, 0][number % 6].min(truth.len() - 1);
                let radius =
                    (truth[count].1 + count.checked_sub(1).map_or(0.0, |last| truth[last].1)) / 2.0;
                let right: Vec<_> =
                    truth.iter().take_while(|own| own.1 <= radius).map(|own| own.0.id).collect();
                for (index, plan) in
                    fixture.indexes.iter().flat_map(|own| PLANS.map(|plan| (own, plan)))
                {
                    let ask = |search: Search| {
                        index.search(&query, &search.plan(plan).filter(filter.clone())).unwrap()
                    };
                    let hits = ask(Search::within(radius as f32));
                    assert!(hits.iter().all(|hit| hit.distance() <= radius as f32));
                    let case = format!("{}, {filter:?}", index.metric());
                    recalls.add(&case, plan, &ids(&hits), &right);
                    let few = ask(Search::new(20).radius(radius as f32));
                    recalls.add(&case, plan, &ids(&few), &right[..right.len().min(20)]);
                }
            }
        }
        recalls.check();
    }
}

#[test]
fn a_radius_takes_in_a_reported_distance_and_copies_of_the_query() {
    let mut recalls = Recalls::default();
    for index in &COSINE.indexes {
        for (passage, query) in COSINE.passages.all.iter().zip(COSINE.queries(100)) {
            let three = index.search(&query, &Search::new(3).plan(Plan::Exact)).unwrap();
            // It differs from the row by less than its 8-bit code can show.
            let almost: Vec<_> =
                passage.vector.iter().zip(&query).map(|(own, other)| own + 2e-3 * other).collect();
            for plan in [Plan::Auto, Plan::Exact, Plan::Cells, Plan::Cliques] {
                let within = |query, radius| {
                    ids(&index.search(query, &Search::within(radius).plan(plan)).unwrap())
                };
                recalls.add("edge", plan, &within(&query, three[2].distance()), &ids(&three));
                recalls.add("copy", plan, &within(&passage.vector, 0.0), &[passage.id]);
                recalls.add("almost", plan, &within(&almost, 5e-6), &[passage.id]);
            }
        }
    }
    recalls.check();
}

#[test]
fn an_offset_skips_hits_and_may_pass_them_all() {
    let query = COSINE.queries(1).next().unwrap();
    let [_, _, (filter, admits)] = conditions();
    let truth: Vec<_> =
        COSINE.passages.by_distance(&query, admits).iter().map(|own| own.0.id).collect();
    for index in &COSINE.indexes {
        let page = |offset| {
            ids(&index
                .search(&query, &Search::new(7).offset(offset).filter(filter.clone()))
                .unwrap())
        };
        assert_eq!((0..truth.len() + 14).step_by(7).flat_map(page).collect::<Vec<_>>(), truth);
    }
}

#[test]
fn groups_are_the_nearest_values_with_their_nearest_rows() {
    let mut recalls = Recalls::default();
    // The last has fewer groups than are asked for, and one that holds most rows.
    let cases = [("doc", 10, 1, 0), ("doc", 1, 30, 0), ("doc", 5, 3, 4), ("shelf", 10, 2, 0)];
    for query in COSINE.queries(25) {
        for (filter, admits) in conditions() {
            let truth = COSINE.passages.by_distance(&query, admits);
            for (column, k, per_group, offset) in cases {
                let right =
                    grouped(&truth, column, per_group).into_iter().skip(offset).take(k).flatten();
                let right: Vec<_> = right.collect();
                let search = Search::new(k)
                    .group_by(column, per_group)
                    .offset(offset)
                    .filter(filter.clone());
                for (index, plan) in
                    COSINE.indexes.iter().flat_map(|own| PLANS.map(|plan| (own, plan)))
                {
                    let hits = index.search(&query, &search.clone().plan(plan)).unwrap();
                    assert_eq!(hits.is_empty(), right.is_empty());
                    if !right.is_empty() {
                        recalls.add(
                            &format!("{column} {k} {per_group}"),
                            plan,
                            &ids(&hits),
                            &right,
                        );
                    }
                }
            }
        }
    }
    recalls.check();
}

#[test]
fn groups_keep_to_a_radius_and_to_a_file_on_disk() {
    let on_disk = &Fixture::new(Metric::L2, 3000);
    let mut recalls = Recalls::default();
    for query in on_disk.queries(20) {
        let truth = on_disk.passages.by_distance(&query, |_| true);
        let radius = (truth[399].1 + truth[400].1) as f32 / 2.0;
        for (index, plan) in on_disk.indexes.iter().flat_map(|own| PLANS.map(|plan| (own, plan))) {
            assume_on_disk(index);
            let ask = |search: Search| {
                ids(&index.search(&query, &search.group_by("doc", 2).plan(plan)).unwrap())
            };
            recalls.add(
                "radius",
                plan,
                &ask(Search::within(radius)),
                &grouped(&truth[..400], "doc", 2).concat(),
            );
            recalls.add(
                "ten",
                plan,
                &ask(Search::new(10)),
                &grouped(&truth, "doc", 2)[..10].concat(),
            );
        }
    }
    recalls.check();
}

#[test]
fn a_few_rows_a_group_take_one_pass() {
    let index = &COSINE.indexes[0];
    let query = COSINE.queries(1).next().unwrap();
    let work = |search: Search| {
        index.search(&query, &search.plan(Plan::Exact)).unwrap().report().distances
    };
    assert!(work(Search::new(2).group_by("doc", 1)) < index.rows() + 100);
    assert!(work(Search::new(4).group_by("shelf", 1)) > index.rows() + 100);
}

fn pair_ids(index: &Index, pairing: &Pairing) -> Vec<(i64, i64)> {
    let id = |record: &mci_query::Record| record.id().as_i64().unwrap();
    let check = |pair: mci_query::Pair| {
        let truly = distance(index.metric(), &pair.first.vector(), &pair.second.vector());
        assert!((f64::from(pair.distance) - truly).abs() < 1e-4 * (1.0 + truly.abs()));
        (id(&pair.first), id(&pair.second))
    };
    index.pairs(pairing).unwrap().into_iter().map(check).collect()
}

/// A radius that gives about so many pairs, and those pairs.
fn true_pairs(metric: Metric, rows: &[(i64, &[f32])], count: usize) -> (f32, Vec<(i64, i64)>) {
    let mut all = Vec::new();
    for (at, (id, vector)) in rows.iter().enumerate() {
        all.extend(
            rows[at + 1..].iter().map(|(other, own)| (distance(metric, vector, own), *id, *other)),
        );
    }
    all.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    // No rounding may move a pair across the radius.
    let is_clear = |&at: &usize| all[at].0 - all[at - 1].0 > 2e-6 * all[at].0.abs().max(0.5);
    let count = (count..).find(is_clear).unwrap();
    let pairs: BTreeSet<_> = all[..count].iter().map(|&(_, id, other)| (id, other)).collect();
    ((all[count].0 + all[count - 1].0) as f32 / 2.0, pairs.into_iter().collect())
}

#[track_caller]
fn check_pairs(index: &Index, pairing: Pairing, right: &[(i64, i64)]) {
    assert_eq!(pair_ids(index, &pairing.clone().plan(Plan::Exact)), right);
    let found = pair_ids(index, &pairing);
    assert!(
        found.is_sorted_by(|a, b| a < b)
            && found.iter().all(|own| right.binary_search(own).is_ok())
    );
    assert!(found.len() as f64 >= 0.98 * right.len() as f64, "{} of {}", found.len(), right.len());
}

#[test]
fn pairs_are_every_two_rows_within_the_radius_once() {
    for metric in [Metric::Cosine, Metric::L2, Metric::Dot] {
        let fixture = Fixture::new(metric, 1600);
        for ((filter, admits), count) in conditions().into_iter().zip([160, 4000, 50]) {
            let admitted = fixture.passages.all.iter().filter(|own| admits(own));
            let rows: Vec<_> = admitted.map(|own| (own.id, &own.vector[..])).collect();
            let (radius, right) = true_pairs(metric, &rows, count);
            for index in &fixture.indexes {
                check_pairs(index, Pairing::new(radius).filter(filter.clone()), &right);
            }
        }
    }
}

#[test]
fn pairs_among_more_copies_than_a_clique_holds_are_all_found() {
    let mut vectors = clustered(5, 1500, 80);
    vectors.iter_mut().flatten().for_each(|value| *value = (*value * 64.0).round() / 64.0);
    vectors.extend(vec![vectors[0].clone(); 200]);
    let rows: Vec<_> = (0..).zip(vectors.iter().map(|own| &own[..])).collect();
    let (_, right) = true_pairs(Metric::L2, &rows, 201 * 100);
    for store in [Store::Input, Store::F16] {
        let folder = Folder::default();
        let schema = Schema::new(80).store(store);
        let index =
            Model::new(Metric::L2, &vectors).build(&folder.path("x.mci"), schema, &Options::new());
        check_pairs(&index, Pairing::new(0.0), &right);
        let both_copies = Pairing::new(0.0).filter("id IN (3, 1510, 1690)".parse().unwrap());
        assert_eq!(pair_ids(&index, &both_copies), [(1510, 1690)]);
    }
}

#[test]
fn lists_and_facets_agree_with_a_plain_table() {
    for (filter, admits) in conditions() {
        let admitted = || COSINE.passages.all.iter().filter(|own| admits(own));
        for index in &COSINE.indexes {
            let mut listed: Vec<i64> = Vec::new();
            while let page =
                index.list(Some(&filter), listed.last().map(|&id| Id::from(id)).as_ref()).unwrap()
                && let page =
                    page.take(700).map(|row| row.id().as_i64().unwrap()).collect::<Vec<_>>()
                && !page.is_empty()
            {
                listed.extend(page);
            }
            assert!(listed.into_iter().eq(admitted().map(|own| own.id)));

            let mut counts = BTreeMap::new();
            admitted()
                .for_each(|own| *counts.entry((own.doc.is_none(), own.doc)).or_insert(0) += 1);
            let mut right: Vec<_> =
                counts.into_iter().map(|((_, doc), count)| (Value::from(doc), count)).collect();
            right.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
            assert_eq!(index.count_by("doc", Some(&filter)).unwrap(), right);
        }
    }
    for index in &COSINE.indexes {
        let everything = Filter::parse("TRUE").unwrap();
        assert_eq!(
            index.count_by("shelf", None).unwrap(),
            index.count_by("shelf", Some(&everything)).unwrap()
        );
        assert_eq!(index.list(None, Some(&"5997".into())).unwrap().count(), 2);
    }
}

#[test]
fn settings_that_make_no_sense_are_refused() {
    let index = &COSINE.indexes[0];
    let query = COSINE.queries(1).next().unwrap();
    let cases = [
        (Search::within(-0.5), "no distance under cosine"),
        (Search::within(f32::NAN), "the radius is NaN"),
        (Search::new(usize::MAX), "ask for at most"),
        (Search::new(3).offset(usize::MAX), "the offset"),
        (Search::new(3).group_by("doc", 0), "ask for 1 to"),
        (Search::new(3).text_weight(-1.0), "weight of the text"),
    ];
    for (search, words) in cases {
        let error = index.search(&query, &search).unwrap_err();
        assert!(matches!(error, Error::BadOption { .. }), "{error}");
        assert!(error.to_string().contains(words), "{error}");
    }
    let unknown = index.search(&query, &Search::new(3).group_by("dock", 1)).unwrap_err();
    assert!(unknown.to_string().contains("did you mean \"doc\""));
    assert!(index.list(None, Some(&"x".into())).is_err());
    assert!(index.search_text("w1", &Search::within(0.5)).is_err());
    assert!(index.search(&query, &Search::new(0).offset(3).group_by("doc", 2)).unwrap().is_empty());
}

#[test]
fn limits_hold_over_all_the_passes_of_a_query() {
    let index = &COSINE.indexes[0];
    let query = COSINE.queries(1).next().unwrap();
    for search in [Search::within(2.0), Search::new(4).group_by("shelf", 2000)] {
        let report = index.search(&query, &search.work_limit(500)).unwrap().report().clone();
        assert!(report.stopped_early && report.distances + report.estimates < 3000, "{report:?}");
    }
    let hits = index.search_text("w1 w2 w3", &Search::new(3).work_limit(1)).unwrap();
    assert!(hits.report().stopped_early && hits.len() == 3);
}

#[test]
fn both_zeros_are_one_value() {
    let folder = Folder::default();
    folder
        .write("a.csv", "id,v,x\n0,[1],0.0\n1,[2],-0.0\n2,[3],-1.5\n3,[4],0.0\n")
        .write("b.csv", "id,v,x\n4,[9],7.5\n");
    folder.ok("for f in a b; do mci-build create $f.csv --id-column id -o $f.mci; done");
    let index = Index::open_all(["a.mci", "b.mci"].map(|name| folder.path(name))).unwrap();
    assert_eq!(index.count_by("x", None).unwrap()[0], (Value::Float(0.0), 3));
    assert_eq!(ids(&index.search(&[0.0], &Search::new(2).group_by("x", 9)).unwrap()), [0, 1, 3, 2]);
}
