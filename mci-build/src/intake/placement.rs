//! Matches the columns of a table with those of the file being written.

use mci_format::internal::Heading;
use mci_format::{Id, Value};

use super::Intake;
use crate::Update;
use crate::error::{Error, Result};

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
    /// Columns that the file lacks are added to it, and one that has no type yet takes the table's.
    pub fn new(columns: &[Heading], id_column: Option<&str>, intake: &mut Intake) -> Result<Self> {
        let mut placement = Self { positions: Vec::new(), namesake: None, fills_namesake: false };
        for column in columns {
            let position = match intake.position(&column.name) {
                found if Some(column.name.as_str()) == id_column => {
                    let is_alike =
                        |&at: &usize| intake.columns[at].column_type == column.column_type;
                    placement.namesake = found.ok().filter(is_alike);
                    0
                }
                Ok(position) if intake.columns[position].is_untyped => {
                    intake.columns[position].clone_from(column);
                    position
                }
                Ok(position) => position,
                Err(_) => intake.add_column(column.clone())?,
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

    /// Sets the attributes of the row that a row of the table names. `placed` is scratch.
    pub fn set(
        &self,
        update: &mut Update,
        values: &mut Vec<Value>,
        placed: &mut Vec<(usize, Value)>,
    ) -> Result<()> {
        let id = self.split(values, placed).map_err(|problem| Error::invalid(problem.into()))?;
        id.map_or(Ok(()), |id| update.set_values(&id, placed).map(drop))
    }
}
