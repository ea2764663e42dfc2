//! Writes each row's sketch, and what a search by sketches reads besides.

use std::io::Write;
use std::ops::Range;

use mci_distance::{Points, SketchAxes, decode_point, squared_norm, unpack_point};
use mci_format::internal::{F32, Kind, PointShape, RowNumber, SKETCH_AXES, Sketch};
use zerocopy::IntoBytes;

use super::axes::Axes;
use super::cells::Cells;
use crate::disk::publish::Output;
use crate::error::Result;
use crate::job::{Job, Pass};

/// In a smaller file, estimating every row is quick enough.
pub(crate) const FEWEST_ROWS: usize = 2048;
/// For wider points, finding the axes would take longer than the rest of a small build.
const WIDEST: usize = 4096;
/// The most rows that the axes are found from.
const SAMPLE: usize = 8192;
/// The most rows of a cell that its scatter is found from.
const SCATTER_SAMPLE: usize = 128;
/// A length byte reaches this many times the length that 99% of the rows stay below.
const HEADROOM: f32 = 1.5;
const TASK_ROWS: usize = 4096;

pub(crate) fn are_worth_it(shape: PointShape, rows: usize) -> bool {
    rows >= FEWEST_ROWS && shape.quantised && shape.width <= WIDEST
}

/// `points` are those of the rows, in 8 bits.
pub(crate) fn write(
    job: &Job<'_>,
    points: Points<'_>,
    cells: &Cells,
    out: &mut Output<'_>,
) -> Result<()> {
    let shape = points.shape;
    let rows = points.count();
    let mut axes = Axes::none(shape);
    axes.extend(job, points, &sample(rows), SKETCH_AXES)?;
    let mut section = axes.mixed(job.seed).panels(job.isa, shape, 1.0);
    section.extend_from_slice(length_step(points).as_bytes());
    out.section(Kind::SketchAxes, &section)?;

    let axes = SketchAxes::new(shape, &section);
    let sketch_rows = |task: usize| -> Vec<Sketch> {
        let mut spare = Vec::new();
        let own = task * TASK_ROWS..rows.min((task + 1) * TASK_ROWS);
        own.map(|row| axes.sketch(job.isa, points.get(row as RowNumber), &mut spare)).collect()
    };
    out.begin(Kind::Sketches, 0, 0)?;
    let tasks = (rows.div_ceil(TASK_ROWS), TASK_ROWS * size_of::<Sketch>());
    job.in_order(Pass::only("sketching"), tasks, sketch_rows, |sketches| {
        Ok(out.write_all(sketches.as_bytes())?)
    })?;

    out.begin(Kind::CentroidRows, 0, 0)?;
    let mut scatters = Vec::new();
    for (cell, ends) in cells.offsets.windows(2).enumerate() {
        let centroid = unpack_point(shape, &cells.panels, cell);
        out.write_all(&centroid)?;
        scatters.push(scatter(job, points, &centroid, ends[0]..ends[1]));
    }
    Ok(out.section(Kind::CellScatter, scatters.as_bytes())?)
}

/// About the mean squared distance of a cell's rows from its centroid.
fn scatter(job: &Job<'_>, points: Points<'_>, centroid: &[u8], rows: Range<RowNumber>) -> F32 {
    let step = rows.len() / SCATTER_SAMPLE + 1;
    let sample: Vec<_> = rows.step_by(step).collect();
    let mut distances = Vec::new();
    points.distances(job.isa, centroid, &sample, &mut distances);
    (distances.iter().sum::<f32>() / sample.len().max(1) as f32).into()
}

/// Rows at even steps. Rows are in cell order, so these come from every region.
fn sample(rows: usize) -> Vec<RowNumber> {
    (0..rows as RowNumber).step_by(rows.div_ceil(SAMPLE)).collect()
}

/// What a sketch's last byte counts in. The few rows that are too long for it count as shorter.
fn length_step(points: Points<'_>) -> F32 {
    let mut values = Vec::new();
    let mut length = |row| {
        decode_point(points.shape, points.get(row), &mut values);
        squared_norm(&values).sqrt() as f32
    };
    let mut lengths: Vec<_> = sample(points.count()).into_iter().map(&mut length).collect();
    lengths.sort_unstable_by(f32::total_cmp);
    (HEADROOM * lengths[lengths.len() * 99 / 100].max(1e-18) / f32::from(u8::MAX)).into()
}
