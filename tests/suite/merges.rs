//! Merges of a collection's layers: beside writes and readers, and when they fail.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use mci_build::internal::{DiskStep, watch_disk};
use mci_build::{Collection, Options, Update};
use mci_query::{Index, LiveIndex, Search};
use mci_tests::batches::{Batch, Table, bulky, fact, schema, table_of, write};
use mci_tests::disk::names_in;
use mci_tests::folder::Folder;

/// Writes `before`, which sets off a merge, and `during` while that is held up where it syncs its
/// draft. Returns the numbers of layers, dead rows and logged rows in the end.
fn write_around_a_merge(before: &[Batch], during: &[Batch]) -> [i64; 3] {
    let folder = Folder::default();
    let path = folder.path("shop");
    let (arrives, has_arrived) = mpsc::channel();
    let (lets_go, is_let_go) = mpsc::channel::<()>();
    let is_let_go = Mutex::new(is_let_go);
    let options = watch_disk(
        Options::new(),
        Arc::new(move |step| {
            if matches!(step, DiskStep::Sync(_)) && thread::current().name() == Some("mci-merge") {
                let _ = arrives.send(());
                let _ = is_let_go.lock().unwrap().recv();
            }
            Ok(())
        }),
    );
    let writer = Collection::create(&path, schema(2), &options).unwrap();
    before.iter().for_each(|batch| drop(write(&writer, batch)));
    has_arrived.recv().unwrap();
    during.iter().for_each(|batch| drop(write(&writer, batch)));
    drop(lets_go);
    writer.wait_for_merges().unwrap();
    let index = Index::open(&path).unwrap();
    index.verify().unwrap();
    let table =
        before.iter().chain(during).fold(Table::new(), |table, batch| batch.applied_to(&table));
    assert!(table_of(&index) == table);
    ["layers", "dead_rows", "logged_rows"].map(|name| fact(&index, name))
}

#[test]
fn writes_during_a_merge_are_carried_into_its_layer() {
    let set = BTreeMap::from([((2, "price"), 1.5.into())]);
    let during = [Batch { deleted: vec![0, 6], set, ..bulky(7..8) }, bulky(4..5)];
    assert_eq!(write_around_a_merge(&[bulky(0..10), bulky(10..20)], &during), [1, 5, 3]);
    let fill_the_log = [bulky(0..4), bulky(4..8)];
    assert_eq!(write_around_a_merge(&fill_the_log, &during), [1, 5, 3]);
    // A large batch takes the logged rows along, and leaves the merge nothing.
    assert_eq!(write_around_a_merge(&fill_the_log, &[bulky(7..20)]), [1, 0, 0]);
}

#[test]
fn a_merge_that_fails_is_reported_once_and_tried_again() {
    let folder = Folder::default();
    let fails = Arc::new(AtomicBool::new(true));
    let own = fails.clone();
    let options = watch_disk(
        Options::new(),
        Arc::new(move |_| {
            let fails =
                own.load(Ordering::Relaxed) && thread::current().name() == Some("mci-merge");
            if fails { Err(std::io::ErrorKind::StorageFull.into()) } else { Ok(()) }
        }),
    );
    let writer = Collection::create(folder.path("shop"), schema(2), &options).unwrap();
    write(&writer, &bulky(0..10));
    let told = write(&writer, &bulky(10..20)).merge_failure;
    let told = told.or_else(|| writer.wait_for_merges().err().map(|error| error.to_string()));
    assert!(told.unwrap().contains("free some space"));
    writer.wait_for_merges().unwrap();
    assert_eq!(fact(&writer.index(), "layers"), 2);
    fails.store(false, Ordering::Relaxed);
    write(&writer, &bulky(20..30));
    writer.wait_for_merges().unwrap();
    assert_eq!([fact(&writer.index(), "layers"), writer.index().rows() as i64], [1, 30]);
}

#[test]
fn readers_see_whole_batches_while_threads_write_and_layers_merge() {
    let folder = Folder::default();
    let path = folder.path("shop");
    let writer = Collection::create(&path, schema(2), &Options::new()).unwrap();
    let is_done = AtomicBool::new(false);
    // One batch adds three rows, and the next replaces two of them.
    let write_some = |first: i64| {
        for step in 0..40 {
            write(&writer, &bulky(first + 3 * step..first + 3 * step + 3));
            write(&writer, &bulky(first + 3 * step..first + 3 * step + 2));
        }
    };
    let read = |reopens: bool| {
        let live = LiveIndex::open(&path).unwrap();
        let mut rows = 0;
        while !is_done.load(Ordering::Relaxed) {
            live.refresh().unwrap();
            let index = if reopens { Index::open(&path).unwrap() } else { live.current() };
            let hits = index.search(&[0.0; 2], &Search::new(1000)).unwrap();
            assert!(hits.len() >= rows && hits.len() % 3 == 0 && hits.len() as u64 == index.rows());
            rows = hits.len();
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| read(true));
        scope.spawn(|| read(false));
        let writers = [0, 1000].map(|first| scope.spawn(move || write_some(first)));
        let outcomes = writers.map(|own| own.join());
        is_done.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
    });
    writer.wait_for_merges().unwrap();
    assert_eq!(writer.index().rows(), 240);
    assert!(fact(&writer.index(), "layers") <= 5);
}

#[test]
fn small_layers_merge_although_the_largest_cannot() {
    let folder = Folder::default();
    let path = folder.path("shop");
    write(&Collection::create(&path, schema(2), &Options::new()).unwrap(), &bulky(0..60));
    let mut bytes = folder.read("shop/000002.mci");
    bytes[3_000] ^= 1;
    folder.write("shop/000002.mci", bytes);
    let mut failure = None;
    for first in (100..160).step_by(6) {
        let update = Update::open(&path, &Options::new()).unwrap();
        failure = bulky(first..first + 6).write(update).unwrap().merge_failure;
    }
    assert!(failure.unwrap().contains("000002.mci is damaged"));
    assert!(fact(&Index::open(&path).unwrap(), "layers") <= 3);
}

#[test]
fn writes_wait_while_layers_pile_up_and_dropping_the_writer_gives_its_merges_up() {
    let folder = Folder::default();
    let path = folder.path("shop");
    let is_stuck = Arc::new(AtomicBool::new(true));
    let own = is_stuck.clone();
    let options = watch_disk(
        Options::new(),
        Arc::new(move |_| {
            while own.load(Ordering::Relaxed) && thread::current().name() == Some("mci-merge") {
                thread::sleep(Duration::from_millis(1));
            }
            Ok(())
        }),
    );
    // A write that would wait is cancelled instead.
    let cancel = Arc::new(AtomicBool::new(false));
    let own = cancel.clone();
    let options = options.cancel_on(cancel.clone()).on_progress(move |step| {
        own.fetch_or(step.phase.starts_with("waiting"), Ordering::Relaxed);
    });
    let writer = Collection::create(&path, schema(2), &options).unwrap();
    let is_written = |step: &i64| {
        writer.update().and_then(|update| bulky(6 * step..6 * step + 6).write(update)).is_ok()
    };
    let written = (0..40).take_while(is_written).count();
    is_stuck.store(false, Ordering::Relaxed);
    assert_eq!(written, 2 + 16);
    drop(writer);
    assert!(names_in(&path).iter().all(|name| !name.starts_with('.')));
    assert_eq!(Index::open(&path).unwrap().rows(), 6 * 18);
}
