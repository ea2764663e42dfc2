//! Faults that users of other indexes report, each under every plan.

use mci_build::{Builder, ColumnType, ElementType, Error, Options, Preset, Row, Schema};
use mci_query::{Filter, Index, Metric, Search};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, check_plans, clustered, schema_of};

fn built(metric: Metric, vectors: &[Vec<f32>], dim: usize) -> (Model, Index) {
    let model = Model::new(metric, vectors);
    let index = model.build(&Folder::default().path("x.mci"), Schema::new(dim), &Options::new());
    (model, index)
}

#[test]
fn few_matches_are_all_found_at_the_lowest_effort() {
    let mut vectors = clustered(1, 5000, 40);
    vectors[..12].iter_mut().flatten().for_each(|value| *value += 30.0);
    let (model, index) = built(Metric::L2, &vectors, 40);
    for (plan, matches) in
        PLANS.into_iter().flat_map(|plan| [0, 3, 12].map(|matches| (plan, matches)))
    {
        let filters = [
            Filter::parse(&format!("id < {matches}")).unwrap(),
            Filter::ids((0..matches).chain([-5, 5000, i64::MAX])),
            Filter::from_fn(move |row| row.id().as_i64().unwrap() < matches),
        ];
        for filter in filters {
            // With fewer hits than matches, they must also be the nearest of them.
            for k in [12, 10, 4] {
                let search = Search::new(k).plan(plan).effort(1).filter(filter.clone());
                let hits = index.search(&vectors[99], &search).unwrap();
                let recall = model.recall(&hits, &vectors[99], k, |id| id < matches);
                assert_eq!(recall, 1.0, "{plan}: {k} of {matches}");
            }
        }
    }
}

#[test]
fn tiny_indexes_and_large_k_give_every_row() {
    for (rows, dim) in [0, 1, 2, 17, 70].into_iter().flat_map(|rows| [1, 80].map(|dim| (rows, dim)))
    {
        for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
            let ((model, index), query) =
                (built(metric, &clustered(2, rows, dim), dim), vec![0.3; dim]);
            for (plan, k) in
                PLANS.into_iter().flat_map(|plan| [0, 100, Search::MAX_K].map(|k| (plan, k)))
            {
                let hits = index.search(&query, &Search::new(k).plan(plan)).unwrap();
                assert_eq!(model.recall(&hits, &query, k, |_| true), 1.0);
            }
        }
    }
}

#[test]
fn a_run_of_identical_vectors_traps_no_search() {
    let mut vectors = clustered(3, 5040, 70);
    let (mut queries, copy) = (vectors.split_off(5000), vectors[0].clone());
    vectors.iter_mut().step_by(4).take(1100).for_each(|vector| vector.clone_from(&copy));
    for (query, step) in queries.iter_mut().zip(0..20u8) {
        query
            .iter_mut()
            .zip(&copy)
            .for_each(|(value, copy)| *value = copy + (*value - copy) * f32::from(step) / 20.0);
    }
    let (model, index) = built(Metric::L2, &vectors, 70);
    check_plans(&model, &index, &queries, "copies");
}

#[test]
fn identical_rows_and_tiny_far_clusters_can_all_be_found() {
    let far_apart = |row: usize| {
        (0..24)
            .map(|axis| ((row / 5 * (axis + 3)) % 101 * 1000 + (row * axis) % 5) as f32)
            .collect()
    };
    for vectors in [vec![vec![2.5; 24]; 1500], (0..500).map(far_apart).collect()] {
        for preset in [Preset::Default, Preset::Paper] {
            let model = Model::new(Metric::L2, &vectors);
            let index = model.build(
                &Folder::default().path("x.mci"),
                Schema::new(24),
                &Options::new().preset(preset),
            );
            for (plan, id) in
                PLANS.into_iter().flat_map(|plan| (0..500).step_by(7).map(move |id| (plan, id)))
            {
                let (search, query) = (Search::new(1).plan(plan), &vectors[id as usize]);
                assert_eq!(
                    index.search(query, &search.clone().filter(Filter::ids([id]))).unwrap()[0].id(),
                    id.into()
                );
                if plan != mci_query::Plan::Paper {
                    assert_eq!(index.search(query, &search).unwrap()[0].distance(), 0.0, "{plan}");
                }
            }
        }
    }
}

#[test]
fn zero_vectors_are_at_cosine_distance_one() {
    let mut vectors = clustered(4, 2030, 90);
    let mut queries = vectors.split_off(2000);
    vectors.iter_mut().step_by(5).chain(&mut queries[..2]).for_each(|vector| vector.fill(0.0));
    let (model, index) = built(Metric::Cosine, &vectors, 90);
    check_plans(&model, &index, &queries, "zeros");
    let hits = index.search(&queries[0], &Search::new(3).plan(mci_query::Plan::Exact)).unwrap();
    assert!(hits.iter().zip(0..).all(|(hit, id)| hit.id() == id.into() && hit.distance() == 1.0));
}

#[test]
fn offset_scale_and_a_dominant_dimension_cost_no_recall() {
    type Change = fn(usize, usize, f32) -> f32;
    let changes: [(&str, Change); 7] = [
        ("offset", |_, _, x| x + 10_000.0),
        ("tiny", |_, _, x| x * 1e-30),
        ("huge", |_, _, x| x * 1e30),
        ("dominant", |_, axis, x| if axis == 3 { x * 1000.0 } else { x }),
        ("somewhat dominant", |_, axis, x| if axis == 3 { x * 30.0 } else { x }),
        ("outliers", |row, _, x| if row % 500 == 7 { x * 1e9 } else { x }),
        ("far clusters", |row, axis, x| x + if axis == row % 6 { 5000.0 } else { 0.0 }),
    ];
    for (case, change) in changes {
        for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
            let mut vectors = clustered(5, 2580, 72);
            for (row, vector) in vectors.iter_mut().enumerate() {
                vector.iter_mut().enumerate().for_each(|(axis, x)| *x = change(row, axis, *x));
            }
            let queries = vectors.split_off(2500);
            let (model, index) = built(metric, &vectors, 72);
            check_plans(&model, &index, &queries, &format!("{case} {metric}"));
            // From an outlier every row is equally far, but the other queries must be telling.
            let vague = queries.iter().filter(|query| model.right_answers(query, 10) > 20).count();
            assert!(vague <= 1, "{case} {metric}: {vague} queries have many right answers");
        }
    }
}

#[test]
fn a_fractional_query_is_not_rounded_for_a_byte_index() {
    let vectors: Vec<_> = (0..200u8).map(|row| vec![f32::from(row); 80]).collect();
    let (model, schema) = (Model::new(Metric::L2, &vectors), schema_of(80, ElementType::U8));
    let index = model.build(&Folder::default().path("x.mci"), schema, &Options::new());
    for (plan, query) in PLANS
        .into_iter()
        .flat_map(|plan| [[10.6; 80], [-3.0; 80], [300.0; 80]].map(|query| (plan, query)))
    {
        assert_eq!(
            model.recall(
                &index.search(&query, &Search::new(5).plan(plan)).unwrap(),
                &query,
                5,
                |_| true
            ),
            1.0
        );
    }
}

#[test]
fn a_row_or_query_that_is_not_finite_is_named() {
    let folder = Folder::default();
    let mut builder = Builder::new(folder.path("x.mci"), Schema::new(2), &Options::new()).unwrap();
    builder.push(Row::new([0.0, 1.0])).unwrap();
    for bad in [f32::NAN, f32::INFINITY] {
        assert!(matches!(builder.push(Row::new([0.0, bad])), Err(Error::BadRow { row: 1, .. })));
    }
    assert_eq!(builder.finish().unwrap().rows, 1);
    for plan in PLANS {
        let outcome = Index::open(folder.path("x.mci"))
            .unwrap()
            .search_batch(&[0.0, 0.0, 0.0, f32::NAN], &Search::new(1).plan(plan));
        assert!(matches!(outcome, Err(mci_query::Error::NotFinite { query: 1, component: 1, .. })));
    }
}

#[test]
fn a_repeated_id_names_both_rows() {
    let folder = Folder::default();
    let mut builder = Builder::new(
        folder.path("x.mci"),
        Schema::new(1).ids("sku", ColumnType::Text),
        &Options::new(),
    )
    .unwrap();
    builder
        .extend((0..900).map(|row| {
            Row::new([-row as f32]).id(format!("s{}", if row == 700 { 41 } else { row }))
        }))
        .unwrap();
    assert!(
        matches!(builder.finish(), Err(Error::DuplicateId { rows: [41, 700], id, .. }) if id == "s41".into())
    );
    assert!(folder.names().is_empty());
}

#[test]
fn vectors_of_16384_dimensions_work() {
    let vectors = clustered(6, 120, 16_384);
    let (model, index) = built(Metric::Cosine, &vectors, 16_384);
    for plan in PLANS {
        assert_eq!(
            model.recall(
                &index.search(&vectors[3], &Search::new(5).plan(plan)).unwrap(),
                &vectors[3],
                5,
                |_| true
            ),
            1.0
        );
    }
}

#[test]
fn exact_stays_exact_beyond_the_working_space() {
    let mut vectors = clustered(7, 1000, 128);
    vectors[0] = (0..128).map(|axis| if axis == 0 { 1e30 } else { -1e28 }).collect();
    for (metric, first) in [(Metric::L2, 1e18), (Metric::Dot, 1.0)] {
        let ((model, index), mut query) = (built(metric, &vectors, 128), vec![0.01; 128]);
        query[0] = first;
        let hits = index.search(&query, &Search::new(1).plan(mci_query::Plan::Exact)).unwrap();
        assert_eq!(model.recall(&hits, &query, 1, |_| true), 1.0);
    }
}

#[test]
fn groups_of_near_copies_do_not_tune_the_default_effort_down() {
    const DIM: usize = 96;
    let mut random = fastrand::Rng::with_seed(3);
    let mut around = |centre: &[f32], spread: f32| -> Vec<f32> {
        centre.iter().map(|x| x + spread * (random.f32() - 0.5)).collect()
    };
    let mut documents: Vec<_> = (0..1060).map(|_| around(&[0.0; DIM], 1.0)).collect();
    let strangers = documents.split_off(1000);
    let vectors: Vec<_> = (0..12_000).map(|row| around(&documents[row / 12], 0.1)).collect();
    let members: Vec<_> = vectors.iter().step_by(200).cloned().collect();
    let (model, index) = built(Metric::Cosine, &vectors, DIM);
    for (queries, k) in [(strangers, 10), (members, 30)] {
        let recall = |query: &Vec<f32>| {
            model.recall(&index.search(query, &Search::new(k)).unwrap(), query, k, |_| true)
        };
        let mean = queries.iter().map(recall).sum::<f64>() / queries.len() as f64;
        assert!(mean >= 0.98, "recall {mean} at k = {k}");
    }
}
