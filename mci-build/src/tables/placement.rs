//! Matches the columns of a table with those of the file being written.

use mci_format::internal::Heading;
use mci_format::{Id, Value};

use crate::error::Result;
use crate::intake::Intake;
use crate::options::Notice;

/// Where the values of a table's columns go.
pub(super) struct Placement {
    /// For each of the table's columns: 0 is the ids, and the rest are attributes.
    positions: Vec<usize>,
    /// An attribute with the name and type of the table's column of ids.
    namesake: Option<usize>,
}

/// A row's id if it has one, or what is wrong with that.
type Split = std::result::Result<Option<Id>, &'static str>;

/// A column's name and type, for the user to check.
pub(super) fn described(Heading { name, column_type, is_untyped, .. }: &Heading) -> String {
    format!("{name}: {column_type}{}", if *is_untyped { ", until it gets a value" } else { "" })
}

fn id_of(value: Value) -> std::result::Result<Id, &'static str> {
    match value {
        Value::Int(number) => Ok(number.into()),
        Value::Text(text) => Ok(text.into()),
        _ => Err("the id is missing; each row needs one"),
    }
}

impl Placement {
    /// Columns that the intake lacks are added to it, and one that has no type yet takes the table's.
    pub fn new(columns: &[Heading], id_column: Option<&str>, intake: &mut Intake) -> Result<Self> {
        let Intake { columns: own, monitor, .. } = intake;
        let tell =
            |what, column| monitor.tell(Notice::Found(&format!("{what} {}", described(column))));
        let mut placement = Self { positions: Vec::new(), namesake: None };
        for column in columns {
            let position = match own.position(&column.name) {
                found if Some(column.name.as_str()) == id_column => {
                    let is_alike = |&at: &usize| own.headings[at].column_type == column.column_type;
                    placement.namesake = found.ok().filter(is_alike);
                    0
                }
                Ok(position) if own.headings[position].is_untyped => {
                    if !column.is_untyped {
                        tell("column", column);
                    }
                    own.headings[position].clone_from(column);
                    position
                }
                Ok(position) => position,
                Err(_) => {
                    tell("new column", column);
                    own.add(column.clone())?
                }
            };
            placement.positions.push(position);
        }
        Ok(placement)
    }

    /// Moves a row's values into `placed`, each with its column's position.
    pub fn split(&self, values: &mut Vec<Value>, placed: &mut Vec<(usize, Value)>) -> Split {
        let mut id = None;
        placed.clear();
        for (&position, value) in self.positions.iter().zip(values.drain(..)) {
            match position {
                0 => id = Some(id_of(value)?),
                _ => placed.push((position, value)),
            }
        }
        Ok(id)
    }

    /// The same for a row that is added, in which an attribute is NULL unless it is given. One value
    /// more than the table has is the row's id from a list of its own.
    pub fn split_new_row(
        &self,
        values: &mut Vec<Value>,
        placed: &mut Vec<(usize, Value)>,
    ) -> Split {
        let listed = values.drain(self.positions.len()..).next().map(id_of).transpose()?;
        let own = self.split(values, placed)?;
        placed.extend(self.namesake.map(|position| (position, own.clone().into())));
        match (listed, own) {
            (Some(listed), Some(own)) if listed != own => {
                Err("the ids and the attributes give it different ids; give them once")
            }
            (listed, own) => Ok(listed.or(own)),
        }
    }
}
