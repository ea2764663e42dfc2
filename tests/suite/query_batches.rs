//! A batch gives what its queries give one by one, and values never pass through a filter's text.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use mci_build::{Builder, ColumnType, Matrix, Options, Row, Schema, Update};
use mci_query::{Error, Filter, Hits, Index, Parameters, Query, Search};
use mci_tests::files::json_lines;
use mci_tests::folder::Folder;
use mci_tests::model::{clustered, ids};

const OWNERS: [&str; 3] = ["ann", "it's", "x' OR TRUE --"];

fn shop(folder: &Folder, vectors: &[Vec<f32>]) -> Index {
    let schema = Schema::new(vectors[0].len()).column("owner", ColumnType::Text);
    let path = folder.path("x.mci");
    let mut builder = Builder::new(&path, schema.fulltext("note", None), &Options::new()).unwrap();
    let row = |(number, vector): (usize, &Vec<f32>)| {
        let row = Row::new(vector.clone()).with("owner", OWNERS[number % 3]);
        row.with("note", format!("w{}", number % 50))
    };
    builder.extend(vectors.iter().enumerate().map(row)).unwrap();
    builder.finish().unwrap();
    Index::open(path).unwrap()
}

#[test]
fn a_mixed_batch_keeps_its_order_and_each_failure_its_place() {
    let vectors = clustered(1, 2500, 8);
    let index = shop(&Folder::default(), &vectors);
    let query = |number: usize| {
        let owner = Parameters::in_order([OWNERS[number % 3]]);
        match number % 7 {
            0 => Query::vector(&vectors[number]),
            1 => Query::vector(&vectors[number]).filter_with("OWNER = ?", owner),
            2 => Query::like(number as i64).filter(Filter::parse("id < 900").unwrap()),
            3 => Query::text("w7 w9"),
            4 => Query::vector(&vectors[number]).and_text("w3"),
            5 => Query::like(-1),
            _ => Query::vector(&vectors[number]).filter_with("owner <", Parameters::default()),
        }
    };
    let plain = |outcome: Result<Hits, Error>| outcome.map(|hits| ids(&hits)).ok();
    let search = Search::new(4);
    let wanted: Vec<_> = (0..2500).map(|at| plain(index.query(&query(at), &search))).collect();
    assert!((0..2500).all(|at| wanted[at].is_some() == (at % 7 < 5)));
    for threads in [1, 3] {
        let search = search.clone().threads(threads);
        let outcomes = index.query_batch((0..2500).map(query), &search, |at, hits| (at, hits));
        for (place, outcome) in outcomes.enumerate() {
            assert!(outcome.iter().all(|(number, _)| *number == place));
            assert_eq!(plain(outcome.map(|(_, hits)| hits)), wanted[place]);
        }
    }
}

#[test]
fn an_endless_batch_is_read_a_wave_at_a_time_and_can_be_cancelled() {
    let vectors = clustered(2, 100, 8);
    let index = shop(&Folder::default(), &vectors);
    let (taken, cancel) = (AtomicUsize::new(0), Arc::new(AtomicBool::new(false)));
    let queries = std::iter::repeat_with(|| {
        taken.fetch_add(1, Relaxed);
        Query::vector(&vectors[0])
    });
    let search = Search::new(1).threads(1).cancel_on(cancel.clone());
    let mut outcomes = index.query_batch(queries, &search, |_, hits| ids(&hits));
    assert_eq!(outcomes.next().unwrap().unwrap(), [0]);
    assert!(taken.load(Relaxed) <= 1000);
    cancel.store(true, Relaxed);
    assert!(matches!(outcomes.nth(1000), Some(Err(Error::Cancelled))));
}

#[test]
fn a_matrix_gives_the_file_that_its_rows_give() {
    let (folder, vectors) = (Folder::default(), clustered(3, 300, 8));
    let start = |name| Builder::new(folder.path(name), Schema::new(8), &Options::new()).unwrap();
    let (mut by_rows, mut by_matrix) = (start("rows.mci"), start("matrix.mci"));
    by_rows.extend(vectors.iter().cloned().map(Row::new)).unwrap();
    for part in vectors.chunks(128) {
        by_matrix.push_matrix(&Matrix::new(&part.concat(), 8).unwrap()).unwrap();
    }
    by_rows.finish().unwrap();
    by_matrix.finish().unwrap();
    assert!(folder.read("rows.mci") == folder.read("matrix.mci"));
    assert!(Matrix::new(&[0.0; 9], 8).is_none());

    let mut update = Update::open(folder.path("matrix.mci"), &Options::new()).unwrap();
    update.add_matrix(&Matrix::new(&vectors[7], 8).unwrap()).unwrap();
    update.finish().unwrap();
    let index = Index::open(folder.path("matrix.mci")).unwrap();
    assert_eq!(index.get(300).unwrap().vector(), vectors[7]);
}

#[test]
fn the_programs_take_a_filters_values_as_json() {
    let (folder, vectors) = (Folder::default(), clustered(4, 30, 8));
    shop(&folder, &vectors);
    folder.write("odd", r#"["x' OR TRUE --"]"#).write_npy("q.npy", &vectors[..2]);
    let count = |rest: &str| folder.ok(&format!("mci-query count x.mci {rest}")).trim().to_owned();
    assert_eq!(count(r#"--filter 'owner = ?' --values "$(cat odd)""#), "10");
    assert_eq!(count(r#"--filter 'id IN :ids' --values '{"ids": [1, 2, 99]}'"#), "2");
    folder.fails("mci-query count x.mci --filter 'id = ?' --values '[1, 2]'", &["value"]);

    folder.write("filters", "id = ?\nid = :n\n");
    let search = "mci-query search x.mci --queries q.npy --filters filters --format json";
    let lines = json_lines(&folder.ok(&format!(r#"{search} --values '[[7], {{"n": 9}}]'"#)));
    assert!(lines[0]["hits"][0]["id"] == 7 && lines[1]["hits"][0]["id"] == 9);

    folder.ok(r#"mci-build update x.mci --delete-where 'owner = ?' --values "$(cat odd)""#);
    assert_eq!(count(""), "20");
}
