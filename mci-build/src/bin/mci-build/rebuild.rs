//! Feeds the rows of an index to a new build, for `mci-build create OLD.mci`.

use std::path::Path;

use mci_build::{Builder, ColumnType, Metric, Options, Schema, Value};
use mci_format::internal::{Column, Heading};
use mci_input::Result;
use mci_query::Index;

use crate::feed::{check_names, in_file};
use crate::work::Work;

/// The column's type under its `--column` flag, or `None` if that skips it.
fn new_type(column: &Column<'_>, rule: Option<Option<ColumnType>>) -> Result<Option<ColumnType>> {
    let Column { name, column_type: old, .. } = *column;
    match (old, rule.unwrap_or(Some(old))) {
        (_, None) => Ok(None),
        (_, Some(new)) if !column.has_values() => Ok(Some(new)),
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

/// A builder that has been given every row of an index, in id order.
pub fn from_index(
    path: &Path,
    output: &Path,
    metric: Option<Metric>,
    options: &Options,
    work: &Work,
) -> Result<Builder> {
    let index = Index::open(path)?;
    let file = index.file();
    let ids = file.column(0);
    let rules = work.reading.table_rules(false);
    let names: Vec<String> = file.column_names().map(String::from).collect();
    let rule_for = |name: &str| rules.override_of(name, &names);
    file.check_rewritable()?;
    work.warn_of_dropped(path, &file.unknown_parts());
    if rule_for(ids.name).is_some() {
        return Err(format!("--column: \"{}\" holds the ids; leave it as it is", ids.name).into());
    }
    check_names(file.columns().map(|column| column.name), &work.reading, None)?;
    let mut schema = Schema::new(index.dim())
        .element_type(file.element_type())
        .metric(metric.unwrap_or(file.metric()))
        .ids(ids.name, ids.column_type);
    let mut kept = Vec::new();
    for column in file.columns().skip(1) {
        if let Some(column_type) = new_type(&column, rule_for(column.name))? {
            let is_untyped = column.is_untyped() && rule_for(column.name).is_none();
            schema = schema.heading(Heading { column_type, is_untyped, ..column.heading() });
            kept.push((column, column_type));
        }
    }
    index.verify()?;
    index.read_ahead();
    let mut builder = Builder::new(output, schema, options)?;
    builder.expect_rows(index.rows())?;
    if file.build().numbered != 0 {
        builder.intake().number_rows_from(file.build().next_id.get());
    }
    for (done, row) in (0..).zip(file.rows_by_id()) {
        work.progress("reading the index", done, index.rows());
        let values = kept.iter().map(|(column, new)| converted(column.value(row), *new));
        builder
            .intake()
            .push_attributes(Some(ids.id(row)), &(1..).zip(values).collect::<Vec<_>>())
            .map_err(|error| in_file(file.name(), error))?;
        builder.intake().push_vectors(file.vector(row))?;
    }
    Ok(builder)
}
