//! Finds the pairs of one file that share a clique, by comparing the members of each.

use fixedbitset::FixedBitSet;
use mci_distance::{ExactQuery, Isa, Points, Rows};
use mci_format::Metric;
use mci_format::internal::{CliqueNumber, RowNumber, Views};
use rayon::prelude::*;

use super::links::{self, End, Link, Tally};
use crate::error::Error;
use crate::open::segment::Segment;
use crate::vector::scorer::Neighbor;

/// Cliques lie in the order of the rows that they were mined around, so those of a task overlap.
const CLIQUES_PER_TASK: usize = 256;
/// Of a longer clique, which only a huge `--neighbors` or damage gives, the rest is left to
/// searches.
const MOST_MEMBERS: usize = 1024;
/// What the radius is widened by in the working space, for the rounding of sums in `f32`.
const SLACK: f64 = 1e-4;

/// Compares the members of one clique after another.
struct Comparer<'a> {
    segment: &'a Segment,
    views: Views<'a>,
    isa: Isa,
    radius: f32,
    /// The radius as a squared distance in the working space.
    limit: f32,
    /// The later members that may be near one, and what is known of their distances.
    candidates: Rows,
    bounds: [Vec<f32>; 2],
    distances: Vec<f64>,
    vector: Vec<f32>,
    query: ExactQuery,
}

/// `matches` has a bit for each row that may be in a pair. The metric must not be `dot`.
pub(super) fn links(
    segment: &Segment,
    file: u32,
    matches: &FixedBitSet,
    radius: f32,
    tally: &Tally<'_>,
) -> Result<Vec<Link>, Error> {
    let cliques = segment.file.views().cliques;
    let is_match = |row: &RowNumber| matches.contains(*row as usize);
    let task = |first: usize| {
        let mut comparer = Comparer::new(segment, radius);
        let mut members = Vec::new();
        let mut links = Vec::new();
        for clique in first as CliqueNumber..cliques.lists().min(first + CLIQUES_PER_TASK) as u32 {
            let all = cliques.get(clique).iter().take(MOST_MEMBERS).map(|row| row.get());
            members.clear();
            members.extend(all.filter(is_match));
            comparer.compare(clique, &members, |[a, b], distance| {
                links.push(Link::new(End { file, row: a }, End { file, row: b }, distance));
            });
        }
        tally.add(links.len()).map(|()| links)
    };
    let firsts = (0..cliques.lists()).into_par_iter().step_by(CLIQUES_PER_TASK);
    let mut links = firsts.map(task).collect::<Result<Vec<_>, Error>>()?.concat();
    links::tidy(&mut links);
    Ok(links)
}

impl<'a> Comparer<'a> {
    fn new(segment: &'a Segment, radius: f32) -> Self {
        let power = if segment.file.metric() == Metric::L2 { 2 } else { 1 };
        let (slope, _) = segment.space.conversion(1.0);
        Self {
            segment,
            views: segment.file.views(),
            isa: Isa::best(),
            radius,
            limit: (slope * f64::from(radius).powi(power) * (1.0 + SLACK)) as f32,
            candidates: Rows::default(),
            bounds: Default::default(),
            distances: Vec::new(),
            vector: Vec::new(),
            query: ExactQuery::default(),
        }
    }

    /// Hands over the near pairs among `members`, but for those that an earlier clique has too.
    fn compare(
        &mut self,
        clique: CliqueNumber,
        members: &[RowNumber],
        mut take: impl FnMut([RowNumber; 2], f32),
    ) {
        let file = &self.segment.file;
        for (at, &row) in members.iter().enumerate() {
            self.pick_candidates(row, &members[at + 1..]);
            if self.candidates.is_empty() {
                continue;
            }
            file.element_type().decode(file.vector(row), &mut self.vector);
            self.query.set(self.isa, &self.vector, file.element_type(), file.metric());
            self.query.distances(
                self.isa,
                self.views.vectors,
                &self.candidates,
                &mut self.distances,
            );
            for (&other, &distance) in self.candidates.iter().zip(&self.distances) {
                let distance = Neighbor { distance, row: other }.reported(file.metric());
                if distance <= self.radius.into() && self.first_shared(row, other) == Some(clique) {
                    take([row, other], distance as f32);
                }
            }
        }
    }

    /// Keeps those of `others` that the 8-bit codes do not rule out, if the file has such codes.
    fn pick_candidates(&mut self, row: RowNumber, others: &[RowNumber]) {
        let codes = Points { shape: self.segment.file.shape(), bytes: self.views.byte_codes };
        self.candidates.clear();
        if codes.bytes.is_empty() || others.is_empty() {
            return self.candidates.extend_from_slice(others);
        }
        let [near, far] = &mut self.bounds;
        codes.bounds(self.isa, codes.get(row), others, 1.0, [near, far]);
        self.isa.select_few(near, self.limit, &mut self.candidates);
        self.candidates.iter_mut().for_each(|place| *place = others[*place as usize]);
    }

    fn first_shared(&self, a: RowNumber, b: RowNumber) -> Option<CliqueNumber> {
        let [of_a, of_b] = [a, b].map(|row| self.views.row_cliques.get(row));
        of_a.iter().find(|clique| of_b.binary_search(clique).is_ok()).map(|clique| clique.get())
    }
}
