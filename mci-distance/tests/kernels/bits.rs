//! Estimates from one bit a coordinate, in each layout.

use fastrand::Rng;
use mci_distance::*;
use mci_format::internal::{MAX_DIM, NO_MEMBER, PointShape, SKETCH_AXES};

use crate::{dot, projected, squared_distance};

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
            let starts: Vec<u32> = places.iter().map(|&place| place.min(146)).collect();
            let all: Vec<u32> = starts.iter().flat_map(|&start| start..start + 4).collect();
            let mingled = scorer.score_lines(isa, &sketches, &starts);
            let positions = (0..all.len()).map(|at| mci_distance::position_of(at / 4, at % 4));
            let scores: Vec<_> = positions.map(|position| mingled[position]).collect();
            assert!(agrees(&scores, &all), "{isa:?} {count}");
            assert_eq!(mingled.iter().filter(|score| score.is_finite()).count(), all.len());
        }
    }
}

/// The estimates of rows around the origin: row by row, in blocks of rows, and as members.
fn estimates_of(isa: Isa, rows: &[Vec<f32>], query: &[f32], scan: BlockScan<'_>) -> [Estimates; 3] {
    let width = query.len();
    let shape = PointShape { inputs: width, width, quantised: true, coarse: false };
    let mut codes = vec![0; rows.len() * shape.bit_code_bytes()];
    for (row, code) in rows.iter().zip(codes.chunks_mut(shape.bit_code_bytes())) {
        isa.encode_bits(row, &vec![0.0; width], 0, code);
    }
    let mut point = Vec::new();
    let mut bits = BitQuery::default();
    isa.encode_point(shape, query, &mut point);
    bits.set(isa, shape, &point);

    let [mut single, mut scanned, mut members]: [Estimates; 3] = Default::default();
    single.rows = (0..rows.len() as u32).collect();
    let outputs = [&mut single.distances, &mut single.spreads];
    bits.estimate(isa, &codes, &[scan.cell_distance], &single.rows, outputs);
    let blocks = &pack_bit_blocks(shape, &codes);
    isa.scan_blocks(&bits, BlockScan { blocks, ..scan }, &mut scanned);
    let mut bytes = Vec::new();
    pack_member_block(shape, &single.rows[..rows.len().min(16)], &codes, &mut bytes);
    let visits = [Visit { block: 0, distance: scan.cell_distance }];
    let outputs = [&mut members.distances, &mut members.spreads];
    MemberBlocks { shape, bytes: &bytes }.estimate(isa, &bits, &visits, outputs);
    [single, scanned, members]
}

const ALL: BlockScan<'_> = BlockScan {
    blocks: &[],
    first: 0,
    wanted: &[],
    next: 0,
    cell_distance: 0.0,
    reach: 0.0,
    limit: f32::MAX,
};

#[test]
fn the_widest_rows_overflow_no_sum() {
    let width = MAX_DIM as f32;
    let rows = [1.0, -1.0].map(|value| vec![value; MAX_DIM]);
    let scan = BlockScan { wanted: &[0b11], cell_distance: width, ..ALL };
    for isa in Isa::available() {
        for (query, wanted) in rows.iter().zip([[0.0, 4.0], [4.0, 0.0]]) {
            for found in estimates_of(isa, &rows, query, scan) {
                for (row, wanted) in wanted.into_iter().enumerate() {
                    let found = found.distances[row] / width;
                    assert!((found - wanted).abs() < 0.05, "{isa:?}: {found}");
                }
            }
        }
    }
}

#[test]
fn a_scan_keeps_the_wanted_rows_that_may_be_within_its_limit() {
    let mut random = Rng::with_seed(5);
    let mut vector = || Vec::from_iter((0..256).map(|_| random.f32() - 0.5));
    let rows: Vec<_> = (0..300).map(|_| vector()).collect();
    let query = vector();
    // It has a block with no wanted row, and ends in the middle of one.
    let wanted = [0xdead_beef_0bad_f00d, u64::MAX << 32, 0, 0xfff_0000_0001];
    let all = BlockScan { first: 64, wanted: &wanted, cell_distance: 21.0, ..ALL };
    for isa in Isa::available() {
        let [single, mut every, _] = estimates_of(isa, &rows, &query, all);
        let is_wanted = |row: &u32| wanted[*row as usize / 64 - 1] >> (row % 64) & 1 == 1;
        assert_eq!(every.rows, Vec::from_iter((64..300).filter(is_wanted)), "{isa:?}");
        for (&row, found) in every.rows.iter().zip(&every.distances) {
            assert!((found / single.distances[row as usize] - 1.0).abs() < 0.003, "{isa:?}");
        }
        let [_, near, _] =
            estimates_of(isa, &rows, &query, BlockScan { reach: 3.0, limit: 40.0, ..all });
        every.retain(|distance, spread| distance - 3.0 * spread <= 40.0);
        assert!((10..60).contains(&near.rows.len()), "{isa:?}: {}", near.rows.len());
        assert_eq!(near.rows, every.rows, "{isa:?}");
    }
}
