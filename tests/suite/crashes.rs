//! A collection under power cuts, kills and failing disks, at every step that changes its folder.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use fastrand::Rng;
use mci_build::internal::{DiskStep, watch_disk};
use mci_build::{Builder, Collection, Error, Options, Update};
use mci_query::{Index, LiveIndex};
use mci_tests::batches::{Batch, Mix, Table, schema, table_of};
use mci_tests::disk::{Disk, Loss, copy_folder, names_in};
use mci_tests::folder::Folder;
use mci_tests::model::clustered;

const DIM: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Fault {
    /// One step fails.
    Once,
    /// Every step fails until the batch returns, and then the same writer goes on.
    Lasting,
    /// The same, but a new writer goes on, with nothing synced in between.
    Kill,
}

/// Follows a writer, and checks before each of its steps what readers and a power cut would find.
struct Witness {
    disk: Disk,
    reader: Option<LiveIndex>,
    image: PathBuf,
    random: Rng,
    losses: &'static [Loss],
    /// The tables that the collection may hold. `None` is no collection.
    allowed: Vec<Option<Table>>,
    steps: usize,
    /// It starts at this step.
    fault: Option<(usize, Fault)>,
    /// Each kind of step that was seen, with the ending of its file.
    seen: BTreeSet<String>,
}

#[derive(Clone)]
struct Watched(Arc<Mutex<Witness>>);

impl Witness {
    fn check(&mut self, context: &str) {
        if let Some(reader) = &self.reader {
            reader.refresh().unwrap();
            assert!(self.allowed.contains(&Some(table_of(&reader.current()))), "reading {context}");
        }
        for &loss in self.losses {
            self.disk.cut_power(loss, &mut self.random, &self.image);
            let index =
                self.image.join("manifest").exists().then(|| Index::open(&self.image).unwrap());
            index.iter().for_each(|index| index.verify().unwrap());
            assert!(
                self.allowed.contains(&index.as_ref().map(table_of)),
                "{loss:?} lost {context}"
            );
        }
    }

    fn before(&mut self, step: DiskStep<'_>) -> io::Result<()> {
        let shown = format!("{step:?}");
        let (kind, rest) = shown.split_once(['(', ' ']).unwrap();
        let ending = ["mci", "dead", "log", "next"]
            .into_iter()
            .rfind(|own| rest.contains(&format!(".{own}\"")));
        self.seen.insert(format!("{kind} {}", ending.unwrap_or("other")));
        self.check(&format!("before step {}, {:.90}", self.steps, shown));
        self.steps += 1;
        let fails =
            |(first, fault)| self.steps == first + 1 || self.steps > first && fault != Fault::Once;
        if !self.fault.is_some_and(fails) {
            self.disk.follow(step);
            return Ok(());
        }
        self.disk.fail(step);
        if let DiskStep::Append(path, bytes) = step {
            let part = &bytes[..self.random.usize(..bytes.len())];
            File::options().append(true).open(path)?.write_all(part)?;
        }
        Err(io::ErrorKind::StorageFull.into())
    }
}

impl Watched {
    fn new(path: &Path, table: Option<&Table>, losses: &'static [Loss], seed: u64) -> Self {
        Self(Arc::new(Mutex::new(Witness {
            disk: Disk::new(path),
            reader: table.map(|_| LiveIndex::open(path).unwrap()),
            image: path.with_extension("image"),
            random: Rng::with_seed(seed),
            losses,
            allowed: vec![table.cloned()],
            steps: 0,
            fault: None,
            seen: BTreeSet::new(),
        })))
    }

    fn witness(&self) -> MutexGuard<'_, Witness> {
        self.0.lock().unwrap()
    }

    fn options(&self) -> Options {
        let own = self.clone();
        watch_disk(Options::new().threads(1), Arc::new(move |step| own.witness().before(step)))
    }

    /// Runs a write that would leave `table`. Once it has succeeded, nothing else is allowed.
    fn expect<T>(
        &self,
        table: Table,
        write: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.witness().allowed.push(Some(table.clone()));
        let outcome = write();
        let mut witness = self.witness();
        match &outcome {
            Ok(_) => witness.allowed = vec![Some(table)],
            Err(error) if error.to_string().contains("may have been made") => {}
            Err(_) => drop(witness.allowed.pop()),
        }
        witness.check("after a write");
        outcome
    }

    /// `None` stands for `compact`. Merges are waited for, so that steps come one at a time.
    fn write(&self, writer: &Collection, batch: Option<&Batch>) -> Result<(), Error> {
        let before = table_of(&writer.index());
        let after = batch.map_or(before.clone(), |batch| batch.applied_to(&before));
        let outcome = self.expect(after.clone(), || {
            let written =
                batch.map_or_else(|| writer.compact(), |batch| batch.write(writer.update()?));
            let merged = writer.wait_for_merges();
            assert!(merged.is_ok() || self.witness().fault.is_some());
            written.map(drop)
        });
        assert!(table_of(&writer.index()) == if outcome.is_ok() { after } else { before });
        outcome
    }
}

fn script(seed: u64, length: usize) -> Vec<Option<Batch>> {
    let vectors = clustered(seed, 100, DIM);
    let mix = Mix { vectors: &vectors, ids: 30, sizes: &[1, 2, 5], padding: 120_000 };
    let random = &mut Rng::with_seed(seed);
    (1..=length).map(|step| (step % 11 > 0).then(|| mix.batch(step, random))).collect()
}

fn empty_collection(folder: &Folder) -> PathBuf {
    Collection::create(folder.path("shop"), schema(DIM), &Options::new()).unwrap();
    folder.path("shop")
}

#[test]
fn a_power_cut_at_any_step_leaves_the_last_batch_or_the_whole_next_one() {
    let folder = Folder::default();
    let path = empty_collection(&folder);
    let losses = &[Loss::All, Loss::Bytes, Loss::Some, Loss::Some];
    let watched = Watched::new(&path, Some(&Table::new()), losses, 0);
    let script = script(1, 44);
    let (by_handle, one_at_a_time) = script.split_at(script.len() / 2);
    let writer = Collection::open(&path, &watched.options()).unwrap();
    by_handle.iter().for_each(|batch| watched.write(&writer, batch.as_ref()).unwrap());
    drop(writer);
    for batch in one_at_a_time.iter().flatten() {
        let after = batch.applied_to(&table_of(&Index::open(&path).unwrap()));
        let write = || batch.write(Update::open(&path, &watched.options())?);
        assert_eq!(watched.expect(after, write).unwrap().merge_failure, None);
    }
    let seen = &watched.witness().seen;
    for step in
        ["Append log", "Sync dead", "Rename mci", "Rename next", "Remove mci", "Remove dead"]
    {
        assert!(seen.contains(step), "{seen:?}");
    }
}

/// Makes each step of each batch of a script fail in turn, and then writes the next batch.
fn fail_at_every_step(fault: Fault) {
    let folder = Folder::default();
    let path = empty_collection(&folder);
    let trial = folder.path("trial");
    let mut outcomes = BTreeSet::new();
    for pair in script(2, 16).windows(2) {
        let before = table_of(&Index::open(&path).unwrap());
        for first in 0.. {
            copy_folder(&path, &trial);
            let watched = Watched::new(&trial, Some(&before), &[Loss::Some], first as u64);
            watched.witness().fault = Some((first, fault));
            let mut writer = Collection::open(&trial, &watched.options()).ok();
            let outcome = writer.as_ref().map(|writer| watched.write(writer, pair[0].as_ref()));
            watched.witness().fault = None;
            if watched.witness().steps <= first {
                copy_folder(&trial, &path);
                break;
            }
            if let Some(Err(error)) = outcome {
                let message = error.to_string();
                assert!(
                    message.contains("trial") && message.contains("free some space"),
                    "{message}"
                );
                outcomes.insert(message.rsplit("; ").next().unwrap().to_owned());
            }
            if fault == Fault::Kill {
                writer = None;
            }
            let writer =
                writer.unwrap_or_else(|| Collection::open(&trial, &watched.options()).unwrap());
            assert!(watched.witness().allowed.contains(&Some(table_of(&writer.index()))));
            watched.write(&writer, pair[1].as_ref()).unwrap();
        }
    }
    let is_undone = outcomes.contains("nothing was changed");
    assert!(outcomes.len() == 2 && is_undone == (fault == Fault::Once), "{outcomes:?}");
}

#[test]
fn an_error_at_any_step_changes_nothing_and_the_writer_goes_on() {
    fail_at_every_step(Fault::Once);
}

#[test]
fn a_disk_that_is_full_from_any_step_on_loses_no_write() {
    fail_at_every_step(Fault::Lasting);
}

#[test]
fn a_writer_that_follows_a_killed_one_builds_on_nothing_unsynced() {
    fail_at_every_step(Fault::Kill);
}

#[test]
fn a_new_collection_appears_whole_or_not_at_all_and_a_second_attempt_succeeds() {
    let folder = Folder::default();
    let path = folder.path("shop");
    let mut table = script(3, 1).remove(0).unwrap().added;
    table.values_mut().for_each(|entry| entry.values.retain(|name, _| name == "bucket"));
    let create = |path: &Path, options: &Options| {
        let mut builder = Builder::new_collection(path, schema(DIM), options)?;
        builder.extend(table.iter().map(|(&id, entry)| entry.row(id)))?;
        builder.finish()
    };
    for first in 0.. {
        let watched =
            Watched::new(&path, None, &[Loss::All, Loss::Bytes, Loss::Some], first as u64);
        watched.witness().fault = Some((first, Fault::Once));
        watched.witness().allowed.push(Some(table.clone()));
        let killed = folder.path("killed");
        let own = watched.clone();
        let (source, copy) = (path.clone(), killed.clone());
        let options = watch_disk(
            Options::new(),
            Arc::new(move |step| {
                if own.witness().steps == first && source.exists() {
                    copy_folder(&source, &copy);
                }
                own.witness().before(step)
            }),
        );
        let outcome = watched.expect(table.clone(), || create(&path, &options));
        if killed.exists() && !killed.join("manifest").exists() {
            create(&killed, &Options::new()).unwrap();
            assert_eq!(names_in(&killed), ["000001.log", "000001.mci", "lock", "manifest"]);
        }
        if outcome.is_ok() {
            assert!(first > 10);
            break;
        }
        assert!(folder.names().iter().all(|name| name == "killed" || name == "shop.image"));
    }
}
