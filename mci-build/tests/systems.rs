//! What could go wrong on another processor or operating system. These tests need no shell and no C
//! compiler, so they also run under an emulator.

use std::fs;
use std::path::Path;
use std::thread;

use fastrand::Rng;
use mci_build::{Builder, Collection, ColumnType, Metric, Options, Row, Schema, Update};
use mci_query::{Filter, Id, Index, LiveIndex, Plan, Search};
use tempfile::tempdir;

const DIM: usize = 96;

/// Rows near 40 centres.
fn vectors(count: usize) -> Vec<Vec<f32>> {
    let mut random = Rng::with_seed(1);
    let centres: Vec<Vec<f32>> =
        (0..40).map(|_| (0..DIM).map(|_| random.f32()).collect()).collect();
    let near = |at: usize| centres[at % 40].iter().map(|value| value + random.f32()).collect();
    (0..count).map(near).collect()
}

fn schema() -> Schema {
    Schema::new(DIM).metric(Metric::L2).ids("id", ColumnType::Int).column("n", ColumnType::Int)
}

fn row(id: usize, vector: &[f32]) -> Row {
    Row::new(vector).id(id as i64).with("n", id as i64 % 7)
}

fn build(path: &Path, vectors: &[Vec<f32>]) -> Result<(), mci_build::Error> {
    let mut builder = Builder::new(path, schema(), &Options::new())?;
    builder.extend(vectors.iter().enumerate().map(|(id, vector)| row(id, vector)))?;
    builder.finish().map(drop)
}

fn add(mut update: Update, id: usize) {
    update.add(row(id, &[id as f32; DIM])).unwrap();
    update.finish().unwrap();
}

fn names_in(folder: &Path) -> Vec<String> {
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    names.map(|name| name.into_string().unwrap()).collect()
}

#[test]
fn a_new_file_gives_the_answers_of_brute_force_under_every_plan() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("ünï code.mci");
    let mut rows = vectors(2040);
    let queries = rows.split_off(2000);
    build(&path, &rows).unwrap();
    let index = Index::open(&path).unwrap();
    index.verify().unwrap();
    for limit in [7, 2] {
        let filter = Filter::parse_with("n < ?", &[(limit as i64).into()]).unwrap();
        let nearest = |query: &Vec<f32>| {
            let distance = |id: &usize| {
                let gaps = rows[*id].iter().zip(query).map(|(a, b)| f64::from(a - b));
                gaps.map(|gap| gap * gap).sum::<f64>().to_bits()
            };
            let mut ids: Vec<usize> = (0..rows.len()).filter(|id| id % 7 < limit).collect();
            ids.sort_by_cached_key(distance);
            ids[..10].iter().map(|&id| Id::from(id as i64)).collect::<Vec<_>>()
        };
        let truth: Vec<_> = queries.iter().map(nearest).collect();
        for (plan, least) in [(Plan::Exact, 400), (Plan::Cells, 392), (Plan::Cliques, 392)] {
            let search = Search::new(10).plan(plan).filter(filter.clone());
            let mut found = 0;
            for (query, truth) in queries.iter().zip(&truth) {
                let hits = index.search(query, &search).unwrap();
                found += hits.into_iter().filter(|hit| truth.contains(&hit.id())).count();
            }
            assert!(found >= least, "{plan} with n < {limit} found {found} of 400");
        }
    }
}

#[test]
fn a_file_is_replaced_by_a_build_and_by_an_update_and_nothing_else_is_left() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("x.mci");
    build(&path, &vectors(20)).unwrap();
    build(&path, &vectors(30)).unwrap();
    add(Update::open(&path, &Options::new()).unwrap(), 30);
    assert_eq!(Index::open(&path).unwrap().rows(), 31);
    assert_eq!(names_in(folder.path()), ["x.mci"]);
}

#[test]
fn a_file_can_be_read_and_copied_while_an_update_holds_its_lock() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("x.mci");
    build(&path, &vectors(20)).unwrap();
    let before = fs::read(&path).unwrap();
    let update = Update::open(&path, &Options::new()).unwrap();
    assert_eq!(fs::read(&path).unwrap(), before);
    assert_eq!(Index::open(&path).unwrap().rows(), 20);
    drop(update);
    assert_eq!(names_in(folder.path()), ["x.mci"]);
}

#[test]
fn updates_that_run_at_once_lose_no_row() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("x.mci");
    build(path, &vectors(20)).unwrap();
    thread::scope(|scope| {
        for first in [20, 23, 26] {
            let add = |id| add(Update::open(path, &Options::new()).unwrap(), id);
            scope.spawn(move || (first..first + 3).for_each(add));
        }
    });
    assert_eq!(Index::open(path).unwrap().rows(), 29);
    assert_eq!(names_in(folder.path()), ["x.mci"]);
}

#[test]
fn a_file_that_is_being_served_is_replaced_or_else_left_whole() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("x.mci");
    build(&path, &vectors(20)).unwrap();
    let live = LiveIndex::open(&path).unwrap();
    let old = live.current();
    let outcome = build(&path, &vectors(30));
    // Only some of Windows's file systems replace a file that is open.
    if let Err(error) = &outcome {
        assert!(cfg!(windows) && error.to_string().contains("must close it"), "{error}");
    }
    assert_eq!(live.refresh().unwrap(), outcome.is_ok());
    assert_eq!(live.current().rows(), if outcome.is_ok() { 30 } else { 20 });
    old.verify().unwrap();
    assert_eq!(names_in(folder.path()), ["x.mci"]);
}

#[test]
fn a_collection_is_written_and_compacted_under_a_reader() {
    let folder = tempdir().unwrap();
    // A file manager may have looked into the folder.
    fs::write(folder.path().join(".DS_Store"), "").unwrap();
    let writer = Collection::create(&folder, schema(), &Options::new()).unwrap();
    let live = LiveIndex::open(&folder).unwrap();
    for id in 0..4 {
        add(writer.update().unwrap(), id);
        writer.compact().unwrap();
        assert!(live.refresh().unwrap());
        assert_eq!(live.current().rows(), id as u64 + 1);
    }
    drop((writer, live));
    // The next writer removes the layers that were mapped when their time came.
    Collection::open(&folder, &Options::new()).unwrap().index().verify().unwrap();
    assert_eq!(names_in(folder.path()).iter().filter(|name| name.ends_with(".mci")).count(), 1);
}

#[test]
fn a_copy_made_of_hard_links_does_not_get_later_writes() {
    let folder = tempdir().unwrap();
    let [shop, copy] = ["shop", "copy"].map(|name| folder.path().join(name));
    let writer = Collection::create(&shop, schema(), &Options::new()).unwrap();
    add(writer.update().unwrap(), 0);
    fs::create_dir(&copy).unwrap();
    for name in names_in(&shop).into_iter().filter(|name| name != "lock") {
        fs::hard_link(shop.join(&name), copy.join(&name)).unwrap();
    }
    add(writer.update().unwrap(), 1);
    assert_eq!([shop, copy].map(|path| Index::open(path).unwrap().rows()), [2, 1]);
}

#[test]
fn a_collections_files_are_not_replaced_under_another_case() {
    let folder = tempdir().unwrap();
    drop(Collection::create(&folder, schema(), &Options::new()).unwrap());
    let ignores_case = folder.path().join("Manifest").exists();
    assert_eq!(build(&folder.path().join("Manifest"), &vectors(20)).is_err(), ignores_case);
    assert_eq!(Index::open(&folder).unwrap().rows(), 0);
}

/// Windows gives the main thread 1 MiB, the least of any system.
#[test]
fn the_deepest_filter_fits_in_a_small_stack() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("x.mci");
    build(&path, &vectors(70)).unwrap();
    let count = move || {
        let opening = ["(n < 1 OR ", "(n > 0 AND "].concat().repeat(63);
        let filter = format!("{opening}n = 3{}", ")".repeat(126));
        Index::open(path).unwrap().count(&filter.parse().unwrap()).unwrap()
    };
    let small = thread::Builder::new().stack_size(768 << 10);
    assert_eq!(small.spawn(count).unwrap().join().unwrap(), 20);
}
