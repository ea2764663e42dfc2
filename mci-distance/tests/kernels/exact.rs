//! True distances to stored vectors.

use fastrand::Rng;
use mci_distance::{ExactQuery, Isa};
use mci_format::internal::MAX_DIM;
use mci_format::{ElementType, Metric};

use crate::{dot, squared_distance};

const ELEMENTS: [ElementType; 6] = [
    ElementType::F32,
    ElementType::F16,
    ElementType::U8,
    ElementType::I8,
    ElementType::Bf16,
    ElementType::EightBit,
];
const METRICS: [Metric; 3] = [Metric::L2, Metric::Cosine, Metric::Dot];

fn check_exact(element: ElementType, query: &[f32], row: &[f32]) {
    let (mut bytes, mut stored, mut found) = (Vec::new(), Vec::new(), Vec::new());
    element.encode(row, &mut bytes).unwrap();
    element.decode(&bytes, &mut stored);
    let norms = (dot(query, query) * dot(&stored, &stored)).sqrt();
    for metric in METRICS {
        let (wanted, scale) = match metric {
            Metric::L2 => (squared_distance(query, &stored), squared_distance(query, &stored)),
            Metric::Dot => (-dot(query, &stored), norms),
            _ if norms == 0.0 => (1.0, 0.0),
            _ => (1.0 - dot(query, &stored) / norms, 1.0),
        };
        let is_integer = metric == Metric::L2
            && element.is_integer()
            && element.encode(query, &mut Vec::new()).is_ok();
        for isa in Isa::available() {
            let mut exact = ExactQuery::default();
            exact.set(isa, query, element, metric);
            exact.distances(isa, &bytes, &[0], &mut found);
            let tolerance = if is_integer { 0.0 } else { scale * (2e-6 + 2e-9 * row.len() as f64) };
            let case = format!("{} {element} {metric} dim {}", isa.name(), row.len());
            assert!((found[0] - wanted).abs() <= tolerance, "{case}: {} != {wanted}", found[0]);
        }
    }
}

#[test]
fn exact_distances_agree_at_every_tail_length() {
    let mut random = Rng::with_seed(1);
    for element in ELEMENTS {
        for dim in 1..=200 {
            let shift = if element == ElementType::U8 { 0.0 } else { 128.0 };
            let mut vector =
                || (0..dim).map(|_| f32::from(random.u8(..)) - shift).collect::<Vec<_>>();
            let (query, row) = (vector(), vector());
            check_exact(element, &query, &row);
            check_exact(element, &query.iter().map(|v| v + 0.37).collect::<Vec<_>>(), &row);
        }
    }
}

#[test]
fn exact_distances_agree_at_the_extremes_of_each_type() {
    let extremes: [&[f32]; 6] = [
        &[f32::MIN, f32::MAX, 1e-45, 1e-30, 0.0],
        &[-65504.0, 65504.0, 6e-8, 0.0],
        &[0.0, 255.0],
        &[-128.0, 127.0, 0.0],
        &[-3.3e38, 3.3e38, 1e-40, 0.0],
        &[-1e38, 1e38, 1e-45, 0.0],
    ];
    for (element, values) in ELEMENTS.into_iter().zip(extremes) {
        for dim in [1, 67, MAX_DIM] {
            for (&a, &b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
                check_exact(element, &vec![a; dim], &vec![b; dim]);
            }
        }
    }
}

#[test]
fn every_finite_f16_is_read_as_its_value() {
    let finite = (0..=u16::MAX).filter(|bits| bits & 0x7c00 != 0x7c00);
    let bytes: Vec<u8> = finite.flat_map(u16::to_le_bytes).collect();
    let mut values = Vec::new();
    ElementType::F16.decode(&bytes, &mut values);
    let rows: Vec<u32> = (0..values.len() as u32 / 16).collect();
    for isa in Isa::available() {
        for lane in 0..16 {
            let query: Vec<f32> = (0..16).map(|at| -f32::from(at == lane)).collect();
            let mut exact = ExactQuery::default();
            let mut found = Vec::new();
            exact.set(isa, &query, ElementType::F16, Metric::Dot);
            exact.distances(isa, &bytes, &rows, &mut found);
            let wanted = values.chunks(16).map(|row| f64::from(row[lane]));
            assert!(wanted.eq(found), "{isa:?} lane {lane}");
        }
    }
}

#[test]
fn a_damaged_f16_vector_is_infinitely_far() {
    let (mut exact, mut found) = (ExactQuery::default(), Vec::new());
    let not_a_number = [0x01, 0x7e].repeat(16);
    for isa in Isa::available() {
        exact.set(isa, &[1.0; 16], ElementType::F16, Metric::Dot);
        exact.distances(isa, &not_a_number, &[0], &mut found);
        assert_eq!(found, [f64::INFINITY], "{isa:?}");
    }
}
