//! The working space: where every metric is Euclidean and the data is centred and of unit size.

use mci_format::Metric;
use mci_format::internal::{BLOCK, F64, PointShape, PointTrailer, ReductionRecord, SpaceRecord};
use zerocopy::{FromBytes, FromZeros, IntoBytes};

use crate::isa::{Isa, Lanes, dispatch};
use crate::points::{Projected, ROUNDING, add_error, squared_norm};
use crate::reduction::{Aim, Reduction};
use crate::rotation::Rotation;

/// Coordinates are clamped to this, so that no squared distance overflows.
const FARTHEST: f64 = 1e15;

/// The map from vectors to points.
///
/// `cosine` puts rows on the unit sphere; a zero row goes to the pole of an added coordinate.
/// `dot` divides rows by the largest norm and lifts them onto the sphere with an added
/// coordinate. Queries are normalised under both, and never lifted.
///
/// A reduced space also needs its `axes` to place a vector. They are large, so they stay in the file.
#[derive(Clone)]
pub struct Space {
    metric: Metric,
    record: SpaceRecord,
    shape: PointShape,
    origin: Vec<f64>,
    rotation: Rotation,
    reduction: Option<Reduction>,
}

impl Space {
    /// An unquantised space centred on `sample`, which holds rows of `dim` values.
    pub fn fit(metric: Metric, dim: usize, max_norm: f64, lifted: bool, sample: &[f32]) -> Self {
        let record = SpaceRecord {
            lifted: lifted.into(),
            scale: 1.0.into(),
            max_norm: max_norm.into(),
            ..SpaceRecord::new_zeroed()
        };
        let mut space = Self {
            metric,
            record,
            shape: record.shape(dim),
            origin: Vec::new(),
            rotation: Rotation::new(&[]),
            reduction: None,
        };
        let rows = sample.chunks_exact(dim).map(|row| (row, space.factor_and_lift(row, false)));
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
        let record = SpaceRecord { quantised: 1, ..self.record };
        let shape = record.shape(self.dim());
        Self { record, shape, rotation: Rotation::random(shape, seed), ..self.clone() }
    }

    /// The same quantised space, with points of only `width` coordinates. That is a whole number of
    /// blocks, and less than it has now.
    pub fn reduced(&self, width: usize, rests: ReductionRecord, seed: u64) -> Self {
        let record = SpaceRecord { reduced_blocks: (width / BLOCK) as u8, ..self.record };
        let shape = record.shape(self.dim());
        let reduction = Reduction { rests, rotation: Rotation::random(shape, !seed) };
        Self { record, shape, reduction: Some(reduction), ..self.clone() }
    }

    /// `None` if the section is too short.
    pub fn from_section(metric: Metric, dim: usize, section: &[u8]) -> Option<Self> {
        let (record, bytes) = SpaceRecord::read_from_prefix(section).ok()?;
        let shape = record.shape(dim);
        let (origin, bytes) = <[F64]>::ref_from_prefix_with_elems(bytes, shape.inputs).ok()?;
        let origin = origin.iter().map(|value| value.get()).collect();
        let (sign_bits, bytes) = bytes.split_at_checked(shape.unreduced().sign_bytes())?;
        let mut reduction = None;
        if shape.is_reduced() {
            let (rests, bytes) = ReductionRecord::read_from_prefix(bytes).ok()?;
            let rotation = Rotation::new(bytes.get(..shape.sign_bytes())?);
            reduction = Some(Reduction { rests, rotation });
        }
        Some(Self { metric, record, shape, origin, rotation: Rotation::new(sign_bits), reduction })
    }

    pub fn to_section(&self) -> Vec<u8> {
        let origin: Vec<F64> = self.origin.iter().map(|&value| value.into()).collect();
        let mut parts = vec![self.record.as_bytes(), origin.as_bytes(), self.rotation.sign_bits()];
        if let Some(Reduction { rests, rotation }) = &self.reduction {
            parts.extend([rests.as_bytes(), rotation.sign_bits()]);
        }
        parts.concat()
    }

    fn dim(&self) -> usize {
        self.shape.inputs - usize::from(self.is_lifted())
    }

    pub fn reduction(&self) -> Option<&Reduction> {
        self.reduction.as_ref()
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

    pub fn project_row(&self, isa: Isa, axes: &[u8], vector: &[f32], out: &mut Projected) {
        self.project_whole(isa, vector, false, out);
        self.reduction.iter().for_each(|own| own.apply(isa, self.shape, axes, Aim::Alike, out));
    }

    pub fn project_query(
        &self,
        isa: Isa,
        axes: &[u8],
        aim: Aim,
        query: &[f32],
        out: &mut Projected,
    ) {
        self.project_whole(isa, query, true, out);
        self.reduction.iter().for_each(|own| own.apply(isa, self.shape, axes, aim, out));
    }

    /// Places a vector as if the space were not reduced.
    fn project_whole(&self, isa: Isa, vector: &[f32], is_query: bool, out: &mut Projected) {
        let shape = self.shape.unreduced();
        let is_clamped = isa.centre(self, vector, is_query, &mut out.values);
        if shape.quantised {
            isa.rotate(&self.rotation, &mut out.values, &mut out.spare);
        }
        isa.encode_point(shape, &out.values, &mut out.point);
        out.rest = 0.0;
        if is_clamped && shape.quantised {
            // The point then bounds nothing, and only the stored vector can be trusted.
            add_error(shape, &mut out.point, f32::MAX);
        }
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
    fn factor_and_lift(&self, vector: &[f32], is_query: bool) -> (f64, f64) {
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

dispatch! {
    /// Replaces `out` with a vector's coordinates before any rotation. Returns whether one was clamped.
    fn centre(space: &Space, vector: &[f32], is_query: bool, out: &mut Vec<f32>) -> bool = centre
}
dispatch! {
    /// Replaces `point` with the stored form of working-space coordinates.
    pub fn encode_point(shape: PointShape, values: &[f32], point: &mut Vec<u8>) = encode
}

#[inline(always)]
fn centre<L: Lanes>(
    _: L,
    space: &Space,
    vector: &[f32],
    is_query: bool,
    out: &mut Vec<f32>,
) -> bool {
    let (factor, lift) = space.factor_and_lift(vector, is_query);
    let scale = space.record.scale.get();
    let place =
        |value: f64, origin: f64| ((value - origin) * scale).clamp(-FARTHEST, FARTHEST) as f32;
    out.resize(space.shape.unreduced().width, 0.0);
    for ((out, &value), &origin) in out.iter_mut().zip(vector).zip(&space.origin) {
        *out = place(f64::from(value) * factor, origin);
    }
    out[vector.len()..].fill(0.0);
    if space.is_lifted() {
        out[vector.len()] = place(lift, space.origin[vector.len()]);
    }
    out.iter().fold(false, |edge, value| edge | (value.abs() >= FARTHEST as f32))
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
