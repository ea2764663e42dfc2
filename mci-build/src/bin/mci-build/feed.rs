//! Streams vector files and a table of attributes into a build or an update.

use std::path::PathBuf;

use mci_build::internal::{Intake, Placement};
use mci_build::{Error, Id, Value};
use mci_format::internal::Heading;
use mci_input::{ReadOptions, Result, Table, Vectors, open_table, parse_delimiter};
use mci_text::{Counted, in_any_case, nearest_name};

use crate::work::Work;

/// For when the vectors are text too, and laid out differently.
#[derive(Clone, Copy, clap::Args)]
pub struct AttrsLayout {
    /// --header for --attrs alone
    #[arg(long, value_name = "true|false")]
    attrs_header: Option<bool>,
    /// --delimiter for --attrs alone
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    attrs_delimiter: Option<u8>,
    /// --skip-rows for --attrs alone
    #[arg(long, value_name = "N")]
    attrs_skip_rows: Option<usize>,
}

impl AttrsLayout {
    fn over(self, options: &ReadOptions) -> ReadOptions {
        ReadOptions {
            header: self.attrs_header.or(options.header),
            delimiter: self.attrs_delimiter.or(options.delimiter),
            skip_rows: self.attrs_skip_rows.or(options.skip_rows),
            ..options.clone()
        }
    }
}

pub struct Rows {
    /// The input that has the ids.
    id_source: String,
    pub id_column: Option<String>,
    pub vectors: Vectors,
    table: Option<Table>,
}

/// A column's name and type, for the user to check.
pub fn described(column: &Heading) -> String {
    let Heading { name, column_type, is_untyped, .. } = column;
    format!("{name}: {column_type}{}", if *is_untyped { ", until it gets a value" } else { "" })
}

/// Places a table's columns, and says which are new to the index or give one its type.
pub fn place(
    columns: &[Heading],
    id_column: Option<&str>,
    intake: &mut Intake,
    work: &Work,
) -> Result<Placement> {
    for column in columns.iter().filter(|column| Some(column.name.as_str()) != id_column) {
        match intake.position(&column.name) {
            Ok(at) if intake.columns()[at].is_untyped && !column.is_untyped => {
                work.say(&format!("column {}", described(column)))
            }
            Ok(_) => {}
            Err(_) => work.say(&format!("new column {}", described(column))),
        }
    }
    Ok(intake.place(columns, id_column)?)
}

/// Fails if a `--column` or `--id-column` names none of `names`.
pub fn check_names<'a>(
    names: impl Iterator<Item = &'a str>,
    options: &ReadOptions,
    id_column: Option<&str>,
) -> Result {
    let names: Vec<&str> = names.collect();
    let rules = options.rules.iter().map(|rule| ("--column", rule.name.as_str()));
    match rules
        .chain(id_column.map(|name| ("--id-column", name)))
        .find(|(_, name)| in_any_case(name, names.iter().copied()).is_none())
    {
        Some((flag, name)) => Err(format!(
            "{flag}: the input has no column \"{name}\"; {}",
            nearest_name(name, names)
        )
        .into()),
        None => Ok(()),
    }
}

impl Rows {
    pub fn open(
        paths: &[PathBuf],
        attrs: Option<&PathBuf>,
        layout: AttrsLayout,
        options: &ReadOptions,
        work: &Work,
    ) -> Result<Self> {
        if paths.iter().chain(attrs).filter(|path| path.as_os_str() == "-").count() > 1 {
            return Err("standard input is named twice; put one of the inputs in a file".into());
        }
        work.progress("scanning the input", 0, 1);
        let mut vectors = Vectors::open(paths, options)?;
        work.notes(&vectors.notes);
        let mut table = attrs.map(|path| open_table(path, &layout.over(options))).transpose()?;
        if let Some(table) = &mut table {
            work.notes(&table.notes);
            if !table.fit_to(vectors.rows) {
                return Err(unequal_rows(table, &vectors, options).into());
            }
            if let Some(own) = &mut vectors.table {
                keep_apart(own, table)?;
            }
        }
        let mut rows = Self { id_source: vectors.name.clone(), id_column: None, vectors, table };
        let names: Vec<String> = rows.columns().into_iter().map(|column| column.name).collect();
        rows.id_column = options.table_rules(false).id_column_among(&names).map(Into::into);
        Ok(rows)
    }

    pub fn columns(&self) -> Vec<Heading> {
        [self.vectors.columns(), self.table.as_ref().map_or(&[], Table::columns)].concat()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.vectors.names().chain(self.table.iter().flat_map(Table::names))
    }

    pub fn feed(&mut self, intake: &mut Intake, work: &Work) -> Result {
        // The reader converts them, since it can name the place of one that does not fit.
        self.vectors.element = intake.element_type();
        let id_column = self.id_column.as_deref();
        let (vectors, rows) = (&self.vectors, self.vectors.rows);
        intake.expect_rows(rows)?;
        let own = place(vectors.columns(), id_column, intake, work)?.for_new_rows();
        let other_columns = self.table.as_ref().map_or(&[][..], Table::columns);
        let others = place(other_columns, id_column, intake, work)?.for_new_rows();
        // A row starts in the table that has its id, or that might seem to.
        let called_id = intake.attribute_called_id().filter(|_| !own.has_ids());
        let seem_to_have_ids = other_columns.iter().any(|own| Some(&*own.name) == called_id);
        let ids_with_vectors = !others.has_ids() && !seem_to_have_ids;
        let (mut placed, mut done) = (Vec::new(), 0);
        vectors.read(|batch| -> Result {
            intake.push_vectors(batch.bytes)?;
            for _ in 0..batch.bytes.len() / vectors.element.vector_bytes(vectors.dim) {
                let id = own.split(batch.values, &mut placed);
                push(intake, done, id, &placed, ids_with_vectors)
                    .map_err(|error| in_file(&vectors.name, error))?;
                done += 1;
                work.progress("reading vectors", done, rows);
            }
            Ok(())
        })?;
        let Some(table) = &self.table else { return Ok(()) };
        if !ids_with_vectors {
            self.id_source.clone_from(&table.name);
        }
        done = 0;
        table.read(|values, _| -> Result {
            let id = others.split(values, &mut placed);
            push(intake, done, id, &placed, !ids_with_vectors)
                .map_err(|error| in_file(&table.name, error))?;
            done += 1;
            work.progress("reading attributes", done, rows);
            Ok(())
        })
    }
}

fn unequal_rows(table: &Table, vectors: &Vectors, options: &ReadOptions) -> String {
    let is_text = table.has_header.is_some();
    let hint = match &table.advice {
        Some(advice) if table.rows() < vectors.rows => format!(", but {advice}"),
        _ if table.has_header == Some(true) && table.rows() + 1 == vectors.rows => {
            ", below a header (or pass --attrs-header false)".into()
        }
        _ if is_text && table.rows() == vectors.rows + 1 && options.header == Some(false) => {
            " (if it has a header, pass --attrs-header true)".into()
        }
        _ if is_text && table.rows() == vectors.rows + 1 => {
            ", so remove any row of totals or units, or a second row of headers".into()
        }
        _ => String::new(),
    };
    let rows = format!("{} has {}", table.name, Counted(table.rows(), "row"));
    let wanted = format!("{} has {}", vectors.name, Counted(vectors.rows, "vector"));
    format!("{rows} but {wanted}; each vector needs one row{hint}")
}

/// Fails if two tables have one column, unless one of them has it only from its folder's name.
fn keep_apart(first: &mut Table, second: &mut Table) -> Result {
    for Heading { name, .. } in first.columns().to_vec() {
        let is_shared = second.columns().iter().any(|other| other.name == name);
        if is_shared && !first.drop_if_implied(&name) && !second.drop_if_implied(&name) {
            let both = format!("both {} and {}", first.name, second.name);
            return Err(format!("{both} have a column \"{name}\"; rename one").into());
        }
    }
    Ok(())
}

fn push(
    intake: &mut Intake,
    row: u64,
    id: std::result::Result<Option<Id>, &str>,
    values: &[(usize, Value)],
    starts_row: bool,
) -> std::result::Result<(), Error> {
    let id = id.map_err(|problem| Intake::bad_row(row, problem))?;
    if starts_row { intake.push_attributes(id, values) } else { intake.push_values(row, values) }
}

/// Names the input in an error about its rows.
pub fn in_file(name: &str, error: Error) -> mci_input::Failure {
    match error {
        Error::BadRow { .. } | Error::DuplicateId { .. } => {
            format!("{name} (counting data rows from 0): {error}").into()
        }
        other => other.into(),
    }
}

/// Names the input in an error that came only once all of it had been read.
pub fn blame(rows: Option<&Rows>, error: Error) -> mci_input::Failure {
    match rows {
        Some(rows) => in_file(&rows.id_source, error),
        None => error.into(),
    }
}
