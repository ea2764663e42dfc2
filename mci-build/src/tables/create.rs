//! Starts a new index from a data set.

use std::path::Path;
use std::str::FromStr;

use mci_format::internal::Heading;
use mci_format::{Language, Metric, Store};
use mci_query::internal::files;
use mci_table::Rules;
use mci_text::{Count, Escaped, nearest_name};
use same_file::is_same_file;

use super::dataset::{Dataset, Vectors};
use super::feed::{Feed, bad_input, check_names};
use super::placement::described;
use super::rebuild::Rebuild;
use crate::builder::Builder;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::options::{Notice, Options};
use crate::schema::Schema;

/// What a data set leaves open of a new index.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct IndexOptions {
    /// By default that of the index which the rows are from or were exported from, or else `l2`.
    pub metric: Option<Metric>,
    /// By default that of the index which the rows are from, or else [`Store::Input`].
    pub store: Option<Store>,
    /// Text attributes whose words are to be indexed too.
    pub fulltext: Vec<String>,
    /// By default each of those columns keeps the stems that it has.
    pub stems: Option<Stems>,
    /// Whether to make a [`Collection`](crate::Collection) and not a file.
    pub collection: bool,
    /// The id of the first row, if the rows are numbered.
    pub first_id: i64,
}

/// The language in which words are cut to their stems, if they are. It parses from the name of one,
/// and from `none`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stems(pub Option<Language>);

impl FromStr for Stems {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let language = (!text.eq_ignore_ascii_case("none")).then(|| text.parse()).transpose();
        language.map(Self).map_err(|error| format!("{error}, none"))
    }
}

impl IndexOptions {
    fn start(&self, path: &Path, mut schema: Schema, options: &Options) -> Result<Builder> {
        for name in &self.fulltext {
            let column = schema.columns.iter().find(|column| column.name == *name);
            let own = column.ok_or_else(|| no_such_text(&schema, name))?.analyser;
            let kept = Stems(own.and_then(|own| own.stems()));
            schema = schema.fulltext(name, self.stems.unwrap_or(kept).0);
        }
        let start = if self.collection { Builder::new_collection } else { Builder::new };
        start(path, schema, options)
    }
}

fn no_such_text(schema: &Schema, name: &str) -> Error {
    let remedy = match &schema.ids {
        Some((ids, _)) if ids == name => "it holds the ids, so index a copy of it".into(),
        _ => nearest_name(name, schema.columns.iter().map(|column| column.name.as_str())),
    };
    let problem = format!("there is no attribute \"{}\" to index as full text", Escaped(name));
    Error::BadSchema { problem: format!("{problem}; {remedy}") }
}

impl Builder {
    /// A builder for `path` that has been given every row of `dataset`, and has its schema from it.
    pub fn from_dataset(
        path: impl AsRef<Path>,
        dataset: Dataset<'_>,
        index: &IndexOptions,
        options: &Options,
    ) -> Result<Self> {
        let rules = Rules::new(&dataset.options);
        if let Vectors::Index(old) = &dataset.vectors {
            if dataset.attributes.is_some() || dataset.ids.is_some() || rules.id_column.is_some() {
                let remedy = rules.setting("`mci-build update --set`", "update(set=)");
                let problem = "an index brings its own ids and attributes";
                return Err(bad_input(format!("{problem}; change them with {remedy}")));
            }
            // It holds no lock, so replacing the old index would lose any update made meanwhile.
            if files(old).any(|file| is_same_file(file.name(), &path).unwrap_or(false)) {
                let problem = format!("{} is the index to rebuild", path.as_ref().display());
                return Err(bad_input(format!(
                    "{problem}; write to another path, and rename that"
                )));
            }
            let rebuild = Rebuild::new(old, index.metric, index.store, &rules)?;
            let mut builder = index.start(path.as_ref(), rebuild.schema.clone(), options)?;
            return rebuild.push_all(&mut builder).map(|()| builder);
        }
        let monitor = &Monitor(options.clone());
        let feed = Feed::open(dataset, &rules, monitor)?;
        check_names(&feed.names().collect::<Vec<_>>(), &rules)?;
        let schema = schema_of(&feed, metric_of(&feed, index.metric)?, &rules, monitor)?;
        let schema = schema.store(index.store.unwrap_or(Store::Input));
        let mut builder = index.start(path.as_ref(), schema, options)?;
        let intake = &mut builder.file.intake;
        intake.next_id = intake.next_id.map(|_| index.first_id);
        builder.id_source = Some(feed.id_source());
        feed.push_all(&mut builder.file.intake, |_| {}).map(|()| builder)
    }
}

/// The one that is `wanted`, or else that of the index which the vectors were exported from.
pub(super) fn metric_of(feed: &Feed<'_>, wanted: Option<Metric>) -> Result<Metric> {
    let own = feed.tables().first().filter(|table| table.dim() > 0);
    match (wanted, own.map_or(&[][..], |table| &table.metrics)) {
        (Some(metric), _) | (None, &[metric]) => Ok(metric),
        (None, []) => Ok(Metric::L2),
        (None, [one, other, ..]) => Err(bad_input(format!(
            "{} has vectors for both {one} and {other}; name the metric",
            feed.name
        ))),
    }
}

fn schema_of(feed: &Feed<'_>, metric: Metric, rules: &Rules, monitor: &Monitor) -> Result<Schema> {
    if let (Some(name), None) = (&rules.id_column, &feed.id_column) {
        let setting = rules.setting("--id-column", "ids");
        let problem = format!("\"{name}\" is skipped or part of the vector");
        return Err(bad_input(format!("{setting}: {problem}; name another")));
    }
    let tell = |line: String| monitor.tell(Notice::Found(&line));
    let Feed { dim, element, .. } = *feed;
    let rows = feed.rows.map_or(String::new(), |rows| format!("{} x ", Count(rows)));
    tell(format!("vectors: {rows}{dim} {element}, metric {metric}"));
    let columns = feed.columns();
    let mut schema = Schema { element, ..Schema::new(dim) }.metric(metric);
    if let Some(listed) = &feed.ids {
        schema = schema.ids(Heading::free_id_name(&columns), listed.columns()[0].column_type);
    }
    for column in columns {
        let is_id = feed.id_column.as_ref() == Some(&column.name);
        tell(format!("{}column {}", if is_id { "id " } else { "" }, described(&column)));
        schema = if is_id {
            schema.ids(column.name, column.column_type)
        } else {
            schema.heading(column)
        };
    }
    Ok(schema)
}
