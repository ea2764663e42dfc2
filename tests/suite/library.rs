//! What a service relies on: reloading, limits and filters made in code.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, TryRecvError};
use std::time::Duration;

use mci_build::{Options, Schema};
use mci_query::{Error, Filter, Index, LiveIndex, Metric, Search, Value};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, clustered, ids};

#[test]
fn a_replaced_file_drops_no_query() {
    let folder = Folder::default();
    let publish = |rows| {
        Model::new(Metric::L2, &clustered(2, rows, 8)).build(
            &folder.path("x.mci"),
            Schema::new(8),
            &Options::new(),
        )
    };
    let first = publish(100);
    let live = LiveIndex::open(folder.path("x.mci")).unwrap();
    let filter = first.prepare(&Filter::parse("bucket = 1").unwrap()).unwrap();
    std::thread::scope(|scope| {
        // The reader stops when the sender is dropped, even by a panic.
        let (_publishing, done) = mpsc::channel::<()>();
        let (live, filter) = (&live, &filter);
        scope.spawn(move || {
            while done.try_recv() == Err(TryRecvError::Empty) {
                let index = live.current();
                let hits =
                    index.search(&[0.0; 8], &Search::new(50).filter(filter.clone())).unwrap();
                assert_eq!(hits.len() as u64, index.rows() / 100);
            }
        });
        let refreshed: Vec<_> = (2..9)
            .map(|hundreds| {
                (publish(100 * hundreds), live.refresh().unwrap(), live.refresh().unwrap())
            })
            .collect();
        assert!(refreshed.iter().all(|(_, first, second)| *first && !second));
    });
    std::fs::rename(folder.write("junk", "junk").path("junk"), folder.path("x.mci")).unwrap();
    assert!(live.refresh().is_err());
    assert_eq!(
        (live.current().rows(), first.search(&[0.0; 8], &Search::new(500)).unwrap().len()),
        (800, 100)
    );
}

#[test]
fn limits_stop_a_search_and_say_so() {
    let vectors = mci_tests::model::topical(3, 8000, 32);
    let index = Model::new(Metric::L2, &vectors).build(
        &Folder::default().path("x.mci"),
        Schema::new(32),
        &Options::new(),
    );
    for plan in PLANS {
        let search = Search::new(10).plan(plan).effort(4000);
        let report = |search: Search| index.search(&vectors[0], &search).unwrap().report().clone();
        let (free, limited) =
            (report(search.clone().timeout(Duration::MAX)), report(search.clone().work_limit(300)));
        assert!(!free.stopped_early && limited.stopped_early, "{plan}");
        assert!(
            2 * (limited.distances + limited.estimates) < free.distances + free.estimates,
            "{plan}"
        );

        let calls = Arc::new(AtomicU64::new(0));
        let counter = calls.clone();
        let never = Filter::from_fn(move |_| counter.fetch_add(1, Ordering::Relaxed) == u64::MAX);
        assert!(report(search.timeout(Duration::ZERO).filter(never)).stopped_early, "{plan}");
        assert!(calls.load(Ordering::Relaxed) < 3000, "{plan}");
    }
}

#[test]
fn filters_made_in_code_combine() {
    let vectors = clustered(4, 3000, 8);
    let index = Model::new(Metric::L2, &vectors).build(
        &Folder::default().path("x.mci"),
        Schema::new(8),
        &Options::new(),
    );
    let inner = index.clone();
    let searches_again = Filter::from_fn(move |row| {
        inner.search(&row.vector(), &Search::new(1)).unwrap()[0].id() == row.id()
    });
    for size in [10, 2500] {
        let bitmap = Filter::from((0..size).chain([99_999]).collect::<mci_query::RoaringBitmap>());
        let filter = bitmap
            .and(!Filter::parse("id >= 4").unwrap())
            .or(Filter::ids([2999]))
            .and(searches_again.clone());
        let mut found = ids(&index.search(&[0.0; 8], &Search::new(99).filter(filter)).unwrap());
        found.sort_unstable();
        assert_eq!(found, [0, 1, 2, 3, 2999]);
    }
}

/// An index of files that each hold the vectors 0 and 1 and a table. Their ids go from 0 to 3.
fn files_with(folder: &Folder, tables: [&str; 2]) -> Result<Index, Error> {
    folder.write("a.csv", "_id,v\n0,[0]\n1,[1]\n").write("b.csv", "_id,v\n2,[0]\n3,[1]\n");
    for (name, table) in ["a", "b"].into_iter().zip(tables) {
        folder.write("t.csv", table);
        folder.ok(&format!(
            "mci-build create {name}.csv --id-column _id --attrs t.csv -o {name}.mci"
        ));
    }
    Index::open_all([folder.path("a.mci"), folder.path("b.mci")])
}

#[test]
fn a_name_means_the_same_in_every_file() {
    let folder = Folder::default();
    let index = files_with(&folder, ["id\n100\n101\n", "p\n5\n6\n"]).unwrap();
    let count = |text| index.count(&Filter::parse(text).unwrap()).unwrap();
    assert_eq!(["id = 1", "id IS NULL", "_id = 1", "ID = 101"].map(count), [0, 2, 1, 1]);
    let error = files_with(&folder, ["p\n1\n2\n", "p\nx\ny\n"]).unwrap_err().to_string();
    assert!(
        ["\"p\" is int in", "a.mci but text in"].iter().all(|words| error.contains(words)),
        "{error}"
    );
}

#[test]
fn a_closure_knows_the_file_of_a_row() {
    let index = files_with(&Folder::default(), ["p\n1\n2\n", "p\n3\n4\n"]).unwrap();
    let newest = Filter::from_fn(|row| row.file_number() == 1 || row.id() != 0.into());
    let hits = index.search(&[0.0], &Search::new(9).filter(newest)).unwrap();
    assert_eq!((ids(&hits), hits[0].get("p").unwrap()), (vec![2, 1, 3], Value::Int(3)));
    assert!(index.get("1").is_some() && index.get("01").is_none());
}

#[test]
fn a_second_filter_narrows_the_first() {
    let index = files_with(&Folder::default(), ["p\n1\n2\n", "p\n3\n4\n"]).unwrap();
    let [low, high] = ["p > 1", "p < 3"].map(|text| Filter::parse(text).unwrap());
    assert_eq!(ids(&index.search(&[0.0], &Search::new(9).filter(low).filter(high)).unwrap()), [1]);
}

#[test]
fn the_opposite_of_a_prepared_closure_does_not_call_it_again() {
    let index = files_with(&Folder::default(), ["p\n1\n2\n", "p\n3\n4\n"]).unwrap();
    let calls = Arc::new(AtomicU64::new(0));
    let counter = calls.clone();
    let first = Filter::from_fn(move |_| counter.fetch_add(1, Ordering::Relaxed) == 0);
    assert_eq!(index.count(&!index.prepare(&first).unwrap()).unwrap(), 3);
    assert_eq!(calls.load(Ordering::Relaxed), 4);
}
