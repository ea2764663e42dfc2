//! The second pass over a table, which gives each row's values in their columns' types.

use mci_format::{ElementType, Value};

use crate::cell::Cell;
use crate::error::{Error, Result};
use crate::records::{Fill, Implied, Records};
use crate::survey::Layout;
use crate::surveyed::Surveyed;
use crate::vectors::encode_vector;

pub struct RowReader<'a> {
    table: &'a Surveyed,
    /// The parts that have been opened, and the last of them.
    opened: usize,
    part: Option<OpenPart<'a>>,
    rows_left: u64,
    cells: Vec<Cell>,
    vector: Vec<f64>,
}

struct OpenPart<'a> {
    records: Box<dyn Records + 'a>,
    layout: &'a Layout,
    /// For each of the table's profiles, its place among this part's cells.
    cell_of: Vec<Option<usize>>,
    /// The cell of each of the layout's implied columns.
    implied: Vec<Cell>,
    rows_read: u64,
}

impl<'a> RowReader<'a> {
    pub fn new(table: &'a Surveyed) -> Self {
        let rows_left = table.rows();
        Self { table, opened: 0, part: None, rows_left, cells: Vec::new(), vector: Vec::new() }
    }

    /// Appends a value for each of the table's columns. False after the last row.
    pub fn next(&mut self, values: &mut Vec<Value>) -> Result<bool> {
        if self.rows_left == 0 {
            return Ok(false);
        }
        let fill = self.next_cells()?;
        let Self { table, part: Some(part), cells, vector, .. } = self else { return Ok(false) };
        for (cell, (_, column)) in part.implied.iter_mut().zip(&part.layout.implied) {
            if let Implied::Range { .. } = column {
                *cell = column.cell(part.rows_read);
            }
        }
        let cell = |at: usize| {
            let stored = part.cell_of[at].and_then(|own| cells.get(own));
            let implied = || part.layout.implied.iter().position(|(of, _)| *of == at);
            let stored = stored.filter(|_| fill == Fill::Values);
            stored.or_else(|| Some(&part.implied[implied()?])).unwrap_or(&Cell::Null)
        };
        let placed = |problem: String| Error(format!("{}: {problem}", part.records.place()));
        table.vectors.read(cell, vector).map_err(placed)?;
        for (at, reading) in &table.readings {
            let value = reading.value(&table.profiles[*at], cell(*at), &table.rules);
            values.push(value.map_err(placed)?);
        }
        part.rows_read += 1;
        self.rows_left -= 1;
        Ok(true)
    }

    /// Appends the last row's vector as `element`.
    pub fn vector(&self, element: ElementType, out: &mut Vec<u8>) -> Result<()> {
        encode_vector(&self.vector, element, out)
            .map_err(|problem| Error(format!("{}: {problem}", self.place())))
    }

    /// The file, and the line or the row, last read.
    pub fn place(&self) -> String {
        self.part.as_ref().map_or_else(|| self.table.name.clone(), |part| part.records.place())
    }

    /// Reads the cells of the next row that counts, from whichever part has it.
    fn next_cells(&mut self) -> Result<Fill> {
        let table = self.table;
        let changed =
            || Error(format!("{} changed while it was being read; try again", table.name));
        loop {
            while let Some(part) = &mut self.part
                && let Some(fill) = part.records.next(&mut self.cells)?
            {
                if part.records.names().len() > part.layout.cells.len() {
                    return Err(changed());
                }
                if fill <= table.emptiest {
                    return Ok(fill);
                }
            }
            let (part, layout) = table.parts.get(self.opened).ok_or_else(changed)?;
            let mut cell_of = vec![None; table.profiles.len()];
            layout.cells.iter().enumerate().for_each(|(cell, &at)| cell_of[at] = Some(cell));
            let implied = layout.implied.iter().map(|(_, column)| column.cell(0)).collect();
            let records = part.records(&table.rules)?;
            self.part = Some(OpenPart { records, layout, cell_of, implied, rows_read: 0 });
            self.opened += 1;
        }
    }
}
