//! Every kernel, on every instruction set this processor has, against scalar code.

use fastrand::Rng;
use mci_distance::*;
use mci_format::internal::{Codes, MAX_DIM, NO_MEMBER, PANEL, PointShape, SKETCH_AXES};
use mci_format::{ElementType, Metric};
use zerocopy::IntoBytes;

const ELEMENTS: [ElementType; 6] = [
    ElementType::F32,
    ElementType::F16,
    ElementType::U8,
    ElementType::I8,
    ElementType::Bf16,
    ElementType::EightBit,
];
const METRICS: [Metric; 3] = [Metric::L2, Metric::Cosine, Metric::Dot];

fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

fn squared_distance(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| (f64::from(a) - f64::from(b)).powi(2)).sum()
}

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

/// Random rows in a space fitted to them.
fn projected(
    isa: Isa,
    dim: usize,
    rows: usize,
    quantised: bool,
) -> (Space, Vec<f32>, Vec<Projected>) {
    let mut random = Rng::with_seed(dim as u64);
    let sample: Vec<f32> = (0..dim * rows).map(|_| 100.0 + random.f32()).collect();
    let plain = Space::fit(Metric::L2, dim, 1.0, false, &sample);
    let space = if quantised { plain.quantised(7) } else { plain };
    let project = |row| {
        let mut out = Projected::default();
        space.project_row(isa, row, &mut out);
        out
    };
    let points = sample.chunks(dim).map(project).collect();
    (space, sample, points)
}

#[test]
fn point_distances_agree_and_their_bounds_hold() {
    for isa in Isa::available() {
        for (dim, quantised) in
            (1..=20).map(|dim| (dim, false)).chain([(17, true), (128, true), (700, true)])
        {
            let rows = 137 + dim % 19;
            let (space, sample, projected) = projected(isa, dim, rows, quantised);
            let (shape, all) = (space.shape(), (0..rows as u32).collect::<Vec<_>>());
            let bytes: Vec<u8> = projected.iter().flat_map(|p| p.point.clone()).collect();
            let points = Points { shape, bytes: &bytes };
            let (mut panels, mut block) = (Vec::new(), Vec::new());
            pack_panels(shape, all.iter().map(|&row| points.get(row)), &mut panels);
            assert_eq!(unpack_point(shape, &panels, 37), points.get(37));
            let firsts: Vec<_> = (0..6).map(|row| points.get(row)).collect();
            isa.panel_distances(shape, &firsts, &panels, &mut block);
            let [mut gathered, mut near, mut far, mut a, mut b] = Default::default();
            for (i, line) in block.chunks(rows.next_multiple_of(PANEL)).enumerate() {
                points.distances(isa, firsts[i], &all, &mut gathered);
                points.bounds(isa, firsts[i], &all, 1.0, [&mut near, &mut far]);
                decode_point(shape, firsts[i], &mut a);
                for j in 0..rows {
                    decode_point(shape, points.get(j as u32), &mut b);
                    for found in [line[j], gathered[j]] {
                        assert!(
                            (f64::from(found) - squared_distance(&a, &b)).abs() < 1e-4,
                            "{isa:?} {dim}"
                        );
                    }
                    let original =
                        squared_distance(&sample[i * dim..][..dim], &sample[j * dim..][..dim]);
                    let truth = (original * space.conversion(0.0).0) as f32;
                    assert!(!quantised || (near[j]..=far[j]).contains(&truth), "{isa:?} {dim}");
                }
            }
        }
    }
}

#[test]
fn the_largest_codes_do_not_overflow() {
    let shape = Space::fit(Metric::L2, MAX_DIM, 1.0, false, &[]).quantised(0).shape();
    for isa in Isa::available() {
        let [mut up, mut down, mut panels] = Default::default();
        isa.encode_point(shape, &vec![1.0; MAX_DIM], &mut up);
        isa.encode_point(shape, &vec![-1.0; MAX_DIM], &mut down);
        pack_panels(shape, [&up[..], &down].into_iter(), &mut panels);
        let (mut block, mut gathered) = (Vec::new(), Vec::new());
        isa.panel_distances(shape, &[&up], &panels, &mut block);
        Points { shape, bytes: &[&up[..], &down].concat() }.distances(
            isa,
            &up,
            &[0, 1],
            &mut gathered,
        );
        for found in [&block, &gathered] {
            assert!(found[0] < 0.1 && (found[1] / MAX_DIM as f32 - 4.0).abs() < 1e-4, "{isa:?}");
        }
    }
}

#[test]
fn bit_estimates_agree_with_their_formula_and_stay_within_their_spread() {
    for isa in Isa::available() {
        for (dim, rows) in [(128, 301), (300, 64), (2500, 97)] {
            let (space, _, points) = projected(isa, dim, rows + 4, true);
            let (shape, mut query) = (space.shape(), Vec::new());
            decode_point(shape, &points[rows].point, &mut query);
            let shrunk = |p: &Projected| p.values.iter().map(|v| v * 0.3).collect::<Vec<_>>();
            let centroids: Vec<_> = points[rows + 1..].iter().map(shrunk).collect();
            let to_cells: Vec<_> =
                centroids.iter().map(|c| squared_distance(c, &query) as f32).collect();
            let cell_of = |row: usize| row / 40 % 3;
            let mut codes = vec![0; rows * shape.bit_code_bytes()];
            for (row, code) in codes.chunks_mut(shape.bit_code_bytes()).enumerate() {
                isa.encode_bits(
                    &points[row].values,
                    &centroids[cell_of(row)],
                    cell_of(row) as u32,
                    code,
                );
            }
            let (mut bits, [mut estimates, mut spreads]) =
                (BitQuery::default(), Default::default());
            let order: Vec<u32> = (0..rows as u32).rev().collect();
            bits.set(isa, shape, &points[rows].point);
            bits.estimate(isa, &codes, &to_cells, &order, [&mut estimates, &mut spreads]);
            let (blocks, mut scanned) = (pack_bit_blocks(shape, &codes), Estimates::default());
            let (wanted, cell_distance) = ([0xff_fff0_ff0f], to_cells[0]);
            let scan = BlockScan {
                blocks: &blocks,
                first: 0,
                wanted: &wanted,
                next: 0,
                cell_distance,
                reach: 0.0,
                limit: f32::MAX,
            };
            isa.scan_blocks(&bits, scan, &mut scanned);
            assert_eq!(
                scanned.rows,
                (0..64).filter(|row| wanted[0] >> row & 1 == 1).collect::<Vec<_>>()
            );
            for (i, at) in scanned.rows.iter().map(|&row| rows - 1 - row as usize).enumerate() {
                assert!(
                    (scanned.distances[i] - estimates[at]).abs() < 0.003 * estimates[at],
                    "{isa:?} dim {dim}"
                );
                assert!((scanned.spreads[i] / spreads[at] - 1.0).abs() < 0.3, "{isa:?} dim {dim}");
            }
            let mut squared_errors = 0.0;
            for (at, row) in (0..rows).rev().enumerate() {
                let minus = |a: &[f32]| {
                    a.iter().zip(&centroids[cell_of(row)]).map(|(a, c)| a - c).collect::<Vec<_>>()
                };
                let (r, q) = (minus(&points[row].values), minus(&query));
                let signs: Vec<f32> = r.iter().map(|v| v.signum()).collect();
                let formula =
                    dot(&q, &q) + dot(&r, &r) * (1.0 - 2.0 * dot(&signs, &q) / dot(&signs, &r));
                let (estimate, unit) =
                    (f64::from(estimates[at]), f64::from(spreads[at]) * dot(&q, &q).sqrt());
                assert!((estimate - formula).abs() < 0.25 * unit, "{isa:?} dim {dim} row {row}");
                squared_errors += ((estimate - squared_distance(&r, &q)) / unit).powi(2);
            }
            assert!((0.5..1.5).contains(&(squared_errors / rows as f64)), "{isa:?} dim {dim}");
        }
    }
}

#[test]
fn selections_agree_at_every_tail_length() {
    let mut random = Rng::with_seed(2);
    for isa in Isa::available() {
        for count in 0..200 {
            let mut floats = || (0..count).map(|_| f32::from(random.u8(..))).collect::<Vec<_>>();
            let (values, slacks, mut found) = (floats(), floats(), Rows::default());
            isa.select(&values, &slacks, 0.5, 20.0, &mut found);
            let wanted = (0..count as u32)
                .filter(|&i| values[i as usize] - 0.5 * slacks[i as usize] <= 20.0);
            assert_eq!(*found, wanted.collect::<Vec<_>>());

            for rank in [1, 10, 40] {
                let limit = isa.limit_for_rank(&values, rank, &mut Vec::new());
                let met = values.iter().filter(|&&value| value <= limit).count();
                assert!((rank.min(count)..=3 * rank + 3).contains(&met), "{isa:?} {count} {rank}");
            }

            let bytes: Vec<u8> = (0..count).map(|_| random.u8(..)).collect();
            let (low, start) = (random.u8(..), random.u32(..=count as u32));
            let (range, span) = (low..=random.u8(low..), start..random.u32(start..=count as u32));
            found.clear();
            isa.append_bytes_within(&bytes, span.clone(), range.clone(), &mut found);
            let wanted = span.filter(|&row| range.contains(&bytes[row as usize]));
            assert_eq!(*found, wanted.collect::<Vec<_>>());

            for width in [1, 2, 4] {
                let bytes: Vec<u8> = (0..count * width).map(|_| random.u8(..)).collect();
                let (codes, top) = (Codes { bytes: &bytes, width }, u32::MAX >> (32 - 8 * width));
                let (range, mut words) = (top / 4..top / 4 + random.u32(..top / 2), [u64::MAX; 4]);
                let places = [2, 0, 3, 1];
                isa.keep_codes(codes, &range, &places, &mut words);
                found.clear();
                isa.append_placed_bits(&places, &words, &mut found);
                let rows = places.into_iter().flat_map(|place| 64 * place..64 * place + 64);
                let wanted = rows.filter(|&row| range.contains(&codes.get(row as usize)));
                assert_eq!(*found, wanted.collect::<Vec<_>>());
            }
        }
    }
}

#[test]
fn set_bits_and_low_values_are_found_at_every_density() {
    let mut random = Rng::with_seed(3);
    for isa in Isa::available() {
        for (count, limit) in [0.0, 0.01, 0.04, 0.08, 0.12, 0.5, 1.0].into_iter().enumerate() {
            let values: Vec<f32> = (0..9000 + count).map(|_| random.f32()).collect();
            let wanted: Vec<u32> =
                (0..values.len() as u32).filter(|&at| values[at as usize] <= limit).collect();
            let mut found = Rows::default();
            isa.select_few(&values, limit, &mut found);
            assert_eq!(*found, wanted, "{isa:?} {limit}");

            let mut words = vec![0; values.len().div_ceil(64)];
            wanted.iter().for_each(|&at| words[at as usize / 64] |= 1 << (at % 64));
            found.clear();
            isa.append_set_bits(&words, 0, &mut found);
            assert_eq!(*found, wanted, "{isa:?} {limit}");
        }
    }
}

#[test]
fn sketches_hold_signs_and_a_length_and_score_as_the_formula_says() {
    const STEP: f32 = 0.05;
    let shape = PointShape { inputs: 256, width: 256, quantised: true, coarse: false };
    let mut random = Rng::with_seed(4);
    let encoded = |values: &[f32]| {
        let mut point = Vec::new();
        Isa::best().encode_point(shape, values, &mut point);
        point
    };
    // The axes are the first coordinates.
    let axis = |at| encoded(&Vec::from_iter((0..256).map(|other| f32::from(other == at))));
    let mut section = Vec::new();
    pack_panels(shape, (0..SKETCH_AXES).map(axis), &mut section);
    section.extend(STEP.to_le_bytes());
    let axes = SketchAxes::new(shape, &section);
    let mut vector = |scale: f32| -> Vec<f32> {
        (0..256)
            .map(|_| scale * (0.2 + random.f32()) * if random.bool() { 1.0 } else { -1.0 })
            .collect()
    };
    let query = vector(0.5);
    let rows: Vec<_> = (0..150).map(|row| vector(0.3 + row as f32 / 250.0)).collect();
    let score_of = |row: &Vec<f32>| {
        let length = (dot(row, row).sqrt() as f32 / STEP).round();
        let along: f32 = (0..SKETCH_AXES).map(|at| row[at].signum() * query[at]).sum();
        length * (length - 2.0 * 0.115 * along / STEP)
    };
    for isa in Isa::available() {
        let sketch = |row: &Vec<f32>| axes.sketch(isa, &encoded(row), &mut Vec::new());
        let sketches: Vec<_> = rows.iter().map(sketch).collect();
        let mut scorer = SketchQuery::default();
        scorer.set(isa, &axes, &encoded(&query));
        // The products spread by 3,000, and a length that rounds the other way makes up to 600.
        let agrees = |scores: &[f32], places: &[u32]| {
            let is_near =
                |(score, &at): (&f32, &u32)| (score - score_of(&rows[at as usize])).abs() < 700.0;
            scores.len() == places.len() && scores.iter().zip(places).all(is_near)
        };
        for count in [0, 1, 31, 33, 64, 300] {
            let places: Vec<u32> = (0..count).map(|at| at * 7 % 150).collect();
            assert!(agrees(scorer.score(isa, &sketches, &places), &places), "{isa:?} {count}");
            let starts: Vec<u32> = places.iter().map(|&place| place.min(134)).collect();
            let all: Vec<u32> = starts.iter().flat_map(|&start| start..start + 16).collect();
            assert!(agrees(scorer.score_pieces(isa, &sketches, &starts), &all), "{isa:?} {count}");
        }
    }
}

#[test]
fn every_instruction_set_rotates_alike() {
    let reference = projected(Isa::available()[0], 300, 5, true).2;
    for isa in Isa::available() {
        for (found, wanted) in projected(isa, 300, 5, true).2.iter().zip(&reference) {
            assert!(squared_distance(&found.values, &wanted.values) < 1e-10, "{isa:?}");
        }
    }
}

#[test]
fn coarse_points_give_the_distances_of_the_general_kernel() {
    for isa in Isa::available() {
        for dim in [128, 700] {
            let (space, _, rows) = projected(isa, dim, 37, true);
            let coarse = PointShape { coarse: true, ..space.shape() };
            // The two extremes fill the 16-bit sums.
            let extremes = [1.0, -1.0].map(|value| vec![value; coarse.width]);
            let encode = |values: &Vec<f32>| {
                let mut point = Vec::new();
                isa.encode_point(coarse, values, &mut point);
                point
            };
            let all = extremes.iter().chain(rows.iter().map(|row| &row.values));
            let points: Vec<Vec<u8>> = all.map(encode).collect();
            let firsts: Vec<&[u8]> = points[..7].iter().map(Vec::as_slice).collect();
            let (mut panels, mut found, mut wanted) = Default::default();
            pack_panels(coarse, points.iter(), &mut panels);
            isa.panel_distances(coarse, &firsts, &panels, &mut found);
            isa.panel_distances(space.shape(), &firsts, &panels, &mut wanted);
            assert_eq!(found, wanted, "{isa:?} dim {dim}");
            assert!((found[1] / coarse.width as f32 - 4.0).abs() < 1e-4);
        }
    }
}

#[test]
fn centre_distances_are_those_of_the_decoded_centres() {
    for isa in Isa::available() {
        for dim in [128, 300, 2500] {
            let (space, _, points) = projected(isa, dim, 12, true);
            let (shape, mut bytes) = (space.shape(), Vec::new());
            let mut moved: Vec<Vec<f32>> = points.iter().map(|p| p.values.clone()).collect();
            for values in &mut moved {
                let trailer = encode_centre(values, &mut bytes);
                bytes.extend(trailer.as_bytes());
            }
            let centres = Centres { shape, bytes: &bytes };
            let [mut query, mut decoded, mut found] = Default::default();
            decode_point(shape, &points[0].point, &mut query);
            let order: Vec<u32> = (1..12).rev().collect();
            centres.distances(isa, &points[0].point, &order, &mut found);
            for (&centre, found) in order.iter().zip(found) {
                let original = &points[centre as usize].values;
                centres.decode(centre, &mut decoded);
                assert_eq!(decoded, moved[centre as usize]);
                assert!(squared_distance(&decoded, original) < 0.03 * dot(original, original));
                let wanted = squared_distance(&query, &decoded);
                assert!((f64::from(found) / wanted - 1.0).abs() < 1e-4, "{isa:?} dim {dim}");
            }
        }
    }
}

#[test]
fn member_blocks_give_the_estimates_of_single_codes() {
    for isa in Isa::available() {
        for dim in [128, 300, 2500] {
            let (space, _, points) = projected(isa, dim, 29, true);
            let (shape, query) = (space.shape(), &points[27]);
            let centre: Vec<f32> = points[28].values.iter().map(|value| 0.3 * value).collect();
            let distance = squared_distance(&centre, &query.values) as f32;
            let mut codes = vec![0; 27 * shape.bit_code_bytes()];
            for (point, code) in points.iter().zip(codes.chunks_mut(shape.bit_code_bytes())) {
                isa.encode_bits(&point.values, &centre, 0, code);
            }
            let (rows, mut bytes) = ((0..27).collect::<Vec<u32>>(), Vec::new());
            for (rows, codes) in rows.chunks(16).zip(codes.chunks(16 * shape.bit_code_bytes())) {
                pack_member_block(shape, rows, codes, &mut bytes);
            }

            let mut bits = BitQuery::default();
            let [mut wanted, mut wanted_spreads, mut found, mut spreads] = Default::default();
            bits.set(isa, shape, &query.point);
            bits.estimate(isa, &codes, &[distance], &rows, [&mut wanted, &mut wanted_spreads]);
            let blocks = MemberBlocks { shape, bytes: &bytes };
            let visits = [1, 0].map(|block| Visit { block, distance });
            blocks.estimate(isa, &bits, &visits, [&mut found, &mut spreads]);
            let members: Vec<u32> = (0..32).map(|place| blocks.member(&visits, place)).collect();
            assert_eq!(members, [&rows[16..], &[NO_MEMBER; 5], &rows[..16]].concat());
            for (place, member) in members.into_iter().enumerate() {
                let Some(&wanted) = wanted.get(member as usize) else {
                    assert!(found[place] > 1e38);
                    continue;
                };
                assert!((found[place] / wanted - 1.0).abs() < 0.003, "{isa:?} dim {dim}");
                assert!((spreads[place] / wanted_spreads[member as usize] - 1.0).abs() < 0.3);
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
