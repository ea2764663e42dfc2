//! The working space, and distances between its points.

use mci_distance::*;
use mci_format::Metric;
use mci_format::internal::{MAX_DIM, PANEL, PointShape, ReductionRecord};
use zerocopy::IntoBytes;

use crate::{dot, projected, squared_distance};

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
fn products_with_panels_agree() {
    for isa in Isa::available() {
        let (space, _, projected) = projected(isa, 300, 150, true);
        let shape = space.shape();
        let (mut panels, mut products) = (Vec::new(), Vec::new());
        pack_panels(shape, projected.iter().map(|own| &own.point), &mut panels);
        isa.panel_products(shape, &projected[0].point, &panels, &mut products);
        let [mut first, mut other] = Default::default();
        decode_point(shape, &projected[0].point, &mut first);
        for (own, &product) in projected.iter().zip(&products) {
            decode_point(shape, &own.point, &mut other);
            assert!((f64::from(product) - dot(&first, &other)).abs() < 1e-5, "{isa:?}");
        }
        assert_eq!(products[150..], [0.0; 10]);
    }
}

#[test]
fn reduced_points_are_never_farther_apart_than_their_vectors() {
    const DIM: usize = 256;
    let mut random = fastrand::Rng::with_seed(1);
    let [usual_rest, stray_rest, likeness, deviation] = [0.5, 1.0, 0.3, 0.1].map(Into::into);
    let usual_distance = 2.0.into();
    let rests = ReductionRecord { usual_rest, stray_rest, likeness, deviation, usual_distance };
    let whole = Space::fit(Metric::L2, DIM, 1.0, false, &[]).quantised(7);
    let section = whole.reduced(128, rests, 7).to_section();
    let space = Space::from_section(Metric::L2, DIM, &section).unwrap();
    assert_eq!(section.len(), space.shape().space_bytes());
    // The rests are parallel, where the bound is tight, and some are next to nothing.
    let vectors: Vec<Vec<f32>> = [0.0, 1e-3, 0.02, 0.03, 1.0, 1.1, 30.0]
        .iter()
        .map(|&rest| (0..DIM).map(|at| if at < 127 { random.f32() } else { rest }).collect())
        .collect();
    for isa in Isa::available() {
        let axis = |at: usize| {
            let mut out = Projected::default();
            let unit: Vec<f32> = (0..DIM).map(|own| if own == at { 0.99 } else { 0.0 }).collect();
            whole.project_row(isa, &[], &unit, &mut out);
            out.point
        };
        let mut axes = Vec::new();
        pack_panels(whole.shape(), (0..127).map(axis), &mut axes);
        let mut out = Projected::default();
        let mut place = |vector: &Vec<f32>| {
            space.project_row(isa, &axes, vector, &mut out);
            out.point.clone()
        };
        let bytes: Vec<u8> = vectors.iter().flat_map(&mut place).collect();
        let points = Points { shape: space.shape(), bytes: &bytes };
        let [mut near, mut far] = Default::default();
        for query in &vectors {
            space.project_query(isa, &axes, Aim::Alike, query, &mut out);
            points.bounds(isa, &out.point, &[0, 1, 2, 3, 4, 5, 6], 1.0, [&mut near, &mut far]);
            for (row, &near) in vectors.iter().zip(&near) {
                let truth = squared_distance(query, row) as f32;
                assert!(near <= truth && near >= 0.5 * truth - 1.0, "{isa:?}: {near} for {truth}");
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
