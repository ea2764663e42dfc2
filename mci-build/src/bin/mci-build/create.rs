//! `mci-build create`.

use std::path::PathBuf;

use mci_build::tables::{IndexOptions, Stems};
use mci_build::{Builder, Metric, Preset, Store};
use mci_input::{ReadOptions, Result, read_integer_rows};
use mci_text::Count;

use crate::inputs::{AttrsLayout, open_dataset};
use crate::work::{Resources, Work};

/// Build an index from vectors and their attributes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mci-build create vectors.npy --attrs products.csv --metric cosine -o shop.mci
  mci-build create part-*.parquet --id-column sku --column zip:text -o shop.mci
  mci-build create chunks.parquet --fulltext text --stem english -o notes.mci
  mci-build create vectors.npy --store f16 -o half-the-size.mci
  mci-build create shop.mci --column price:float -o rebuilt.mci")]
pub struct Arguments {
    /// .npy, .fvecs, .fbin and their kin, Parquet or a folder of it, JSON Lines, CSV, .xlsx, or one index; - is standard input
    #[arg(required = true, value_name = "VECTORS")]
    vectors: Vec<PathBuf>,
    #[arg(short, long, value_name = "FILE.mci")]
    output: PathBuf,
    /// Make -o a new folder that takes small writes
    #[arg(long)]
    collection: bool,
    /// CSV, TSV, JSON Lines, .xlsx or Parquet with one row for each vector, in the same order
    #[arg(long, value_name = "TABLE")]
    attrs: Option<PathBuf>,
    /// l2, cosine or dot [default: l2, or that of the index being rebuilt or of an exported .parquet]
    #[arg(long)]
    metric: Option<Metric>,
    /// input, or for a smaller file f16 or 8bit, which round the vectors [default: input, or that of the index being rebuilt]
    #[arg(long, value_name = "TYPE")]
    store: Option<Store>,
    /// The column of integer or text ids [default: row numbers from 0]
    #[arg(long, value_name = "NAME")]
    id_column: Option<String>,
    /// Also index this text column for keyword search and MATCH; may be repeated
    #[arg(long, value_name = "COLUMN")]
    fulltext: Vec<String>,
    /// Cut the words of those columns to their stems in this language, such as english [default: none, or what the column has]
    #[arg(long, value_name = "LANGUAGE", requires = "fulltext")]
    stem: Option<Stems>,
    #[command(flatten)]
    resources: Resources,
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// default, or paper for Algorithm 1 as written
    #[arg(long, default_value = "default")]
    preset: Preset,
    /// The neighbours of each row that cliques are mined from [default: 64; paper: 200]
    #[arg(long, value_name = "K", alias = "neighbours")]
    neighbors: Option<usize>,
    /// The fewest members of a clique [default: 16; paper: 50]
    #[arg(long, value_name = "TAU")]
    min_clique: Option<usize>,
    /// From this alpha on, a row that finds no clique takes all its neighbours [default: 10]
    #[arg(long, value_name = "A")]
    alpha_max: Option<f32>,
    /// A neighbour graph made earlier or elsewhere (.npy or .ivecs), instead of NN-Descent
    #[arg(long, value_name = "GRAPH")]
    knn: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    layout: AttrsLayout,
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { ref vectors, ref output, ref attrs, ref knn, .. } = arguments;
    let inputs = vectors.iter().chain(attrs).chain(knn);
    let work = Work::new(arguments.resources, arguments.reading, output, inputs)?;
    let mut options = work.options.clone().seed(arguments.seed).preset(arguments.preset);
    if let Some(count) = arguments.neighbors {
        options = options.neighbors(count);
    }
    if let Some(members) = arguments.min_clique {
        options = options.min_clique(members);
    }
    if let Some(alpha) = arguments.alpha_max {
        options = options.alpha_max(alpha);
    }

    let mut index = IndexOptions::default();
    index.metric = arguments.metric;
    index.store = arguments.store;
    index.fulltext = arguments.fulltext;
    index.stems = arguments.stem;
    index.collection = arguments.collection;

    let attrs = attrs.as_ref().map(|path| (path, arguments.layout));
    let dataset = open_dataset(vectors, attrs, arguments.id_column.as_deref(), &work)?;
    let mut builder = Builder::from_dataset(output, dataset, &index, &options)?;
    if let Some(path) = knn {
        let push = |list: &[i64]| -> Result { Ok(builder.push_neighbors(list)?) };
        let lists = read_integer_rows(path, &work.reading, push)?;
        if lists != builder.rows() {
            let counts = format!("{} lists for {} vectors", Count(lists), Count(builder.rows()));
            let remedy = "make it from the same vectors";
            return Err(format!("{} has {counts}; {remedy}", path.display()).into());
        }
    }
    let summary = work.finish(|| builder.finish())?;
    work.summarise(output, &summary);
    Ok(())
}
