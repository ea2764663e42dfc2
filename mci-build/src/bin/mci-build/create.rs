//! `mci-build create`.

use std::path::{Path, PathBuf};

use mci_build::{Builder, ColumnType, Metric, Options, Preset, Schema};
use mci_input::{ReadOptions, is_index, read_integer_rows};
use mci_query::Index;

use crate::Result;
use crate::feed::{Rows, check_names};
use crate::work::{Resources, Work};

/// Build an index from vectors and their attributes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mci-build create vectors.npy --attrs products.csv --metric cosine -o shop.mci
  mci-build create part-*.parquet --id-column sku --column zip:text -o shop.mci
  mci-build create shop.mci -o rebuilt.mci")]
pub struct Arguments {
    /// .npy, .fvecs, .fbin and their kin, Parquet, JSON Lines, CSV, or one .mci; - is standard input
    #[arg(required = true, value_name = "VECTORS")]
    vectors: Vec<PathBuf>,
    #[arg(short, long, value_name = "FILE.mci")]
    output: PathBuf,
    /// CSV, TSV, JSON Lines or Parquet with one row for each vector, in the same order
    #[arg(long, value_name = "TABLE")]
    attrs: Option<PathBuf>,
    /// l2, cosine or dot [default: l2]
    #[arg(long)]
    metric: Option<Metric>,
    /// The column of integer or text ids [default: row numbers from 0]
    #[arg(long, value_name = "NAME")]
    id_column: Option<String>,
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
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { ref vectors, ref output, ref attrs, ref id_column, ref knn, metric, .. } =
        arguments;
    let reading = ReadOptions { id_column: id_column.clone(), ..arguments.reading };
    let work =
        Work::new(arguments.resources, reading, output, vectors.iter().chain(attrs).chain(knn))?;
    let mut options = work.options.clone().seed(arguments.seed).preset(arguments.preset);
    options = arguments.neighbors.into_iter().fold(options, Options::neighbors);
    options = arguments.min_clique.into_iter().fold(options, Options::min_clique);
    options = arguments.alpha_max.into_iter().fold(options, Options::alpha_max);

    let (mut builder, rows) = match &vectors[..] {
        [old]
            if is_index(old)
                && (attrs.is_some() || id_column.is_some() || !work.reading.rules.is_empty()) =>
        {
            return Err("an index brings its own ids and attributes; change them with `mci-build update --set`".into());
        }
        [old] if is_index(old) => (from_index(old, output, metric, &options, &work)?, None),
        _ => {
            let rows = Rows::open(vectors, attrs.as_ref(), &work.reading, &work)?;
            let schema =
                schema(&rows, id_column.as_deref(), &work)?.metric(metric.unwrap_or(Metric::L2));
            let mut builder = Builder::new(output, schema, &options)?;
            rows.feed(id_column.as_deref(), builder.intake(), &work)?;
            (builder, Some(rows))
        }
    };
    if let Some(path) = knn {
        read_integer_rows(path, &work.reading, |list| -> Result {
            Ok(builder.intake().push_neighbors(list)?)
        })?;
    }
    let summary = work.finish(|| builder.finish()).map_err(|error| match &rows {
        Some(rows) => rows.blame(error),
        None => error.into(),
    })?;
    work.summarise(output, &summary);
    Ok(())
}

fn schema(rows: &Rows, id_column: Option<&str>, work: &Work) -> Result<Schema> {
    check_names(rows.names(), &work.reading, id_column)?;
    let (columns, mut schema) =
        (rows.columns(), Schema::new(rows.vectors.dim).element_type(rows.vectors.element));
    if let Some(name) = id_column.filter(|&wanted| columns.iter().all(|(name, _)| name != wanted)) {
        return Err(format!(
            "--id-column: \"{name}\" is skipped or part of the vector; name another"
        )
        .into());
    }
    work.say(&format!(
        "vectors: {} x {} {}",
        mci_format::internal::Count(rows.vectors.rows),
        rows.vectors.dim,
        rows.vectors.element
    ));
    for (name, column_type) in columns {
        let is_id = Some(name.as_str()) == id_column;
        work.say(&format!("{} {name}: {column_type}", if is_id { "id column" } else { "column" }));
        if name == "id"
            && id_column.is_none()
            && matches!(column_type, ColumnType::Int | ColumnType::Text)
        {
            work.notes(&["ids are row numbers and \"id\" is an attribute; pass --id-column id to make it the ids".into()]);
        }
        schema =
            if is_id { schema.ids(name, column_type) } else { schema.column(name, column_type) };
    }
    Ok(schema)
}

/// A builder that has been given every row of an index, in id order.
fn from_index(
    path: &Path,
    output: &Path,
    metric: Option<Metric>,
    options: &Options,
    work: &Work,
) -> Result<Builder> {
    let index = Index::open(path)?;
    index.verify()?;
    index.read_ahead();
    let file = index.file();
    let mut builder =
        Builder::new(output, Schema::of(&index).metric(metric.unwrap_or(file.metric())), options)?;
    builder.expect_rows(index.rows())?;
    if file.build().numbered != 0 {
        builder.intake().number_rows_from(file.build().next_id.get());
    }
    let columns: Vec<_> =
        (0..file.column_names().len()).map(|position| file.column(position)).collect();
    for (done, row) in (0..).zip(file.rows_by_id()) {
        (done % 4096 == 0).then(|| work.progress("reading the index", done, index.rows()));
        let values: Vec<_> =
            columns.iter().map(|column| column.value(row)).enumerate().skip(1).collect();
        builder.intake().push_attributes(Some(columns[0].id(row)), &values)?;
        builder.intake().push_vectors(file.vector(row))?;
    }
    Ok(builder)
}
