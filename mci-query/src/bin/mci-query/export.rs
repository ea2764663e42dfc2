//! `mci-query export`.

use std::io::Write;
use std::path::{Path, PathBuf};

use mci_input::{Result, npy_header, refuse_overwrite, refuse_same_outputs};
use mci_query::{ElementType, Filter, Index, Record, Value};
use mci_system::FileKind;

use crate::field::{Field, FieldType};
use crate::output::{Output, extension};
use crate::parquet::ParquetWriter;
use crate::selection::Condition;
use crate::sheet::{Kind, Sheet};
use crate::text::{Csv, Format, json, json_array};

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
struct Rows {
    index: Index,
    filter: Option<Filter>,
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
    Ok(Output::create(path, Kind::of(path).map_or(kind, Kind::file_kind))?)
}

pub fn run(Arguments { file, vectors, attrs, cliques, condition, csv }: Arguments) -> Result {
    let paths: Vec<&PathBuf> = [&vectors, &attrs, &cliques].into_iter().flatten().collect();
    paths.iter().try_for_each(|path| refuse_overwrite(path, [&file]))?;
    refuse_same_outputs(&paths)?;
    let index = Index::open(&file)?;
    let filter = condition.parse()?.map(|filter| index.prepare(&filter)).transpose()?;
    index.verify()?;
    index.read_ahead();
    let rows = Rows { index, filter };
    let mut outputs = Vec::new();
    if let Some(path) = vectors {
        let out = create(&path, &["npy", "parquet"], FileKind::NpyOfNumbers)?;
        let is_table = Kind::of(&path) == Some(Kind::Parquet);
        outputs.push(if is_table { rows.write_whole(out)? } else { rows.write_vectors(out)? });
    }
    if let Some(path) = attrs {
        let out = create(&path, &["csv", "jsonl", "json", "parquet"], FileKind::Text)?;
        let kind = Kind::of(&path).unwrap_or(Kind::Text(Format::Csv));
        let mut sheet = Sheet::start(out, kind, csv, rows.fields())?;
        rows.records()?.try_for_each(|record| sheet.push(values(&record)))?;
        outputs.push(sheet.end()?);
    }
    if let Some(path) = cliques {
        outputs.push(rows.write_cliques(create(&path, &["jsonl", "json"], FileKind::Text)?)?);
    }
    outputs.into_iter().try_for_each(Output::finish)
}

/// The id, and then the attributes.
fn values(record: &Record) -> Vec<Value> {
    [record.id().into()].into_iter().chain(record.attributes().map(|(_, value)| value)).collect()
}

impl Rows {
    fn records(&self) -> Result<impl Iterator<Item = Record>> {
        Ok(self.index.list(self.filter.as_ref(), None)?)
    }

    fn fields(&self) -> Vec<Field> {
        let names = self.index.headings().into_iter().map(|heading| heading.name);
        names.map(|name| Field::of(&name, &self.index, &name)).collect()
    }

    fn write_vectors(&self, mut out: Output) -> Result<Output> {
        let index = &self.index;
        let own_dtype = match index.file().element_type() {
            ElementType::F16 => Some("<f2"),
            ElementType::U8 => Some("|u1"),
            ElementType::I8 => Some("|i1"),
            ElementType::F32 => Some("<f4"),
            _ => None,
        };
        let rows = self.filter.as_ref().map_or(Ok(index.rows()), |filter| index.count(filter))?;
        out.write_all(&npy_header(own_dtype.unwrap_or("<f4"), rows as usize, index.dim()))?;
        for record in self.records()? {
            if own_dtype.is_some() {
                out.write_all(record.vector_bytes())?;
            } else {
                let floats: Vec<_> = record.vector().into_iter().map(f32::to_le_bytes).collect();
                out.write_all(floats.as_flattened())?;
            }
        }
        Ok(out)
    }

    /// The vectors are in a last column, `vector`, with as many `_` before that as set it apart.
    fn write_whole(&self, out: Output) -> Result<Output> {
        let mut fields = self.fields();
        let mut name = "vector".to_owned();
        while fields.iter().any(|field| field.name == name) {
            name.insert(0, '_');
        }
        fields.push(Field::new(&name, FieldType::Vector));
        let mut writer = ParquetWriter::start(out, fields)?;
        self.records()?.try_for_each(|record| writer.push(&values(&record), &record.vector()))?;
        writer.end()
    }

    /// Each has only the rows that are written. A collection gives those of each layer.
    fn write_cliques(&self, mut out: Output) -> Result<Output> {
        let filter = self.filter.clone().map_or_else(|| Filter::parse("TRUE"), Ok)?;
        for (at, file) in self.index.files().enumerate() {
            let wanted = self.index.matching_bits(&filter, at)?;
            let ids = file.column(0);
            let cliques = file.views().cliques;
            for clique in 0..cliques.lists() as u32 {
                let rows = cliques.get(clique).iter().map(|row| row.get());
                let rows = rows.filter(|&row| wanted[row as usize / 64] >> (row % 64) & 1 == 1);
                let mut members: Vec<_> = rows.map(|row| ids.id(row)).collect();
                members.sort();
                if !members.is_empty() {
                    writeln!(
                        out,
                        "{}",
                        json_array(members.into_iter().map(|id| json(&id.into())))
                    )?;
                }
            }
        }
        Ok(out)
    }
}
