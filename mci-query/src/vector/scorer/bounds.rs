//! Bounds on the distance from a query to rows: from 8-bit codes, or else from the stored vectors.
//!
//! The codes of a reduced file give no certain upper bound. An approximate search goes by likely
//! bounds from them. An exact one only rules rows out by them, and reads the vectors of the others.

use mci_distance::{Aim, Doubt, ExactQuery, Isa, Points, Projected, Reduction, Rows};
use mci_format::internal::{Kind, RowNumber};

use super::fetch::fetch;
use super::rank::{Neighbor, TIE};
use super::request::{Estimator, Settings};
use crate::open::segment::Segment;
use crate::tuning::fitted::fitted;

/// What a distance from another file is widened by, as a share of its size. It covers the rounding
/// of sums in `f32`, so that a row which ties with that file's is not lost.
const SLACK: f64 = 1e-4;
/// Within this many times the error of the query's code, what rounding does to the codes outweighs
/// the errors that a search allows for, which shrink with the distance.
const BLURRED: f32 = 10.0;
/// The share of a search's confidence that each bound allows for the rests of a reduced space. Two
/// bounds stand between a row and the last hit.
const RESTS: f32 = 0.55;
/// The hits whose true distances are held against their codes.
const CHECKED_HITS: usize = 10;

#[derive(Default)]
pub(super) struct Bounds {
    exact_query: ExactQuery,
    /// The query in the working space. It is stale unless codes or centroids are read.
    pub projected: Projected,
    aim: Aim,
    pub uses_byte_codes: bool,
    /// Whether rows are first tried by [`lower`](Self::lower).
    pub rules_out_by_codes: bool,
    /// Whether the rows that are measured, and the vectors of the hits, must be asked of the disk.
    fetches_rows: bool,
    is_on_disk: bool,
    /// What the bounds from reduced codes are widened by.
    pub doubt: Option<Doubt>,
    /// The share of an 8-bit code's worst error that is allowed for.
    pub caution: f32,
    /// Estimates and narrowed bounds may put a copy of the query this far from it, squared.
    blur: f32,
    /// For each row last measured, the least and the most that its squared distance in the working
    /// space can be.
    pub near: Vec<f32>,
    pub far: Vec<f32>,
    /// Under the file's metric; squared under `l2`.
    distances: Vec<f64>,
    rows: Rows,
}

impl Bounds {
    pub fn reset(&mut self, isa: Isa, segment: &Segment, query: &[f32], settings: &Settings) {
        let file = &segment.file;
        let is_approximate = settings.estimator != Estimator::None;
        self.exact_query.set(isa, query, file.element_type(), file.metric());
        self.is_on_disk = settings.is_on_disk;
        let shape = file.shape();
        let wants_codes = settings.uses_byte_codes && !file.range(Kind::ByteCodes).is_empty();
        self.rules_out_by_codes = shape.is_reduced() && wants_codes && !is_approximate;
        self.uses_byte_codes = match shape.is_reduced() {
            true => is_approximate,
            // On disk, a code of a scattered row is one more read before that of its vector.
            false => wants_codes && !(is_approximate && settings.is_on_disk),
        };
        self.fetches_rows = settings.is_on_disk && !(shape.is_reduced() && self.uses_byte_codes);
        self.aim = if is_approximate { settings.aim } else { Aim::Alike };
        if is_approximate || wants_codes {
            let axes = file.section(Kind::Axes);
            segment.space.project_query(isa, axes, self.aim, query, &mut self.projected);
        }
        let errors = fitted!(RESTS) * settings.confidence;
        let reduction = segment.space.reduction().filter(|_| is_approximate);
        self.doubt = reduction.map(|own| own.doubt(self.projected.rest, errors));
        // A code's error points in a random direction, so its part along any one direction is
        // about its length over the root of the dimension.
        let likely = settings.confidence / (shape.inputs.min(shape.width) as f32).sqrt();
        self.caution = if is_approximate { likely.min(1.0) } else { 1.0 };
        let codes = Points { shape: file.shape(), bytes: &[] };
        let error = if is_approximate { codes.error(&self.projected.point) } else { 0.0 };
        self.blur = (BLURRED * error).powi(2);
    }

    /// A little more than `distance`, which is under the file's metric, as a squared distance in
    /// the working space.
    pub fn just_above(&self, segment: &Segment, distance: f64) -> f32 {
        let (slope, intercept) = segment.space.conversion(self.exact_query.norm());
        let squared = (slope * distance + intercept).max(0.0);
        let mut above = (squared + SLACK * (squared + intercept)) as f32;
        if let Some((reduction, doubt)) = segment.space.reduction().zip(self.doubt) {
            above = reduction.apparent(above, self.projected.rest, self.aim);
            // A row enters a beam by its upper bound.
            above += doubt.at(above);
        }
        above.max(self.blur)
    }

    /// Replaces the first output with a certain lower bound for each row, from its 8-bit code.
    pub fn lower(&self, isa: Isa, codes: Points<'_>, rows: &[RowNumber], out: [&mut Vec<f32>; 2]) {
        codes.bounds(isa, &self.projected.point, rows, 1.0, out);
    }

    /// Sets `near` and `far`. `section` holds the 8-bit codes if they are used, else the vectors.
    pub fn measure(&mut self, isa: Isa, segment: &Segment, section: &[u8], rows: &[RowNumber]) {
        if self.fetches_rows {
            fetch(segment, section, rows);
        }
        if self.uses_byte_codes {
            let codes = Points { shape: segment.file.shape(), bytes: section };
            let bounds = [&mut self.near, &mut self.far];
            codes.bounds(isa, &self.projected.point, rows, self.caution, bounds);
            if let Some(doubt) = self.doubt {
                for (near, far) in self.near.iter_mut().zip(&mut self.far) {
                    let own = doubt.at(*near);
                    (*near, *far) = (*near - own, (*far + own).min(f32::MAX));
                }
            }
            return;
        }
        self.exact_query.distances(isa, section, rows, &mut self.distances);
        let (slope, intercept) = segment.space.conversion(self.exact_query.norm());
        let convert = |&distance: &f64| ((slope * distance + intercept) as f32).abs().min(f32::MAX);
        self.far.clear();
        self.far.extend(self.distances.iter().map(convert));
        // Rows that may tie once rounded must all reach the final ranking, which goes by id.
        let below = |far: &f32| far - TIE * (far + intercept as f32).min(f32::MAX);
        self.near.clear();
        self.near.extend(self.far.iter().map(below));
    }

    /// Whether the true distances of the first `hits` show that the codes of a reduced file misjudge
    /// the rows near this query.
    pub fn were_misleading(&mut self, isa: Isa, segment: &Segment, hits: &[Neighbor]) -> bool {
        let Projected { rest, point, .. } = &self.projected;
        let is_doubtful = |own: &&Reduction| self.uses_byte_codes && own.is_unusual(*rest);
        let Some(reduction) = segment.space.reduction().filter(is_doubtful) else { return false };
        self.rows.clear();
        hits.iter().take(CHECKED_HITS).for_each(|hit| self.rows.push(hit.row));
        let codes =
            Points { shape: segment.file.shape(), bytes: segment.file.section(Kind::ByteCodes) };
        codes.distances(isa, point, &self.rows, &mut self.near);
        let (slope, intercept) = segment.space.conversion(self.exact_query.norm());
        self.near.iter().zip(hits).any(|(&seemed, hit)| {
            reduction.is_surprise(*rest, seemed, (slope * hit.distance + intercept) as f32)
        })
    }

    /// The true distance of one of the rows last measured, or NaN if only its code was read.
    #[inline]
    pub fn exact(&self, at: usize) -> f64 {
        if self.uses_byte_codes { f64::NAN } else { self.distances[at] }
    }

    /// Fills in the true distances where only codes were read. Returns how many it computed.
    pub fn complete(&mut self, segment: &Segment, found: &mut [Neighbor]) -> u64 {
        if !self.uses_byte_codes {
            return 0;
        }
        self.rows.clear();
        found.iter().for_each(|neighbor| self.rows.push(neighbor.row));
        let vectors = segment.file.views().vectors;
        if self.is_on_disk {
            fetch(segment, vectors, &self.rows);
        }
        self.exact_query.distances(Isa::best(), vectors, &self.rows, &mut self.distances);
        for (neighbor, &distance) in found.iter_mut().zip(&self.distances) {
            neighbor.distance = distance;
        }
        found.len() as u64
    }
}
