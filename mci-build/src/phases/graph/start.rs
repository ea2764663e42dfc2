//! The first neighbour lists: each row is compared with the rows of its nearest cells.
//!
//! The rows of one cell probe mostly the same cells, so each of those is read once for them all.

use std::ops::Range;

use mci_distance::{Isa, Rows, pack_panels, unpack_point};
use mci_format::internal::RowNumber;

use super::lists::{Batch, Lists, NEW};
use super::request::{Request, TILE};
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::nearest::{distance_of, key};

/// Rows compared with each row, for each neighbour wanted.
const ROWS_PER_NEIGHBOR: usize = 16;
/// However large the cells are. Each more costs a cell of distances, and spares the later rounds less.
const FEWEST_PROBES: usize = 2;
/// A row picks its cells among this many times as many that lie near its own cell.
const SHORTLIST: usize = 10;
/// A probed cell is cut to this many times the mean size. Only copies make one so large.
const OVERSIZE: usize = 8;
/// Up to this many rows, packing a cell into panels costs more than it saves.
const FEW_USERS: usize = 6;

/// The nearest rows offered to one row.
struct Candidates {
    own: RowNumber,
    /// Up to twice as many as are wanted, in no order. The farther half is then dropped.
    keys: Vec<u64>,
    /// No farther row can be among the nearest.
    limit: f32,
    /// A row within this squared distance is a copy, and so many have been taken.
    zero: f32,
    copies: usize,
}

impl Candidates {
    /// `distances` are to the rows from `first` on, and `picked` are places among them.
    #[inline]
    fn offer(
        &mut self,
        request: &Request<'_>,
        distances: &[f32],
        picked: &[u32],
        first: RowNumber,
    ) {
        let k = request.k;
        for (row, distance) in picked.iter().map(|&at| (first + at, distances[at as usize])) {
            if distance <= self.zero {
                // Copies next to the row are preferred, so that not all name the same few.
                let is_wanted = !request.limits_copies
                    || self.copies < k / 4
                    || row.abs_diff(self.own) as usize <= k / 4;
                if row == self.own || !is_wanted {
                    continue;
                }
                self.copies += 1;
            }
            self.keys.push(key(distance, row));
            if self.keys.len() == 2 * k {
                self.limit = distance_of(*self.keys.select_nth_unstable(k - 1).1);
                self.keys.truncate(k);
            }
        }
    }
}

/// A list for each of the ascending rows in `some`, or else for every row.
pub(super) fn lists(job: &Job<'_>, request: Request<'_>, some: Option<&[u32]>) -> Result<Lists> {
    let cells = request.cells;
    let rows = request.points.count();
    let position =
        |row: u32| some.map_or(row as usize, |rows| rows.partition_point(|&other| other < row));
    // A tile is one task: a run of lists in one cell. A large cell is cut into equal ones.
    let mut tiles = Vec::new();
    for cell in 0..cells.count() {
        let start = position(cells.offsets[cell]);
        let end = position(cells.offsets[cell + 1]);
        let parts = (end - start).div_ceil(TILE);
        tiles.extend(
            (0..parts).map(|part| {
                (cell, [part, part + 1].map(|edge| start + edge * (end - start) / parts))
            }),
        );
    }
    let probes =
        (ROWS_PER_NEIGHBOR * request.k * cells.count()).div_ceil(rows.max(1)).max(FEWEST_PROBES);
    let probes = probes.min(cells.count());
    let work = |at: usize| {
        let (cell, [start, end]) = tiles[at];
        let rows: Vec<u32> =
            (start..end).map(|at| some.map_or(at as u32, |rows| rows[at])).collect();
        tile_lists(job.isa, request, cell, &rows, probes)
    };
    Lists::write(job, Pass::only("finding neighbours"), request.k, (tiles.len(), TILE), work)
}

/// The cells near `cell`, nearest first, each with the places in `points` of the rows that probe it.
fn probed_cells(
    isa: Isa,
    request: Request<'_>,
    cell: usize,
    points: &[&[u8]],
    probes: usize,
) -> Vec<(usize, Vec<usize>)> {
    let cells = request.cells;
    let shape = request.cells.projection.shape();
    let mut distances = Vec::new();
    let mut spare = Vec::new();
    let mut picked = Rows::default();
    isa.panel_distances(
        shape,
        &[&unpack_point(shape, &cells.panels, cell)],
        &cells.panels,
        &mut distances,
    );
    distances[cell] = 0.0;
    let filled = (0..cells.count()).filter(|&other| !cells.rows_of(other).is_empty());
    let mut near: Vec<u64> = filled.map(|other| key(distances[other], other as u32)).collect();
    if near.len() > SHORTLIST * probes {
        near.select_nth_unstable(SHORTLIST * probes);
        near.truncate(SHORTLIST * probes);
    }
    near.sort_unstable();
    let mut probed: Vec<_> = near.iter().map(|&key| (key as u32 as usize, Vec::new())).collect();
    let mut panels = Vec::new();
    pack_panels(
        shape,
        probed.iter().map(|&(other, _)| unpack_point(shape, &cells.panels, other)),
        &mut panels,
    );
    for (first, points) in (0..).step_by(8).zip(points.chunks(8)) {
        isa.panel_distances(shape, points, &panels, &mut distances);
        for (user, line) in (first..).zip(distances.chunks(distances.len() / points.len())) {
            let line = &line[..probed.len()];
            isa.select(line, line, 0.0, isa.limit_for_rank(line, probes, &mut spare), &mut picked);
            picked.sort_unstable_by_key(|&at| key(line[at as usize], at));
            picked.iter().take(probes).for_each(|&at| probed[at as usize].1.push(user));
        }
    }
    probed
}

/// The lists of `rows`, which lie in `cell`. The *users* of a cell are those of them that probe it.
fn tile_lists(isa: Isa, request: Request<'_>, cell: usize, rows: &[u32], probes: usize) -> Batch {
    let Request { points, cells, k, .. } = request;
    let shape = request.points.shape;
    let own_points: Vec<&[u8]> = rows.iter().map(|&row| points.get(row)).collect();
    let new = |(&own, point): (&u32, &&[u8])| Candidates {
        own,
        keys: Vec::with_capacity(2 * k),
        limit: f32::INFINITY,
        zero: points.zero(point),
        copies: 0,
    };
    let mut nearest: Vec<Candidates> = rows.iter().zip(&own_points).map(new).collect();
    let mut panels = Vec::new();
    let mut distances = Vec::new();
    let mut picked = Rows::default();
    let mut spare = Vec::new();
    let most = (OVERSIZE * points.count() / cells.count()).max(4 * k).max(2 * TILE);
    let probed: Vec<_> = probed_cells(isa, request, cell, &own_points, probes)
        .into_iter()
        .filter(|(_, users)| !users.is_empty())
        .map(|(other, users)| {
            (window(cells.rows_of(other), rows[rows.len() / 2], most as u32), users)
        })
        .collect();
    request.rows().fetch(probed.iter().flat_map(|(span, _)| span.clone()));
    for (span, users) in &probed {
        for first in span.clone().step_by(TILE) {
            let piece: Vec<u32> = (first..span.end).take(TILE).collect();
            let mut offer = |user: usize, line: &[f32]| {
                let own = &mut nearest[user];
                if own.limit == f32::INFINITY {
                    // A limit set by copies would shut out the rows that are wanted beside them.
                    own.limit = Some(isa.limit_for_rank(line, k + 1, &mut spare))
                        .filter(|_| {
                            line.iter().filter(|&&distance| distance <= own.zero).count() <= k / 4
                        })
                        .unwrap_or(f32::INFINITY);
                }
                isa.select(line, line, 0.0, own.limit, &mut picked);
                own.offer(&request, line, &picked, first);
            };
            if users.len() <= FEW_USERS {
                for &user in users {
                    points.distances(isa, own_points[user], &piece, &mut distances);
                    offer(user, &distances);
                }
                continue;
            }
            pack_panels(shape, piece.iter().map(|&row| points.get(row)), &mut panels);
            for users in users.chunks(8) {
                let mut group = [&[][..]; 8];
                group.iter_mut().zip(users).for_each(|(point, &user)| *point = own_points[user]);
                isa.panel_distances(shape, &group[..users.len()], &panels, &mut distances);
                let lines = distances.chunks(distances.len() / users.len());
                users.iter().zip(lines).for_each(|(&user, line)| offer(user, &line[..piece.len()]));
            }
        }
    }
    let mut lists = Batch::default();
    for own in &mut nearest {
        own.keys.sort_unstable();
        lists.push(own.keys.iter().map(|key| key | NEW), k);
    }
    lists
}

/// At most `most` rows of `span`, around `centre`.
fn window(span: Range<u32>, centre: u32, most: u32) -> Range<u32> {
    let start = centre.saturating_sub(most / 2).min(span.end.saturating_sub(most)).max(span.start);
    start..span.end.min(start.saturating_add(most))
}
