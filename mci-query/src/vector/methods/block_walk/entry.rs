//! The way into a walk: from the root centre to the nearest cells, and from those to cliques.
//!
//! A query's neighbours may lie in several regions that no clique links, so each needs a seed.

use mci_format::internal::{CentreNumber, MEMBER_BLOCK};

use super::queue::pick_least;
use super::walk::{Buffers, Walk};
use crate::vector::methods::scale::Turn;

impl Walk<'_, '_> {
    /// Finds the nearest cells.
    pub(super) fn find_cells(&mut self) {
        let isa = self.scorer.isa;
        let root = self.centres.count() as CentreNumber - 1;
        self.centres.distances(isa, self.scorer.point(), &[root], &mut self.buffers.distances);
        self.buffers.visits.clear();
        self.visit(root, self.buffers.distances[0]);
        self.scan();

        let Buffers { estimates, visits, picked, spare, distances, unentered, .. } = self.buffers;
        pick_least(isa, estimates, f32::INFINITY, self.reach.cells, spare, picked);
        picked.iter_mut().for_each(|place| *place = self.blocks.member(visits, *place));
        // An empty place names no centre, and damage may name any.
        picked.retain_from(0, |cell| cell < root);
        self.centres.distances(isa, self.scorer.point(), picked, distances);
        self.scorer.work.centres += picked.len() as u64;
        unentered.push_within(isa, distances, f32::INFINITY, |place| picked[place as usize]);
    }

    /// Enters the nearest cells that the limits call for, and lists the nearest cliques there for
    /// [`meet`](Self::meet): many for a hard query, none for an easy one. False if it did neither.
    pub(super) fn enter(&mut self, turn: Turn) -> bool {
        let isa = self.scorer.isa;
        let has_entered = self.buffers.unentered.take(isa, self.limits.cell, turn.cells);
        if has_entered {
            self.scan_taken(|buffers| &buffers.unentered);
            let Buffers { estimates, visits, entered, unmet, .. } = self.buffers;
            // Only damage gives the cells so many blocks that their places wrap.
            let first = (entered.len() * MEMBER_BLOCK) as u32;
            entered.extend_from_slice(visits);
            unmet.push_within(isa, estimates, self.limits.entry, |place| first.wrapping_add(place));
        }
        let Buffers { entered, unmet, cliques, .. } = self.buffers;
        let has_listed = unmet.take(isa, self.limits.entry, turn.entries);
        cliques.list.extend(unmet.taken.iter().map(|&place| self.blocks.member(entered, place)));
        has_entered || has_listed
    }
}
