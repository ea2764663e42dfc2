//! True distances from a query to stored vectors.

use mci_format::internal::Levels;
use mci_format::{ElementType, Metric};

use crate::isa::{Isa, Lanes, MAX_LANES, dispatch, read};
use crate::points::squared_norm;
use crate::quad::{Quad, Quads};

/// Sums outside this range may have overflowed or lost digits in `f32`, and are redone in `f64`.
const TRUSTED: std::ops::Range<f32> = 1e-25..1e37;
/// Below this, `1 - cos` has lost too many digits in `f32`.
const LEAST_COSINE_DISTANCE: f64 = 1e-2;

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
        } else if element.is_integer() {
            isa.as_bytes(values, if element == ElementType::I8 { 128 } else { 0 }, &mut self.bytes);
        }
    }

    /// The query's length. Not kept under `l2`.
    pub fn norm(&self) -> f64 {
        self.norm
    }

    /// Replaces `out` with the distance to each of `rows`; under `l2`, its square.
    pub fn distances(&self, isa: Isa, vectors: &[u8], rows: &[u32], out: &mut Vec<f64>) {
        out.resize(rows.len().next_multiple_of(4), 0.0);
        isa.exact(self, vectors, rows, out);
        out.truncate(rows.len());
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
    let (quads, integer) = (
        Quads::new(vectors, element.vector_bytes(query.values.len()), rows),
        query.bytes.len() >= 4 * L::N,
    );
    macro_rules! each_quad {
        ($kernel:ident($($argument:expr),*)) => {
            for (at, out) in out.as_chunks_mut().0.iter_mut().enumerate() {
                *out = $kernel(lanes, query, &quads.at(4 * at), $($argument),*);
            }
        };
    }
    match element {
        ElementType::U8 if integer => each_quad!(integer_l2(0)),
        ElementType::I8 if integer => each_quad!(integer_l2(128)),
        ElementType::U8 => each_quad!(floats(ElementType::U8, metric)),
        ElementType::I8 => each_quad!(floats(ElementType::I8, metric)),
        ElementType::F16 => each_quad!(floats(ElementType::F16, metric)),
        ElementType::Bf16 => each_quad!(floats(ElementType::Bf16, metric)),
        ElementType::EightBit => each_quad!(floats(ElementType::EightBit, metric)),
        _ => each_quad!(floats(ElementType::F32, metric)),
    }
}

/// For at least one vector of bytes. At the largest dimension the sum still fits in 32 bits.
#[inline(always)]
fn integer_l2<L: Lanes>(lanes: L, query: &ExactQuery, quad: &Quad<'_>, flip: u8) -> [f64; 4] {
    static TAIL: [[u8; 64]; 2] = [[0; 64], [0xff; 64]];
    let (query, width, flip) =
        (&query.bytes, 4 * L::N, lanes.splat_int(i32::from_ne_bytes([flip; 4])));
    let mut sums = [lanes.splat_int(0); 4];
    for (at, q) in query.chunks_exact(width).enumerate() {
        for (sum, x) in sums.iter_mut().zip(quad.parts(at * width, width)) {
            *sum = lanes.squared_gaps(*sum, lanes.load_u32(q), lanes.xor(lanes.load_u32(x), flip));
        }
    }
    // The last vector overlaps the one before, and the overlap is masked out.
    let (rest, last) = (query.len() % width, query.len() - width);
    if rest > 0 {
        let keep = lanes.load_u32(&TAIL.as_flattened()[64 - width + rest..]);
        let q = lanes.and(lanes.load_u32(&query[last..]), keep);
        for (sum, x) in sums.iter_mut().zip(quad.parts(last, width)) {
            *sum = lanes.squared_gaps(*sum, q, lanes.and(lanes.xor(lanes.load_u32(x), flip), keep));
        }
    }
    let mut distances = [0.0; 4];
    for i in 0..4 {
        distances[i] = f64::from(lanes.sum_int(sums[i]) as u32);
    }
    distances
}

#[inline(always)]
fn floats<L: Lanes>(
    lanes: L,
    query: &ExactQuery,
    quad: &Quad<'_>,
    element: ElementType,
    metric: Metric,
) -> [f64; 4] {
    let sums = match metric {
        Metric::L2 => sums(lanes, &query.values, quad, element, Metric::L2),
        Metric::Dot => sums(lanes, &query.values, quad, element, Metric::Dot),
        _ => sums(lanes, &query.values, quad, element, Metric::Cosine),
    };
    let mut distances = [0.0; 4];
    for (i, [first, squared]) in sums.into_iter().enumerate() {
        let (distance, trusted) = match metric {
            Metric::L2 => (first.into(), TRUSTED.contains(&first)),
            Metric::Dot => ((-first).into(), TRUSTED.contains(&first.abs())),
            _ => {
                let norms = query.norm * f64::from(squared).sqrt();
                let distance = (1.0 - f64::from(first) / norms).min(2.0);
                let in_range = TRUSTED.contains(&squared) && TRUSTED.contains(&(norms as f32));
                (distance, in_range && distance >= LEAST_COSINE_DISTANCE)
            }
        };
        distances[i] = match trusted {
            true => distance,
            false => query.in_double_precision(
                element,
                metric,
                quad.parts(0, element.vector_bytes(query.values.len()))[i],
            ),
        };
    }
    distances
}

/// Under `l2` the squared distance; otherwise the dot product and the vector's squared norm.
#[inline(always)]
fn sums<L: Lanes>(
    lanes: L,
    query: &[f32],
    quad: &Quad<'_>,
    element: ElementType,
    metric: Metric,
) -> [[f32; 2]; 4] {
    let (size, whole) = (L::N * element.size(), query.chunks_exact(L::N));
    let (rest, mut sums) = (whole.remainder(), [[lanes.splat(0.0); 2]; 4]);
    let mut levels = [[lanes.splat(0.0); 2]; 4];
    if element == ElementType::EightBit {
        for (own, bytes) in levels.iter_mut().zip(quad.parts(query.len(), size_of::<Levels>())) {
            let Levels { least, step } = read(bytes);
            *own = [lanes.splat(least.get()), lanes.splat(step.get())];
        }
    }
    for (at, q) in whole.enumerate() {
        for (i, x) in quad.parts(at * size, size).into_iter().enumerate() {
            accumulate(lanes, q, metric, components(lanes, element, x, levels[i]), &mut sums[i]);
        }
    }
    if !rest.is_empty() {
        let mut q = [0.0; MAX_LANES];
        let mut x = [0; 4 * MAX_LANES];
        // A zero byte need not stand for zero, so the lanes past the end are multiplied away.
        let mut is_inside = [0.0; MAX_LANES];
        q[..rest.len()].copy_from_slice(rest);
        is_inside[..rest.len()].fill(1.0);
        let parts = quad.parts(query.len() / L::N * size, rest.len() * element.size());
        for (i, part) in parts.into_iter().enumerate() {
            x[..part.len()].copy_from_slice(part);
            let x = lanes.mul(components(lanes, element, &x, levels[i]), lanes.load(&is_inside));
            accumulate(lanes, &q, metric, x, &mut sums[i]);
        }
    }
    let mut totals = [[0.0; 2]; 4];
    for (total, sum) in totals.iter_mut().zip(sums) {
        *total =
            [lanes.sum(sum[0]), if metric == Metric::Cosine { lanes.sum(sum[1]) } else { 0.0 }];
    }
    totals
}

/// The first values of `vector`. `least` and `step` count only under `8bit`.
#[inline(always)]
fn components<L: Lanes>(
    lanes: L,
    element: ElementType,
    vector: &[u8],
    [least, step]: [L::F; 2],
) -> L::F {
    match element {
        ElementType::U8 => lanes.to_float(lanes.load_u8(vector)),
        ElementType::I8 => lanes.to_float(lanes.load_i8(vector)),
        ElementType::F16 => lanes.load_f16(vector),
        ElementType::Bf16 => lanes.load_bf16(vector),
        ElementType::EightBit => lanes.mul_add(lanes.to_float(lanes.load_u8(vector)), step, least),
        _ => lanes.load_f32(vector),
    }
}

#[inline(always)]
fn accumulate<L: Lanes>(lanes: L, query: &[f32], metric: Metric, x: L::F, sums: &mut [L::F; 2]) {
    let q = lanes.load(query);
    if metric == Metric::L2 {
        sums[0] = lanes.mul_add(lanes.sub(q, x), lanes.sub(q, x), sums[0]);
    } else {
        *sums = [lanes.mul_add(q, x, sums[0]), lanes.mul_add(x, x, sums[1])];
    }
}
