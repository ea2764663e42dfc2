//! `mci-build update`.

use std::path::{Path, PathBuf};

use mci_build::internal::Intake;
use mci_build::{Filter, Id, Summary, Update};
use mci_format::internal::Heading;
use mci_input::{IdList, Listing, ReadOptions, Result, open_table};
use mci_text::{Count, Counted, in_any_case};

use crate::feed::{AttrsLayout, Rows, blame, check_names, place};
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
    let work = Work::new(
        arguments.resources,
        arguments.reading,
        output,
        add.iter().chain(attrs).chain(delete).chain(set),
    )?;
    let mut update = Update::open_to(file, output, &work.options)?;
    refuse_new_types(file, update.intake().columns(), &work.reading)?;
    let ids =
        arguments.id_column.clone().map_or_else(|| update.intake().id_names(), |name| vec![name]);
    let mut reading = ReadOptions {
        id_columns: ids,
        id_type: Some(update.intake().columns()[0].column_type),
        known: update.intake().columns()[1..].to_vec(),
        dim: Some(update.intake().dim()),
        ..work.reading.clone()
    };

    if let Some(path) = delete {
        delete_listed(&mut update, path, arguments.id_column.as_deref(), &reading, &work)?;
    }
    if let Some(text) = &arguments.delete_where {
        update.delete_where(&Filter::parse(text)?)?;
    }
    let mut names = set
        .as_ref()
        .map(|path| set_values(&mut update, path, &reading, &work))
        .transpose()?
        .unwrap_or_default();
    reading.known = update.intake().columns()[1..].to_vec();
    let mut rows = (!add.is_empty())
        .then(|| Rows::open(add, attrs.as_ref(), arguments.layout, &reading, &work))
        .transpose()?;
    names.extend(rows.iter().flat_map(Rows::names).map(String::from));
    // A list of ids need not have a header.
    let id_column = arguments.id_column.as_deref().filter(|_| set.is_some() || rows.is_some());
    check_names(names.iter().map(String::as_str), &reading, id_column)?;
    if let Some(rows) = &mut rows {
        rows.id_column.iter().try_for_each(|name| update.check_id_column(name))?;
        add_rows(update.intake(), rows, file, &reading.id_columns[0], &work)?;
    }
    let first_unknown = update.first_unknown_id().cloned();
    let summary = work.finish(|| update.finish()).map_err(|error| blame(rows.as_ref(), error))?;
    report(&summary, first_unknown, file, &work);
    work.summarise(output, &summary);
    Ok(())
}

/// An update keeps the old values of a column as they are stored.
fn refuse_new_types(file: &Path, columns: &[Heading], reading: &ReadOptions) -> Result {
    let names = || columns.iter().map(|column| column.name.as_str());
    for Heading { name, column_type: old, .. } in columns.iter().filter(|c| !c.is_untyped) {
        let rules =
            reading.rules.iter().filter(|rule| in_any_case(&rule.name, names()) == Some(name));
        if let Some(new) = rules.filter_map(|rule| rule.column_type).find(|new| new != old) {
            let file = file.display();
            let rebuild = format!("mci-build create {file} --column {name}:{new} -o NEW.mci");
            return Err(
                format!("\"{name}\" is {old} in {file}; change it first with `{rebuild}`").into()
            );
        }
    }
    Ok(())
}

fn add_rows(
    intake: &mut Intake,
    rows: &mut Rows,
    file: &Path,
    id_name: &str,
    work: &Work,
) -> Result {
    let name = &rows.vectors.name;
    if rows.vectors.dim != intake.dim() {
        let sizes = format!(
            "{name} has vectors of {} components but {} has {}",
            rows.vectors.dim,
            file.display(),
            intake.dim()
        );
        return Err(format!("{sizes}; embed them with the same model").into());
    }
    if rows.id_column.is_none() && !intake.ids_are_row_numbers() {
        return Err(format!(
            "the rows of {name} need ids; give a table with a column \"{id_name}\", or name another with --id-column"
        )
        .into());
    }
    if rows.vectors.element.size() > intake.element_type().size() {
        work.notes(&[format!(
            "{name} is stored as {}, like the rest of the index",
            intake.element_type()
        )]);
    }
    rows.feed(intake, work)
}

fn report(summary: &Summary, first_unknown: Option<Id>, file: &Path, work: &Work) {
    if let Some(id) = first_unknown {
        let unknown = Counted(summary.unknown_ids, "unknown id");
        work.warn(&format!(
            "ignored {unknown}, which {} does not have, such as '{id}'",
            file.display()
        ));
    }
    work.warn_of_dropped(file, &summary.dropped_sections);
    let [added, replaced, deleted, relabelled] =
        [summary.added, summary.replaced, summary.deleted, summary.relabelled].map(Count);
    work.say(&format!(
        "{added} added, {replaced} replaced, {deleted} deleted, {relabelled} relabelled"
    ));
}

fn delete_listed(
    update: &mut Update,
    path: &Path,
    id_column: Option<&str>,
    reading: &ReadOptions,
    work: &Work,
) -> Result {
    let index = update.index().clone();
    let has = &|id: &str| index.get(id).is_some();
    // The list's other columns are not read, so nothing in them may stand in the way.
    let options = &ReadOptions { skips_attributes: true, ..reading.clone() };
    let column_is_named = id_column.is_some();
    let list = IdList { id_type: index.id_type(), has, options, column_is_named };
    let Listing { column, notes } = list.read(path, |id| _ = update.delete(id))?;
    work.notes(&notes);
    Ok(column.as_deref().or(id_column).map_or(Ok(()), |name| update.delete_by_column(name))?)
}

/// Returns the names of the table's columns.
fn set_values(
    update: &mut Update,
    path: &Path,
    reading: &ReadOptions,
    work: &Work,
) -> Result<Vec<String>> {
    let table = open_table(path, &ReadOptions { changes_rows: true, ..reading.clone() })?;
    work.notes(&table.notes);
    let missing = || {
        let problem = format!("{} has no column \"{}\"", table.name, reading.id_columns[0]);
        let is_new = |name: &&str| reading.known.iter().all(|known| known.name != *name);
        let remedy = match table.names().filter(is_new).take(8).collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => "add it".into(),
            names => format!("add it, or pass --id-column with one of {names}"),
        };
        format!("{problem} to match rows by; {}", table.advice.as_ref().unwrap_or(&remedy))
    };
    let id_column = table.id_column().ok_or_else(missing)?;
    update.check_id_column(id_column)?;
    let placement = place(table.columns(), Some(id_column), update.intake(), work)?;
    let mut placed = Vec::new();
    table.read(|values, place| -> Result {
        let set = update.set_placed(&placement, values, &mut placed);
        Ok(set.map_err(|error| format!("{}: {error}", place()))?)
    })?;
    Ok(table.names().map(String::from).collect())
}
