//! Sketches: a point's signs along the axes in which the rows vary most, and its length.
//!
//! Near neighbours agree mostly along those axes, so 16 bytes put most of them among the first
//! hundredth of the rows. A sketch gives only that order, and no estimate of a distance.

use mci_format::internal::{BLOCK, F32, PointShape, SKETCH_AXES, Sketch};

use crate::bits::{BitQuery, SKETCHES_PER_LINE, position_of};
use crate::isa::{Isa, read};
use crate::points::trailer;

/// A point's coordinates along the axes, filled up with zeros.
const ALONG_AXES: PointShape =
    PointShape { inputs: SKETCH_AXES, width: BLOCK, quantised: true, coarse: false };

/// What a sign stands for, as a share of its row's length. Half of it would suit a query that is
/// unrelated to the row, but it is the near rows that must come out right.
const GAIN: f32 = 0.115;

/// The contents of a `sketch_axes` section.
#[derive(Clone, Copy)]
pub struct SketchAxes<'a> {
    shape: PointShape,
    panels: &'a [u8],
    /// The length that a sketch's last byte counts in.
    step: f32,
}

impl<'a> SketchAxes<'a> {
    /// `section` must be as long as `shape` says.
    pub fn new(shape: PointShape, section: &'a [u8]) -> Self {
        let (panels, step) = section.split_at(section.len() - size_of::<F32>());
        Self { shape, panels, step: read::<F32>(step).get() }
    }

    /// The sketch of an 8-bit `point`.
    pub fn sketch(&self, isa: Isa, point: &[u8], spare: &mut Vec<f32>) -> Sketch {
        isa.panel_products(self.shape, point, self.panels, spare);
        let length = trailer(self.shape, point).squared_norm.get().sqrt();
        let mut sketch = [(length / self.step).round() as u8; size_of::<Sketch>()];
        for (byte, eight) in sketch.iter_mut().zip(spare[..SKETCH_AXES].chunks_exact(8)) {
            *byte = eight.iter().rfold(0, |signs, &along| signs << 1 | u8::from(along > 0.0));
        }
        sketch
    }
}

/// A query, ready to be compared with sketches.
#[derive(Default)]
pub struct SketchQuery {
    bits: BitQuery,
    coordinates: Vec<f32>,
    point: Vec<u8>,
    scores: Vec<f32>,
}

impl SketchQuery {
    pub fn set(&mut self, isa: Isa, axes: &SketchAxes<'_>, point: &[u8]) {
        isa.panel_products(axes.shape, point, axes.panels, &mut self.coordinates);
        self.coordinates[SKETCH_AXES..].fill(0.0);
        // A score stands for a row's squared distance less the query's squared length, in squared
        // steps.
        let weight = 2.0 * GAIN / axes.step;
        self.coordinates.iter_mut().for_each(|along| *along *= weight);
        isa.encode_point(ALONG_AXES, &self.coordinates, &mut self.point);
        self.bits.set(isa, ALONG_AXES, &self.point);
    }

    /// A score for the sketch at each of `places`. Nearer rows tend to have lower scores, which
    /// may be negative.
    pub fn score(&mut self, isa: Isa, sketches: &[Sketch], places: &[u32]) -> &mut [f32] {
        &mut self.bits.score(isa, sketches, places, 1, &mut self.scores)[..places.len()]
    }

    /// The same for the [`SKETCHES_PER_LINE`] sketches from each of `starts` on, in less time.
    /// [`position_of`] gives the order of the scores. Those at other positions are infinite.
    pub fn score_lines(&mut self, isa: Isa, sketches: &[Sketch], starts: &[u32]) -> &mut [f32] {
        let scores = self.bits.score(isa, sketches, starts, SKETCHES_PER_LINE, &mut self.scores);
        for line in starts.len()..scores.len() / SKETCHES_PER_LINE {
            (0..SKETCHES_PER_LINE).for_each(|own| scores[position_of(line, own)] = f32::INFINITY);
        }
        scores
    }
}
