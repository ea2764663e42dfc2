//! Gives a build or an update the ids and attributes of its new rows.

use mci_build::internal::{Heading, Intake};
use mci_build::{Id, Schema};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::build_error;
use crate::table::Table;

/// Each has a row for every vector.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    /// Of one column.
    pub ids: Option<&'a Table>,
    pub attrs: Option<&'a Table>,
}

impl Rows<'_> {
    pub fn add_to(self, mut schema: Schema) -> Schema {
        let attrs = self.attrs.map(|attrs| &attrs.table);
        let columns = attrs.map_or(&[][..], |table| table.columns());
        if let Some(ids) = self.ids.and_then(|ids| ids.table.columns().first()) {
            schema = schema.ids(Heading::free_id_name(columns), ids.column_type);
        }
        let id_column = attrs.and_then(|table| table.id_column());
        for column in columns {
            schema = match Some(column.name.as_str()) == id_column {
                true => schema.ids(&column.name, column.column_type),
                false => schema.heading(column.clone()),
            };
        }
        schema
    }

    /// For the vectors that `intake` has been given. The GIL must not be held.
    pub fn push(self, intake: &mut Intake) -> PyResult<()> {
        let mut listed = self.listed_ids(intake)?.into_iter();
        let has_ids =
            self.ids.is_some() || self.attrs.is_some_and(|a| a.table.id_column().is_some());
        if !has_ids && !intake.ids_are_row_numbers() && intake.vector_rows() > 0 {
            return Err(PyValueError::new_err(
                "the added rows need ids, as the index has its own; pass ids= with them, or with the name of their column",
            ));
        }
        let Some(attrs) = self.attrs else {
            let rows = intake.vector_rows();
            let push = |_| intake.push_attributes(listed.next(), &[]);
            return (0..rows).try_for_each(push).map_err(build_error);
        };
        let placement = intake.place(attrs.table.columns(), attrs.table.id_column());
        let placement = placement.map_err(build_error)?.for_new_rows();
        let (mut placed, mut row) = (Vec::new(), 0);
        attrs.read(|values| {
            let bad = |problem: &str| build_error(Intake::bad_row(row, problem));
            let id = match (listed.next(), placement.split(values, &mut placed).map_err(bad)?) {
                (Some(given), Some(own)) if given != own => {
                    return Err(bad(
                        "ids= and the attributes give it different ids; give them once",
                    ));
                }
                (given, own) => given.or(own),
            };
            row += 1;
            intake.push_attributes(id, &placed).map_err(build_error)
        })
    }

    fn listed_ids(self, intake: &mut Intake) -> PyResult<Vec<Id>> {
        let Some(ids) = self.ids else { return Ok(Vec::new()) };
        let placement = intake.place(ids.table.columns(), ids.table.id_column());
        let placement = placement.map_err(build_error)?;
        let mut listed = Vec::new();
        ids.read(|values| {
            let bad = |problem: &str| build_error(Intake::bad_row(listed.len() as u64, problem));
            let id = placement.split(values, &mut Vec::new()).map_err(bad)?;
            listed.extend(id);
            Ok(())
        })?;
        Ok(listed)
    }
}
