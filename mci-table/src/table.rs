//! A table that has not been read yet.

use std::fmt;

use crate::cell::Cell;
use crate::declared::Declared;
use crate::error::{Result, fail};
use crate::records::Part;
use crate::rules::Rules;

/// Named columns, from Arrow or from files.
///
/// It is read twice: once to decide each column's type, and once for the values.
pub struct Table {
    pub(crate) name: String,
    pub(crate) parts: Vec<Box<dyn Part>>,
    pub(crate) notes: Vec<String>,
}

impl Table {
    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }
}

/// `notes` are what a user should know about how the `parts` were opened.
pub fn table_of_parts(name: String, parts: Vec<Box<dyn Part>>, notes: Vec<String>) -> Table {
    Table { name, parts, notes }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Table").field(&self.name).finish_non_exhaustive()
    }
}

/// The cells of a table that is one flat list of values, such as ids or those for a placeholder.
pub fn single_cells(table: &Table) -> Result<Vec<Cell>> {
    let name = &table.name;
    let mut cells = Vec::new();
    let mut row = Vec::new();
    for part in &table.parts {
        let mut records = part.records(&Rules::default())?;
        match (records.names().len() == 1).then(|| records.declared(0)) {
            None | Some(Some(Declared::List)) => {
                fail!("{name} holds lists or dicts; give single values, in one flat list")
            }
            Some(Some(Declared::Counts(what) | Declared::Other(what))) => {
                fail!("{name} holds {what}; convert them to numbers, text or dates")
            }
            Some(declared) => {
                while records.next(&mut row)?.is_some() {
                    if declared == Some(Declared::Timestamp) && matches!(row[..], [Cell::Text(..)])
                    {
                        fail!("{name} is outside the years 0 to 9999");
                    }
                    cells.append(&mut row);
                }
            }
        }
    }
    Ok(cells)
}
