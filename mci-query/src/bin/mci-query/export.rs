//! `mci-query export`.

use std::io::Write;
use std::path::{Path, PathBuf};

use mci_format::internal::folder_of;
use mci_input::{Result, npy_header, refuse_overwrite};
use mci_query::{ElementType, Index, Value};

use crate::output::{Output, extension};
use crate::text::{Csv, json, json_array, json_object};

/// Write out the vectors, the attributes or the cliques, with rows in id order
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  mci-query export shop.mci --vectors vectors.npy --attrs attrs.csv"
)]
#[command(group = clap::ArgGroup::new("parts").required(true).multiple(true).args(["vectors", "attrs", "cliques"]))]
pub struct Arguments {
    #[arg(value_name = "FILE.mci")]
    file: PathBuf,
    /// The vectors, in their stored type; bf16 and 8bit as the f32 that they stand for
    #[arg(long, value_name = "OUT.npy")]
    vectors: Option<PathBuf>,
    /// The ids and attributes, as .csv or .jsonl; - is CSV on standard output
    #[arg(long, value_name = "OUT.csv")]
    attrs: Option<PathBuf>,
    /// Each clique as a JSON array of ids
    #[arg(long, value_name = "OUT.jsonl")]
    cliques: Option<PathBuf>,
    #[command(flatten)]
    csv: Csv,
}

/// One spelling for a file that may not exist yet.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

pub fn run(Arguments { file, vectors, attrs, cliques, csv }: Arguments) -> Result {
    let paths: Vec<&PathBuf> = [&vectors, &attrs, &cliques].into_iter().flatten().collect();
    for (at, path) in paths.iter().enumerate() {
        refuse_overwrite(path, [&file])?;
        if paths[..at].iter().any(|other| resolved(other) == resolved(path)) {
            return Err(format!(
                "{} is named for two outputs; give each its own file",
                path.display()
            )
            .into());
        }
    }
    let create = |path: &Path, endings: &[&str]| -> Result<Output> {
        if path != Path::new("-") && !endings.contains(&extension(path).as_str()) {
            return Err(format!(
                "{} has the wrong ending for what it would hold; end it in .{}",
                path.display(),
                endings.join(" or .")
            )
            .into());
        }
        Ok(Output::create(path)?)
    };
    let index = Index::open(&file)?;
    index.verify()?;
    index.read_ahead();
    let mut outputs = Vec::new();
    if let Some(path) = vectors {
        outputs.push(write_vectors(&index, create(&path, &["npy"])?)?);
    }
    if let Some(path) = attrs {
        let csv = Some(csv).filter(|_| !extension(&path).contains("json"));
        outputs.push(write_attributes(&index, csv, create(&path, &["csv", "jsonl", "json"])?)?);
    }
    if let Some(path) = cliques {
        outputs.push(write_cliques(&index, create(&path, &["jsonl", "json"])?)?);
    }
    outputs.into_iter().try_for_each(Output::finish)
}

fn write_vectors(index: &Index, mut out: Output) -> Result<Output> {
    let own_dtype = match index.file().element_type() {
        ElementType::F16 => Some("<f2"),
        ElementType::U8 => Some("|u1"),
        ElementType::I8 => Some("|i1"),
        ElementType::F32 => Some("<f4"),
        _ => None,
    };
    out.write_all(&npy_header(own_dtype.unwrap_or("<f4"), index.rows() as usize, index.dim()))?;
    for record in index.records() {
        if own_dtype.is_some() {
            out.write_all(record.vector_bytes())?;
        } else {
            let floats: Vec<_> = record.vector().into_iter().map(f32::to_le_bytes).collect();
            out.write_all(floats.as_flattened())?;
        }
    }
    Ok(out)
}

/// As JSON Lines, unless `csv` is given.
fn write_attributes(index: &Index, csv: Option<Csv>, mut out: Output) -> Result<Output> {
    let headings = index.headings();
    let names = || headings.iter().map(|heading| heading.name.as_str());
    if let Some(csv) = csv {
        writeln!(out, "{}", csv.header(names()))?;
    }
    for record in index.records() {
        let attributes = record.attributes().map(|(_, value)| value);
        let values: Vec<Value> = [record.id().into()].into_iter().chain(attributes).collect();
        let line = csv.map_or_else(
            || json_object(names().zip(values.iter().map(json))),
            |csv| csv.row(&values),
        );
        writeln!(out, "{line}")?;
    }
    Ok(out)
}

/// A collection gives those of each layer, without its dead rows.
fn write_cliques(index: &Index, mut out: Output) -> Result<Output> {
    for (at, file) in index.files().enumerate() {
        let layer = index.state().and_then(|state| state.layers.get(at));
        let ids = file.column(0);
        let cliques = file.views().cliques;
        for clique in 0..cliques.lists() as u32 {
            let rows = cliques.get(clique).iter().map(|row| row.get());
            let live = rows.filter(|&row| layer.is_none_or(|layer| layer.is_live(row)));
            let mut members: Vec<_> = live.map(|row| ids.id(row)).collect();
            members.sort();
            if !members.is_empty() {
                writeln!(out, "{}", json_array(members.into_iter().map(|id| json(&id.into()))))?;
            }
        }
    }
    Ok(out)
}
