//! `mci-query export`.

use std::io::Write;
use std::path::{Path, PathBuf};

use mci_input::{
    FileKind, Output, Result, create_output, extension, npy_header, refuse_overwrite,
    refuse_same_outputs,
};
use mci_query::table::{Layout, Select};
use mci_query::{ColumnType, ElementType, Filter, Index};

use crate::flags::selection::Condition;
use crate::render::sheet::{Kind, Shape, Sheet};
use crate::render::text::{Csv, Format, json, json_array};

/// Write out the vectors, the attributes or the cliques, with rows in id order
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mci-query export shop.mci --vectors vectors.npy --attrs attrs.csv
  mci-query export shop.mci --filter \"color = 'red'\" --vectors red.parquet")]
#[command(group = clap::ArgGroup::new("parts").required(true).multiple(true).args(["vectors", "attrs", "cliques"]))]
pub struct Arguments {
    #[arg(value_name = "FILE.mci")]
    file: PathBuf,
    /// The vectors, in their stored type; bf16 and 8bit as the f32 that they stand for. A .parquet has whole rows, with f32 vectors
    #[arg(long, value_name = "OUT.npy")]
    vectors: Option<PathBuf>,
    /// The ids and attributes, as .csv, .jsonl or .parquet; - is CSV on standard output
    #[arg(long, value_name = "OUT.csv")]
    attrs: Option<PathBuf>,
    /// Each clique as a JSON array of ids
    #[arg(long, value_name = "OUT.jsonl")]
    cliques: Option<PathBuf>,
    #[command(flatten)]
    condition: Condition,
    #[command(flatten)]
    csv: Csv,
}

/// The rows that are written.
struct Exported {
    index: Index,
    filter: Option<Filter>,
    csv: Csv,
}

/// `kind` is what it is unless it is Parquet.
fn create(path: &Path, endings: &[&str], kind: FileKind) -> Result<Output> {
    if path != Path::new("-") && !endings.contains(&extension(path).as_str()) {
        return Err(format!(
            "{} has the wrong ending for what it would hold; end it in .{}",
            path.display(),
            endings.join(" or .")
        )
        .into());
    }
    create_output(path, Kind::of(path).map_or(kind, Kind::file_kind))
}

pub fn run(Arguments { file, vectors, attrs, cliques, condition, csv }: Arguments) -> Result {
    let paths: Vec<&PathBuf> = [&vectors, &attrs, &cliques].into_iter().flatten().collect();
    paths.iter().try_for_each(|path| refuse_overwrite(path, [&file]))?;
    refuse_same_outputs(&paths)?;
    let index = Index::open(&file)?;
    let filter = condition.parse()?.map(|filter| index.prepare(&filter)).transpose()?;
    index.verify()?;
    let _reading_ahead = index.read_ahead();
    let rows = Exported { index, filter, csv };
    let mut outputs = Vec::new();
    if let Some(path) = vectors {
        let out = create(&path, &["npy", "parquet"], FileKind::NpyOfNumbers)?;
        outputs.push(match Kind::of(&path) {
            Some(kind) => rows.write_table(out, kind, &Select::all().vector(true))?,
            None => rows.write_vectors(out)?,
        });
    }
    if let Some(path) = attrs {
        let out = create(&path, &["csv", "jsonl", "json", "parquet"], FileKind::Text)?;
        let kind = Kind::of(&path).unwrap_or(Kind::Text(Format::Csv));
        outputs.push(rows.write_table(out, kind, &Select::all())?);
    }
    if let Some(path) = cliques {
        outputs.push(rows.write_cliques(create(&path, &["jsonl", "json"], FileKind::Text)?)?);
    }
    Ok(outputs.into_iter().try_for_each(Output::finish)?)
}

impl Exported {
    fn write_table(&self, out: Output, kind: Kind, select: &Select) -> Result<Output> {
        let layout = Layout::of_export(&self.index, select)?;
        let records = self.index.list(self.filter.as_ref(), None)?;
        let is_csv = matches!(kind, Kind::Text(Format::Csv));
        let shape = Shape::Export(if is_csv { self.texts_like_lists()? } else { Vec::new() });
        let sheet = Sheet::start(out, kind, self.csv, layout.clone(), shape)?;
        sheet.end_with(records.map(|record| layout.record(&record)))
    }

    /// The text columns in which some value starts as a list does.
    fn texts_like_lists(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for (name, _) in self.index.columns().into_iter().filter(|own| own.1 == ColumnType::Text) {
            let quoted = format!("\"{}\"", name.replace('"', "\"\""));
            let starts_so = Filter::parse(&format!("{quoted} LIKE '[%' OR {quoted} LIKE '{{%'"))?;
            names.extend((self.index.count(&starts_so)? > 0).then(|| name.to_owned()));
        }
        Ok(names)
    }

    fn write_vectors(&self, mut out: Output) -> Result<Output> {
        let index = &self.index;
        let own_dtype = match index.element_type() {
            ElementType::F16 => Some("<f2"),
            ElementType::U8 => Some("|u1"),
            ElementType::I8 => Some("|i1"),
            ElementType::F32 => Some("<f4"),
            _ => None,
        };
        let rows = self.filter.as_ref().map_or(Ok(index.rows()), |filter| index.count(filter))?;
        out.write_all(&npy_header(own_dtype.unwrap_or("<f4"), rows as usize, index.dim()))?;
        for record in index.list(self.filter.as_ref(), None)? {
            if own_dtype.is_some() {
                out.write_all(record.vector_bytes())?;
            } else {
                let floats: Vec<_> = record.vector().into_iter().map(f32::to_le_bytes).collect();
                out.write_all(floats.as_flattened())?;
            }
        }
        Ok(out)
    }

    fn write_cliques(&self, mut out: Output) -> Result<Output> {
        for members in self.index.cliques(self.filter.as_ref())? {
            writeln!(out, "{}", json_array(members.into_iter().map(|id| json(&id.into()))))?;
        }
        Ok(out)
    }
}
