//! The local join: compares the rows of a group with each other, and posts to each the rows
//! that belong in its list and are not there.

use std::io;
use std::ops::Range;

use mci_distance::{Isa, Rows, pack_panels, prefetch_in_bulk};
use mci_format::internal::PANEL;

use super::lists::NEW;
use super::mailbox::Outbox;
use super::neighbors::Graph;
use super::request::Request;
use crate::phases::nearest::key;

/// Rows that share each load of a panel.
const TOGETHER: usize = 8;
/// How many rows ahead of the one being packed memory is asked for.
const AHEAD: usize = 3;

/// The groups of one task.
#[derive(Default)]
pub(super) struct Groups {
    rows: Vec<u32>,
    /// Where each group lies in `rows`, and how many of its first rows are new.
    spans: Vec<(Range<usize>, usize)>,
}

impl Groups {
    /// Adds a group whose first `new` rows have not met the others yet.
    pub fn push(&mut self, group: &[u32], new: usize) {
        if new > 0 {
            self.spans.push((self.rows.len()..self.rows.len() + group.len(), new));
            self.rows.extend_from_slice(group);
        }
    }
}

pub(super) struct Join<'a> {
    isa: Isa,
    request: Request<'a>,
    graph: &'a Graph,
    /// For each row, the squared distance within which it wants to hear of others.
    all_limits: &'a [f32],
    panels: Vec<u8>,
    /// Those of the group's rows.
    limits: Vec<f32>,
    distances: Vec<f32>,
    picked: Rows,
}

impl<'a> Join<'a> {
    pub fn new(isa: Isa, request: Request<'a>, graph: &'a Graph, all_limits: &'a [f32]) -> Self {
        let (panels, limits, distances, picked) = Default::default();
        Self { isa, request, graph, all_limits, panels, limits, distances, picked }
    }

    /// Joins each of `groups`. What they read is first asked of the disk, all at once.
    pub fn run(&mut self, groups: &Groups, outbox: &mut Outbox<'_>) -> io::Result<()> {
        self.request.rows().fetch(groups.rows.iter().copied());
        self.graph.fetch(groups.rows.iter().copied());
        groups
            .spans
            .iter()
            .try_for_each(|(span, new)| self.join(&groups.rows[span.clone()], *new, outbox))
    }

    /// Compares each of the first `new` rows of `group` with every row after it.
    fn join(&mut self, group: &[u32], new: usize, outbox: &mut Outbox<'_>) -> io::Result<()> {
        self.load(group);
        let points = self.request.points;
        let shape = points.shape;
        let mut distances = std::mem::take(&mut self.distances);
        for first in (0..new).step_by(TOGETHER) {
            // The kernel is fastest on fours, so a few rows that are not new may come along.
            let rows =
                &group[first..group.len().min(new.next_multiple_of(4)).min(first + TOGETHER)];
            let mut own = [&[][..]; TOGETHER];
            own.iter_mut().zip(rows).for_each(|(point, &row)| *point = points.get(row));
            let skipped = first / PANEL * PANEL;
            let panels = &self.panels[skipped * shape.point_bytes()..];
            self.isa.panel_distances(shape, &own[..rows.len()], panels, &mut distances);
            for (place, line) in (first..new).zip(distances.chunks(distances.len() / rows.len())) {
                let later = &line[place + 1 - skipped..group.len() - skipped];
                self.introduce(group, place, later, outbox)?;
            }
        }
        self.distances = distances;
        Ok(())
    }

    fn load(&mut self, group: &[u32]) {
        let points = self.request.points;
        let graph = self.graph;
        let fetch = |&row: &u32| {
            let point = points.get(row);
            let list = graph.list(row as usize);
            (0..point.len().min(1024) + 63).step_by(64).for_each(|at| prefetch_in_bulk(point, at));
            (0..list.len()).step_by(16).for_each(|at| prefetch_in_bulk(list, at));
        };
        group.iter().take(AHEAD).for_each(fetch);
        self.limits.clear();
        self.limits.extend(group.iter().map(|&row| self.all_limits[row as usize]));
        let members = group.iter().enumerate().map(|(place, &row)| {
            group.get(place + AHEAD).into_iter().for_each(fetch);
            points.get(row)
        });
        pack_panels(points.shape, members, &mut self.panels);
    }

    /// `distances` are from the row at `place` to each one after it.
    fn introduce(
        &mut self,
        group: &[u32],
        place: usize,
        distances: &[f32],
        outbox: &mut Outbox<'_>,
    ) -> io::Result<()> {
        let row = group[place];
        let later = &group[place + 1..];
        // The start gave each list its share of copies.
        let least = self.request.copy_distance(row);
        let mut post = |to: u32, other: u32, distance: f32| {
            let is_nearer = least < distance && distance < self.all_limits[to as usize];
            let is_wanted = is_nearer
                && outbox.is_news(to, other)
                && !self.isa.contains(self.graph.list(to as usize), other);
            if is_wanted { outbox.post(to, key(distance, other) | NEW) } else { Ok(()) }
        };
        self.isa.select(distances, distances, 0.0, self.limits[place], &mut self.picked);
        for at in self.picked.iter().map(|&at| at as usize) {
            post(row, later[at], distances[at])?;
        }
        self.isa.select(distances, &self.limits[place + 1..], 1.0, 0.0, &mut self.picked);
        for at in self.picked.iter().map(|&at| at as usize) {
            post(later[at], row, distances[at])?;
        }
        Ok(())
    }
}
