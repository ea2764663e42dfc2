//! A round of joins in overlapping random parts, which finds links that no list hints at.
//!
//! Random rows become leaders, each row goes to its few nearest leaders, and the rows of one
//! leader are joined. The parts owe nothing to the cells, and are drawn afresh in each round.

use mci_distance::{Points, pack_panels};
use mci_format::internal::PANEL;

use super::join::{Groups, Join};
use super::lists::Lists;
use super::mailbox::{Addresses, Mailbox};
use super::request::{Request, TILE};
use crate::disk::scratch::Stored;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::centroids::{Centroids, bisect};
use crate::phases::nearest::{distance_of, key, row_of};

const PHASE: &str = "joining random parts";
/// Rows for each leader, and the leaders of each row. Many small parts find more for their cost
/// than a few large ones, until choosing the leaders costs more than the joins.
const ROWS_PER_LEADER: usize = 32;
const LEADERS_PER_ROW: usize = 12;
/// A leader keeps this many of its nearest rows, which bounds what hubs and copies cost.
const LARGEST_PART: usize = 2 * TILE;
/// A row hears only of those that enter this many of its nearest, or half of a long list. The
/// rest would take many letters, and NN-Descent finds them from these.
const DEPTH: usize = 32;

pub(super) fn round(
    job: &Job<'_>,
    request: Request<'_>,
    lists: Lists,
    random: &mut fastrand::Rng,
) -> Result<Lists> {
    let points = request.points;
    let rows = points.count();
    let count = rows.div_ceil(ROWS_PER_LEADER);
    let panels = draw_leaders(job, points, count, random)?;
    let leaders = Centroids::new(job.isa, points.shape, &panels[..], count);
    // A thread's share of the budget holds a tile of floats.
    let most = if points.shape.quantised { LARGEST_PART } else { TILE };
    let addresses = Addresses { count, most };
    let parts =
        Mailbox::fill(job, Pass::of(PHASE, 0, 3), addresses, rows.div_ceil(TILE), |tile, out| {
            let rows = (tile * TILE..rows).take(TILE).map(|row| row as u32);
            request.rows().fetch(rows.clone());
            let own: Vec<&[u8]> = rows.clone().map(|row| points.get(row)).collect();
            for (row, mut nearest) in rows.zip(leaders.nearest_few(&own, LEADERS_PER_ROW)) {
                for &leader in nearest.sorted() {
                    out.post(row_of(leader), key(distance_of(leader), row))?;
                }
            }
            Ok(())
        })?;
    let tasks = addresses.buckets();
    let limits = lists.limits(DEPTH.max(request.k / 2));
    lists.graph.lists.expect_scattered_reads();
    let found =
        Mailbox::fill(job, Pass::of(PHASE, 1, 3), lists.addresses(), tasks, |bucket, out| {
            let mut groups = Groups::default();
            for mut part in parts.open(bucket) {
                let group: Vec<u32> = part.sorted().iter().map(|&key| row_of(key)).collect();
                groups.push(&group, group.len());
            }
            Join::new(job.isa, request, &lists.graph, &limits).run(&groups, out)
        })?;
    drop(parts);
    lists.merge(job, Pass::of(PHASE, 2, 3), found, 0)
}

/// The points of `count` random rows in panels, with neighbours next to each other.
fn draw_leaders(
    job: &Job<'_>,
    points: Points<'_>,
    count: usize,
    random: &mut fastrand::Rng,
) -> Result<Stored> {
    let edge = |part: usize| part * points.count() / count;
    let mut rows: Vec<u32> =
        (0..count).map(|part| random.usize(edge(part)..edge(part + 1)) as u32).collect();
    bisect(job.isa, points, &mut rows);
    let mut panels = job.scratch();
    let mut panel = Vec::new();
    for rows in rows.chunks(PANEL) {
        pack_panels(points.shape, rows.iter().map(|&row| points.get(row)), &mut panel);
        panels.put(&panel[..])?;
    }
    Ok(panels.finish()?)
}
