//! Copies of the points at six bits a coordinate, which compare about twice as fast.
//!
//! Lists are long and only their heads must be right, so most data can be searched on these.

use mci_distance::decode_point;
use mci_format::internal::PointShape;

use super::recall::Sample;
use super::request::{Request, TILE};
use crate::disk::scratch::Stored;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::space::TOLERATED_ERROR;

/// A coarse point's error over a fine one's: the ratio of their steps.
const COARSER: f32 = 127.0 / 31.0;

/// The coarse points and their shape, unless they would blur the neighbours of a tenth of the rows.
pub(super) fn copy(
    job: &Job<'_>,
    request: Request<'_>,
    sample: &Sample<'_>,
) -> Result<Option<(PointShape, Stored)>> {
    let points = request.points;
    let is_blurred = |&(row, radius): &(u32, f32)| {
        COARSER * points.error(points.get(row)) > TOLERATED_ERROR * radius.sqrt()
    };
    let blurred = sample.radii().filter(is_blurred).count();
    if !points.shape.quantised || 10 * blurred > sample.radii().len() {
        return Ok(None);
    }
    let shape = PointShape { coarse: true, ..points.shape };
    let work = |tile: usize| {
        let mut values = Vec::new();
        let mut point = Vec::new();
        let mut coarse = Vec::new();
        let rows = (tile * TILE..points.count()).take(TILE).map(|row| row as u32);
        request.rows().fetch(rows.clone());
        for row in rows {
            decode_point(points.shape, points.get(row), &mut values);
            job.isa.encode_point(shape, &values, &mut point);
            coarse.extend_from_slice(&point);
        }
        coarse
    };
    let mut coarse = job.scratch();
    let size = (points.count().div_ceil(TILE), TILE * shape.point_bytes());
    job.in_order(Pass::only("rounding points"), size, work, |tile| Ok(coarse.put(&tile[..])?))?;
    Ok(Some((shape, coarse.finish()?.for_scattered_reads())))
}
