//! Every kernel, on every instruction set this processor has, against scalar code.

use fastrand::Rng;
use mci_distance::{Isa, Projected, Space};
use mci_format::Metric;

mod bits;
mod exact;
mod points;
mod selections;

fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

fn squared_distance(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| (f64::from(a) - f64::from(b)).powi(2)).sum()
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
        space.project_row(isa, &[], row, &mut out);
        out
    };
    let points = sample.chunks(dim).map(project).collect();
    (space, sample, points)
}

#[test]
#[cfg(target_arch = "aarch64")]
fn arm_has_neon_and_uses_the_dot_products_that_it_has() {
    let names: Vec<_> = Isa::available().into_iter().map(Isa::name).collect();
    let count = if std::arch::is_aarch64_feature_detected!("dotprod") { 3 } else { 2 };
    assert_eq!(names, ["portable", "neon", "neon-dot"][..count]);
}
