//! Writes the vectors in cell order, with their codes.

use std::io::Write;

use mci_distance::{Projected, decode_point, pack_bit_blocks, unpack_point};
use mci_format::ElementType;
use mci_format::internal::{BIT_BLOCK, Kind};

use crate::assemble::Output;
use crate::cells::Cells;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::scratch::Stored;
use crate::source::{NONE, Source};
use crate::space::chunk_rows;

/// Whether 8-bit codes are enough smaller than the vectors to be worth their space.
pub(crate) fn has_byte_codes(dim: usize, element: ElementType) -> bool {
    element.size() > 1 && dim * element.size() > 256
}

/// Reading a vector of one cache line costs no more than reading its 1-bit code.
fn has_bit_codes(source: &Source<'_>) -> bool {
    source.vector_bytes() > 64
}

/// Returns every row's point. With no `out`, that is all it does.
pub(crate) fn write(
    job: &Job<'_>,
    source: &Source<'_>,
    cells: &Cells,
    row_of: &[u32],
    mut out: Option<&mut Output<'_>>,
) -> Result<Stored> {
    // Rows that keep their order are read in place. The others are sorted.
    let (settled, mut sorter) =
        (if cells.inherited { source.old_rows() } else { 0 }, job.sorter(1));
    for (input, &row) in row_of.iter().enumerate().skip(settled).filter(|(_, row)| **row != NONE) {
        sorter.push(row.into(), source.vector(input as u32), 0)?;
        if input % 65_536 == 0 {
            job.monitor.step("sorting vectors", input, row_of.len())?;
        }
    }
    let sorted = sorter.finish()?;
    let (mut moved, mut kept) =
        (sorted.items().peekable(), (0..settled as u32).filter(|&i| source.is_kept(i)));
    let mut vectors =
        (0..source.rows() as u64).map_while(|row| match moved.next_if(|item| item.prefix == row) {
            Some(item) => Some(item.bytes),
            None => kept.next().map(|input| source.vector(input)),
        });

    let (shape, chunk) = (cells.space.shape(), chunk_rows(&cells.space));
    let with_bits = out.is_some() && shape.quantised && has_bit_codes(source);
    let (mut points, mut bit_codes) = (job.scratch(), job.scratch());
    out.iter_mut().try_for_each(|out| out.begin(Kind::Vectors, 0, 0))?;
    let (wave, waves) = (64 * chunk, source.rows().div_ceil(64 * chunk));
    for number in 0..waves {
        let batch: Vec<&[u8]> = vectors.by_ref().take(wave).collect();
        if let Some(out) = &mut out {
            batch.iter().try_for_each(|vector| out.write_all(vector))?;
        }
        let work = |at: usize| {
            let vectors = batch.chunks(chunk).nth(at).unwrap_or_default();
            encode(job, source, cells, (number * wave + at * chunk) as u32, vectors, with_bits)
        };
        job.in_order(
            Pass::of("writing vectors", number, waves),
            (64, chunk * shape.point_bytes()),
            work,
            |(a, b)| {
                points.put(&a[..])?;
                Ok(bit_codes.put(&b[..])?)
            },
        )?;
    }
    let points = points.finish()?;
    if let Some(out) = out {
        if shape.quantised && has_byte_codes(source.dim, source.element) {
            out.section(Kind::ByteCodes, &points)?;
        }
        if with_bits {
            let bit_codes = bit_codes.finish()?;
            out.section(Kind::BitCodes, &bit_codes)?;
            out.begin(Kind::BitBlocks, 0, 0)?;
            let pieces = bit_codes.chunks(8 * BIT_BLOCK * shape.bit_code_bytes());
            pieces
                .map(|codes| pack_bit_blocks(shape, codes))
                .try_for_each(|blocks| out.write_all(&blocks))?;
        }
    }
    Ok(points.for_scattered_reads())
}

/// The points and the bit codes of the rows from `first` on.
fn encode(
    job: &Job<'_>,
    source: &Source<'_>,
    cells: &Cells,
    first: u32,
    vectors: &[&[u8]],
    with_bits: bool,
) -> (Vec<u8>, Vec<u8>) {
    let shape = cells.space.shape();
    let mut points = Vec::with_capacity(vectors.len() * shape.point_bytes());
    let mut codes = vec![0; if with_bits { vectors.len() * shape.bit_code_bytes() } else { 0 }];
    let (mut values, mut projected, mut centroid) = (Vec::new(), Projected::default(), Vec::new());
    let (mut cell, mut code_slots) = (None, codes.chunks_mut(shape.bit_code_bytes()));
    for (row, vector) in (first..).zip(vectors) {
        source.element.decode(vector, &mut values);
        cells.space.project_row(job.isa, &values, &mut projected);
        points.extend_from_slice(&projected.point);
        let Some(code) = code_slots.next() else { continue };
        let own = cell.filter(|&cell| cells.rows_of(cell).contains(&row)).unwrap_or_else(|| {
            let own = cells.cell_of(row);
            decode_point(shape, &unpack_point(shape, &cells.panels, own), &mut centroid);
            own
        });
        cell = Some(own);
        job.isa.encode_bits(&projected.values, &centroid, own as u32, code);
    }
    (points, codes)
}
