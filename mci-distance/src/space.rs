//! The working space: where every metric is Euclidean and the data is centred and of unit size.

use mci_format::Metric;
use mci_format::internal::{F64, PointShape, PointTrailer, SpaceRecord};
use zerocopy::{FromBytes, IntoBytes};

use crate::isa::{Isa, Lanes, dispatch};
use crate::rotation::Rotation;

/// Coordinates are clamped to this, so that no squared distance overflows.
const FARTHEST: f64 = 1e15;
/// Added to a point's error, per unit of length, to cover rounding in `f32`.
const ROUNDING: f32 = 6e-4;

/// The map from vectors to points.
///
/// `cosine` puts rows on the unit sphere; a zero row goes to the pole of an added coordinate.
/// `dot` divides rows by the largest norm and lifts them onto the sphere with an added
/// coordinate. Queries are normalised under both, and never lifted.
#[derive(Clone)]
pub struct Space {
    metric: Metric,
    record: SpaceRecord,
    shape: PointShape,
    origin: Vec<f64>,
    sign_bits: Vec<u8>,
    rotation: Rotation,
}

/// A vector in the working space.
#[derive(Default)]
pub struct Projected {
    /// The coordinates before quantisation.
    pub values: Vec<f32>,
    /// The point as the file stores it.
    pub point: Vec<u8>,
    spare: Vec<f32>,
}

/// In `f64`, where no finite vector overflows.
#[inline(always)]
pub fn squared_norm(values: &[f32]) -> f64 {
    let (chunks, rest) = values.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for chunk in chunks {
        for (sum, &value) in sums.iter_mut().zip(chunk) {
            *sum += f64::from(value) * f64::from(value);
        }
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>()
}

impl Space {
    /// An unquantised space centred on `sample`, which holds rows of `dim` values.
    pub fn fit(metric: Metric, dim: usize, max_norm: f64, lifted: bool, sample: &[f32]) -> Self {
        let (scale, max_norm) = (1.0.into(), max_norm.into());
        let record =
            SpaceRecord { quantised: 0, lifted: lifted.into(), reserved: [0; 6], scale, max_norm };
        let mut space = Self::new(metric, dim, record, Vec::new(), Vec::new());
        let rows = sample.chunks_exact(dim).map(|row| (row, space.reduction(row, false)));
        let rows: Vec<_> = rows.collect();
        // Medians, so that a few wild rows cannot push the others into a corner.
        let median = |mut values: Vec<f64>| {
            let middle = values.len() / 2;
            (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
        };
        let mut offsets = vec![0.0; rows.len()];
        for axis in 0..space.shape.inputs {
            let coordinates = rows.iter().map(|&(row, (factor, lift))| {
                row.get(axis).map_or(lift, |&value| f64::from(value) * factor)
            });
            let centre = median(coordinates.clone().collect()).unwrap_or(0.0);
            offsets.iter_mut().zip(coordinates).for_each(|(sum, x)| *sum += (x - centre).powi(2));
            space.origin.push(centre);
        }
        offsets.retain(|&squared| squared > 0.0);
        let exponent = median(offsets).map_or(0.0, |squared| squared.log2() / 2.0);
        space.record.scale = 2f64.powi(-exponent.round() as i32).into();
        space
    }

    /// The same space, rotated at random, with points stored as bytes.
    pub fn quantised(&self, seed: u64) -> Self {
        let dim = self.shape.inputs - usize::from(self.is_lifted());
        let record = SpaceRecord { quantised: 1, ..self.record };
        let mut random = fastrand::Rng::with_seed(seed);
        let sign_bits = (0..record.shape(dim).sign_bytes()).map(|_| random.u8(..)).collect();
        Self::new(self.metric, dim, record, self.origin.clone(), sign_bits)
    }

    /// `None` if the section is too short.
    pub fn from_section(metric: Metric, dim: usize, section: &[u8]) -> Option<Self> {
        let (record, rest) = SpaceRecord::read_from_prefix(section).ok()?;
        let shape = record.shape(dim);
        let (origin, rest) = <[F64]>::ref_from_prefix_with_elems(rest, shape.inputs).ok()?;
        let origin = origin.iter().map(|value| value.get()).collect();
        Some(Self::new(metric, dim, record, origin, rest.get(..shape.sign_bytes())?.to_vec()))
    }

    pub fn to_section(&self) -> Vec<u8> {
        let origin: Vec<F64> = self.origin.iter().map(|&value| value.into()).collect();
        [self.record.as_bytes(), origin.as_bytes(), &self.sign_bits].concat()
    }

    fn new(
        metric: Metric,
        dim: usize,
        record: SpaceRecord,
        origin: Vec<f64>,
        sign_bits: Vec<u8>,
    ) -> Self {
        let rotation = Rotation::new(&sign_bits);
        Self { metric, record, shape: record.shape(dim), origin, sign_bits, rotation }
    }

    pub fn shape(&self) -> PointShape {
        self.shape
    }

    pub fn max_norm(&self) -> f64 {
        self.record.max_norm.get()
    }

    pub fn is_lifted(&self) -> bool {
        self.record.lifted != 0
    }

    pub fn project_row(&self, isa: Isa, vector: &[f32], out: &mut Projected) {
        isa.project(self, vector, false, out);
    }

    pub fn project_query(&self, isa: Isa, vector: &[f32], out: &mut Projected) {
        isa.project(self, vector, true, out);
    }

    /// The slope and intercept that turn an `ExactQuery` distance into a squared one here.
    pub fn conversion(&self, query_norm: f64) -> (f64, f64) {
        let unit = self.record.scale.get().powi(2);
        match self.metric {
            Metric::L2 => (unit, 0.0),
            Metric::Dot if query_norm == 0.0 => (0.0, unit),
            Metric::Dot => (2.0 * unit / (query_norm * self.max_norm()), 2.0 * unit),
            _ => (2.0 * unit, 0.0),
        }
    }

    /// What a vector is multiplied by, and its added coordinate.
    #[inline(always)]
    fn reduction(&self, vector: &[f32], is_query: bool) -> (f64, f64) {
        if self.metric == Metric::L2 {
            return (1.0, 0.0);
        }
        let (squared, max_norm) = (squared_norm(vector), self.max_norm());
        if self.metric == Metric::Dot && !is_query {
            (max_norm.recip(), (1.0 - squared / (max_norm * max_norm)).max(0.0).sqrt())
        } else if squared > 0.0 {
            (squared.sqrt().recip(), 0.0)
        } else {
            (0.0, if is_query { 0.0 } else { 1.0 })
        }
    }
}

dispatch!(fn project(space: &Space, vector: &[f32], is_query: bool, out: &mut Projected) = project);
dispatch! {
    /// Replaces `point` with the stored form of working-space coordinates.
    pub fn encode_point(shape: PointShape, values: &[f32], point: &mut Vec<u8>) = encode
}

#[inline(always)]
fn project<L: Lanes>(lanes: L, space: &Space, vector: &[f32], is_query: bool, out: &mut Projected) {
    let ((factor, lift), scale) = (space.reduction(vector, is_query), space.record.scale.get());
    let place =
        |value: f64, origin: f64| ((value - origin) * scale).clamp(-FARTHEST, FARTHEST) as f32;
    out.values.resize(space.shape.width, 0.0);
    for ((out, &value), &origin) in out.values.iter_mut().zip(vector).zip(&space.origin) {
        *out = place(f64::from(value) * factor, origin);
    }
    out.values[vector.len()..].fill(0.0);
    if space.is_lifted() {
        out.values[vector.len()] = place(lift, space.origin[vector.len()]);
    }
    let reaches_edge = |edge, value: &f32| edge | (value.abs() >= FARTHEST as f32);
    let is_clamped = out.values.iter().fold(false, reaches_edge);
    if space.shape.quantised {
        space.rotation.apply(lanes, &mut out.values, &mut out.spare);
    }
    encode(lanes, space.shape, &out.values, &mut out.point);
    if is_clamped && space.shape.quantised {
        // The point then bounds nothing, and only the stored vector can be trusted.
        let error = space.shape.width + std::mem::offset_of!(PointTrailer, error);
        out.point[error..].copy_from_slice(&f32::MAX.to_le_bytes());
    }
}

#[inline(always)]
fn encode<L: Lanes>(_: L, shape: PointShape, values: &[f32], point: &mut Vec<u8>) {
    /// Adding 1.5 * 2^23 rounds a small number and leaves it in the low bits of the float.
    const ROUND: f32 = 12_582_912.0;
    point.resize(shape.point_bytes(), 0);
    if !shape.quantised {
        for (bytes, value) in point.as_chunks_mut().0.iter_mut().zip(values) {
            *bytes = value.to_le_bytes();
        }
        return;
    }
    let largest = values.iter().fold(0, |most, value| value.abs().to_bits().max(most));
    let step = (f32::from_bits(largest) / if shape.coarse { 31.0 } else { 127.0 }).max(1e-18);
    let (codes, trailer) = point.split_at_mut(shape.width);
    let per_step = step.recip();
    for (code, value) in codes.iter_mut().zip(values) {
        *code = (value * per_step + ROUND).to_bits() as u8;
    }
    let mut errors = [0.0; 16];
    for (codes, values) in codes.as_chunks::<16>().0.iter().zip(values.as_chunks::<16>().0) {
        for i in 0..16 {
            let error = values[i] * per_step - f32::from(codes[i] as i8);
            errors[i] += error * error;
        }
    }
    let (mut sum, mut squares) = (0i32, 0i32);
    for &code in &*codes {
        sum = sum.wrapping_add((code as i8).into());
        squares = squares.wrapping_add(i32::from(code as i8) * i32::from(code as i8));
    }
    let error = step * (errors.iter().sum::<f32>().sqrt() + ROUNDING * (squares as f32).sqrt());
    let squared_norm = (step * step * squares as f32).into();
    let fields =
        PointTrailer { step: step.into(), squared_norm, sum: sum.into(), error: error.into() };
    trailer.copy_from_slice(fields.as_bytes());
}
