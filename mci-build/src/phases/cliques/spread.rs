//! Lets each row choose its cliques, so that they lie around it on every side.
//!
//! Mining puts a row in the cliques of its nearest neighbours, which mostly lie on one side of it:
//! towards the denser part of its region. A query that comes from another side meets none of them.
//! So each row ranks the cliques near it, and counts one as farther the more its centre lies in the
//! direction of one that it has already chosen. A clique then takes the rows that rank it highest.

use mci_distance::{Isa, Points, Rows, decode_point, prefetch_in_bulk};
use mci_format::internal::{CliqueNumber, Csr, MEMBER_BLOCK, RowNumber};

use super::gathered::Cliques;
use super::parameters::Parameters;
use crate::disk::scratch::Stored;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::graph::{Addresses, Graph, Mailbox};
use crate::phases::nearest::{Nearest, distance_of, key, row_of};
use crate::phases::vectors::RowPoints;
use crate::source::NONE;

const PHASE: &str = "spreading cliques";
/// The cliques that a row wants. Each one more makes the file larger by a bit code for each row.
const CHOICES: usize = 8;
/// It ranks this many more, which take it only to fill a block.
const SPARE_CHOICES: usize = 3;
/// The nearest centres that a row chooses among.
const SHORTLIST: usize = 48;
/// A centre straight behind a chosen one counts as this many times its squared distance farther.
const REPULSION: f32 = 5.0;
/// A clique turns away a row at this many times the median squared distance of those that want it,
/// unless it is that row's first choice. Such a row would drag the centre away from the others.
const TOO_FAR: f32 = 6.0;
/// Rows or cliques in one task.
const CHUNK: usize = 512;

/// As many cliques, with about the same centres and other members. `graph` has every row's list.
pub(crate) fn spread(
    job: &Job<'_>,
    rows: RowPoints<'_>,
    graph: &Graph,
    mined: Cliques,
    parameters: Parameters,
) -> Result<Cliques> {
    let [offsets, members] = mined.finish()?;
    let seeds = Csr { offsets: offsets.items(), items: members.items() };
    let wishes = gather_wishes(job, rows, graph, seeds, parameters)?;
    grant_wishes(job, &wishes, seeds, rows.points.count(), parameters)
}

/// The mean of each clique, as a point.
fn centres(job: &Job<'_>, rows: RowPoints<'_>, cliques: Csr<'_>) -> Result<Stored> {
    let points = rows.points;
    let work = |task: usize| {
        let own = || (task * CHUNK..cliques.lists()).take(CHUNK).map(|at| cliques.get(at as u32));
        rows.fetch(own().flatten().map(|row| row.get()));
        let mut centres = Vec::new();
        let (mut mean, mut values, mut point) = (Vec::new(), Vec::new(), Vec::new());
        for members in own() {
            let members = members.iter().map(|row| points.get(row.get()));
            for member in members.clone() {
                (0..member.len()).step_by(64).for_each(|at| prefetch_in_bulk(member, at));
            }
            let weight = (members.len() as f32).recip();
            mean.clear();
            mean.resize(points.shape.width, 0.0);
            for member in members {
                decode_point(points.shape, member, &mut values);
                mean.iter_mut().zip(&values).for_each(|(mean, value)| *mean += weight * value);
            }
            job.isa.encode_point(points.shape, &mean, &mut point);
            centres.extend_from_slice(&point);
        }
        centres
    };
    let mut centres = job.scratch();
    let tasks = (cliques.lists().div_ceil(CHUNK), CHUNK * points.shape.point_bytes());
    job.in_order(Pass::of(PHASE, 0, 3), tasks, work, |more| Ok(centres.put(&more[..])?))?;
    Ok(centres.finish()?.for_scattered_reads())
}

/// The first and the last clique of each row. Those of its neighbours are its candidates.
fn homes(cliques: Csr<'_>, rows: usize) -> Vec<[CliqueNumber; 2]> {
    let mut homes = vec![[NONE; 2]; rows];
    for clique in 0..cliques.lists() as CliqueNumber {
        for row in cliques.get(clique) {
            let [first, last] = &mut homes[row.get() as usize];
            (*first, *last) = (clique.min(*first), clique);
        }
    }
    homes
}

/// For each clique, the rows that rank it highest, and among those the nearest.
fn gather_wishes(
    job: &Job<'_>,
    rows: RowPoints<'_>,
    graph: &Graph,
    seeds: Csr<'_>,
    parameters: Parameters,
) -> Result<Mailbox> {
    let points = rows.points;
    let stored = centres(job, rows, seeds)?;
    let centres = Points { shape: points.shape, bytes: &stored };
    let homes = homes(seeds, points.count());
    let addresses = Addresses { count: seeds.lists(), most: 2 * parameters.clique_size() };
    let tasks = points.count().div_ceil(CHUNK);
    Mailbox::fill(job, Pass::of(PHASE, 1, 3), addresses, tasks, |task, outbox| {
        let own = (task * CHUNK..points.count()).take(CHUNK);
        let candidates = |row| graph.neighbors(row).flat_map(|other| homes[other as usize]);
        rows.fetch(own.clone().map(|row| row as RowNumber));
        stored.fetch(points.shape.point_bytes(), own.clone().flat_map(candidates));
        let mut chooser = Chooser::new(job.isa, centres);
        for row in own {
            chooser.start(points.get(row as RowNumber), homes[row], candidates(row));
            for (rank, (clique, distance)) in (0..CHOICES + SPARE_CHOICES).zip(&mut chooser) {
                outbox.post(clique, wish(rank, distance, row as RowNumber))?;
            }
        }
        Ok(())
    })
}

/// A key that orders wishes by rank, and then by distance.
fn wish(rank: usize, distance: f32, row: RowNumber) -> u64 {
    (rank as u64) << 56 | u64::from(distance.to_bits() >> 7) << 32 | u64::from(row)
}

fn rank_of(wish: u64) -> usize {
    (wish >> 56) as usize
}

fn distance_of_wish(wish: u64) -> f32 {
    f32::from_bits(((wish >> 32) as u32 & 0xff_ffff) << 7)
}

/// The wishes that a clique may grant, in their order.
fn near_enough(wishes: &[u64]) -> Vec<u64> {
    let mut distances: Vec<_> = wishes.iter().map(|&wish| distance_of_wish(wish)).collect();
    distances.sort_unstable_by(f32::total_cmp);
    let limit = distances.get(distances.len() / 2).map_or(0.0, |median| TOO_FAR * median);
    let is_near = |&wish: &u64| rank_of(wish) == 0 || distance_of_wish(wish) <= limit;
    wishes.iter().copied().filter(is_near).collect()
}

/// Gives one row's choices in order, each with the squared distance to its centre.
struct Chooser<'a> {
    isa: Isa,
    centres: Points<'a>,
    /// The cliques that are left, the squared distance to each, and what counts as that distance.
    cliques: Rows,
    distances: Vec<f32>,
    costs: Vec<f32>,
    /// From the last choice to each of them.
    between: Vec<f32>,
    keys: Vec<u64>,
    /// The place of the next choice.
    next: Option<usize>,
}

impl<'a> Chooser<'a> {
    fn new(isa: Isa, centres: Points<'a>) -> Self {
        let (cliques, distances, costs, between, keys) = Default::default();
        Self { isa, centres, cliques, distances, costs, between, keys, next: None }
    }

    /// The first choice is one of the row's `homes`. No more rows can put a clique first than it had
    /// members, so none of them is turned away, and every row stays in a clique.
    fn start(
        &mut self,
        point: &[u8],
        homes: [CliqueNumber; 2],
        others: impl Iterator<Item = CliqueNumber>,
    ) {
        let Self { cliques, distances, keys, .. } = self;
        cliques.clear();
        others.chain(homes).for_each(|clique| cliques.push(clique));
        cliques.sort_unstable();
        let mut last = NONE;
        cliques.retain_from(0, |clique| std::mem::replace(&mut last, clique) != clique);
        self.centres.distances(self.isa, point, cliques, distances);
        keys.clear();
        keys.extend(distances.iter().zip(&**cliques).map(|(&own, &clique)| key(own, clique)));
        let home = keys.iter().copied().filter(|&key| homes.contains(&row_of(key))).min();
        keys.retain(|&key| Some(key) != home);
        if keys.len() > SHORTLIST {
            keys.select_nth_unstable(SHORTLIST);
            keys.truncate(SHORTLIST);
        }
        keys.extend(home);
        cliques.clear();
        keys.iter().for_each(|&key| cliques.push(row_of(key)));
        distances.clear();
        distances.extend(keys.iter().map(|&key| distance_of(key)));
        self.costs.clone_from(distances);
        self.next = keys.len().checked_sub(1);
    }
}

impl Iterator for Chooser<'_> {
    type Item = (CliqueNumber, f32);

    fn next(&mut self) -> Option<Self::Item> {
        let Self { cliques, distances, costs, between, .. } = self;
        let place = self.next?;
        let (chosen, to_chosen) = (cliques[place], distances.swap_remove(place));
        costs.swap_remove(place);
        cliques.swap(place, costs.len());
        cliques.truncate(costs.len());

        self.centres.distances(self.isa, self.centres.get(chosen), cliques, between);
        for ((cost, &distance), &between) in costs.iter_mut().zip(&*distances).zip(&*between) {
            // Of the angle between the two centres, seen from the row.
            let product = (distance + to_chosen - between).max(0.0) / 2.0;
            let squared_cosine = (product * product / (distance * to_chosen)).min(1.0);
            *cost += REPULSION * distance * squared_cosine * squared_cosine;
        }
        let least = self.isa.least(costs);
        self.next = costs.iter().position(|&cost| cost == least);
        Some((chosen, to_chosen))
    }
}

fn grant_wishes(
    job: &Job<'_>,
    wishes: &Mailbox,
    seeds: Csr<'_>,
    rows: usize,
    parameters: Parameters,
) -> Result<Cliques> {
    let members = |(seed, mut received): (usize, Nearest)| {
        let wishes = near_enough(received.sorted());
        let wanted = wishes.iter().take_while(|&&wish| rank_of(wish) < CHOICES).count();
        let needed = wishes.iter().take_while(|&&wish| rank_of(wish) == 0).count();
        let nearest_blocks = (wanted + MEMBER_BLOCK / 2) / MEMBER_BLOCK * MEMBER_BLOCK;
        let mined = seeds.get(seed as CliqueNumber);
        // A clique that only one row wants is the way to an outlier, and keeps what leads there.
        let size = if wanted <= 1 { mined.len() } else { nearest_blocks };
        let size = size.max(needed).max(parameters.min_clique);
        let size = size.next_multiple_of(MEMBER_BLOCK);
        let mut members: Vec<_> = wishes.iter().take(size).map(|&wish| row_of(wish)).collect();
        for row in mined.iter().map(|row| row.get()) {
            if members.len() < size && !members.contains(&row) {
                members.push(row);
            }
        }
        members
    };
    let work = |bucket: usize| -> Vec<_> {
        wishes.addresses.of_bucket(bucket).zip(wishes.open(bucket)).map(members).collect()
    };
    let mut cliques = Cliques::new(job, rows)?;
    job.in_order(Pass::of(PHASE, 2, 3), (wishes.addresses.buckets(), 1 << 17), work, |bucket| {
        bucket.into_iter().try_for_each(|mut members| cliques.push(&mut members))
    })?;
    Ok(cliques)
}
