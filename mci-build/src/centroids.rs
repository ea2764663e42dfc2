//! Finds the nearest centroid of each point, and orders centroids so that this is fast.

use mci_distance::{Isa, Points, Rows, decode_point, pack_panels, unpack_point};
use mci_format::internal::{PANEL, PointShape};

/// Consecutive centroids that lie together, and are searched or skipped as one.
const GROUP: usize = 2 * PANEL;
/// A point searches at least this many groups. Fewer put more points in their second-best cell.
const FEWEST_PROBES: usize = 32;
/// Points that share each load of a centroid.
const TOGETHER: usize = 8;
/// Moves of the two poles in a bisection.
const POLE_ROUNDS: usize = 4;

/// Centroids in the order that [`ordered`] gives, packed in panels.
pub(crate) struct Centroids<'a> {
    isa: Isa,
    shape: PointShape,
    panels: &'a [u8],
    count: usize,
    /// The mean of each group, in panels. Empty if all groups are searched.
    means: Vec<u8>,
    probes: usize,
}

impl<'a> Centroids<'a> {
    pub fn new(isa: Isa, shape: PointShape, panels: &'a [u8], count: usize) -> Self {
        let groups = count.div_ceil(GROUP);
        let probes = FEWEST_PROBES.max(2 * groups.isqrt());
        let mut means = Vec::new();
        if groups > 2 * probes {
            let mean_of = |group: usize| {
                let cells = group * GROUP..count.min((group + 1) * GROUP);
                mean(isa, shape, cells.map(|cell| unpack_point(shape, panels, cell)))
            };
            pack_panels(shape, (0..groups).map(mean_of), &mut means);
        }
        Self { isa, shape, panels, count, means, probes }
    }

    /// The cell of each point. Among thousands of cells it is now and then not quite the nearest.
    pub fn nearest(&self, points: &[&[u8]]) -> Vec<u32> {
        let mut best = vec![(0, f32::INFINITY); points.len()];
        let mut distances = Vec::new();
        let groups = self.panels.chunks(GROUP * self.shape.point_bytes());
        for ((first, panels), users) in (0..).step_by(GROUP).zip(groups).zip(self.users(points)) {
            for users in users.chunks(TOGETHER) {
                let mut batch = [&[][..]; TOGETHER];
                batch.iter_mut().zip(users).for_each(|(slot, &user)| *slot = points[user as usize]);
                self.isa.panel_distances(self.shape, &batch[..users.len()], panels, &mut distances);
                for (line, &user) in distances.chunks(distances.len() / users.len()).zip(users) {
                    let line = &line[..line.len().min(self.count - first)];
                    let least = self.isa.least(line);
                    if least < best[user as usize].1 {
                        let cell = first + line.iter().take_while(|&&d| d != least).count();
                        best[user as usize] = (cell as u32, least);
                    }
                }
            }
        }
        best.into_iter().map(|(cell, _)| cell).collect()
    }

    /// For each group, the places in `points` of those that search it.
    fn users(&self, points: &[&[u8]]) -> Vec<Vec<u32>> {
        let (isa, groups) = (self.isa, self.count.div_ceil(GROUP));
        if self.means.is_empty() {
            return vec![(0..points.len() as u32).collect(); groups];
        }
        let mut users = vec![Vec::new(); groups];
        let (mut distances, mut spare, mut picked) = (Vec::new(), Vec::new(), Rows::default());
        for (first, points) in (0..).step_by(TOGETHER).zip(points.chunks(TOGETHER)) {
            isa.panel_distances(self.shape, points, &self.means, &mut distances);
            for (user, line) in (first..).zip(distances.chunks(distances.len() / points.len())) {
                let line = &line[..groups];
                let limit = isa.limit_for_rank(line, self.probes, &mut spare);
                isa.select(line, line, 0.0, limit, &mut picked);
                picked.iter().for_each(|&group| users[group as usize].push(user));
            }
        }
        users
    }
}

/// The same points, with neighbours next to each other.
pub(crate) fn ordered(isa: Isa, points: Points<'_>) -> Vec<u8> {
    let mut order: Vec<u32> = (0..points.count() as u32).collect();
    bisect(isa, points, &mut order);
    order.into_iter().flat_map(|cell| points.get(cell)).copied().collect()
}

/// Splits the cells in half between two far-apart means, and each half again.
fn bisect(isa: Isa, points: Points<'_>, cells: &mut [u32]) {
    if cells.len() <= 2 {
        return;
    }
    // No group straddles a split.
    let middle = (cells.len() / 2).next_multiple_of(if cells.len() > GROUP { GROUP } else { 1 });
    let [mut to_left, mut to_right] = Default::default();
    let mut poles = [cells[0], cells[cells.len() - 1]].map(|cell| points.get(cell).to_vec());
    for _ in 0..POLE_ROUNDS {
        points.distances(isa, &poles[0], cells, &mut to_left);
        points.distances(isa, &poles[1], cells, &mut to_right);
        let mut keyed: Vec<_> =
            (0..cells.len()).map(|at| (to_left[at] - to_right[at], cells[at])).collect();
        keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        cells.iter_mut().zip(keyed).for_each(|(cell, (_, sorted))| *cell = sorted);
        poles = [&cells[..middle], &cells[middle..]]
            .map(|half| mean(isa, points.shape, half.iter().map(|&cell| points.get(cell))));
    }
    let (left, right) = cells.split_at_mut(middle);
    rayon::join(|| bisect(isa, points, left), || bisect(isa, points, right));
}

fn mean(
    isa: Isa,
    shape: PointShape,
    points: impl ExactSizeIterator<Item = impl AsRef<[u8]>>,
) -> Vec<u8> {
    let count = points.len() as f32;
    let (mut mean, mut values, mut encoded) = (vec![0.0; shape.width], Vec::new(), Vec::new());
    for point in points {
        decode_point(shape, point.as_ref(), &mut values);
        mean.iter_mut().zip(&values).for_each(|(mean, value)| *mean += value / count);
    }
    isa.encode_point(shape, &mean, &mut encoded);
    encoded
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of 500 random points that get their nearest among `count` random centroids.
    fn share_right(count: usize) -> f32 {
        let (isa, mut random) = (Isa::best(), fastrand::Rng::with_seed(1));
        let shape = PointShape { inputs: 12, width: 12, quantised: false };
        let mut points = |count: usize| -> Vec<u8> {
            (0..count * shape.width).flat_map(|_| random.f32().to_le_bytes()).collect()
        };
        let (centroids, asked) =
            (ordered(isa, Points { shape, bytes: &points(count) }), points(500));
        let asked: Vec<&[u8]> = asked.chunks(shape.point_bytes()).collect();
        let (mut panels, mut distances) = (Vec::new(), Vec::new());
        pack_panels(shape, centroids.chunks(shape.point_bytes()), &mut panels);
        let found = Centroids::new(isa, shape, &panels, count).nearest(&asked);
        let all: Vec<u32> = (0..count as u32).collect();
        let right = asked.iter().zip(found).filter(|(point, cell)| {
            Points { shape, bytes: &centroids }.distances(isa, point, &all, &mut distances);
            distances.iter().all(|&other| distances[*cell as usize] <= other + 1e-6)
        });
        right.count() as f32 / 500.0
    }

    #[test]
    fn few_centroids_give_the_nearest_and_many_nearly_always_do() {
        assert_eq!([1, 33, 1000].map(share_right), [1.0; 3]);
        let share = share_right(9001);
        assert!(share >= 0.97, "{share}");
    }
}
