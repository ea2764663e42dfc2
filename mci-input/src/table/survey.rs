//! The first pass over the files of a table.

use std::collections::HashMap;

use mci_format::internal::Count;

use super::MAX_CELLS;
use super::cell::{Fill, Records};
use super::conventions::Conventions;
use super::profile::Profile;
use crate::{ReadOptions, Result, fail};

/// The rows of one fill.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub all: u64,
    /// Those after the last row that has a value.
    pub trailing: u64,
}

#[derive(Default)]
pub(super) struct Survey {
    pub profiles: Vec<Profile>,
    pub positions: HashMap<String, usize>,
    pub counts: [Tally; 3],
    pub conventions: Conventions,
    pub notes: Vec<String>,
}

impl Survey {
    pub fn take(
        &mut self,
        records: &mut dyn Records,
        options: &ReadOptions,
        holds_vectors: bool,
    ) -> Result<()> {
        let (mut places, mut cells) = (Vec::new(), Vec::new());
        // Empty rows at the end of one file are padding, whatever the next holds.
        self.counts.iter_mut().for_each(|count| count.trailing = 0);
        loop {
            let fill = records.next(&mut cells)?;
            for name in &records.names()[places.len()..] {
                places.push(*self.positions.entry(name.clone()).or_insert_with(|| {
                    self.profiles.push(Profile::new(name, records.declared_type(name), options));
                    self.profiles.len() - 1
                }));
            }
            if self.profiles.len() > MAX_CELLS {
                let (place, most) = (records.place(), Count(MAX_CELLS));
                fail!("{place}: there are more than {most} columns; leave some out");
            }
            let Some(fill) = fill else { break };
            self.counts[fill as usize].all += 1;
            self.counts[fill as usize].trailing += 1;
            if fill != Fill::Values {
                continue;
            }
            if holds_vectors && self.counts[Fill::Separators as usize].trailing > 0 {
                let problem = "a row above this has only empty cells, so its vector is missing";
                fail!("{}: {problem}; remove it", records.place());
            }
            self.counts.iter_mut().for_each(|count| count.trailing = 0);
            for (&at, cell) in places.iter().zip(&cells) {
                self.profiles[at].observe(cell, options, || records.place());
            }
        }
        self.conventions.semicolons |= records.uses_semicolons();
        self.conventions.has_header = self.conventions.has_header.max(records.has_header());
        self.notes.extend(records.notes());
        Ok(())
    }
}
