//! The first pass over the parts of a table.

use std::collections::{BTreeSet, HashMap};

use mci_format::Metric;
use mci_text::{Count, in_any_case};

use crate::declared::Declared;
use crate::error::{Result, fail};
use crate::guess::conventions::Conventions;
use crate::profile::Profile;
use crate::records::{Fill, Implied, MAX_CELLS, Part, Records};
use crate::rules::Rules;

/// The rows of one fill.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub all: u64,
    /// Those after the last row that has a value.
    pub trailing: u64,
}

/// Which of the table's columns one part has, each as the position of its profile.
#[derive(Default)]
pub(crate) struct Layout {
    /// In the order of the part's cells.
    pub cells: Vec<usize>,
    pub implied: Vec<(usize, Implied)>,
}

#[derive(Default)]
pub(crate) struct Survey {
    /// Every column of every part, in order of first appearance.
    pub profiles: Vec<Profile>,
    positions: HashMap<String, usize>,
    pub layouts: Vec<Layout>,
    /// In a set, those of the first part that has rows.
    columns_to_set: Option<BTreeSet<usize>>,
    pub counts: [Tally; 3],
    pub conventions: Conventions,
    pub notes: Vec<String>,
    pub advice: Option<String>,
    /// Each that a part names.
    pub metrics: Vec<Metric>,
}

impl Survey {
    pub fn take(&mut self, part: &dyn Part, rules: &Rules) -> Result<()> {
        let records = &mut *part.records(rules)?;
        let mut layout = Layout::default();
        let mut cells = Vec::new();
        let filled_before: Vec<u64> = self.profiles.iter().map(|profile| profile.filled).collect();
        let rows_before = self.counts[Fill::Values as usize].all;
        // Empty rows at the end of one file are padding, whatever the next holds.
        self.counts.iter_mut().for_each(|count| count.trailing = 0);
        loop {
            let fill = records.next(&mut cells)?;
            for name in &records.names()[layout.cells.len()..] {
                let count = self.profiles.len();
                let position = self.position_of(name, records, filled_before.len(), rules)?;
                if position < count && layout.cells.contains(&position) {
                    let place = records.place();
                    fail!("{place}: \"{name}\" is also spelled in another case; spell it one way");
                }
                self.profiles[position].is_implied = false;
                layout.cells.push(position);
            }
            let Some(fill) = fill else { break };
            self.counts[fill as usize].all += 1;
            self.counts[fill as usize].trailing += 1;
            if fill != Fill::Values {
                continue;
            }
            if rules.holds_vectors && self.counts[Fill::Separators as usize].trailing > 0 {
                let problem = "a row above this has only empty cells, so its vector is missing";
                fail!("{}: {problem}; remove it", records.place());
            }
            self.counts.iter_mut().for_each(|count| count.trailing = 0);
            for (&at, cell) in layout.cells.iter().zip(&cells) {
                self.profiles[at].observe(cell, rules, &|| records.place());
            }
        }
        for (cell, &at) in layout.cells.iter().enumerate() {
            let filled_before = filled_before.get(at).copied().unwrap_or(0);
            declare(&mut self.profiles[at], records.declared(cell), filled_before);
        }
        let rows = self.counts[Fill::Values as usize].all - rows_before;
        for implied in records.range_index().into_iter().chain(part.partitions(rules)) {
            self.take_implied(implied, records, rows, &mut layout, rules)?;
        }
        if rules.sets_values && rows > 0 {
            self.check_same_columns(&layout, records)?;
        }
        self.layouts.push(layout);
        self.conventions.semicolons |= records.delimiter() == Some(b';');
        self.conventions.tabs |= records.delimiter() == Some(b'\t');
        self.conventions.has_header = self.conventions.has_header.max(records.has_header());
        self.notes.extend(records.notes());
        self.metrics.extend(records.metric().filter(|own| !self.metrics.contains(own)));
        self.advice = self.advice.take().or(records.advice());
        Ok(())
    }

    /// A column that a part lacks is NULL in its rows, which in a set would erase their values.
    fn check_same_columns(&mut self, layout: &Layout, records: &dyn Records) -> Result<()> {
        let columns = layout.cells.iter().chain(layout.implied.iter().map(|(at, _)| at));
        let own: BTreeSet<usize> =
            columns.copied().filter(|&at| self.profiles[at].wanted != Some(None)).collect();
        let first = self.columns_to_set.get_or_insert_with(|| own.clone());
        let Some(&odd) = first.symmetric_difference(&own).next() else { return Ok(()) };
        fail!(
            "{}: only some of the files have the column \"{}\", and the others would erase its \
             values; set each file on its own",
            records.place(),
            self.profiles[odd].name
        )
    }

    /// The profile for a column. The index and the first `earlier` profiles, which are those of
    /// other parts, may spell its name in another case.
    fn position_of(
        &mut self,
        spelled: &str,
        records: &dyn Records,
        earlier: usize,
        rules: &Rules,
    ) -> Result<usize> {
        if let Some(&position) = self.positions.get(spelled) {
            return Ok(position);
        }
        // The name of new ids is the table's to spell.
        let ids = rules.id_columns.iter().filter(|_| rules.id_type.is_some());
        let known = rules.known.iter().map(|known| &known.name).chain(ids).map(String::as_str);
        let others = known.chain(self.profiles[..earlier].iter().map(|p| p.name.as_str()));
        let is_free = |name: &&str| !records.names().iter().any(|own| own == name);
        let name = in_any_case(spelled, others).filter(is_free).unwrap_or(spelled).to_owned();
        if name != spelled {
            let note = format!("the column \"{spelled}\" is taken as \"{name}\"");
            self.notes.extend((!self.notes.contains(&note)).then_some(note));
        }
        match self.positions.get(&name) {
            Some(&position) if position < earlier => return Ok(position),
            Some(_) => fail!("{}: two columns are named \"{name}\"; rename one", records.place()),
            None if self.profiles.len() == MAX_CELLS => {
                let (place, most) = (records.place(), Count(MAX_CELLS));
                fail!("{place}: there are more than {most} columns; leave some out");
            }
            None => self.profiles.push(Profile::new(&name, spelled, records.names(), rules)),
        }
        self.positions.insert(name, self.profiles.len() - 1);
        Ok(self.profiles.len() - 1)
    }

    fn take_implied(
        &mut self,
        implied: Implied,
        records: &dyn Records,
        rows: u64,
        layout: &mut Layout,
        rules: &Rules,
    ) -> Result<()> {
        let name = implied.name();
        let taken = layout.cells.iter().chain(layout.implied.iter().map(|(at, _)| at));
        if in_any_case(name, taken.map(|&at| self.profiles[at].name.as_str())).is_some() {
            return Ok(());
        }
        // One id for a whole folder would replace a row where the user meant to add some.
        let names_ids = rules.id_type.is_some() && rules.id_column_among(&[name]).is_some();
        let declared = match implied {
            Implied::Partition { .. } if names_ids => return Ok(()),
            // The rows were cut or split after pandas described them.
            Implied::Range { rows: described, .. } if described != rows => {
                let is_needed = !rules.skips_attributes || names_ids;
                if is_needed && rules.override_of(name, records.names()) != Some(None) {
                    fail!(
                        "{}: pandas' index \"{name}\" is lost, since it does not fit the rows; make \
                         it a column with reset_index() before saving or, to do without, {}",
                        records.place(),
                        rules.how_to_make(name, &["skip"])
                    );
                }
                return self.position_of(name, records, self.profiles.len(), rules).map(drop);
            }
            Implied::Range { .. } => Some(Declared::Int),
            Implied::Partition { .. } => None,
        };
        let count = self.profiles.len();
        let position = self.position_of(name, records, count, rules)?;
        if declared.is_none() && position == count && !rules.skips_attributes {
            let remedy = rules.how_to_make(name, &["skip"]);
            self.notes.push(format!(
                "the column \"{name}\" comes from the folders' names; to do without, {remedy}"
            ));
        }
        let profile = &mut self.profiles[position];
        let filled_before = profile.filled;
        if rows > 0 {
            profile.observe(&implied.cell(0), rules, &|| records.place());
        }
        declare(profile, declared, filled_before);
        layout.implied.push((position, implied));
        Ok(())
    }
}

/// Takes the type that a part gives a column. One in which it has no values counts last.
fn declare(profile: &mut Profile, declared: Option<Declared>, filled_before: u64) {
    let has_values = profile.filled > filled_before || matches!(declared, Some(Declared::Other(_)));
    profile.declared = match (profile.declared.take(), filled_before > 0, has_values) {
        (Some(unfit @ Declared::Other(_)), ..) => Some(unfit),
        (earlier, true, true) => earlier.zip(declared).map(|(one, other)| one.merged(other)),
        (_, false, true) | (None | Some(Declared::Null), false, false) => declared,
        (earlier, _, false) => earlier,
    };
}
