//! `mci-build update`.

use std::path::{Path, PathBuf};

use mci_build::internal::Intake;
use mci_build::{ColumnType, Filter, Summary, Update};
use mci_format::internal::{Count, Counted, Escaped};
use mci_input::{ReadOptions, Table, read_lines};

use crate::Result;
use crate::feed::{AttrsLayout, Placement, Rows, blame, check_names};
use crate::work::{Resources, Work, refuse_other_file};

/// Add, delete and relabel rows without a rebuild
#[derive(clap::Args)]
#[command(
    after_help = "Deleting and setting apply to the rows that the file has now; adding comes last.

Examples:
  mci-build update shop.mci --add new.npy --attrs new.csv
  mci-build update shop.mci --delete-where \"sold AND listed < '2024-01-01'\"
  mci-build update shop.mci --set prices.csv -o repriced.mci"
)]
#[command(group = clap::ArgGroup::new("changes").required(true).multiple(true).args(["add", "delete", "delete_where", "set"]))]
pub struct Arguments {
    #[arg(value_name = "FILE.mci")]
    file: PathBuf,
    /// Write a new file instead of replacing this one
    #[arg(short, long, value_name = "NEW.mci")]
    output: Option<PathBuf>,
    /// Vectors to add, once for each file; a row whose id is present replaces it
    #[arg(long, value_name = "VECTORS")]
    add: Vec<PathBuf>,
    /// The ids and attributes of the added vectors
    #[arg(long, value_name = "TABLE", requires = "add")]
    attrs: Option<PathBuf>,
    /// A file with one id a line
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

fn find_ids<'a>(names: &'a [String], columns: &[(String, ColumnType)]) -> Option<&'a str> {
    names.iter().find(|&wanted| columns.iter().any(|(name, _)| name == wanted)).map(String::as_str)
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
    arguments.output.as_deref().map_or(Ok(()), refuse_other_file)?;
    let mut update = Update::open_to(file, output, &work.options)?;
    refuse_new_types(file, update.intake().columns(), &work.reading)?;
    let ids =
        arguments.id_column.clone().map_or_else(|| update.intake().id_names(), |name| vec![name]);
    let columns = update.intake().columns();
    let known_types = ids
        .iter()
        .map(|name| (name.clone(), columns[0].1))
        .chain(columns.iter().cloned())
        .collect();
    let mut reading = ReadOptions { known_types, id_columns: ids.clone(), ..work.reading.clone() };

    if let Some(path) = delete {
        delete_listed(&mut update, path, &reading)?;
    }
    if let Some(text) = &arguments.delete_where {
        update.delete_where(&Filter::parse(text)?)?;
    }
    let mut names = set
        .as_ref()
        .map(|path| set_values(&mut update, path, &ids, &reading, &work))
        .transpose()?
        .unwrap_or_default();
    reading.known_types.extend_from_slice(update.intake().columns());
    let mut rows = (!add.is_empty())
        .then(|| Rows::open(add, attrs.as_ref(), arguments.layout, &reading, &work))
        .transpose()?;
    names.extend(rows.iter().flat_map(Rows::names).map(String::from));
    check_names(names.iter().map(String::as_str), &reading, arguments.id_column.as_deref())?;
    if let Some(rows) = &mut rows {
        add_rows(update.intake(), rows, file, &ids, &work)?;
    }
    let summary = work.finish(|| update.finish()).map_err(|error| blame(rows.as_ref(), error))?;
    report(&summary, file, &work);
    work.summarise(output, &summary);
    Ok(())
}

/// An update keeps the old values of a column as they are stored.
fn refuse_new_types(
    file: &Path,
    columns: &[(String, ColumnType)],
    reading: &ReadOptions,
) -> Result {
    for (name, old) in columns {
        let rules = reading.rules.iter().filter(|rule| rule.name == *name);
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
    ids: &[String],
    work: &Work,
) -> Result {
    let (name, id_column) = (&rows.vectors.name, find_ids(ids, &rows.columns()));
    if rows.vectors.dim != intake.dim() {
        let sizes = format!(
            "{name} has vectors of {} components but {} has {}",
            rows.vectors.dim,
            file.display(),
            intake.dim()
        );
        return Err(format!("{sizes}; embed them with the same model").into());
    }
    if id_column.is_none() && !intake.ids_are_row_numbers() {
        return Err(format!(
            "the rows of {name} need ids; give --attrs a table with a column \"{}\"",
            ids[0]
        )
        .into());
    }
    if rows.vectors.element.size() > intake.element_type().size() {
        work.notes(&[format!(
            "{name} is stored as {}, like the rest of the index",
            intake.element_type()
        )]);
    }
    rows.vectors.element = intake.element_type();
    rows.feed(id_column, intake, work)
}

fn report(summary: &Summary, file: &Path, work: &Work) {
    if summary.unknown_ids > 0 {
        work.warn(&format!(
            "ignored {}, which {} does not have",
            Counted(summary.unknown_ids, "unknown id"),
            file.display()
        ));
    }
    let [added, replaced, deleted, relabelled] =
        [summary.added, summary.replaced, summary.deleted, summary.relabelled].map(Count);
    work.say(&format!(
        "{added} added, {replaced} replaced, {deleted} deleted, {relabelled} relabelled"
    ));
}

fn delete_listed(update: &mut Update, path: &Path, reading: &ReadOptions) -> Result {
    let are_numbers = update.intake().columns()[0].1 == ColumnType::Int;
    read_lines(path, reading, |number, line| -> Result {
        // A text id may have spaces at its ends. If no row has that id, they are padding.
        let id = if are_numbers || update.index().get(line).is_none() { line.trim() } else { line };
        if are_numbers && !id.is_empty() && id.parse::<i64>().is_err() {
            let place = format!("{}, line {}", path.display(), Count(number));
            return Err(format!(
                "{place}: '{}' is not an integer, as the ids are; put one id on each line",
                Escaped(id)
            )
            .into());
        }
        if !id.is_empty() {
            update.delete(id);
        }
        Ok(())
    })
}

/// Returns the names of the table's columns.
fn set_values(
    update: &mut Update,
    path: &Path,
    ids: &[String],
    reading: &ReadOptions,
    work: &Work,
) -> Result<Vec<String>> {
    let table = Table::open(path, reading)?;
    work.notes(&table.notes);
    let missing = || {
        format!(
            "{} has no column \"{}\" to match rows by; add it, or name it with --id-column",
            table.name, ids[0]
        )
    };
    let id_column = find_ids(ids, table.columns()).ok_or_else(missing)?;
    let (placement, mut placed) =
        (Placement::new(table.columns(), Some(id_column), update.intake(), work)?, Vec::new());
    table.read(|values, place| -> Result {
        let placed_error = |problem: &dyn std::fmt::Display| format!("{}: {problem}", place());
        if let Some(id) =
            placement.split(values, &mut placed).map_err(|problem| placed_error(&problem))?
        {
            update.set_values(&id, &placed).map_err(|error| placed_error(&error))?;
        }
        Ok(())
    })?;
    Ok(table.names().map(String::from).collect())
}
