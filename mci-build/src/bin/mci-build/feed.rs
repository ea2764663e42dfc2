//! Streams vector files and a table of attributes into a build or an update.

use std::path::PathBuf;

use mci_build::internal::Intake;
use mci_build::{ColumnType, Error, Id, Value};
use mci_format::internal::{Counted, nearest_name};
use mci_input::{ReadOptions, Table, Vectors};

use crate::Result;
use crate::work::Work;

pub struct Rows {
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
                work.say(&format!("new column {name}: {column_type}"));
                intake.add_column(name, *column_type)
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
        options: &ReadOptions,
        work: &Work,
    ) -> Result<Self> {
        if paths.iter().chain(attrs).filter(|path| path.as_os_str() == "-").count() > 1 {
            return Err("standard input is named twice; put one of the inputs in a file".into());
        }
        work.progress("scanning the input", 0, 1);
        let vectors = Vectors::open(paths, options)?;
        work.notes(&vectors.notes);
        let mut table = attrs.map(|path| Table::open(path, options)).transpose()?;
        if let Some(table) = &mut table {
            work.notes(&table.notes);
            if !table.fit_to(vectors.rows) {
                let (rows, wanted) =
                    (Counted(table.rows(), "row"), Counted(vectors.rows, "vector"));
                let hint = if table.rows() + 1 == vectors.rows {
                    ", below a header (or pass --header false)"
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
        Ok(Self { vectors, table })
    }

    pub fn columns(&self) -> Vec<(String, ColumnType)> {
        [self.vectors.columns(), self.table.as_ref().map_or(&[], Table::columns)].concat()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.vectors.names().chain(self.table.iter().flat_map(Table::names))
    }

    /// Names the input in an error about its rows, which are counted from 0.
    pub fn blame(&self, error: Error) -> mci_input::Failure {
        let name = self.table.as_ref().map_or(&self.vectors.name, |table| &table.name);
        match error {
            Error::BadRow { .. } | Error::DuplicateId { .. } => {
                format!("{name} (counting data rows from 0): {error}").into()
            }
            other => other.into(),
        }
    }

    pub fn feed(&self, id_column: Option<&str>, intake: &mut Intake, work: &Work) -> Result {
        let (rows, row_bytes) = (self.vectors.rows, self.vectors.dim * self.vectors.element.size());
        intake.expect_rows(rows)?;
        let own = Placement::new(self.vectors.columns(), id_column, intake, work)?;
        let others = Placement::new(
            self.table.as_ref().map_or(&[], Table::columns),
            id_column,
            intake,
            work,
        )?;
        // The ids come with whichever table has them.
        let (ids_with_vectors, mut placed, mut done) = (!others.0.contains(&0), Vec::new(), 0);
        let mut attributes = |intake: &mut Intake,
                              placement: &Placement,
                              has_ids: bool,
                              values: &mut Vec<Value>,
                              row: u64| {
            let id = placement
                .split(values, &mut placed)
                .map_err(|problem| intake.bad_row(row, problem));
            id.and_then(|id| {
                if has_ids {
                    intake.push_attributes(id, &placed)
                } else {
                    intake.push_values(row, &placed)
                }
            })
            .map_err(|error| self.blame(error))
        };
        self.vectors.read(|batch| -> Result {
            intake.push_vectors(batch.bytes)?;
            for _ in 0..batch.bytes.len() / row_bytes {
                attributes(intake, &own, ids_with_vectors, batch.values, done)?;
                done += 1;
                (done % 4096 == 0).then(|| work.progress("reading vectors", done, rows));
            }
            Ok(())
        })?;
        done = 0;
        self.table.iter().try_for_each(|table| {
            table.read(|values, _| -> Result {
                attributes(intake, &others, !ids_with_vectors, values, done)?;
                done += 1;
                (done % 4096 == 0).then(|| work.progress("reading attributes", done, rows));
                Ok(())
            })
        })
    }
}
