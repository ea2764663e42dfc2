//! `mci-build knn`.

use std::path::PathBuf;

use mci_build::{Builder, Metric, Schema};
use mci_format::internal::Count;
use mci_input::{ReadOptions, Result, Vectors, npy_header};

use crate::work::{Resources, Work};

/// Write each row's nearest neighbours, found by NN-Descent
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-build knn vectors.npy --neighbors 200 -o graph.npy")]
pub struct Arguments {
    /// Vector files, as for create
    #[arg(required = true, value_name = "VECTORS")]
    vectors: Vec<PathBuf>,
    /// .npy or .ivecs: a line of 32-bit row numbers for each row, nearest first
    #[arg(short, long, value_name = "GRAPH")]
    output: PathBuf,
    #[arg(long, value_name = "K", default_value_t = 64, alias = "neighbours")]
    neighbors: usize,
    /// l2, cosine or dot
    #[arg(long, default_value = "l2")]
    metric: Metric,
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    resources: Resources,
    #[command(flatten)]
    reading: ReadOptions,
}

pub fn run(
    Arguments { vectors, output, neighbors, metric, seed, resources, reading }: Arguments,
) -> Result {
    let is_npy = match output
        .extension()
        .and_then(|ending| ending.to_str())
        .map(str::to_lowercase)
        .as_deref()
    {
        Some("npy") => true,
        Some("ivecs") => false,
        _ => {
            return Err(format!(
                "{} does not tell the graph's format; end it in .npy or .ivecs",
                output.display()
            )
            .into());
        }
    };
    let reading = ReadOptions { skips_attributes: true, ..reading };
    let work = Work::new(resources, reading, &output, &vectors)?;
    let vectors = Vectors::open(&vectors, &work.reading)?;
    work.notes(&vectors.notes);
    let schema = Schema::new(vectors.dim).element_type(vectors.element).metric(metric);
    let mut builder =
        Builder::new(&output, schema, &work.options.clone().seed(seed).neighbors(neighbors))?;
    builder.expect_rows(vectors.rows)?;
    vectors.read(|batch| -> Result { Ok(builder.intake().push_vectors(batch.bytes)?) })?;
    let (rows, k) = work.finish(|| match is_npy {
        true => builder.finish_graph(|rows, k| npy_header("<i4", rows, k), |_| Vec::new()),
        false => builder.finish_graph(|_, _| Vec::new(), |k| (k as u32).to_le_bytes().into()),
    })?;
    work.say(&format!(
        "wrote {}: {k} neighbours for each of {} rows, in {:.1} s",
        output.display(),
        Count(rows),
        work.seconds()
    ));
    Ok(())
}
