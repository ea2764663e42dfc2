//! Writes the vectors in cell order, with their codes.

use std::io::Write;

use mci_distance::{Points, Projected, decode_point, pack_bit_blocks, unpack_point};
use mci_format::internal::{BIT_BLOCK, CellNumber, Kind, PointShape, RowNumber};
use mci_format::{ElementType, Store};

use super::cells::Cells;
use super::projection::chunk_rows;
use crate::disk::publish::Output;
use crate::disk::scratch::Stored;
use crate::disk::sorter::Sorted;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::source::{Input, NONE, Source};

/// The tasks that encode one batch of vectors, once it is written.
const TASKS_PER_WAVE: usize = 64;

/// Whether a file keeps the rows' points, if they are quantised, and member blocks. Those would
/// double a file of short vectors.
pub(crate) fn has_byte_codes(dim: usize, element: ElementType, store: Store) -> bool {
    element.size() > 1 && dim * element.size() > 256 && !store.is_compact()
}

/// Reading a vector of one cache line costs no more than reading its 1-bit code.
pub(crate) fn has_bit_codes(source: &Source<'_>) -> bool {
    source.vector_bytes() > 64
}

/// Every row's point in the working space, in cell order.
#[derive(Clone, Copy)]
pub(crate) struct RowPoints<'a> {
    pub points: Points<'a>,
    /// What `points` lies in.
    pub stored: &'a Stored,
    pub cells: &'a Cells,
}

impl<'a> RowPoints<'a> {
    /// `stored` is what [`write`] returned for these cells.
    pub fn new(stored: &'a Stored, cells: &'a Cells) -> Self {
        Self { points: Points { shape: cells.projection.shape(), bytes: stored }, stored, cells }
    }

    /// Starts reading the points of `rows`.
    pub fn fetch(&self, rows: impl Iterator<Item = RowNumber>) {
        self.stored.fetch(self.points.shape.point_bytes(), rows);
    }
}

/// Returns every row's point. With no `out`, that is all it does.
pub(crate) fn write(
    job: &Job<'_>,
    source: &Source<'_>,
    cells: &Cells,
    row_of: &[RowNumber],
    mut out: Option<&mut Output<'_>>,
) -> Result<Stored> {
    // Rows that keep their order are read in place. The others are sorted, and merged with those.
    let settled = if cells.inherited { source.old_rows() } else { 0 };
    let sorted = sort_by_row(job, source, row_of, settled)?;
    let mut moved = sorted.items().peekable();
    let mut kept = Input::each(0..settled).filter(|&input| source.is_kept(input));
    let mut vectors =
        (0..source.rows() as u64).map_while(|row| match moved.next_if(|item| item.prefix == row) {
            Some(item) => Some(item.bytes),
            None => kept.next().map(|input| source.vector(input)),
        });

    let shape = cells.projection.shape();
    let with_bits = out.is_some() && shape.quantised && has_bit_codes(source);
    let mut points = job.scratch();
    let mut bit_codes = job.scratch();
    out.iter_mut().try_for_each(|out| out.begin(Kind::Vectors, 0, 0))?;
    let chunk = chunk_rows(shape);
    let wave = TASKS_PER_WAVE * chunk;
    let waves = source.rows().div_ceil(wave);
    for number in 0..waves {
        let batch: Vec<&[u8]> = vectors.by_ref().take(wave).collect();
        if let Some(out) = &mut out {
            batch.iter().try_for_each(|vector| out.write_all(vector))?;
        }
        let work = |at: usize| {
            let vectors = batch.chunks(chunk).nth(at).unwrap_or_default();
            let first = (number * wave + at * chunk) as RowNumber;
            encode(job, source, cells, first, vectors, with_bits)
        };
        let pass = Pass::of("writing vectors", number, waves);
        let size = (TASKS_PER_WAVE, chunk * shape.point_bytes());
        job.in_order(pass, size, work, |(more_points, more_codes)| {
            points.put(&more_points[..])?;
            Ok(bit_codes.put(&more_codes[..])?)
        })?;
    }
    let points = points.finish()?;
    if let Some(out) = out {
        if shape.quantised && has_byte_codes(source.dim, source.element, source.store) {
            out.section(Kind::ByteCodes, &points)?;
        }
        if with_bits {
            write_bit_codes(shape, &bit_codes.finish()?, out)?;
        }
    }
    Ok(points.for_scattered_reads())
}

/// The vectors of the inputs from place `first` on, each under its row.
fn sort_by_row(
    job: &Job<'_>,
    source: &Source<'_>,
    row_of: &[RowNumber],
    first: usize,
) -> Result<Sorted> {
    let mut sorter = job.sorter(1);
    for input in Input::each(first..row_of.len()).filter(|input| row_of[input.place()] != NONE) {
        sorter.push(row_of[input.place()].into(), source.vector(input), 0)?;
        if input.place() % 65_536 == 0 {
            job.monitor.step("sorting vectors", input.place(), row_of.len())?;
        }
    }
    Ok(sorter.finish()?)
}

/// Row by row for scattered reads, and again in blocks for scans.
fn write_bit_codes(shape: PointShape, codes: &[u8], out: &mut Output<'_>) -> Result<()> {
    out.section(Kind::BitCodes, codes)?;
    out.begin(Kind::BitBlocks, 0, 0)?;
    for piece in codes.chunks(8 * BIT_BLOCK * shape.bit_code_bytes()) {
        out.write_all(&pack_bit_blocks(shape, piece))?;
    }
    Ok(())
}

/// The points and the bit codes of the rows from `first` on.
fn encode(
    job: &Job<'_>,
    source: &Source<'_>,
    cells: &Cells,
    first: RowNumber,
    vectors: &[&[u8]],
    with_bits: bool,
) -> (Vec<u8>, Vec<u8>) {
    let shape = cells.projection.shape();
    let mut points = Vec::with_capacity(vectors.len() * shape.point_bytes());
    let mut codes = vec![0; if with_bits { vectors.len() * shape.bit_code_bytes() } else { 0 }];
    let mut code_slots = codes.chunks_mut(shape.bit_code_bytes());
    let mut values = Vec::new();
    let mut projected = Projected::default();
    // Rows come a cell at a time, so its centroid is decoded once.
    let mut cell = None;
    let mut centroid = Vec::new();
    for (row, vector) in (first..).zip(vectors) {
        source.element.decode(vector, &mut values);
        cells.projection.place(job, &values, &mut projected);
        points.extend_from_slice(&projected.point);
        let Some(code) = code_slots.next() else { continue };
        let own = cell.filter(|&cell| cells.rows_of(cell).contains(&row)).unwrap_or_else(|| {
            let own = cells.cell_of(row);
            decode_point(shape, &unpack_point(shape, &cells.panels, own), &mut centroid);
            own
        });
        cell = Some(own);
        job.isa.encode_bits(&projected.values, &centroid, own as CellNumber, code);
    }
    (points, codes)
}
