//! True distances from a query to stored vectors.

use mci_format::{ElementType, Metric};

use crate::Isa;
use crate::isa::{Lanes, dispatch, prefetch};
use crate::space::squared_norm;

/// Sums outside this range may have overflowed or lost digits in `f32`, and are redone in `f64`.
const TRUSTED: std::ops::Range<f32> = 1e-25..1e37;
/// Below this, `1 - cos` has lost too many digits in `f32`.
const LEAST_COSINE_DISTANCE: f64 = 1e-2;
/// The bytes to have on their way from memory while a row is scored.
const PREFETCH_BYTES: usize = 2048;

/// A query, ready to be compared with stored vectors.
#[derive(Default)]
pub struct ExactQuery {
    target: Option<(ElementType, Metric)>,
    values: Vec<f32>,
    /// The query as unsigned bytes, if it and the vectors are 8-bit and the metric is `l2`.
    bytes: Vec<u8>,
    norm: f64,
}

impl ExactQuery {
    pub fn set(&mut self, isa: Isa, values: &[f32], element: ElementType, metric: Metric) {
        self.target = Some((element, metric));
        self.values.clear();
        self.values.extend_from_slice(values);
        self.bytes.clear();
        if metric != Metric::L2 {
            self.norm = squared_norm(values).sqrt();
        } else if element.size() == 1 {
            isa.as_bytes(values, if element == ElementType::I8 { 128 } else { 0 }, &mut self.bytes);
        }
    }

    /// The query's length. Not kept under `l2`.
    pub fn norm(&self) -> f64 {
        self.norm
    }

    /// Whether the distances take the integer kernel, which is several times faster.
    pub fn is_integer(&self) -> bool {
        !self.bytes.is_empty()
    }

    /// Replaces `out` with the distance to each of `rows`; under `l2`, its square.
    pub fn distances(&self, isa: Isa, vectors: &[u8], rows: &[u32], out: &mut Vec<f64>) {
        out.resize(rows.len(), 0.0);
        isa.exact(self, vectors, rows, out);
    }

    #[cold]
    fn in_double_precision(&self, element: ElementType, metric: Metric, vector: &[u8]) -> f64 {
        let mut row = Vec::new();
        element.decode(vector, &mut row);
        let pairs = self.values.iter().zip(&row).map(|(&q, &x)| (f64::from(q), f64::from(x)));
        let distance: f64 = match metric {
            Metric::L2 => pairs.map(|(q, x)| (q - x) * (q - x)).sum(),
            Metric::Dot => pairs.map(|(q, x)| -q * x).sum(),
            _ => match squared_norm(&row).sqrt() {
                norm if norm == 0.0 || self.norm == 0.0 => 1.0,
                norm => pairs.map(|(q, x)| (q / self.norm - x / norm).powi(2) / 2.0).sum(),
            },
        };
        // Adding zero turns -0 into 0. Only a damaged vector gives NaN.
        if distance.is_nan() { f64::INFINITY } else { distance + 0.0 }
    }
}

dispatch!(fn as_bytes(values: &[f32], shift: u8, out: &mut Vec<u8>) = as_bytes);
dispatch!(fn exact(query: &ExactQuery, vectors: &[u8], rows: &[u32], out: &mut [f64]) = exact);

/// Leaves `out` empty unless every value plus `shift` is a byte.
#[inline(always)]
fn as_bytes<L: Lanes>(_: L, values: &[f32], shift: u8, out: &mut Vec<u8>) {
    // Adding 2^23 leaves a small whole number in the low bits of the float.
    let offset = 8_388_608.0 + f32::from(shift);
    out.resize(values.len(), 0);
    let mut all_bytes = true;
    for (byte, &value) in out.iter_mut().zip(values) {
        *byte = (value + offset).to_bits() as u8;
        all_bytes &= f32::from(*byte) - f32::from(shift) == value;
    }
    if !all_bytes {
        out.clear();
    }
}

#[inline(always)]
fn exact<L: Lanes>(lanes: L, query: &ExactQuery, vectors: &[u8], rows: &[u32], out: &mut [f64]) {
    let Some((element, metric)) = query.target else { return };
    let integer = query.bytes.len() >= 4 * L::N;
    macro_rules! each_row {
        (|$vector:ident| $distance:expr) => {{
            let size = query.values.len() * element.size();
            let ahead = (PREFETCH_BYTES / size).clamp(1, 16);
            for &row in rows.iter().take(ahead) {
                prefetch(vectors, row as usize * size, size);
            }
            for (at, (&row, out)) in rows.iter().zip(out).enumerate() {
                if let Some(&next) = rows.get(at + ahead) {
                    prefetch(vectors, next as usize * size, size);
                }
                let $vector = &vectors[row as usize * size..][..size];
                *out = $distance;
            }
        }};
    }
    match element {
        ElementType::U8 if integer => each_row!(|v| integer_l2(lanes, &query.bytes, v, 0).into()),
        ElementType::I8 if integer => each_row!(|v| integer_l2(lanes, &query.bytes, v, 128).into()),
        ElementType::U8 => each_row!(|v| float(lanes, query, ElementType::U8, metric, v)),
        ElementType::I8 => each_row!(|v| float(lanes, query, ElementType::I8, metric, v)),
        ElementType::F16 => each_row!(|v| float(lanes, query, ElementType::F16, metric, v)),
        _ => each_row!(|v| float(lanes, query, ElementType::F32, metric, v)),
    }
}

/// For at least one vector of bytes. At the largest dimension the sum still fits in 32 bits.
#[inline(always)]
fn integer_l2<L: Lanes>(lanes: L, query: &[u8], vector: &[u8], flip: u8) -> u32 {
    const TAIL: [[u8; 64]; 2] = [[0; 64], [0xff; 64]];
    let (width, flip) = (4 * L::N, lanes.splat_int(i32::from_ne_bytes([flip; 4])));
    let mut sum = lanes.splat_int(0);
    for (q, x) in query.chunks_exact(width).zip(vector.chunks_exact(width)) {
        sum = lanes.squared_gaps(sum, lanes.load_u32(q), lanes.xor(lanes.load_u32(x), flip));
    }
    let (rest, last) = (query.len() % width, query.len() - width);
    if rest > 0 {
        let keep = lanes.load_u32(&TAIL.as_flattened()[64 - width + rest..]);
        let q = lanes.and(lanes.load_u32(&query[last..]), keep);
        let x = lanes.and(lanes.xor(lanes.load_u32(&vector[last..]), flip), keep);
        sum = lanes.squared_gaps(sum, q, x);
    }
    lanes.sum_int(sum) as u32
}

#[inline(always)]
fn float<L: Lanes>(
    lanes: L,
    query: &ExactQuery,
    element: ElementType,
    metric: Metric,
    vector: &[u8],
) -> f64 {
    match metric {
        Metric::L2 => {
            let [squared, _] = sums(lanes, &query.values, element, Metric::L2, vector);
            if TRUSTED.contains(&squared) {
                return squared.into();
            }
        }
        Metric::Dot => {
            let [dot, _] = sums(lanes, &query.values, element, Metric::Dot, vector);
            if TRUSTED.contains(&dot.abs()) {
                return (-dot).into();
            }
        }
        _ => {
            let [dot, squared] = sums(lanes, &query.values, element, Metric::Cosine, vector);
            let norms = query.norm * f64::from(squared).sqrt();
            let distance = 1.0 - f64::from(dot) / norms;
            let trusted = TRUSTED.contains(&squared) && TRUSTED.contains(&(norms as f32));
            if trusted && distance >= LEAST_COSINE_DISTANCE {
                return distance.min(2.0);
            }
        }
    }
    query.in_double_precision(element, metric, vector)
}

/// Under `l2` the squared distance; otherwise the dot product and the vector's squared norm.
#[inline(always)]
fn sums<L: Lanes>(
    lanes: L,
    query: &[f32],
    element: ElementType,
    metric: Metric,
    vector: &[u8],
) -> [f32; 2] {
    let size = L::N * element.size();
    let mut sums = [[lanes.splat(0.0); 2]; 4];
    let (fours, vector_fours) = (query.chunks_exact(4 * L::N), vector.chunks_exact(4 * size));
    let ones = fours.remainder().chunks_exact(L::N);
    let vector_ones = vector_fours.remainder().chunks_exact(size);
    let (rest, vector_rest) = (ones.remainder(), vector_ones.remainder());
    for (q, x) in fours.zip(vector_fours) {
        for (i, sum) in sums.iter_mut().enumerate() {
            accumulate(lanes, &q[i * L::N..], element, metric, &x[i * size..], sum);
        }
    }
    for (q, x) in ones.zip(vector_ones) {
        accumulate(lanes, q, element, metric, x, &mut sums[0]);
    }
    if !rest.is_empty() {
        let (mut q, mut x) = ([0.0; 16], [0; 64]);
        q[..rest.len()].copy_from_slice(rest);
        x[..vector_rest.len()].copy_from_slice(vector_rest);
        accumulate(lanes, &q, element, metric, &x, &mut sums[1]);
    }
    let mut totals = [0.0; 2];
    for (i, total) in totals.iter_mut().enumerate() {
        let halves = [lanes.add(sums[0][i], sums[1][i]), lanes.add(sums[2][i], sums[3][i])];
        *total = lanes.sum(lanes.add(halves[0], halves[1]));
    }
    totals
}

#[inline(always)]
fn accumulate<L: Lanes>(
    lanes: L,
    query: &[f32],
    element: ElementType,
    metric: Metric,
    vector: &[u8],
    sums: &mut [L::F; 2],
) {
    let q = lanes.load(query);
    let x = match element {
        ElementType::U8 => lanes.to_float(lanes.load_u8(vector)),
        ElementType::I8 => lanes.to_float(lanes.load_i8(vector)),
        ElementType::F16 => lanes.load_f16(vector),
        _ => lanes.load_f32(vector),
    };
    if metric == Metric::L2 {
        sums[0] = lanes.mul_add(lanes.sub(q, x), lanes.sub(q, x), sums[0]);
    } else {
        *sums = [lanes.mul_add(q, x, sums[0]), lanes.mul_add(x, x, sums[1])];
    }
}
