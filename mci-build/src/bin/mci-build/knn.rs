//! `mci-build knn`.

use std::path::{Path, PathBuf};

use mci_build::internal::Framing;
use mci_build::{Builder, Error, Metric, Schema};
use mci_input::{
    ReadOptions, Result, Vectors, is_index, npy_header, refuse_overwrite, refuse_same_outputs,
};
use mci_query::Index;
use mci_system::FileKind;
use mci_text::Count;

use crate::work::{Resources, Work};

const VECS: Framing = Framing {
    kind: FileKind::OtherBinary,
    header: |_, _| Vec::new(),
    prefix: |k| (k as u32).to_le_bytes().into(),
};
const NPY_OF_ROWS: Framing = Framing {
    kind: FileKind::NpyOfIds,
    header: |rows, k| npy_header("<i4", rows, k),
    prefix: |_| Vec::new(),
};
const NPY_OF_DISTANCES: Framing = Framing {
    kind: FileKind::NpyOfNumbers,
    header: |rows, k| npy_header("<f4", rows, k),
    ..NPY_OF_ROWS
};

/// Write each row's nearest neighbours, found by NN-Descent
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mci-build knn vectors.npy --neighbors 200 -o graph.npy
  mci-build knn shop.mci --neighbors 15 -o graph.npy --distances distances.npy")]
pub struct Arguments {
    /// Vector files, as for create, or one index, whose rows are taken in the order of their ids
    #[arg(required = true, value_name = "VECTORS")]
    vectors: Vec<PathBuf>,
    /// .npy or .ivecs: a line of 32-bit row numbers for each row, nearest first
    #[arg(short, long, value_name = "GRAPH")]
    output: PathBuf,
    /// .npy or .fvecs: the distance of each of those neighbours, as float32
    #[arg(long, value_name = "FILE")]
    distances: Option<PathBuf>,
    #[arg(long, value_name = "K", default_value_t = 64, alias = "neighbours")]
    neighbors: usize,
    /// l2, cosine or dot [default: l2, or that of the index]
    #[arg(long)]
    metric: Option<Metric>,
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    resources: Resources,
    #[command(flatten)]
    reading: ReadOptions,
}

/// That of `.npy`, or of the `vecs` ending.
fn framing(path: &Path, npy: Framing, vecs: &str) -> Result<Framing> {
    match path.extension().unwrap_or_default() {
        ending if ending.eq_ignore_ascii_case("npy") => Ok(npy),
        ending if ending.eq_ignore_ascii_case(vecs) => Ok(VECS),
        _ => {
            let problem = format!("{} does not tell its format", path.display());
            Err(format!("{problem}; end it in .npy or .{vecs}").into())
        }
    }
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { vectors, output, distances, neighbors, metric, seed, resources, reading } =
        arguments;
    let of_rows = framing(&output, NPY_OF_ROWS, "ivecs")?;
    let mut of_distances = None;
    if let Some(path) = &distances {
        of_distances = Some((path.as_path(), framing(path, NPY_OF_DISTANCES, "fvecs")?));
        refuse_overwrite(path, &vectors)?;
        refuse_same_outputs(&[&output, path])?;
    }
    let reading = ReadOptions { skips_attributes: true, ..reading };
    let work = Work::new(resources, reading, &output, &vectors)?;
    let options = work.options.clone().seed(seed).neighbors(neighbors);
    let start = |schema| Builder::of_kind(&output, of_rows.kind, schema, &options);
    let builder = match &vectors[..] {
        [path] if is_index(path) => from_index(path, metric, start, &work)?,
        paths if paths.iter().any(|path| is_index(path)) => {
            return Err(
                "knn takes an index only on its own; make one of several with `mci-build collect`"
                    .into(),
            );
        }
        _ => from_vectors(&vectors, metric, start, &work)?,
    };
    let (rows, k) = work.finish(|| builder.finish_graph(of_rows, of_distances))?;
    work.say(&format!(
        "wrote {}: {k} neighbours for each of {} rows, in {:.1} s",
        output.display(),
        Count(rows),
        work.seconds()
    ));
    Ok(())
}

fn from_vectors(
    paths: &[PathBuf],
    metric: Option<Metric>,
    start: impl FnOnce(Schema) -> std::result::Result<Builder, Error>,
    work: &Work,
) -> Result<Builder> {
    let vectors = Vectors::open(paths, &work.reading)?;
    work.notes(&vectors.notes);
    let schema = Schema::new(vectors.dim).element_type(vectors.element);
    let mut builder = start(schema.metric(metric.unwrap_or(Metric::L2)))?;
    builder.expect_rows(vectors.rows)?;
    vectors.read(|batch| -> Result { Ok(builder.intake().push_vectors(batch.bytes)?) })?;
    Ok(builder)
}

fn from_index(
    path: &Path,
    metric: Option<Metric>,
    start: impl FnOnce(Schema) -> std::result::Result<Builder, Error>,
    work: &Work,
) -> Result<Builder> {
    let index = Index::open(path)?;
    index.verify()?;
    index.read_ahead();
    let schema = Schema::new(index.dim()).element_type(index.file().element_type());
    let mut builder = start(schema.metric(metric.unwrap_or(index.metric())))?;
    let rows = index.rows();
    builder.expect_rows(rows)?;
    for (done, record) in (0..).zip(index.records()) {
        work.progress("reading the index", done, rows);
        builder.intake().push_vectors(record.vector_bytes())?;
    }
    Ok(builder)
}
