//! Collections through the library, against a plain table.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use mci_build::{Builder, Collection, Error, Options, Row, Summary, Update};
use mci_query::{ColumnType, ElementType, Filter, Index, LiveIndex, Metric, Plan, Search, Value};
use mci_tests::batches::{Batch, Mix, Table, bulky, fact, schema, table_of, write};
use mci_tests::disk::{copy_folder, names_in};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, clustered, schema_of};

/// A test of each type of column, and the same on an entry's value.
type Condition = (&'static str, &'static str, fn(&Value) -> bool);
const CONDITIONS: [Condition; 6] = [
    ("bucket", "NOT bucket >= 60", |value| value.as_i64().is_some_and(|bucket| bucket < 60)),
    ("note", "note LIKE 'w3%'", |value| value.as_str().is_some_and(|note| note.starts_with("w3"))),
    (
        "tags",
        "NOT tags CONTAINS 'w1'",
        |value| matches!(value, Value::Tags(tags) if !tags.contains(&"w1".into())),
    ),
    ("price", "price > 0.5", |value| value.as_f64().is_some_and(|price| price > 0.5)),
    ("sold", "sold", |value| *value == Value::Bool(true)),
    ("seen", "seen IS NULL", |value| *value == Value::Null),
];

fn check_filters(model: &Model, index: &Index, query: &[f32]) {
    let has_column = |name: &str| index.columns().iter().any(|(own, _)| *own == name);
    for (name, text, test) in CONDITIONS.into_iter().filter(|(name, ..)| has_column(name)) {
        let admits = |id| test(model.rows[&id].values.get(name).unwrap_or(&Value::Null));
        let filter = Filter::parse(text).unwrap();
        let count = model.rows.keys().filter(|&&id| admits(id)).count() as u64;
        assert_eq!(index.count(&filter).unwrap(), count, "{text}");
        for plan in PLANS {
            let hits = index.search(query, &Search::new(10).plan(plan).filter(filter.clone()));
            let recall = model.recall(&hits.unwrap(), query, 10, admits);
            assert!(recall == 1.0 || plan != Plan::Exact, "{text}");
        }
    }
}

#[test]
fn random_batches_agree_with_a_plain_table_and_with_a_file() {
    for (seed, (metric, dim)) in
        (0..).zip([(Metric::L2, 70), (Metric::Cosine, 6), (Metric::Dot, 20)])
    {
        let folder = Folder::default();
        let [path, file] = ["shop", "shop.mci"].map(|name| folder.path(name));
        let options = Options::new();
        let vectors = clustered(seed, 4000, dim);
        let mix = Mix { vectors: &vectors, ids: 2500, sizes: &[1, 1, 3, 40, 500], padding: 1500 };
        let random = &mut Rng::with_seed(seed);
        let mut writer = Collection::create(&path, schema(dim).metric(metric), &options).unwrap();
        Builder::new(&file, schema(dim).metric(metric), &options).unwrap().finish().unwrap();
        let reader = LiveIndex::open(&path).unwrap();
        let mut model = Model { metric, rows: Table::new() };
        let mut most_layers = 0;
        for (step, query) in vectors[..60].iter().enumerate() {
            let earlier = (reader.current(), model.rows.clone());
            let batch = mix.batch(step, random);
            model.rows = batch.applied_to(&model.rows);
            let summary = write(&writer, &batch);
            if step < 15 {
                let counts = |own: Summary| {
                    [
                        own.rows,
                        own.added,
                        own.replaced,
                        own.deleted,
                        own.relabelled,
                        own.unknown_ids,
                    ]
                };
                let of_file = batch.write(Update::open(&file, &options).unwrap()).unwrap();
                assert_eq!(counts(summary), counts(of_file));
            }
            assert!(reader.refresh().unwrap());
            for index in [writer.index(), reader.current(), Index::open(&path).unwrap()] {
                assert!(table_of(&index) == model.rows, "step {step}");
            }
            assert!(table_of(&earlier.0) == earlier.1);
            check_filters(&model, &reader.current(), query);
            reader.current().verify().unwrap();
            most_layers = most_layers.max(fact(&reader.current(), "layers"));
            if step % 17 == 16 {
                drop(writer);
                writer = Collection::open(&path, &options).unwrap();
            }
        }
        assert!((2..8).contains(&most_layers), "{most_layers}");
        Collection::compact_to(&path, &file, &options).unwrap();
        writer.compact().unwrap();
        for index in [&path, &file].map(|path| Index::open(path).unwrap()) {
            index.verify().unwrap();
            assert!(table_of(&index) == model.rows);
        }
        assert!(reader.refresh().unwrap() && !reader.refresh().unwrap());
        assert_eq!(names_in(&path).len(), 4, "a layer, a log, the lock and the manifest");
    }
}

#[test]
fn a_second_writer_waits_for_the_first_and_readers_for_neither() {
    let folder = Folder::default();
    let path = folder.path("shop");
    let writer = Collection::create(&path, schema(2), &Options::new()).unwrap();
    let mut open = writer.update().unwrap();
    open.add(Row::new([0.0, 0.0]).id(7)).unwrap();
    assert_eq!([writer.index().rows(), Index::open(&path).unwrap().rows()], [0, 0]);
    let cancel = Arc::new(AtomicBool::new(true));
    let impatient = Update::open(&path, &Options::new().cancel_on(cancel));
    assert!(matches!(impatient, Err(Error::Cancelled)));
    thread::scope(|scope| {
        let second =
            scope.spawn(|| bulky(0..1).write(Update::open(&path, &Options::new()).unwrap()));
        thread::sleep(Duration::from_millis(100));
        open.finish().unwrap();
        assert!(!second.is_finished());
        drop(writer);
        assert_eq!(second.join().unwrap().unwrap().rows, 2);
    });
}

#[test]
fn a_batch_that_is_refused_or_dropped_changes_nothing() {
    let folder = Folder::default();
    let path = folder.path("shop");
    let writer = Collection::create(&path, schema(2), &Options::new()).unwrap();
    write(&writer, &bulky(0..3));
    let before = (table_of(&writer.index()), names_in(&path));
    // One goes into the log, and one into a layer.
    for rows in [2, 2000] {
        let mut update = writer.update().unwrap();
        update.delete(0);
        (1..rows).chain([1]).for_each(|id| update.add(Row::new([0.0, 0.0]).id(id)).unwrap());
        let error = update.finish().unwrap_err();
        assert!(
            matches!(error, Error::DuplicateId { rows: [0, last], .. } if last == rows as u64 - 1)
        );
    }
    let mut update = writer.update().unwrap();
    update.add_column("new", ColumnType::Int).unwrap();
    assert!(update.set(1, "new", 1).unwrap());
    assert!(update.set(1, "new", 2).unwrap_err().to_string().contains("set twice"));
    assert!(
        update.set(2, "bucket", "text").is_err()
            && update.add(Row::new([f32::NAN, 0.0]).id(9)).is_err()
    );
    drop(update);
    assert!((table_of(&Index::open(&path).unwrap()), names_in(&path)) == before);
    assert_eq!(writer.index().columns().len(), 2);
}

fn holds(folder: &Path, text: &str) -> bool {
    let has_it = |bytes: Vec<u8>| bytes.windows(text.len()).any(|part| part == text.as_bytes());
    names_in(folder).iter().any(|name| has_it(std::fs::read(folder.join(name)).unwrap()))
}

#[test]
fn compacting_removes_a_deleted_rows_bytes_and_its_number_is_never_used_again() {
    let folder = Folder::default();
    let path = folder.path("shop");
    let schema = schema_of(2, ElementType::F16).column("note", ColumnType::Text);
    let writer = Collection::create(&path, schema, &Options::new()).unwrap();
    let add = |note: &str| {
        let mut update = writer.update().unwrap();
        update.add(Row::new([0.1, 2.0]).with("note", note)).unwrap();
        update.finish().unwrap();
    };
    for secret in ["in a layer", "in the log"] {
        add("stays");
        add(secret);
        if secret == "in a layer" {
            writer.compact().unwrap();
        }
        let mut update = writer.update().unwrap();
        update.delete_where(&Filter::parse("note != 'stays'").unwrap()).unwrap();
        assert_eq!(update.finish().unwrap().deleted, 1);
        assert!(holds(&path, secret));
        writer.compact().unwrap();
        assert!(!holds(&path, secret) && holds(&path, "stays"));
    }
    Collection::compact_to(&path, folder.path("one.mci"), &Options::new()).unwrap();
    let mut update = Update::open(folder.path("one.mci"), &Options::new()).unwrap();
    update.add(Row::new([0.0, 0.0])).unwrap();
    update.finish().unwrap();
    add("last");
    for index in [writer.index(), Index::open(folder.path("one.mci")).unwrap()] {
        assert_eq!(Vec::from_iter(table_of(&index).into_keys()), [0, 2, 4]);
        assert_eq!(index.get(0).unwrap().vector(), [0.099975586, 2.0]);
    }
}

#[test]
fn a_collection_is_one_of_several_paths_and_a_reader_follows_its_replacement() {
    let folder = Folder::default();
    let [path, next, file] = ["shop", "next", "x.mci"].map(|name| folder.path(name));
    let writer = Collection::create(&path, schema(2), &Options::new()).unwrap();
    write(&writer, &bulky(0..10));
    write(&writer, &Batch { set: [((0, "price"), 2.5.into())].into(), ..Batch::default() });
    Collection::compact_to(&path, &file, &Options::new()).unwrap();
    let error = LiveIndex::open_all([&path, &file]).unwrap_err().to_string();
    assert!(error.contains("both have a row with id '0'"), "{error}");
    // An id that is dead in the collection is free for the file.
    let mut update = Update::open(&file, &Options::new()).unwrap();
    update.delete_where(&Filter::parse("id NOT IN (0, 2)").unwrap()).unwrap();
    update.finish().unwrap();
    let mut update = writer.update().unwrap();
    update.delete_where(&Filter::ids([0, 2])).unwrap();
    update.finish().unwrap();
    let both = LiveIndex::open_all([&path, &file]).unwrap();
    let hits = both.current().search_like(1, &Search::new(5)).unwrap();
    let found: Vec<_> =
        hits.iter().map(|hit| (hit.id().as_i64().unwrap(), hit.file_number())).collect();
    assert_eq!(found, [(0, 1), (2, 1), (3, 0), (4, 0), (5, 0)]);
    assert!(hits.iter().all(|hit| hit.attributes().count() == 3));

    drop(writer);
    assert!(!both.refresh().unwrap(), "closing is no change");
    write(&Collection::create(&next, schema(2), &Options::new()).unwrap(), &bulky(1..2));
    std::fs::remove_dir_all(&path).unwrap();
    assert!(both.refresh().is_err() && both.current().rows() == 10);
    std::fs::rename(&next, &path).unwrap();
    assert!(both.refresh().unwrap() && both.current().rows() == 3);
    write(&Collection::open(&path, &Options::new()).unwrap(), &bulky(2..3));
    assert!(both.refresh().unwrap_err().to_string().contains("id '2'"));
}

#[test]
fn a_writer_whose_folder_was_replaced_writes_to_neither() {
    let folder = Folder::default();
    let [path, old] = ["shop", "old"].map(|name| folder.path(name));
    let writer = Collection::create(&path, schema(2), &Options::new()).unwrap();
    std::fs::rename(&path, &old).unwrap();
    write(&Collection::create(&path, schema(2), &Options::new()).unwrap(), &bulky(0..10));
    for batch in [bulky(0..1), bulky(0..20)] {
        let error = batch.write(writer.update().unwrap()).unwrap_err();
        assert!(error.to_string().contains("open it again"), "{error}");
    }
    assert_eq!([&path, &old].map(|path| Index::open(path).unwrap().rows()), [10, 0]);
}

#[test]
fn a_reader_tells_a_restored_copy_from_the_state_that_it_has() {
    let folder = Folder::default();
    let [path, backup] = ["shop", "backup"].map(|name| folder.path(name));
    write(&Collection::create(&path, schema(2), &Options::new()).unwrap(), &bulky(0..1));
    copy_folder(&path, &backup);
    for (path, id) in [(&path, 1), (&backup, 2)] {
        bulky(id..id + 1).write(Update::open(path, &Options::new()).unwrap()).unwrap();
    }
    let reader = LiveIndex::open(&path).unwrap();
    copy_folder(&backup, &path);
    assert!(reader.refresh().unwrap() && reader.current().get(2).is_some());
    std::fs::remove_file(path.join("000001.log")).unwrap();
    assert!(reader.current().verify().is_err());
}

#[test]
fn collected_files_keep_a_type_that_one_of_them_fixed() {
    let folder = Folder::default();
    folder.write("a.csv", "id,x\n1,\n2,\n").write("b.csv", "id,x\n3,\n");
    folder.write_npy("a.npy", &clustered(0, 2, 2)).write_npy("b.npy", &clustered(1, 1, 2));
    for (name, flags) in [("a", ""), ("b", "--column x:int")] {
        folder.ok(&format!(
            "mci-build create {name}.npy --attrs {name}.csv --id-column id {flags} -o {name}.mci"
        ));
    }
    folder.ok("mci-build collect a.mci b.mci -o shop");
    assert_eq!(Index::open(folder.path("shop")).unwrap().columns(), [("x", ColumnType::Int)]);
}
