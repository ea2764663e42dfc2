//! Matches the columns of a table with those of the file being written.

use mci_format::internal::Heading;
use mci_format::{Id, Value};

use super::columns::Columns;
use crate::error::Result;

/// Where the values of a table's columns go.
#[doc(hidden)]
pub struct Placement {
    /// For each of the table's columns: 0 is the ids, and the rest are attributes.
    positions: Vec<usize>,
    /// An attribute with the name and type of the table's column of ids.
    namesake: Option<usize>,
    fills_namesake: bool,
}

#[doc(hidden)]
impl Placement {
    pub(super) fn new(
        columns: &[Heading],
        id_column: Option<&str>,
        own: &mut Columns,
    ) -> Result<Self> {
        let mut placement = Self { positions: Vec::new(), namesake: None, fills_namesake: false };
        for column in columns {
            let position = match own.position(&column.name) {
                found if Some(column.name.as_str()) == id_column => {
                    let is_alike = |&at: &usize| own.headings[at].column_type == column.column_type;
                    placement.namesake = found.ok().filter(is_alike);
                    0
                }
                Ok(position) if own.headings[position].is_untyped => {
                    own.headings[position].clone_from(column);
                    position
                }
                Ok(position) => position,
                Err(_) => own.add(column.clone())?,
            };
            placement.positions.push(position);
        }
        Ok(placement)
    }

    /// For rows that are added, in which an attribute is NULL unless it is given.
    pub fn for_new_rows(self) -> Self {
        Self { fills_namesake: true, ..self }
    }

    pub fn has_ids(&self) -> bool {
        self.positions.contains(&0)
    }

    /// Moves a row's values into `placed`, and returns its id if the table has ids.
    pub fn split(
        &self,
        values: &mut Vec<Value>,
        placed: &mut Vec<(usize, Value)>,
    ) -> std::result::Result<Option<Id>, &'static str> {
        let mut id = None;
        placed.clear();
        for (&position, value) in self.positions.iter().zip(values.drain(..)) {
            match (position, value) {
                (0, Value::Int(number)) => id = Some(number.into()),
                (0, Value::Text(text)) => id = Some(text.into()),
                (0, _) => return Err("the id is missing; each row needs one"),
                other => placed.push(other),
            }
        }
        if let Some(position) = self.namesake.filter(|_| self.fills_namesake) {
            placed.push((position, id.clone().into()));
        }
        Ok(id)
    }
}
