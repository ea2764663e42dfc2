//! `mci-build update`.

use std::path::{Path, PathBuf};

use mci_build::mci_query::Parameters;
use mci_build::{Filter, Summary, Update};
use mci_input::{IdList, Json, Listing, ReadOptions, Result, open_table, parse_json};
use mci_text::{Count, Counted};

use crate::inputs::{AttrsLayout, open_dataset};
use crate::work::{Resources, Work};

/// Add, delete and relabel rows without a rebuild
#[derive(clap::Args)]
#[command(
    after_help = "Deleting and setting apply to the rows that the index has now; adding comes last.

Examples:
  mci-build update shop.mci --add new.npy --attrs new.csv
  mci-build update shop.mci --delete-where \"sold AND listed < '2024-01-01'\"
  mci-build update shop.mci --set prices.csv -o repriced.mci"
)]
#[command(group = clap::ArgGroup::new("changes").required(true).multiple(true).args(["add", "delete", "delete_where", "set"]))]
pub struct Arguments {
    /// A file, which is written again, or a collection's folder
    #[arg(value_name = "FILE.mci")]
    file: PathBuf,
    /// Write a new file instead of changing this index
    #[arg(short, long, value_name = "NEW.mci")]
    output: Option<PathBuf>,
    /// Vectors to add, once for each file; a row whose id is present replaces it
    #[arg(long, value_name = "VECTORS")]
    add: Vec<PathBuf>,
    /// The ids and attributes of the added vectors
    #[arg(long, value_name = "TABLE", requires = "add")]
    attrs: Option<PathBuf>,
    /// A file with one id a line, or a table with a column of ids
    #[arg(long, value_name = "IDS_FILE")]
    delete: Option<PathBuf>,
    /// Delete the rows that pass a filter
    #[arg(long, value_name = "FILTER", allow_hyphen_values = true)]
    delete_where: Option<String>,
    /// What its placeholders stand for: a JSON list for ?, or an object for :name
    #[arg(long, value_name = "JSON", requires = "delete_where", value_parser = parse_json)]
    values: Option<Json>,
    /// A table of ids with new values or new columns; an empty cell sets NULL
    #[arg(long, value_name = "TABLE")]
    set: Option<PathBuf>,
    /// The tables' column of ids [default: the index's own name for it, or id]
    #[arg(long, value_name = "NAME")]
    id_column: Option<String>,
    #[command(flatten)]
    resources: Resources,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    layout: AttrsLayout,
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { ref file, ref add, ref attrs, ref delete, ref set, .. } = arguments;
    let output = arguments.output.as_ref().unwrap_or(file);
    let inputs = add.iter().chain(attrs).chain(delete).chain(set);
    let work = Work::new(arguments.resources, arguments.reading, output, inputs)?;
    let id_column = arguments.id_column.as_deref();
    let mut update = Update::open_to(file, output, &work.options)?;
    if let Some(path) = delete {
        delete_listed(&mut update, path, id_column, &work)?;
    }
    if let Some(text) = &arguments.delete_where {
        let values = Parameters::from_json(&arguments.values.unwrap_or_default())?;
        update.delete_where(&Filter::with_parameters(text, &values)?)?;
    }
    let set = set.as_ref().map(|path| open_table(path, &work.reading)).transpose()?;
    let attrs = attrs.as_ref().map(|path| (path, arguments.layout));
    let add = (!add.is_empty()).then(|| open_dataset(add, attrs, id_column, &work)).transpose()?;
    // A list of ids need not have a header, so only the tables must have that column.
    let id_column = id_column.filter(|_| set.is_some() || add.is_some());
    update.read_tables(set, add, &work.reading.for_tables(id_column))?;
    let summary = work.finish(|| update.finish())?;
    report(&summary, file, &work);
    work.summarise(output, &summary);
    Ok(())
}

fn report(summary: &Summary, file: &Path, work: &Work) {
    if let Some(id) = &summary.first_unknown_id {
        let (unknown, file) = (Counted(summary.unknown_ids, "unknown id"), file.display());
        work.warn(&format!("ignored {unknown}, which {file} does not have, such as '{id}'"));
    }
    let [added, replaced, deleted, relabelled] =
        [summary.added, summary.replaced, summary.deleted, summary.relabelled].map(Count);
    work.say(&format!(
        "{added} added, {replaced} replaced, {deleted} deleted, {relabelled} relabelled"
    ));
}

fn delete_listed(update: &mut Update, path: &Path, id_column: Option<&str>, work: &Work) -> Result {
    let index = update.index().clone();
    let file = IdList {
        id_type: index.id_type(),
        has: &|id| index.get(id).is_some(),
        id_columns: update.id_names(id_column),
        column_is_named: id_column.is_some(),
        attributes: index.columns(),
        options: &work.reading,
    };
    let name = path.display().to_string();
    let mut list = update.delete_list(&name);
    let Listing { column, notes } = file.read(path, |id| list.push(id))?;
    work.notes(&notes);
    Ok(list.finish(column.as_deref().or(id_column))?)
}
