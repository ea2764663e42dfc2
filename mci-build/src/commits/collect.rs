//! Makes a collection of existing files, each as a layer.

use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use mci_format::internal::{BuildRecord, Heading};
use mci_format::{Id, IndexFile, Store};
use mci_query::internal::{self, Place, Storage};
use mci_query::{Index, RoaringBitmap};
use mci_system::{folder_of, os};
use mci_text::Escaped;
use zerocopy::FromZeros;

use super::edition::NewLayer;
use super::folder::{Folder, refused};
use super::site::{Site, target_near};
use crate::disk::publish::Target;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::summary::Summary;

/// Bytes that are copied between two looks at the monitor.
const COPIED: u64 = 64 << 20;

/// How the files get into the folder.
#[derive(Clone, Copy, PartialEq)]
enum Transfer {
    Copy,
    /// For the synced parts of one data set, which are of no use if this fails. No row of theirs
    /// replaces another.
    Move,
}

fn mismatch(problem: String) -> Error {
    Error::Mismatch { problem }
}

pub(crate) fn collect_copies(paths: &[PathBuf], path: &Path, monitor: &Monitor) -> Result<Summary> {
    collect(paths, path, Transfer::Copy, monitor)
}

/// The collection is made beside the first file, and renamed to `path` when it is whole.
pub(crate) fn collect_moving(paths: &[PathBuf], path: &Path, monitor: &Monitor) -> Result<Summary> {
    target_near(path)?;
    let beside = folder_of(paths.first().map_or(path, PathBuf::as_path));
    let hidden = tempfile::tempdir_in(beside).map_err(|cause| refused("write", beside, &cause))?;
    let draft = hidden.path().join("collection");
    let summary = collect(paths, &draft, Transfer::Move, monitor)?;
    os::rename(&draft, path).map_err(|cause| refused("make", path, &cause))?;
    os::sync_folder(folder_of(path)).map_err(|cause| refused("sync", folder_of(path), &cause))?;
    Ok(summary)
}

fn collect(
    paths: &[PathBuf],
    path: &Path,
    transfer: Transfer,
    monitor: &Monitor,
) -> Result<Summary> {
    if let Some(folder) = paths.iter().find(|path| path.is_dir()) {
        let remedy = "name files, and make one of a collection with `mci-build compact -o`";
        return Err(mismatch(format!("{} is a folder; {remedy}", folder.display())));
    }
    let index = Index::open_overlapping(paths).map_err(|error| match error {
        mci_query::Error::NoFiles => mismatch(error.to_string()),
        mci_query::Error::UnlikeFiles { problem, .. } => {
            mismatch(problem.replace("search them separately", "collect them separately"))
        }
        other => other.into(),
    })?;
    target_near(path)?;
    let files: Vec<_> = internal::files(&index).collect();
    let mut by_size: Vec<_> = paths.iter().zip(&files).collect();
    by_size.sort_by_key(|(_, file)| Reverse(file.rows()));
    let largest = by_size[0].1;
    // A merge keeps the largest file's order of columns.
    let columns =
        internal::headings(&Index::open_overlapping(by_size.iter().map(|(path, _)| path))?);
    check_alike(&files, &columns)?;
    let mut full_text = columns.iter().filter(|column| column.analyser.is_some());
    full_text
        .try_for_each(|column| internal::check_full_text(&index, &column.name))
        .map_err(mismatch)?;
    let _reading_ahead = index.read_ahead();
    for (done, file) in files.iter().enumerate() {
        monitor.step("checking", done, files.len())?;
        // The masks and the next id that are worked out here get checksums of their own.
        file.verify_checksums()?;
    }
    let (dead, last_id) = repeated_rows(&index, &files, transfer)?;
    let replaced = dead.iter().map(RoaringBitmap::len).sum();

    let site = Site::claim(path, monitor)?;
    let build = build_record(&files, largest, last_id, index.rows() - replaced);
    let mut edition = site.edition(files.len(), largest, columns, build);
    for (number, ((source, file), dead)) in (1..).zip(paths.iter().zip(&files).zip(dead)) {
        match transfer {
            Transfer::Move => edition.move_in(number, source, file, dead)?,
            Transfer::Copy if dead.len() == file.rows() as u64 => {}
            Transfer::Copy => {
                let mut layer = copy(source, &site.folder, monitor)?;
                if layer.file.content_id() != file.content_id() {
                    return Err(mismatch(format!(
                        "{} was replaced meanwhile; try again",
                        file.name()
                    )));
                }
                layer.dead = dead;
                edition.adopt(number, layer)?;
            }
        }
    }
    let (state, _) = edition.finish(&[], &[])?;
    site.finish(&state)?;
    Ok(Summary { added: state.rows(), replaced, ..Summary::default() }.with_totals(&state.totals()))
}

/// What searching the files as one does not ask of them.
fn check_alike(files: &[&IndexFile<Storage>], columns: &[Heading]) -> Result<()> {
    let first = files[0];
    let kept_as = |file: &IndexFile<Storage>| match file.store() {
        Store::Input => file.element_type().to_string(),
        store => format!("{} under --store {store}", file.element_type()),
    };
    if let Some(other) = files.iter().find(|file| kept_as(file) != kept_as(first)) {
        let [a, b] = [first, other].map(|file| format!("{} holds {}", file.name(), kept_as(file)));
        return Err(mismatch(format!(
            "{a} but {b}; build them from vectors of one type, with the same --store"
        )));
    }
    if !Heading::make_a_schema(columns) {
        return Err(mismatch(format!(
            "the files have too many columns, or \"{}\" names the ids of one and an attribute of \
             another; rename or skip some",
            Escaped(&columns[0].name)
        )));
    }
    Ok(())
}

/// For each file, the rows whose id a later file has too. Also the greatest id.
fn repeated_rows(
    index: &Index,
    files: &[&IndexFile<Storage>],
    transfer: Transfer,
) -> Result<(Vec<RoaringBitmap>, Option<Id>)> {
    let mut dead = vec![RoaringBitmap::new(); files.len()];
    let mut last: Option<(Id, Place)> = None;
    for record in index.list(None, None)? {
        let place = internal::place(&record);
        let id = record.id();
        if let Some((_, earlier)) = last.filter(|(earlier, _)| *earlier == id) {
            if transfer == Transfer::Move {
                let id = id.to_string();
                let problem = format!("two rows have the same id '{}'", Escaped(&id));
                return Err(mismatch(format!("{problem}; each row needs its own")));
            }
            let [a, b] = [earlier, place].map(|place| files[place.file]);
            // A row's number does not say which row it is to replace.
            if b.build().numbered != 0 {
                return Err(mismatch(format!(
                    "{} and {} both have a row {id}, and the latter's ids are row numbers; build them \
                     with --id-column, or add the vectors of one with `mci-build update`",
                    a.name(),
                    b.name()
                )));
            }
            dead[earlier.file].insert(earlier.row);
        }
        last = Some((id, place));
    }
    Ok((dead, last.map(|(id, _)| id)))
}

/// Later layers are built as the largest file was. If a file numbered its rows, that goes on.
fn build_record(
    files: &[&IndexFile<Storage>],
    largest: &IndexFile<Storage>,
    last_id: Option<Id>,
    rows: u64,
) -> BuildRecord {
    let numbered = files.iter().map(|file| file.build()).filter(|build| build.numbered != 0);
    let after_last = last_id.and_then(|id| id.as_i64()).map_or(0, |id| id.saturating_add(1));
    let next_id = numbered.map(|build| build.next_id.get().max(after_last)).max();
    let model = largest.build();
    BuildRecord {
        paper: model.paper,
        numbered: next_id.is_some().into(),
        neighbors: model.neighbors,
        min_clique: model.min_clique,
        alpha_max: model.alpha_max,
        seed: model.seed,
        next_id: next_id.unwrap_or(0).into(),
        rows_at_build: rows.into(),
        ..BuildRecord::new_zeroed()
    }
}

/// A link would do, but whoever then copied over the file would damage the collection.
fn copy(source: &Path, folder: &Folder, monitor: &Monitor) -> Result<NewLayer> {
    let target = Target::for_layer(&folder.path);
    let draft = target.draft()?.into_draft();
    let failed = |cause: io::Error| {
        let both = format!("{} into {}", source.display(), folder.path.display());
        io::Error::new(cause.kind(), format!("cannot copy {both}: {cause}"))
    };
    let file = File::open(source).map_err(failed)?;
    let pieces = file.metadata().map_err(failed)?.len().div_ceil(COPIED) as usize;
    for done in 0..pieces {
        monitor.step("copying", done, pieces)?;
        io::copy(&mut (&file).take(COPIED), &mut draft.file()).map_err(failed)?;
    }
    NewLayer::new(folder, draft)
}
