//! Surveys a data set's tables, and streams its rows into an intake.

use mci_format::internal::Heading;
use mci_format::{ElementType, Id, Matrix};
use mci_table::{RowReader, Rules, Surveyed, Table};
use mci_text::{Counted, in_any_case, nearest_name};

use super::dataset::{Dataset, Matrices, Vectors};
use super::placement::Placement;
use crate::error::{Error, Result};
use crate::intake::Intake;
use crate::monitor::Monitor;
use crate::options::Notice;

/// Reporting every row would cost more than reading it.
pub(super) const ROWS_PER_REPORT: u64 = 4096;

/// A data set whose columns and their types are known.
pub(super) struct Feed<'a> {
    /// Of the vectors.
    pub name: String,
    pub dim: usize,
    pub element: ElementType,
    pub rows: Option<u64>,
    /// `None` if the first of the tables has the vectors.
    matrices: Option<Matrices<'a>>,
    tables: Vec<Surveyed>,
    pub ids: Option<Surveyed>,
    /// The one of the tables' columns that has the ids.
    pub id_column: Option<String>,
}

pub(super) fn bad_input(problem: impl Into<String>) -> Error {
    Error::BadInput { problem: problem.into() }
}

/// Reads a table once, and passes its notes on.
pub(super) fn survey(table: Table, rules: Rules, monitor: &Monitor) -> Result<Surveyed> {
    monitor.step("scanning the input", 0, 1)?;
    let table = Surveyed::new(table, rules)?;
    table.notes.iter().for_each(|note| monitor.tell(Notice::Note(note)));
    Ok(table)
}

/// Fails if the user has named a column that is not among `names`.
pub(super) fn check_names(names: &[&str], rules: &Rules) -> Result<()> {
    let typed = rules.columns.iter().map(|rule| (rules.setting("--column", "columns"), &rule.name));
    let ids = rules.id_column.iter().map(|name| (rules.setting("--id-column", "ids"), name));
    let is_unknown = |(_, name): &(_, &String)| in_any_case(name, names.iter().copied()).is_none();
    let Some((setting, name)) = typed.chain(ids).find(is_unknown) else { return Ok(()) };
    let remedy = nearest_name(name, names.iter().copied());
    Err(bad_input(format!("{setting}: the input has no column \"{name}\"; {remedy}")))
}

impl<'a> Feed<'a> {
    /// `rules` are those for its attributes.
    pub fn open(dataset: Dataset<'a>, rules: &Rules, monitor: &Monitor) -> Result<Self> {
        let Dataset { vectors, attributes, ids, .. } = dataset;
        let mut rules = rules.clone();
        let mut listed = Rules { id_columns: vec!["ids".into()], ..rules.clone() };
        listed.options.columns.clear();
        let ids = ids.map(|table| survey(table, listed, monitor)).transpose()?;
        if let Some(table) = &ids {
            if table.columns().len() != 1 || table.id_column().is_none() {
                return Err(bad_input(format!("{} must have just one column, ids", table.name)));
            }
            // A column `id` beside them is an attribute, unless that is the index's name for its ids.
            rules.id_columns.truncate(1);
        }
        let mut feed = Self::of_vectors(vectors, &rules, monitor)?;
        feed.ids = ids;
        if let Some(table) = attributes {
            let mut table = survey(table, rules.clone(), monitor)?;
            feed.tables.iter_mut().try_for_each(|own| keep_apart(own, &mut table))?;
            feed.tables.push(table);
        }
        feed.rows.map_or(Ok(()), |rows| feed.fit_tables(rows))?;
        let names: Vec<_> = feed.columns().into_iter().map(|column| column.name).collect();
        feed.id_column = rules.id_column_among(&names).map(Into::into);
        Ok(feed)
    }

    fn of_vectors(vectors: Vectors<'a>, rules: &Rules, monitor: &Monitor) -> Result<Self> {
        let (name, dim, element, rows, matrices, tables) = match vectors {
            Vectors::Matrices { name, rows, mut stream } => {
                let remedy = "for an empty index, give an array of shape (0, dim)";
                let none = || bad_input(format!("there are no vectors; {remedy}"));
                let empty = || Matrix::new(&[], rules.dim?).map(Ok);
                let first = stream.next();
                let rows = if first.is_none() { Some(0) } else { rows };
                let first = first.or_else(empty).ok_or_else(none)??;
                let (dim, element) = (first.dim(), first.element_type());
                let all: Matrices<'a> = Box::new([Ok(first)].into_iter().chain(stream));
                (name, dim, element, rows, Some(all), Vec::new())
            }
            Vectors::Table(table) => {
                let table = survey(table, Rules { holds_vectors: true, ..rules.clone() }, monitor)?;
                let name = table.name.clone();
                (name, table.dim(), ElementType::F32, Some(table.rows()), None, vec![table])
            }
            Vectors::Index(index) => {
                let remedy = "write its rows out with `export`, and add those";
                return Err(bad_input(format!("{} is an index; {remedy}", index.name())));
            }
        };
        Ok(Self { name, dim, element, rows, matrices, tables, ids: None, id_column: None })
    }

    /// Those of all the tables, the ids among them.
    pub fn columns(&self) -> Vec<Heading> {
        self.tables.iter().flat_map(Surveyed::columns).cloned().collect()
    }

    /// The names of all the columns in the input, used or not.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.tables.iter().flat_map(Surveyed::names)
    }

    pub fn tables(&self) -> &[Surveyed] {
        &self.tables
    }

    /// The name of the input that has the ids, or else the attributes.
    pub fn id_source(&self) -> String {
        let has_ids = |table: &&Surveyed| table.id_column().is_some();
        let table = self.ids.iter().chain(&self.tables).find(has_ids).or(self.tables.last());
        table.map_or(self.name.clone(), |own| format!("{} (counting data rows from 0)", own.name))
    }

    /// Fails unless each table has a row for each of so many `vectors`.
    fn fit_tables(&mut self, vectors: u64) -> Result<()> {
        for table in self.tables.iter_mut().chain(&mut self.ids) {
            if !table.fit_to(vectors) {
                return Err(unequal_rows(table, &self.name, vectors));
            }
        }
        Ok(())
    }

    /// Gives the intake only the vectors.
    pub fn push_vectors(mut self, intake: &mut Intake) -> Result<()> {
        if self.matrices.is_some() {
            return self.push_matrices(intake).map(drop);
        }
        let mut rows = RowReader::new(&self.tables[0]);
        while rows.next(&mut Vec::new())? {
            push_vector(&rows, intake)?;
        }
        Ok(())
    }

    /// Returns the number of rows in the data set.
    fn push_matrices(&mut self, intake: &mut Intake) -> Result<u64> {
        let before = intake.vectors.rows;
        intake.expect_rows(before.saturating_add(self.rows.unwrap_or(0)))?;
        let Some(matrices) = self.matrices.take() else { return Ok(self.tables[0].rows()) };
        for matrix in matrices {
            intake.push_matrix(&matrix?).map_err(|error| error.in_input(Some(&self.name)))?;
            let done = intake.vectors.rows - before;
            let all = self.rows.unwrap_or(done).max(done);
            intake.monitor.step("reading vectors", done as usize, all as usize)?;
        }
        Ok(intake.vectors.rows - before)
    }

    /// Gives the intake every row, and `on_id` the id that each gets.
    pub fn push_all(mut self, intake: &mut Intake, mut on_id: impl FnMut(&Id)) -> Result<()> {
        let placement = Placement::new(&self.columns(), self.id_column.as_deref(), intake)?;
        let tables_hold_vectors = self.matrices.is_none();
        let rows = self.push_matrices(intake)?;
        self.fit_tables(rows)?;
        let id_source = self.id_source();
        let mut readers: Vec<_> = self.tables.iter().map(RowReader::new).collect();
        let mut listed = self.ids.as_ref().map(RowReader::new);
        let (mut values, mut placed) = (Vec::new(), Vec::new());
        for row in 0..rows {
            if row.is_multiple_of(ROWS_PER_REPORT) {
                intake.monitor.step("reading rows", row as usize, rows as usize)?;
            }
            readers.iter_mut().try_for_each(|reader| reader.next(&mut values).map(drop))?;
            if tables_hold_vectors {
                push_vector(&readers[0], intake)?;
            }
            listed.iter_mut().try_for_each(|reader| reader.next(&mut values).map(drop))?;
            let id = placement.split_new_row(&mut values, &mut placed);
            let id = id.map_err(|problem| Error::bad_row(row, problem));
            let pushed = id.and_then(|id| intake.push_attributes(id, &placed));
            on_id(&pushed.map_err(|error| error.in_input(Some(&id_source)))?);
        }
        Ok(())
    }
}

/// The reader converts it, since it can name the place of one that does not fit.
fn push_vector(row: &RowReader<'_>, intake: &mut Intake) -> Result<()> {
    let mut bytes = Vec::new();
    row.vector(intake.vectors.element, &mut bytes)?;
    intake.push_vectors(&bytes)
}

fn unequal_rows(table: &Surveyed, name: &str, vectors: u64) -> Error {
    let hint = match (&table.advice, table.has_header) {
        (Some(advice), _) if table.rows() < vectors => format!(", but {advice}"),
        (_, Some(true)) if table.rows() + 1 == vectors => {
            ", below a header (or pass --attrs-header false)".into()
        }
        (_, Some(false)) if table.rows() == vectors + 1 => {
            " (if it has a header, pass --attrs-header true)".into()
        }
        (_, Some(true)) if table.rows() == vectors + 1 => {
            ", so remove any row of totals or units, or a second row of headers".into()
        }
        _ => String::new(),
    };
    let rows = format!("{} has {}", table.name, Counted(table.rows(), "row"));
    let wanted = format!("{name} has {}", Counted(vectors, "vector"));
    Error::Mismatch { problem: format!("{rows} but {wanted}; each vector needs one row{hint}") }
}

/// Fails if two tables have one column, unless one of them has it only from its folder's name.
fn keep_apart(first: &mut Surveyed, second: &mut Surveyed) -> Result<()> {
    for Heading { name, .. } in first.columns().to_vec() {
        let is_shared = second.columns().iter().any(|other| other.name == name);
        if is_shared && !first.drop_if_implied(&name) && !second.drop_if_implied(&name) {
            let both = format!("both {} and {}", first.name, second.name);
            return Err(bad_input(format!("{both} have a column \"{name}\"; rename one")));
        }
    }
    Ok(())
}
