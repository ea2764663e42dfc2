//! A table whose first pass has decided its columns. The second yields typed rows.

use mci_format::Metric;
use mci_format::internal::Heading;

use crate::error::{Result, fail};
use crate::new_columns;
use crate::profile::Profile;
use crate::reading::Reading;
use crate::records::{Fill, Part};
use crate::rules::Rules;
use crate::survey::{Layout, Survey, Tally};
use crate::table::Table;
use crate::typing::Typing;
use crate::vectors::VectorColumns;

pub struct Surveyed {
    pub name: String,
    /// What a user should know about how the table was read.
    pub notes: Vec<String>,
    /// What to do if it has too few rows, where its shape shows a cause.
    pub advice: Option<String>,
    /// `None` unless it is delimited text.
    pub has_header: Option<bool>,
    /// Those that the parts name, if they were exported from an index.
    pub metrics: Vec<Metric>,
    pub(crate) parts: Vec<(Box<dyn Part>, Layout)>,
    pub(crate) rules: Rules,
    /// Every column of every part, in order of first appearance.
    pub(crate) profiles: Vec<Profile>,
    /// The ids and attributes, and for each its profile's position and how to read it.
    columns: Vec<Heading>,
    pub(crate) readings: Vec<(usize, Reading)>,
    pub(crate) vectors: VectorColumns,
    /// Rows by their fill.
    counts: [Tally; 3],
    /// The emptiest rows that count.
    pub(crate) emptiest: Fill,
    /// The rows to yield.
    rows: u64,
}

impl Surveyed {
    /// Reads the parts once. Their columns are matched by name.
    pub fn new(Table { name, parts, notes }: Table, rules: Rules) -> Result<Self> {
        let mut survey = Survey::default();
        survey.notes = notes;
        parts.iter().try_for_each(|part| survey.take(&**part, &rules))?;
        let Survey {
            profiles, layouts, counts, mut conventions, mut notes, advice, metrics, ..
        } = survey;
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
            metrics,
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
}
