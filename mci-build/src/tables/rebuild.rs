//! Feeds the rows of an index to a new build.

use mci_format::internal::Heading;
use mci_format::{ColumnType, ElementType, Matrix, Metric, Store, Value};
use mci_query::internal::{attribute, facts, files, headings};
use mci_query::{Index, Record};
use mci_table::Rules;

use super::feed::{ROWS_PER_REPORT, bad_input, check_names};
use crate::builder::Builder;
use crate::error::Result;
use crate::intake::Intake;
use crate::schema::Schema;

pub(super) struct Rebuild<'a> {
    index: &'a Index,
    pub schema: Schema,
    /// The name, the old position and the new type of each attribute that is kept.
    kept: Vec<(String, usize, ColumnType)>,
}

/// Fails unless a column's values can become `new` as they are.
fn check_new_type(index: &Index, column: &Heading, new: ColumnType, rules: &Rules) -> Result<()> {
    let Heading { ref name, column_type: old, .. } = *column;
    let has_values =
        files(index).any(|file| file.attribute(name, 0).is_some_and(|c| c.has_values()));
    let widens = (old, new) == (ColumnType::Int, ColumnType::Float)
        || new == ColumnType::Text && old != ColumnType::Tags;
    if new == old || widens || !has_values {
        return Ok(());
    }
    Err(bad_input(format!(
        "{}: the {old} column \"{name}\" cannot become {new} here; write the rows out with {}, and \
         create the index from those",
        rules.setting("--column", "columns"),
        rules.setting("`mci-query export`", "export()")
    )))
}

fn converted(value: Value, column_type: ColumnType) -> Value {
    match value {
        Value::Null | Value::Text(_) => value,
        _ if column_type == ColumnType::Text => Value::Text(value.to_string()),
        _ => value,
    }
}

impl<'a> Rebuild<'a> {
    pub fn new(
        index: &'a Index,
        metric: Option<Metric>,
        store: Option<Store>,
        rules: &Rules,
    ) -> Result<Self> {
        files(index).try_for_each(|file| file.check_rewritable())?;
        let names: Vec<_> = headings(index).into_iter().map(|column| column.name).collect();
        if rules.override_of(&names[0], &names).is_some() {
            let setting = rules.setting("--column", "columns");
            let problem = format!("{setting}: \"{}\" holds the ids", names[0]);
            return Err(bad_input(format!("{problem}; leave it as it is")));
        }
        check_names(&names.iter().map(String::as_str).collect::<Vec<_>>(), rules)?;
        let mut schema = Schema::of(index);
        schema.metric = metric.unwrap_or(schema.metric);
        schema.store = store.unwrap_or(schema.store);
        // As `export` gives them, 8-bit vectors are floats.
        if schema.element == ElementType::EightBit && store.is_some() {
            schema.element = ElementType::F32;
        }
        for column in std::mem::take(&mut schema.columns) {
            match rules.override_of(&column.name, &names) {
                None => schema.columns.push(column),
                Some(None) => {}
                Some(Some(column_type)) => {
                    check_new_type(index, &column, column_type, rules)?;
                    let analyser = column.analyser.filter(|_| column_type == ColumnType::Text);
                    schema
                        .columns
                        .push(Heading { analyser, ..Heading::typed(column.name, column_type) });
                }
            }
        }
        let position = |name: &String| names.iter().position(|own| own == name).unwrap_or(0);
        let kept = schema.columns.iter();
        let kept =
            kept.map(|own| (own.name.clone(), position(&own.name), own.column_type)).collect();
        Ok(Self { index, schema, kept })
    }

    /// Gives the builder every row, in the order of the ids.
    pub fn push_all(&self, builder: &mut Builder) -> Result<()> {
        let index = self.index;
        builder.dropped_sections = files(index).flat_map(|file| file.unknown_parts()).collect();
        builder.file.intake.number_as(&facts(index).build);
        each_row(index, &mut builder.file.intake, |record, intake| {
            let value =
                |(name, at, new): &(String, _, _)| converted(attribute(record, name, *at), *new);
            let placed: Vec<_> = (1..).zip(self.kept.iter().map(value)).collect();
            intake.push_attributes(Some(record.id()), &placed).map(drop)
        })
    }
}

/// Checks the index, gives the intake each row's vector, and lets `push_rest` give it the rest.
pub(super) fn each_row(
    index: &Index,
    intake: &mut Intake,
    mut push_rest: impl FnMut(&Record, &mut Intake) -> Result<()>,
) -> Result<()> {
    let rows = index.rows();
    intake.expect_rows(rows)?;
    index.verify()?;
    let _reading_ahead = index.read_ahead();
    let is_one_type = files(index).all(|file| file.element_type() == index.element_type());
    for (done, record) in (0u64..).zip(index.list(None, None)?) {
        if done.is_multiple_of(ROWS_PER_REPORT) {
            intake.monitor.step("reading the index", done as usize, rows as usize)?;
        }
        let vector = match is_one_type {
            true => Matrix::from_bytes(record.vector_bytes(), index.element_type(), index.dim()),
            false => Matrix::new(&record.vector(), index.dim()),
        };
        let pushed = vector.iter().try_for_each(|vector| intake.push_matrix(vector));
        pushed.and_then(|()| push_rest(&record, intake)).map_err(|error| {
            error.in_input(Some(&format!("{}, id '{}'", index.name(), record.id())))
        })?;
    }
    Ok(())
}
