//! Bounds on the distance from a query to rows: from 8-bit codes, or else from the stored vectors.

use mci_distance::{ExactQuery, Isa, Points, Projected, Rows};
use mci_format::internal::{Kind, RowNumber};

use super::fetch::fetch;
use super::rank::{Neighbor, TIE};
use super::request::{Estimator, Settings};
use crate::shard::Shard;

/// What a distance from another file is widened by, as a share of its size. It covers the rounding
/// of sums in `f32`, so that a row which ties with that file's is not lost.
const SLACK: f64 = 1e-4;
/// Within this many times the error of the query's code, what rounding does to the codes outweighs
/// the errors that a search allows for, which shrink with the distance.
const BLURRED: f32 = 10.0;

#[derive(Default)]
pub(super) struct Bounds {
    exact_query: ExactQuery,
    /// The query in the working space. It is stale unless codes or centroids are read.
    pub projected: Projected,
    pub uses_byte_codes: bool,
    is_on_disk: bool,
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
    pub fn reset(&mut self, isa: Isa, shard: &Shard, query: &[f32], settings: &Settings) {
        let file = &shard.file;
        let is_approximate = settings.estimator != Estimator::None;
        self.exact_query.set(isa, query, file.element_type(), file.metric());
        self.is_on_disk = settings.is_on_disk;
        // On disk, a code of a scattered row is one more read before that of its vector.
        self.uses_byte_codes = settings.uses_byte_codes
            && !(is_approximate && settings.is_on_disk)
            && !file.range(Kind::ByteCodes).is_empty();
        if is_approximate || self.uses_byte_codes {
            shard.space.project_query(isa, query, &mut self.projected);
        }
        // A code's error points in a random direction, so its part along any one direction is
        // about its length over the root of the dimension.
        let likely = settings.confidence / (file.shape().inputs as f32).sqrt();
        self.caution = if is_approximate { likely.min(1.0) } else { 1.0 };
        let codes = Points { shape: file.shape(), bytes: &[] };
        let error = if is_approximate { codes.error(&self.projected.point) } else { 0.0 };
        self.blur = (BLURRED * error).powi(2);
    }

    /// A little more than `distance`, which is under the file's metric, as a squared distance in
    /// the working space.
    pub fn just_above(&self, shard: &Shard, distance: f64) -> f32 {
        let (slope, intercept) = shard.space.conversion(self.exact_query.norm());
        let squared = (slope * distance + intercept).max(0.0);
        ((squared + SLACK * (squared + intercept)) as f32).max(self.blur)
    }

    /// Sets `near` and `far`. `section` holds the 8-bit codes if they are used, else the vectors.
    pub fn measure(&mut self, isa: Isa, shard: &Shard, section: &[u8], rows: &[RowNumber]) {
        if self.is_on_disk {
            fetch(shard, section, rows);
        }
        if self.uses_byte_codes {
            let codes = Points { shape: shard.file.shape(), bytes: section };
            let bounds = [&mut self.near, &mut self.far];
            return codes.bounds(isa, &self.projected.point, rows, self.caution, bounds);
        }
        self.exact_query.distances(isa, section, rows, &mut self.distances);
        let (slope, intercept) = shard.space.conversion(self.exact_query.norm());
        let convert = |&distance: &f64| ((slope * distance + intercept) as f32).abs().min(f32::MAX);
        self.far.clear();
        self.far.extend(self.distances.iter().map(convert));
        // Rows that may tie once rounded must all reach the final ranking, which goes by id.
        let below = |far: &f32| far - TIE * (far + intercept as f32).min(f32::MAX);
        self.near.clear();
        self.near.extend(self.far.iter().map(below));
    }

    /// The true distance of one of the rows last measured, or NaN if only its code was read.
    #[inline]
    pub fn exact(&self, at: usize) -> f64 {
        if self.uses_byte_codes { f64::NAN } else { self.distances[at] }
    }

    /// Fills in the true distances where only codes were read. Returns how many it computed.
    pub fn complete(&mut self, shard: &Shard, found: &mut [Neighbor]) -> u64 {
        if !self.uses_byte_codes {
            return 0;
        }
        self.rows.clear();
        found.iter().for_each(|neighbor| self.rows.push(neighbor.row));
        let vectors = shard.file.views().vectors;
        if self.is_on_disk {
            fetch(shard, vectors, &self.rows);
        }
        self.exact_query.distances(Isa::best(), vectors, &self.rows, &mut self.distances);
        for (neighbor, &distance) in found.iter_mut().zip(&self.distances) {
            neighbor.distance = distance;
        }
        found.len() as u64
    }
}
