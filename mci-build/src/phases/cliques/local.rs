//! Greedy maximal cliques in the local graph of one centre and its neighbours.
//!
//! Two rows are joined if their distance is at most alpha times the centre's distance to its
//! nearest neighbour that is not a copy of it. Alpha multiplies plain distance, not its square.

use mci_distance::{Isa, Points, Rows, pack_panels};

use crate::phases::nearest::{distance_of, key};

#[derive(Default)]
pub(super) struct LocalGraph {
    /// The centre, then its neighbours from the nearest.
    pub rows: Vec<u32>,
    /// Squared distances from the centre.
    to_centre: Vec<f32>,
    /// The least of them that is not zero.
    nearest: f32,
    /// Squared distances between the first `linked` rows, a line for each.
    matrix: Vec<f32>,
    linked: usize,
    panels: Vec<u8>,
    candidates: Rows,
}

impl LocalGraph {
    /// `neighbors` are distinct and do not include the centre.
    pub fn set(&mut self, isa: Isa, points: Points<'_>, centre: u32, neighbors: &[u32]) {
        points.distances(isa, points.get(centre), neighbors, &mut self.to_centre);
        let mut keys: Vec<u64> =
            neighbors.iter().zip(&self.to_centre).map(|(&row, &d)| key(d, row)).collect();
        keys.sort_unstable();
        self.rows.clear();
        self.rows.extend([centre].into_iter().chain(keys.iter().map(|&key| key as u32)));
        self.to_centre.clear();
        self.to_centre.extend([0.0].into_iter().chain(keys.into_iter().map(distance_of)));
        let zero = points.zero(points.get(centre));
        let nearest = self.to_centre.iter().find(|&&distance| distance > zero);
        self.nearest = nearest.copied().unwrap_or(f32::INFINITY);
    }

    /// Finds the distances among the first `count` rows. The others take no part in a clique.
    pub fn link(&mut self, isa: Isa, points: Points<'_>, count: usize) {
        let members: Vec<&[u8]> = self.rows[..count].iter().map(|&row| points.get(row)).collect();
        pack_panels(points.shape, members.iter(), &mut self.panels);
        isa.panel_distances(points.shape, &members, &self.panels, &mut self.matrix);
        self.linked = count;
    }

    /// A maximal clique around the row at place `seed`, as places, if it has `least` members.
    /// It grows by the candidate nearest to the centre.
    pub fn clique(
        &mut self,
        isa: Isa,
        seed: usize,
        alpha: f32,
        least: usize,
    ) -> Option<Vec<usize>> {
        let stride = self.matrix.len() / self.linked;
        let threshold = alpha * alpha * self.nearest;
        let line = |place: usize| &self.matrix[place * stride..][..self.linked];
        isa.select(line(seed), line(seed), 0.0, threshold, &mut self.candidates);
        self.candidates.retain_from(0, |place| place as usize != seed);
        let mut taken = 0;
        while taken < self.candidates.len() && self.candidates.len() + 1 >= least {
            let joined = line(self.candidates[taken] as usize);
            taken += 1;
            self.candidates.retain_from(taken, |place| joined[place as usize] <= threshold);
        }
        let members = [seed].into_iter().chain(self.candidates.iter().map(|&place| place as usize));
        (self.candidates.len() + 1 >= least).then(|| members.collect())
    }
}

#[cfg(test)]
mod tests {
    use mci_format::internal::PointShape;

    use super::*;

    #[test]
    fn cliques_are_pairwise_within_the_threshold_and_maximal() {
        let mut random = fastrand::Rng::with_seed(1);
        let isa = Isa::best();
        let mut checked = 0;
        for _ in 0..300 {
            // Small whole coordinates make every distance exact, and make copies.
            let dim = random.usize(1..7);
            let count = random.usize(2..90);
            let values: Vec<f32> = (0..dim * count).map(|_| random.u8(..6).into()).collect();
            let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
            let points = Points {
                shape: PointShape { inputs: dim, width: dim, quantised: false, coarse: false },
                bytes: &bytes,
            };
            let distance = |a: u32, b: u32| {
                let gaps =
                    (0..dim).map(|i| values[a as usize * dim + i] - values[b as usize * dim + i]);
                gaps.map(|gap| gap * gap).sum::<f32>().sqrt()
            };
            let neighbors = (1..count as u32).collect::<Vec<_>>();
            let alpha = [1.21, 2.43, 4.87][random.usize(..3)];
            let nearest = neighbors
                .iter()
                .map(|&row| distance(0, row))
                .filter(|&d| d > 0.0)
                .fold(f32::INFINITY, f32::min);
            let joined = |a, b| distance(a, b) <= alpha * nearest;

            let mut local = LocalGraph::default();
            local.set(isa, points, 0, &neighbors);
            local.link(isa, points, count);
            for seed in 0..count {
                let whole = local.clique(isa, seed, alpha, 1).unwrap();
                assert_eq!(
                    local.clique(isa, seed, alpha, 5),
                    Some(whole.clone()).filter(|clique| clique.len() >= 5)
                );
                let clique: Vec<u32> = whole.iter().map(|&place| local.rows[place]).collect();
                assert!(clique.contains(&local.rows[seed]));
                for row in 0..count as u32 {
                    assert_eq!(
                        clique.iter().all(|&member| joined(member, row)),
                        clique.contains(&row)
                    );
                }
                checked += usize::from(clique.len() >= 5 && clique.len() < count);
            }
        }
        assert!(checked > 1000);
    }
}
