//! `mci-build knn`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use mci_build::Metric;
use mci_build::tables::NeighborGraph;
use mci_input::{
    FileKind, Output, ReadOptions, Result, create_output, extension, npy_header, refuse_overwrite,
    refuse_same_outputs,
};
use mci_text::Count;

use crate::inputs::open_dataset;
use crate::work::{Resources, Work};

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

/// A file with a list of four-byte numbers for each row.
struct Lists {
    out: Output,
    /// The type of the numbers in a `.npy`. Without one, each list starts with its length.
    dtype: Option<&'static str>,
}

impl Lists {
    /// It is a `.npy` of that kind and type, or has the ending `vecs`.
    fn create(path: &Path, (kind, dtype): (FileKind, &'static str), vecs: &str) -> Result<Self> {
        let (kind, dtype) = match extension(path) {
            ending if ending == "npy" => (kind, Some(dtype)),
            ending if ending == vecs => (FileKind::OtherBinary, None),
            _ => {
                let problem = format!("{} does not tell its format", path.display());
                return Err(format!("{problem}; end it in .npy or .{vecs}").into());
            }
        };
        Ok(Self { out: create_output(path, kind)?, dtype })
    }

    fn start(&mut self, rows: usize, length: usize) -> io::Result<()> {
        self.dtype.map_or(Ok(()), |dtype| self.out.write_all(&npy_header(dtype, rows, length)))
    }

    fn push(&mut self, mut list: impl ExactSizeIterator<Item = [u8; 4]>) -> io::Result<()> {
        if self.dtype.is_none() {
            self.out.write_all(&(list.len() as u32).to_le_bytes())?;
        }
        list.try_for_each(|number| self.out.write_all(&number))
    }
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { vectors, output, distances, neighbors, metric, seed, resources, reading } =
        arguments;
    let work = Work::new(resources, reading, &output, &vectors)?;
    if let Some(path) = &distances {
        refuse_overwrite(path, &vectors)?;
        refuse_same_outputs(&[&output, path])?;
    }
    let mut lists = Lists::create(&output, (FileKind::NpyOfIds, "<i4"), "ivecs")?;
    let of_distances =
        |path: PathBuf| Lists::create(&path, (FileKind::NpyOfNumbers, "<f4"), "fvecs");
    let mut distances = distances.map(of_distances).transpose()?;

    let options = work.options.clone().seed(seed).neighbors(neighbors);
    let dataset = open_dataset(&vectors, None, None, &work)?;
    let graph = NeighborGraph::new(dataset, metric, &work.folder, &options)?;
    let (rows, length) = (graph.rows(), graph.neighbors());
    [&mut lists].into_iter().chain(&mut distances).try_for_each(|file| file.start(rows, length))?;
    graph.find(distances.is_some(), |neighbors, found| {
        lists.push(neighbors.iter().map(|row| row.to_le_bytes()))?;
        distances.iter_mut().try_for_each(|file| file.push(found.iter().map(|d| d.to_le_bytes())))
    })?;
    distances.into_iter().chain([lists]).try_for_each(|mut file| {
        file.out.sync()?;
        file.out.finish()
    })?;
    work.say(&format!(
        "wrote {}: {length} neighbours for each of {} rows, in {:.1} s",
        output.display(),
        Count(rows),
        work.seconds()
    ));
    Ok(())
}
