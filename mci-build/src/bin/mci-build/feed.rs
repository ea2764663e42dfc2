//! Streams vector files and a table of attributes into a build or an update.

use std::path::PathBuf;

use mci_build::internal::Intake;
use mci_build::{ColumnType, Error, Id, Value};
use mci_format::internal::{Counted, nearest_name};
use mci_input::{ReadOptions, Table, Vectors, parse_delimiter};

use crate::Result;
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
    pub vectors: Vectors,
    table: Option<Table>,
}

/// Where the values of a table's columns go: 0 is the ids, and the rest are attributes.
pub struct Placement(Vec<usize>);

impl Placement {
    /// Columns that the index lacks are added to it.
    pub fn new(
        columns: &[(String, ColumnType)],
        id_column: Option<&str>,
        intake: &mut Intake,
        work: &Work,
    ) -> Result<Self> {
        let mut place = |(name, column_type): &(String, ColumnType)| match intake.position(name) {
            _ if Some(name.as_str()) == id_column => Ok(0),
            Ok(position) => Ok(position),
            Err(_) => {
                let say = |_: &usize| work.say(&format!("new column {name}: {column_type}"));
                intake.add_column(name, *column_type).inspect(say)
            }
        };
        Ok(Self(columns.iter().map(&mut place).collect::<std::result::Result<_, _>>()?))
    }

    /// Moves a row's values into `placed`, and returns its id if the table has ids.
    pub fn split(
        &self,
        values: &mut Vec<Value>,
        placed: &mut Vec<(usize, Value)>,
    ) -> std::result::Result<Option<Id>, &'static str> {
        let mut id = None;
        placed.clear();
        for (&position, value) in self.0.iter().zip(values.drain(..)) {
            match (position, value) {
                (0, Value::Int(number)) => id = Some(number.into()),
                (0, Value::Text(text)) => id = Some(text.into()),
                (0, _) => return Err("the id is missing; each row needs one"),
                other => placed.push(other),
            }
        }
        Ok(id)
    }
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
        .find(|(_, name)| !names.contains(name))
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
        let vectors = Vectors::open(paths, options)?;
        work.notes(&vectors.notes);
        let mut table = attrs.map(|path| Table::open(path, &layout.over(options))).transpose()?;
        if let Some(table) = &mut table {
            work.notes(&table.notes);
            if !table.fit_to(vectors.rows) {
                let (rows, wanted) =
                    (Counted(table.rows(), "row"), Counted(vectors.rows, "vector"));
                let hint = if table.rows() + 1 == vectors.rows {
                    ", below a header (or pass --attrs-header false)"
                } else if table.rows() == vectors.rows + 1 && options.header == Some(false) {
                    " (if it has a header, pass --attrs-header true)"
                } else {
                    ""
                };
                return Err(format!(
                    "{} has {rows} but {} has {wanted}; each vector needs one row{hint}",
                    table.name, vectors.name
                )
                .into());
            }
            let mut others = vectors.columns().iter();
            if let Some((name, _)) =
                others.find(|(name, _)| table.columns().iter().any(|(other, _)| other == name))
            {
                return Err(format!(
                    "both {} and {} have a column \"{name}\"; rename one",
                    vectors.name, table.name
                )
                .into());
            }
        }
        Ok(Self { id_source: vectors.name.clone(), vectors, table })
    }

    pub fn columns(&self) -> Vec<(String, ColumnType)> {
        [self.vectors.columns(), self.table.as_ref().map_or(&[], Table::columns)].concat()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.vectors.names().chain(self.table.iter().flat_map(Table::names))
    }

    pub fn feed(&mut self, id_column: Option<&str>, intake: &mut Intake, work: &Work) -> Result {
        let (vectors, rows) = (&self.vectors, self.vectors.rows);
        intake.expect_rows(rows)?;
        let own = Placement::new(vectors.columns(), id_column, intake, work)?;
        let others = self.table.as_ref().map_or(&[][..], Table::columns);
        let others = Placement::new(others, id_column, intake, work)?;
        // The ids come with whichever table has them.
        let ids_with_vectors = !others.0.contains(&0);
        let (mut placed, mut done) = (Vec::new(), 0);
        vectors.read(|batch| -> Result {
            intake.push_vectors(batch.bytes)?;
            for _ in 0..batch.bytes.len() / (vectors.dim * vectors.element.size()) {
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
