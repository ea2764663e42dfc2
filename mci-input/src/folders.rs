//! Data sets that are folders of Parquet files, and the columns that their subfolders name.

use std::fs::DirEntry;
use std::io;
use std::path::{Path, PathBuf};

use mci_table::{Error, Implied, Result, fail};
use mci_text::Counted;
use percent_encoding::percent_decode_str;

use crate::options::ReadOptions;
use crate::source::{Source, is_parquet};

/// Hive's name for the partition of rows that have no value.
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// Opens files as they are, and folders as the Parquet files in and below them.
pub(crate) fn open_all(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    for path in paths.iter().map(AsRef::as_ref) {
        if path.is_dir() {
            sources.extend(open_folder(path, options)?);
        } else {
            sources.push(Source::open(path, options)?);
        }
    }
    Ok(sources)
}

/// The format that keeps a log here of which rows in the Parquet files still count.
fn table_format(folder: &Path) -> Option<&'static str> {
    if folder.join("_delta_log").is_dir() {
        return Some("Delta Lake");
    }
    if folder.join(".hoodie").is_dir() {
        return Some("Hudi");
    }
    let mut metadata = folder.join("metadata").read_dir().ok()?.flatten();
    let is_log = |file: DirEntry| file.file_name().to_string_lossy().ends_with(".metadata.json");
    metadata.any(is_log).then_some("Iceberg")
}

fn refuse_logged(folder: &Path) -> io::Result<()> {
    let Some(format) = table_format(folder) else { return Ok(()) };
    let problem =
        format!("{} is a table of {format}, whose files hold deleted rows", folder.display());
    Err(io::Error::other(format!("{problem}; export it to Parquet")))
}

fn open_folder(folder: &Path, options: &ReadOptions) -> Result<Vec<Source>> {
    let name = folder.display();
    let mut files = Vec::new();
    let listed = folder.canonicalize().and_then(|whole| {
        whole.ancestors().try_for_each(refuse_logged)?;
        list(folder, &mut files)
    });
    listed.map_err(|cause| Error(format!("cannot read {name}: {cause}")))?;
    let (parts, others): (Vec<_>, Vec<_>) = files.into_iter().partition(|file| is_parquet(file));
    let mut sources = parts.iter().map(|p| Source::open(p, options)).collect::<Result<Vec<_>>>()?;
    sources.iter_mut().for_each(|source| source.is_from_folder = true);
    let Some(first) = sources.first_mut() else {
        fail!("{name} is a folder with no Parquet file; name the files in it");
    };
    if let [start, .., end] = &parts[..] {
        let order = format!("from {} to {}", start.display(), end.display());
        first
            .notes
            .push(format!("{name}: reading {}, {order}", Counted(parts.len() as u64, "file")));
    }
    if let Some(part) = others.iter().find(|other| may_hold_rows(other)) {
        fail!(
            "{} may hold rows, but is no Parquet file; write it again, move it out of {name}, or \
             name the files to read",
            part.display()
        );
    }
    if let Some(other) = others.first() {
        let count = Counted(others.len() as u64, "other file");
        first.notes.push(format!("{name}: skipped {count}, such as {}", other.display()));
    }
    Ok(sources)
}

/// Whether a file is named as a table or a part is, and not as what describes a data set.
fn may_hold_rows(file: &Path) -> bool {
    const ENDINGS: [&str; 12] = [
        "parquet", "pq", "csv", "tsv", "jsonl", "ndjson", "xlsx", "npy", "avro", "orc", "arrow",
        "feather",
    ];
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_numbered = name.starts_with("part") || name.starts_with(|c: char| c.is_ascii_digit());
    !name.ends_with(".crc") && (is_numbered || name.split('.').any(|own| ENDINGS.contains(&own)))
}

/// Appends the files below a folder in order, without those that its writer keeps for itself.
fn list(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    let mut names = Vec::new();
    for entry in folder.read_dir()? {
        names.push(entry?.file_name());
    }
    names.sort_by_cached_key(|name| (natural_key(&name.to_string_lossy()), name.clone()));
    for name in names {
        let (path, name) = (folder.join(&name), name.to_string_lossy());
        if name.starts_with('.') || name.starts_with('_') && !name.contains('=') {
            continue;
        }
        // This fails on links that lead back to a folder above, before the stack would.
        if path.metadata()?.is_dir() {
            refuse_logged(&path)?;
            list(&path, files)?;
        } else {
            files.push(path);
        }
    }
    Ok(())
}

/// A key by which part-2 comes before part-10.
fn natural_key(name: &str) -> Vec<u8> {
    const DIGITS: usize = 40;
    let mut key = Vec::new();
    for run in name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        let padding = if run[0].is_ascii_digit() { DIGITS.saturating_sub(run.len()) } else { 0 };
        key.extend(std::iter::repeat_n(b'0', padding).chain(run.iter().copied()));
    }
    key
}

/// A column for each folder in the path that is named like `brand=Nike`, as Hive has it.
pub(crate) fn partitions(file: &Path) -> Vec<Implied> {
    let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let mut found: Vec<Implied> = Vec::new();
    for folder in file.parent().into_iter().flatten().filter_map(|folder| folder.to_str()) {
        // Hive escapes any further =, so lr=0.1,batch=32 is a name of another kind.
        let is_partition = |(name, value): &(&str, &str)| !name.is_empty() && !value.contains('=');
        if folder == ".." {
            found.clear();
        } else if let Some((name, value)) = folder.split_once('=').filter(is_partition) {
            let name = decoded(name);
            found.retain(|outer| outer.name() != name);
            found.push(Implied::Partition {
                name,
                value: (value != NO_VALUE).then(|| decoded(value)),
            });
        }
    }
    found
}
