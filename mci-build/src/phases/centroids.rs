//! Finds the nearest centroid of each point, and orders centroids so that this is fast.

use std::borrow::Cow;

use mci_distance::{Isa, Points, Rows, decode_point, pack_panels, unpack_point};
use mci_format::internal::{PANEL, PointShape};

use super::nearest::{Nearest, key, row_of};

/// Consecutive centroids that lie together, and are searched or skipped as one.
const GROUP: usize = 2 * PANEL;
/// Where all groups are searched, this many centroids are compared at once. They fit in the cache.
const SWEEP: usize = 16 * GROUP;
/// A point searches at least this many groups. Fewer put more points in their second-best cell.
const FEWEST_PROBES: usize = 32;
/// Points that share each load of a centroid.
const TOGETHER: usize = 8;
/// Moves of the two poles in a bisection.
const POLE_ROUNDS: usize = 4;

/// Centroids in the order that [`bisect`] gives, packed in panels.
pub(crate) struct Centroids<'a> {
    isa: Isa,
    shape: PointShape,
    panels: Cow<'a, [u8]>,
    count: usize,
    /// The mean of each group. `None` if all groups are searched.
    means: Option<Box<Centroids<'static>>>,
    probes: usize,
}

impl<'a> Centroids<'a> {
    pub fn new(
        isa: Isa,
        shape: PointShape,
        panels: impl Into<Cow<'a, [u8]>>,
        count: usize,
    ) -> Self {
        let panels = panels.into();
        let groups = count.div_ceil(GROUP);
        let probes = FEWEST_PROBES.max(5 * groups.isqrt() / 2);
        let means = (groups > 2 * probes).then(|| {
            let mean_of = |group: usize| {
                let cells = group * GROUP..count.min((group + 1) * GROUP);
                mean(isa, shape, cells.map(|cell| unpack_point(shape, &panels, cell)))
            };
            let mut means = Vec::new();
            pack_panels(shape, (0..groups).map(mean_of), &mut means);
            Box::new(Centroids::new(isa, shape, means, groups))
        });
        Self { isa, shape, panels, count, means, probes }
    }

    /// The cell of each point. Among thousands of cells it is now and then not quite the nearest.
    pub fn nearest(&self, points: &[&[u8]]) -> Vec<u32> {
        let mut best = vec![(0, f32::INFINITY); points.len()];
        self.compare(points, |user, first, line| {
            let least = self.isa.least(line);
            if least < best[user].1 {
                best[user] =
                    (first + line.iter().take_while(|&&d| d != least).count() as u32, least);
            }
        });
        best.into_iter().map(|(cell, _)| cell).collect()
    }

    /// The `most` nearest centroids of each point, as nearly as [`nearest`](Self::nearest).
    pub fn nearest_few(&self, points: &[&[u8]], most: usize) -> Vec<Nearest> {
        let mut best = vec![Nearest::new(most); points.len()];
        let mut picked = Rows::default();
        let mut spare = Vec::new();
        self.compare(points, |user, first, line| {
            let limit = match best[user].limit() {
                f32::INFINITY => self.isa.limit_for_rank(line, most, &mut spare),
                known => known,
            };
            self.isa.select(line, line, 0.0, limit, &mut picked);
            picked.iter().for_each(|&at| best[user].offer(key(line[at as usize], first + at)));
        });
        best
    }

    /// For each group that a point searches, gives `take` the point's place in `points`, the
    /// group's first centroid, and the squared distances.
    fn compare(&self, points: &[&[u8]], mut take: impl FnMut(usize, u32, &[f32])) {
        let mut distances = Vec::new();
        let (size, users) = match &self.means {
            Some(means) => (GROUP, self.users(means, points)),
            None => (SWEEP, vec![(0..points.len() as u32).collect(); self.count.div_ceil(SWEEP)]),
        };
        let groups = self.panels.chunks(size * self.shape.point_bytes());
        for ((first, panels), users) in (0..).step_by(size).zip(groups).zip(users) {
            for users in users.chunks(TOGETHER) {
                let mut batch = [&[][..]; TOGETHER];
                batch.iter_mut().zip(users).for_each(|(slot, &user)| *slot = points[user as usize]);
                self.isa.panel_distances(self.shape, &batch[..users.len()], panels, &mut distances);
                for (line, &user) in distances.chunks(distances.len() / users.len()).zip(users) {
                    take(user as usize, first as u32, &line[..line.len().min(self.count - first)]);
                }
            }
        }
    }

    /// For each group, the places in `points` of those that search it.
    fn users(&self, means: &Centroids<'_>, points: &[&[u8]]) -> Vec<Vec<u32>> {
        let mut users = vec![Vec::new(); means.count];
        for (user, mut nearest) in (0..).zip(means.nearest_few(points, self.probes)) {
            nearest.sorted().iter().for_each(|&key| users[row_of(key) as usize].push(user));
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
pub(crate) fn bisect(isa: Isa, points: Points<'_>, cells: &mut [u32]) {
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
        let isa = Isa::best();
        let mut random = fastrand::Rng::with_seed(1);
        let shape = PointShape { inputs: 12, width: 12, quantised: false, coarse: false };
        let mut points = |count: usize| -> Vec<u8> {
            (0..count * shape.width).flat_map(|_| random.f32().to_le_bytes()).collect()
        };
        let centroids = ordered(isa, Points { shape, bytes: &points(count) });
        let asked = points(500);
        let asked: Vec<&[u8]> = asked.chunks(shape.point_bytes()).collect();
        let mut panels = Vec::new();
        let mut distances = Vec::new();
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
