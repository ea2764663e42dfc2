//! Changes an index by tables: one of values to set, and a data set of rows to add.

use mci_format::internal::Heading;
use mci_table::{RowReader, Rules, Surveyed, Table, TableOptions};
use mci_text::in_any_case;

use super::dataset::Dataset;
use super::feed::{Feed, bad_input, check_names, survey};
use super::placement::Placement;
use crate::error::{Error, Result};
use crate::options::Notice;
use crate::update::Update;

impl Update {
    /// Sets the values in the table `set`, whose rows are matched by id, and then adds the rows of
    /// `add`. Columns that the index lacks are added to it, and a missing value sets NULL.
    ///
    /// `options` are for the table, and the data set has its own. After an error, the update must be
    /// dropped.
    pub fn read_tables(
        &mut self,
        set: Option<Table>,
        add: Option<Dataset<'_>>,
        options: &TableOptions,
    ) -> Result<()> {
        self.refuse_new_types(&self.rules(options))?;
        let rules = Rules { sets_values: true, ..self.rules(options) };
        let set = set.map(|table| survey(table, rules, &self.intake.monitor)).transpose()?;
        if let Some(table) = &set {
            self.set_from(table, &self.rules(options))?;
        }
        // The columns that the set has added are known by now.
        let rules = self.rules(add.as_ref().map_or(options, |dataset| &dataset.options));
        self.refuse_new_types(&rules)?;
        let add = add.map(|rows| Feed::open(rows, &rules, &self.intake.monitor)).transpose()?;
        let names = set.iter().flat_map(Surveyed::names).chain(add.iter().flat_map(Feed::names));
        check_names(&names.collect::<Vec<_>>(), &rules)?;
        add.map_or(Ok(()), |feed| self.add_from(feed, &rules))
    }

    /// Those for a table of this index, as its columns are now.
    fn rules(&self, options: &TableOptions) -> Rules {
        let headings = self.intake.headings();
        Rules {
            id_columns: self.id_names(options.id_column.as_deref()),
            id_type: Some(headings[0].column_type),
            known: headings[1..].to_vec(),
            dim: Some(self.intake.vectors.dim),
            ..Rules::new(options)
        }
    }

    /// An update keeps the old values of a column as they are stored.
    fn refuse_new_types(&self, rules: &Rules) -> Result<()> {
        let columns = self.intake.headings();
        for rule in &rules.columns {
            let meant = in_any_case(&rule.name, columns.iter().map(|column| column.name.as_str()));
            let column = columns.iter().find(|own| Some(&*own.name) == meant && !own.is_untyped);
            if let (Some(Heading { name, column_type: old, .. }), Some(new)) =
                (column, rule.column_type)
                && new != *old
            {
                let file = self.index().name();
                let command = format!("`mci-build create {file} --column {name}:{new} -o NEW.mci`");
                let call = format!("rebuild(path, output, columns={{\"{name}\": \"{new}\"}})");
                let remedy = format!("change it first with {}", rules.setting(&command, &call));
                return Err(bad_input(format!("\"{name}\" is {old} in {file}; {remedy}")));
            }
        }
        Ok(())
    }

    fn set_from(&mut self, table: &Surveyed, rules: &Rules) -> Result<()> {
        let id_column = table.id_column().ok_or_else(|| no_ids_to_match(table, rules))?;
        self.check_id_column(id_column)?;
        let placement = Placement::new(table.columns(), Some(id_column), &mut self.intake)?;
        let mut rows = RowReader::new(table);
        let (mut values, mut placed) = (Vec::new(), Vec::new());
        while rows.next(&mut values)? {
            let bad = |problem: &str| Error::BadChange {
                problem: format!("{}: {problem}", rows.place()),
            };
            let Some(id) = placement.split(&mut values, &mut placed).map_err(bad)? else {
                continue;
            };
            self.set_values(&id, &placed).map_err(|error| match error {
                Error::BadChange { problem } => bad(&problem),
                other => other,
            })?;
        }
        Ok(())
    }

    fn add_from(&mut self, feed: Feed<'_>, rules: &Rules) -> Result<()> {
        let Feed { ref name, dim, element, .. } = feed;
        let own = &self.intake.vectors;
        if let Some(column) = &feed.id_column {
            self.check_id_column(column)?;
        }
        if dim != own.dim {
            let index = format!("{} has {}", self.index().name(), own.dim);
            let sizes = format!("{name} has vectors of {dim} components but {index}");
            return Err(Error::Mismatch {
                problem: format!("{sizes}; embed them with the same model"),
            });
        }
        let has_ids = feed.id_column.is_some() || feed.ids.is_some() || feed.rows == Some(0);
        if !has_ids && !self.ids_are_row_numbers() {
            let otherwise = rules.setting("name another with --id-column", "pass ids=");
            let remedy =
                format!("give a table with a column \"{}\", or {otherwise}", rules.id_columns[0]);
            return Err(bad_input(format!("the rows of {name} need ids; {remedy}")));
        }
        if element.size() > own.element.size() {
            let line = format!("{name} is stored as {}, like the rest of the index", own.element);
            self.intake.monitor.tell(Notice::Found(&line));
        }
        self.id_source = Some(feed.id_source());
        feed.push_all(&mut self.intake, |id| self.old.replace(id))
    }
}

fn no_ids_to_match(table: &Surveyed, rules: &Rules) -> Error {
    let problem = format!("{} has no column \"{}\"", table.name, rules.id_columns[0]);
    let is_new = |name: &&str| rules.known.iter().all(|known| known.name != *name);
    let remedy = match table.names().filter(is_new).take(8).collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => "add it".into(),
        names => format!(
            "add it, or {} one of {names}",
            rules.setting("pass --id-column with", "rename")
        ),
    };
    bad_input(format!("{problem} to match rows by; {}", table.advice.as_ref().unwrap_or(&remedy)))
}
