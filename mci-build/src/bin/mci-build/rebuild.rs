//! Feeds the rows of an index to a new build, for `mci-build create OLD.mci`.

use std::path::Path;

use mci_build::{Builder, ColumnType, ElementType, Error, Metric, Schema, Store, Value};
use mci_format::internal::Heading;
use mci_input::Result;
use mci_query::Index;

use crate::feed::{check_names, in_file};
use crate::work::Work;

/// The column's type under its `--column` flag, or `None` if that skips it.
fn new_type(
    index: &Index,
    column: &Heading,
    rule: Option<Option<ColumnType>>,
) -> Result<Option<ColumnType>> {
    let Heading { ref name, column_type: old, .. } = *column;
    let has_values =
        || index.files().any(|file| file.attribute(name, 0).is_some_and(|own| own.has_values()));
    match (old, rule.unwrap_or(Some(old))) {
        (_, None) => Ok(None),
        (_, Some(new)) if new != old && !has_values() => Ok(Some(new)),
        (ColumnType::Int, Some(ColumnType::Float)) => Ok(Some(ColumnType::Float)),
        (_, Some(new)) if new == old || (new == ColumnType::Text && old != ColumnType::Tags) => {
            Ok(Some(new))
        }
        (_, Some(new)) => Err(format!(
            "--column: the {old} column \"{name}\" cannot become {new} here; write the rows out with `mci-query export`, and create the index from those"
        )
        .into()),
    }
}

fn converted(value: Value, column_type: ColumnType) -> Value {
    match value {
        Value::Null | Value::Text(_) => value,
        _ if column_type == ColumnType::Text => Value::Text(value.to_string()),
        _ => value,
    }
}

/// A builder from `start` that has been given every row of an index, in id order.
pub fn from_index(
    path: &Path,
    metric: Option<Metric>,
    store: Option<Store>,
    start: impl FnOnce(Schema) -> std::result::Result<Builder, Error>,
    work: &Work,
) -> Result<Builder> {
    let index = Index::open(path)?;
    let mut columns = index.headings();
    let names: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
    let ids = columns.remove(0);
    let rules = work.reading.table_rules(false);
    let rule_for = |name: &str| rules.override_of(name, &names);
    for file in index.files() {
        file.check_rewritable()?;
        work.warn_of_dropped(file.name().as_ref(), &file.unknown_parts());
    }
    if rule_for(&ids.name).is_some() {
        return Err(format!("--column: \"{}\" holds the ids; leave it as it is", ids.name).into());
    }
    check_names(names.iter().map(String::as_str), &work.reading, None)?;
    let element = index.file().element_type();
    // As `export` gives them, 8-bit vectors are floats.
    let is_widened = element == ElementType::EightBit && store.is_some();
    let mut schema = Schema::new(index.dim())
        .element_type(if is_widened { ElementType::F32 } else { element })
        .store(store.unwrap_or(index.store()))
        .metric(metric.unwrap_or(index.metric()))
        .ids(ids.name, ids.column_type);
    // The new type of each attribute, unless it is skipped.
    let mut types = Vec::new();
    for column in columns {
        let rule = rule_for(&column.name);
        let new = new_type(&index, &column, rule)?;
        if let Some(column_type) = new {
            let is_untyped = column.is_untyped && rule.is_none();
            let analyser = column.analyser.filter(|_| column_type == ColumnType::Text);
            schema = schema.heading(Heading { column_type, is_untyped, analyser, ..column });
        }
        types.push(new);
    }
    index.verify()?;
    index.read_ahead();
    let mut builder = start(schema)?;
    builder.expect_rows(index.rows())?;
    let build = index.state().map_or(index.file().build(), |state| &state.build);
    if build.numbered != 0 {
        builder.intake().number_rows_from(build.next_id.get());
    }
    for (done, record) in (0..).zip(index.records()) {
        work.progress("reading the index", done, index.rows());
        let values = record.attributes().zip(&types);
        let values = values.filter_map(|((_, value), new)| Some(converted(value, (*new)?)));
        builder
            .intake()
            .push_attributes(Some(record.id()), &(1..).zip(values).collect::<Vec<_>>())
            .map_err(|error| in_file(&index.name(), error))?;
        builder
            .intake()
            .push_vectors_of(element, index.dim(), record.vector_bytes())
            .map_err(|error| in_file(&format!("{}, id '{}'", index.name(), record.id()), error))?;
    }
    Ok(builder)
}
