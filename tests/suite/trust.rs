//! A write to a collection checks what it reads, and commits nothing that a reader cannot open.

use std::fs;
use std::path::Path;

use mci_build::{
    Builder, Collection, ColumnType, Error, Filter, Language, Options, Row, Schema, Update,
};
use mci_format::IndexFile;
use mci_query::{Index, Search};
use mci_tests::disk::copy_folder;
use mci_tests::folder::Folder;

type Change = fn(&mut Update) -> Result<(), Error>;

fn delete_where(update: &mut Update, text: &str) -> Result<(), Error> {
    update.delete_where(&Filter::parse(text).unwrap()).map(drop)
}

const CHANGES: [Change; 7] = [
    |update| delete_where(update, "tenant = 0"),
    |update| delete_where(update, "TENANT > 40 OR tags CONTAINS 't1'"),
    |update| delete_where(update, "body MATCH 'w3' AND id != 'r3'"),
    |update| update.delete_where(&Filter::from_fn(|row| row.vector()[0] > 150.0)).map(drop),
    |update| {
        (0..300)
            .step_by(7)
            .try_for_each(|row| update.set(format!("r{row}"), "tenant", 77).map(drop))
    },
    |update| {
        (0..300).step_by(7).try_for_each(|row| update.add(Row::new([0.0]).id(format!("r{row}"))))
    },
    |update| {
        (0..300).step_by(7).for_each(|row| _ = update.delete(format!("r{row}")));
        Ok(())
    },
];

fn build(path: &Path) {
    let schema = Schema::new(1).ids("id", ColumnType::Text).column("tenant", ColumnType::Int);
    let schema = schema.column("tags", ColumnType::Tags).fulltext("body", None);
    let row = |row: i64| {
        let own = Row::new([row as f32]).id(format!("r{row}")).with("tenant", row % 50);
        own.with("tags", vec![format!("t{}", row % 3)]).with("body", format!("w{}", row % 7))
    };
    let mut builder = Builder::new(path, schema, &Options::new()).unwrap();
    builder.extend((0..300).map(row)).unwrap();
    builder.finish().unwrap();
}

/// The changes are too small to set off a merge, which would come upon any damage.
fn apply(path: &Path, change: Change) -> Result<(), Error> {
    let options = Options::new().threads(1);
    let mut update = Update::open(path, &options)?;
    change(&mut update)?;
    update.finish().map(drop)
}

fn rows(path: &Path) -> Vec<String> {
    let index = Index::open(path).unwrap();
    let rows = index.list(None, None).unwrap();
    rows.map(|row| {
        format!("{} {:?} {:?}", row.id(), row.vector(), Vec::from_iter(row.attributes()))
    })
    .collect()
}

#[test]
fn a_write_to_a_damaged_layer_fails_or_is_right_once_the_layer_is_put_back() {
    let folder = Folder::default();
    let [file, sound, trial] = ["x.mci", "sound", "trial"].map(|name| folder.path(name));
    build(&file);
    Collection::collect([&file], &sound, &Options::new()).unwrap();
    let bytes = folder.read("x.mci");
    let sections = IndexFile::from_bytes(&bytes[..]).unwrap().sections();
    let layer = trial.join("000001.mci");
    for change in CHANGES {
        copy_folder(&sound, &trial);
        apply(&trial, change).unwrap();
        let right = rows(&trial);
        let mut outcomes = [0, 0];
        for section in sections.iter().filter(|section| section.bytes > 0) {
            copy_folder(&sound, &trial);
            let mut damaged = bytes.clone();
            let range = section.offset as usize..(section.offset + section.bytes) as usize;
            damaged[range].iter_mut().step_by(5).for_each(|byte| *byte ^= 1);
            fs::write(&layer, damaged).unwrap();
            let outcome = apply(&trial, change);
            fs::write(&layer, &bytes).unwrap();
            outcomes[usize::from(outcome.is_ok())] += 1;
            match outcome {
                Ok(()) => assert!(rows(&trial) == right, "{}", section.name),
                Err(error) => {
                    assert!(error.to_string().contains("damaged"), "{}: {error}", section.name);
                    assert!(rows(&trial) == rows(&sound), "{}", section.name);
                }
            }
        }
        assert!(outcomes.iter().all(|&count| count > 0), "{outcomes:?}");
    }
}

#[test]
fn a_damaged_file_is_not_collected() {
    let folder = Folder::default();
    build(&folder.path("x.mci"));
    let mut bytes = folder.read("x.mci");
    let at = bytes.windows(4).position(|window| window == b"r299").unwrap();
    bytes[at] ^= 1;
    folder.write("x.mci", bytes).fails("mci-build collect x.mci -o x", &["x.mci is damaged"]);
    assert_eq!(folder.names(), ["x.mci"]);
}

#[test]
fn a_word_on_which_the_stemmer_fails_is_logged_found_and_merged() {
    let folder = Folder::default();
    let schema = Schema::new(1).fulltext("t", Some(Language::Greek));
    let writer = Collection::create(folder.path("x"), schema, &Options::new()).unwrap();
    let mut update = writer.update().unwrap();
    update.add(Row::new([1.0]).with("t", "ίσαίσα αντίθετε")).unwrap();
    update.finish().unwrap();
    assert_eq!(writer.index().search_text("ισαισα", &Search::new(1)).unwrap().len(), 1);
    drop(writer);
    let count = "mci-query count x --filter \"t MATCH 'αντίθετε'\"";
    let line = format!("{count} && mci-build compact x --quiet && {count}");
    assert_eq!(folder.run(&line, 0), ("1\n1\n".into(), String::new()));
}
