//! Writes the columns' copies of the sketches, which put the sketches of a filter's matches side by
//! side. They are all optional, and together stay within an allowance.

use std::cmp::Reverse;
use std::io::Write;

use mci_distance::prefetch;
use mci_format::ColumnType;
use mci_format::internal::{BANDS, Code, Codes, Csr, Heading, Kind, Sketch, U16, U32, by_band};
use zerocopy::IntoBytes;

use super::common::is_common;
use crate::disk::publish::Output;
use crate::error::Result;

/// The copies take at most the vectors' bytes over this.
const ALLOWANCE: usize = 5;
/// How many postings ahead a sketch is asked of memory.
const AHEAD: usize = 32;
/// In a smaller file, a range has so few rows that sweeping them all is quick.
const FEWEST_BANDED: usize = 1 << 16;

/// What has been written of a file.
pub(crate) struct Written<'a> {
    /// The ids first.
    pub columns: Vec<WrittenColumn<'a>>,
    pub cell_offsets: &'a [U32],
    /// Empty if the file has none.
    pub sketches: &'a [Sketch],
    pub vector_bytes: usize,
}

pub(crate) struct WrittenColumn<'a> {
    pub heading: &'a Heading,
    pub codes: Codes<'a>,
    pub postings: Csr<'a>,
}

/// How a copy is ordered.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Order {
    /// As the postings are. That serves a value, a list of values and a narrow range.
    ByValue,
    /// By cell, and then by band. That serves a wide range, of which only near cells are swept.
    ByBand,
}

impl Written<'_> {
    /// The copies that the file gets, each with the position of its column.
    ///
    /// Every column gets one copy before any gets two. The small ones go first, and then those of
    /// the columns whose values have the most rows, since a copy spares their searches the most.
    /// Names settle the rest, so the order of the columns decides nothing.
    pub fn copies(&self) -> Vec<(usize, Order)> {
        let mut wanted = Vec::new();
        for (position, column) in self.columns.iter().enumerate().skip(1) {
            let orders = self.orders_for(column).map(|order| (self.bytes(column, order), order));
            let worth =
                Reverse(column.sizes().map(|size| size as u128 * size as u128).sum::<u128>());
            let name = &column.heading.name;
            wanted.extend(orders.map(|(bytes, order)| (order, bytes, worth, name, position)));
        }
        wanted.sort_unstable();
        let mut left = self.vector_bytes / ALLOWANCE;
        let mut chosen = Vec::new();
        for (order, bytes, .., position) in wanted {
            if bytes <= left {
                left -= bytes;
                chosen.push((position, order));
            }
        }
        chosen
    }

    /// A column in which all rows are alike needs no copy. Nor do common codes need one by band,
    /// since their postings are divided by cell.
    fn orders_for(&self, column: &WrittenColumn<'_>) -> impl Iterator<Item = Order> {
        let rows = self.sketches.len();
        let divides_rows = column.sizes().any(|size| (1..rows).contains(&size));
        let undivided: usize = column.sizes().filter(|&size| !is_common(size, rows)).sum();
        let has_ranges = matches!(
            column.heading.column_type,
            ColumnType::Int | ColumnType::Float | ColumnType::Timestamp
        );
        let fits = |ends: &[U32]| ends[1].get() - ends[0].get() <= u16::MAX.into();
        let suits_bands = has_ranges
            && rows >= FEWEST_BANDED
            && undivided >= FEWEST_BANDED / 2
            && self.cell_offsets.windows(2).all(fits);
        let by_band = (divides_rows && suits_bands).then_some(Order::ByBand);
        divides_rows.then_some(Order::ByValue).into_iter().chain(by_band)
    }

    fn bytes(&self, column: &WrittenColumn<'_>, order: Order) -> usize {
        let places = column.postings.items.len();
        let offsets = match order {
            Order::ByValue => 0,
            Order::ByBand => places + (BANDS + 1) * self.cell_offsets.len(),
        };
        places * size_of::<Sketch>() + offsets * size_of::<U16>()
    }

    pub fn write_copy(&self, position: usize, order: Order, out: &mut Output<'_>) -> Result<()> {
        match order {
            Order::ByValue => self.write_by_value(position, out),
            Order::ByBand => self.write_by_band(position, out),
        }
    }

    fn write_by_value(&self, position: usize, out: &mut Output<'_>) -> Result<()> {
        let rows = self.columns[position].postings.items;
        out.begin(Kind::PostingSketches, position, 0)?;
        for (at, row) in rows.iter().enumerate() {
            prefetch(self.sketches, rows.get(at + AHEAD).unwrap_or(row).get() as usize);
            // Only a damaged base file has a row out of range.
            out.write_all(self.sketches.get(row.get() as usize).unwrap_or(&Sketch::default()))?;
        }
        Ok(())
    }

    /// Each cell is put in order twice, so that no order is held for all the rows.
    fn write_by_band(&self, position: usize, out: &mut Output<'_>) -> Result<()> {
        let WrittenColumn { codes, postings, .. } = self.columns[position];
        let cells = self.cell_offsets.windows(2).map(|ends| {
            let rows = ends[0].get()..ends[1].get();
            (rows.start, by_band(codes, postings.lists() as Code, rows))
        });
        out.begin(Kind::BandedSketches, position, 0)?;
        for (_, row) in cells.clone().flat_map(|(_, order)| order) {
            out.write_all(&self.sketches[row as usize])?;
        }

        let count = cells.len();
        let mut starts = vec![U16::ZERO; (BANDS + 1) * count];
        out.begin(Kind::BandedRows, position, 0)?;
        for (cell, (first, order)) in cells.enumerate() {
            for (_, row) in &order {
                out.write_all(&((row - first) as u16).to_le_bytes())?;
            }
            for (band, start) in starts[cell..].iter_mut().step_by(count).enumerate() {
                start.set(order.partition_point(|&(own, _)| usize::from(own) < band) as u16);
            }
        }
        out.begin(Kind::BandStarts, position, 0)?;
        Ok(out.write_all(starts.as_bytes())?)
    }
}

impl WrittenColumn<'_> {
    /// The number of rows of each code.
    fn sizes(&self) -> impl Iterator<Item = usize> {
        (0..self.postings.lists() as Code).map(|code| self.postings.get(code).len())
    }
}
