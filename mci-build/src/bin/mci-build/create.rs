//! `mci-build create`.

use std::path::PathBuf;

use mci_build::{Builder, Language, Metric, Preset, Schema, Store};
use mci_format::internal::Heading;
use mci_input::{ReadOptions, Result, is_index, read_integer_rows};
use mci_text::Count;

use crate::feed::{AttrsLayout, Rows, blame, check_names, described};
use crate::rebuild::from_index;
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
    /// l2, cosine or dot [default: l2]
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
    #[arg(long, value_name = "LANGUAGE", requires = "fulltext", value_parser = parse_stems)]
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

#[derive(Clone, Copy)]
struct Stems(Option<Language>);

fn parse_stems(text: &str) -> std::result::Result<Stems, String> {
    let language = (!text.eq_ignore_ascii_case("none")).then(|| text.parse()).transpose();
    language.map(Stems).map_err(|error| format!("{error}, none"))
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { ref vectors, ref output, ref attrs, ref id_column, ref knn, metric, .. } =
        arguments;
    let reading =
        ReadOptions { id_columns: id_column.iter().cloned().collect(), ..arguments.reading };
    let work =
        Work::new(arguments.resources, reading, output, vectors.iter().chain(attrs).chain(knn))?;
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

    let start = |schema: Schema| {
        let stems = arguments.stem.map(|Stems(language)| language);
        let schema = schema.fulltext_of_table(&arguments.fulltext, stems)?;
        match arguments.collection {
            true => Builder::new_collection(output, schema, &options),
            false => Builder::new(output, schema, &options),
        }
    };
    let (mut builder, rows) = match &vectors[..] {
        [old] if is_index(old) && (attrs.is_some() || id_column.is_some()) => {
            return Err("an index brings its own ids and attributes; change them with `mci-build update --set`".into());
        }
        [old] if is_index(old) => (from_index(old, metric, arguments.store, start, &work)?, None),
        _ => {
            let mut rows =
                Rows::open(vectors, attrs.as_ref(), arguments.layout, &work.reading, &work)?;
            let schema = schema(&rows, id_column.as_deref(), metric.unwrap_or(Metric::L2), &work)?;
            let mut builder = start(schema.store(arguments.store.unwrap_or(Store::Input)))?;
            rows.feed(builder.intake(), &work)?;
            (builder, Some(rows))
        }
    };
    if let Some(path) = knn {
        let push = |list: &[i64]| -> Result { Ok(builder.intake().push_neighbors(list)?) };
        let lists = read_integer_rows(path, &work.reading, push)?;
        let vectors = builder.intake().vector_rows();
        if lists != vectors {
            let counts = format!("{} lists for {} vectors", Count(lists), Count(vectors));
            return Err(
                format!("{} has {counts}; make it from the same vectors", path.display()).into()
            );
        }
    }
    let summary = work.finish(|| builder.finish()).map_err(|error| blame(rows.as_ref(), error))?;
    work.summarise(output, &summary);
    Ok(())
}

fn schema(rows: &Rows, id_column: Option<&str>, metric: Metric, work: &Work) -> Result<Schema> {
    check_names(rows.names(), &work.reading, id_column)?;
    let (columns, mut schema) = (
        rows.columns(),
        Schema::new(rows.vectors.dim).element_type(rows.vectors.element).metric(metric),
    );
    let found = &rows.id_column;
    if let (Some(name), None) = (id_column, found) {
        return Err(format!(
            "--id-column: \"{name}\" is skipped or part of the vector; name another"
        )
        .into());
    }
    work.say(&format!(
        "vectors: {} x {} {}, metric {metric}",
        Count(rows.vectors.rows),
        rows.vectors.dim,
        rows.vectors.element
    ));
    for column in columns {
        let Heading { ref name, column_type, .. } = column;
        let is_id = Some(name) == found.as_ref();
        work.say(&format!("{}column {}", if is_id { "id " } else { "" }, described(&column)));
        schema = if is_id { schema.ids(name, column_type) } else { schema.heading(column) };
    }
    Ok(schema)
}
