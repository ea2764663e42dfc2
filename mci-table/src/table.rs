//! Tables from any source: the first pass learns the columns, and the second yields typed rows.

use mci_format::Value;
use mci_format::internal::Heading;

use crate::cell::Cell;
use crate::error::{Error, Result, fail};
use crate::new_columns;
use crate::profile::Profile;
use crate::reading::Reading;
use crate::records::{Fill, Implied, Part};
use crate::rules::Rules;
use crate::survey::{Layout, Survey, Tally};
use crate::typing::Typing;
use crate::vector_columns::VectorColumns;

pub struct Table {
    pub name: String,
    /// What a user should know about how the table was read.
    pub notes: Vec<String>,
    /// What to do if it has too few rows, where its shape shows a cause.
    pub advice: Option<String>,
    /// `None` unless it is delimited text.
    pub has_header: Option<bool>,
    parts: Vec<(Box<dyn Part>, Layout)>,
    rules: Rules,
    /// Every column of every part, in order of first appearance.
    profiles: Vec<Profile>,
    /// The ids and attributes, and for each its profile's position and how to read it.
    columns: Vec<Heading>,
    readings: Vec<(usize, Reading)>,
    vectors: VectorColumns,
    /// Rows by their fill.
    counts: [Tally; 3],
    /// The emptiest rows that count.
    emptiest: Fill,
    /// The rows to yield.
    rows: u64,
}

type Outcome<E> = std::result::Result<(), E>;

impl Table {
    /// Reads the parts once. Their columns are matched by name.
    pub fn new(name: String, parts: Vec<Box<dyn Part>>, rules: Rules) -> Result<Self> {
        let mut survey = Survey::default();
        parts.iter().try_for_each(|part| survey.take(&**part, &rules))?;
        let Survey { profiles, layouts, counts, mut conventions, mut notes, advice, .. } = survey;
        conventions.learn(&profiles);
        let rows = counts[Fill::Values as usize].all;
        let vectors = match rules.holds_vectors {
            true => VectorColumns::find(&name, &profiles, rows, &rules, &conventions, &mut notes),
            false => Ok(VectorColumns::default()),
        };
        let has_lists = profiles.iter().any(|profile| profile.lists.lengths.is_some());
        let is_in_doubt = rules.holds_vectors && rows == 1 && rules.vector_column.is_none();
        let vectors = match (vectors, &advice) {
            (Err(_), Some(advice)) if !has_lists || is_in_doubt => {
                fail!("{name} has no vector column: {advice}")
            }
            (Ok(vectors), Some(advice)) if is_in_doubt && Some(vectors.dim) != rules.dim => {
                let otherwise = "if it is one row, name its vector with --vector-column";
                fail!("{name} would be one row, but {advice}; {otherwise}")
            }
            (vectors, _) => vectors?,
        };
        new_columns::refuse_vector(&name, &profiles, &rules)?;
        let mut typing = Typing {
            table: &name,
            rows,
            rules: &rules,
            conventions: &conventions,
            notes: &mut notes,
        };
        let (mut columns, mut readings) = (Vec::new(), Vec::new());
        // A bare list of ids has a name that pandas or R gave it, and perhaps their index.
        let may_be_bare = profiles.len() <= 2 && !profiles.iter().any(|profile| profile.is_id);
        for (at, profile) in profiles.iter().enumerate() {
            let may_list_ids = !rules.holds_vectors && (profile.is_id || may_be_bare);
            if rules.skips_attributes && !may_list_ids || vectors.uses(at) {
                continue;
            }
            if let Some((heading, reading)) = typing.decide(profile)? {
                columns.push(heading);
                readings.push((at, reading));
            }
        }
        if !rules.skips_attributes {
            let kept: Vec<usize> = readings.iter().map(|(at, _)| *at).collect();
            new_columns::check(&name, &profiles, &kept, &rules)?;
        }
        Ok(Self {
            name,
            notes,
            advice,
            has_header: conventions.has_header,
            parts: parts.into_iter().zip(layouts).collect(),
            rules,
            profiles,
            columns,
            readings,
            vectors,
            counts,
            emptiest: Fill::Values,
            rows,
        })
    }

    pub fn columns(&self) -> &[Heading] {
        &self.columns
    }

    /// The name of the likeliest column of ids, if there is one.
    pub fn id_column(&self) -> Option<&str> {
        let names: Vec<&str> = self.columns.iter().map(|column| column.name.as_str()).collect();
        let found = self.rules.id_column_among(&names)?;
        names.iter().copied().find(|&name| name == found)
    }

    /// The names of all the columns in the parts, used or not.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.profiles.iter().map(|profile| profile.name.as_str())
    }

    /// Leaves a column out if no part has cells for it, and says whether that is so.
    pub fn drop_if_implied(&mut self, name: &str) -> bool {
        let position = self.columns.iter().position(|column| column.name == name);
        let implied = position.filter(|&at| self.profiles[self.readings[at].0].is_implied);
        if let Some(at) = implied {
            self.columns.remove(at);
            self.readings.remove(at);
        }
        implied.is_some()
    }

    pub fn rows(&self) -> u64 {
        self.rows
    }

    pub fn dim(&self) -> usize {
        self.vectors.dim
    }

    /// An empty row is either padding or a row of missing values. The number of vectors tells
    /// which. False if no reading gives that many rows.
    pub fn fit_to(&mut self, vectors: u64) -> bool {
        let (mut all, mut trailing) = (0, 0);
        for (fill, count) in
            [Fill::Values, Fill::Separators, Fill::Blank].into_iter().zip(self.counts)
        {
            (all, trailing) = (all + count.all, trailing + count.trailing);
            if (all - trailing..=all).contains(&vectors) {
                (self.emptiest, self.rows) = (fill, vectors);
                return true;
            }
        }
        false
    }

    /// Calls `each` with a value for each of [`columns`](Self::columns), and the row's place.
    pub fn read<E: From<Error>>(
        &self,
        mut each: impl FnMut(&mut Vec<Value>, &dyn Fn() -> String) -> Outcome<E>,
    ) -> Outcome<E> {
        self.read_with_vectors(|_, values, place| each(values, place))
    }

    /// The same, with each row's vector first.
    pub fn read_with_vectors<E: From<Error>>(
        &self,
        mut each: impl FnMut(&[f64], &mut Vec<Value>, &dyn Fn() -> String) -> Outcome<E>,
    ) -> Outcome<E> {
        let changed = || Error(format!("{} changed while it was being read; try again", self.name));
        let mut left = self.rows;
        let (mut cells, mut values, mut vector) = (Vec::new(), Vec::new(), Vec::new());
        for (part, layout) in &self.parts {
            let mut records = part.records()?;
            let mut cell_of = vec![usize::MAX; self.profiles.len()];
            layout.cells.iter().enumerate().for_each(|(cell, &at)| cell_of[at] = cell);
            let mut implied: Vec<_> =
                layout.implied.iter().map(|(at, c)| (*at, c.cell(0))).collect();
            let mut row = 0;
            while let Some(fill) = records.next(&mut cells)?.filter(|_| left > 0) {
                if records.names().len() > layout.cells.len() {
                    return Err(changed().into());
                }
                if fill > self.emptiest {
                    continue;
                }
                for ((_, cell), (_, column)) in implied.iter_mut().zip(&layout.implied) {
                    if let Implied::Range { .. } = column {
                        *cell = column.cell(row);
                    }
                }
                let cell = |at: usize| {
                    let stored = cells.get(cell_of[at]).filter(|_| fill == Fill::Values);
                    let implied = || implied.iter().find(|(of, _)| *of == at).map(|(_, cell)| cell);
                    stored.or_else(implied).unwrap_or(&Cell::Null)
                };
                let placed = |problem: String| Error(format!("{}: {problem}", records.place()));
                self.vectors.read(cell, &mut vector).map_err(placed)?;
                values.clear();
                for (at, reading) in &self.readings {
                    let value = reading.value(&self.profiles[*at], cell(*at), &self.rules);
                    values.push(value.map_err(placed)?);
                }
                each(&vector, &mut values, &|| records.place())?;
                left -= 1;
                row += 1;
            }
        }
        if left == 0 { Ok(()) } else { Err(changed().into()) }
    }
}
