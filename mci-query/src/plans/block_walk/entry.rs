//! The way into a walk: from the root centre to the nearest cells, and from those to cliques.
//!
//! A query's neighbours may lie in several regions that no clique links, so each needs a seed.

use mci_format::internal::CentreNumber;

use super::walk::{Entries, Walk, pick_least};

/// The cells that a walk starts in, and the cliques that it meets there. They only set its limits.
const FIRST_CELLS: usize = 3;
const FIRST_CLIQUES: usize = 16;
/// The cells whose centres are compared, for each that may be entered. Estimates alone miss some.
const SHORTLIST: usize = 2;

impl Walk<'_, '_> {
    /// Finds the nearest cells, and meets the nearest cliques of the first few.
    pub(super) fn enter(&mut self) {
        let isa = self.scorer.isa;
        let root = self.centres.count() as CentreNumber - 1;
        self.centres.distances(isa, self.scorer.point(), &[root], &mut self.buffers.distances);
        self.buffers.visits.clear();
        self.visit(root, self.buffers.distances[0]);
        self.scan();

        let buffers = &mut *self.buffers;
        let Entries { cells, unentered, visits, unmet } = &mut buffers.entries;
        let wanted = SHORTLIST * self.reach.cells;
        pick_least(isa, &buffers.estimates, f32::INFINITY, wanted, &mut buffers.spare, cells);
        cells.iter_mut().for_each(|place| *place = self.blocks.member(&buffers.visits, *place));
        // An empty place names no centre, and damage may name any.
        cells.retain_from(0, |cell| cell < root);
        self.centres.distances(isa, self.scorer.point(), cells, unentered);
        self.scorer.work.centres += cells.len() as u64;
        visits.clear();
        unmet.clear();
        self.enter_cells(f32::INFINITY, FIRST_CELLS);
        self.meet_entries(f32::INFINITY, FIRST_CLIQUES);
    }

    /// Enters the other cells that the limits call for: many for a hard query, none for an easy one.
    pub(super) fn enter_further(&mut self) {
        let limit = self.centre_limit();
        self.enter_cells(self.reach.cell_limit(limit), self.reach.cells);
        self.meet_entries(self.reach.entry_limit(limit), self.reach.cliques);
    }

    /// Estimates the cliques of about the `most` nearest cells within `limit`.
    fn enter_cells(&mut self, limit: f32, most: usize) {
        let buffers = &mut *self.buffers;
        let unentered = &buffers.entries.unentered;
        pick_least(
            self.scorer.isa,
            unentered,
            limit,
            most,
            &mut buffers.spare,
            &mut buffers.picked,
        );
        buffers.visits.clear();
        for at in 0..self.buffers.picked.len() {
            let place = self.buffers.picked[at] as usize;
            let entries = &mut self.buffers.entries;
            let distance = std::mem::replace(&mut entries.unentered[place], f32::INFINITY);
            let cell = entries.cells[place];
            self.visit(cell, distance);
        }
        self.scan();
        self.buffers.entries.visits.extend_from_slice(&self.buffers.visits);
        self.buffers.entries.unmet.extend_from_slice(&self.buffers.estimates);
    }

    /// Meets about the `most` nearest of those cliques whose estimates are within `limit`.
    fn meet_entries(&mut self, limit: f32, most: usize) {
        let buffers = &mut *self.buffers;
        let Entries { visits, unmet, .. } = &mut buffers.entries;
        pick_least(self.scorer.isa, unmet, limit, most, &mut buffers.spare, &mut buffers.picked);
        let from = buffers.cliques.list.len();
        for &place in buffers.picked.iter() {
            buffers.cliques.list.push(self.blocks.member(visits, place));
            unmet[place as usize] = f32::INFINITY;
        }
        self.meet(from);
    }
}
