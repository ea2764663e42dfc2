//! The columns of a table of results, and its values for each row.

use mci_format::{ColumnType, Value};

use super::select::{Findings, Select};
use crate::compose::pairs::Pair;
use crate::error::Error;
use crate::hits::{Hit, Hits};
use crate::index::Index;
use crate::record::Record;
use crate::search::Search;

/// The type of a table's column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum FieldType {
    /// Values of this type, or NULL.
    Value(ColumnType),
    /// Floats that are exactly `f32`: distances and scores.
    Single,
}

/// A column of a table, other than that of the vectors.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// Its name in the table. An attribute whose own is taken has `attrs.` before it.
    pub name: String,
    /// The type of its values.
    pub field_type: FieldType,
    /// The index's column that its values come from, unless they are ids or were worked out.
    pub column: Option<String>,
    /// Where that column is likely to be in a file, unless it is that of the ids.
    position: Option<usize>,
}

/// One row of a table.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Line {
    /// One for each of [`Layout::fields`].
    pub values: Vec<Value>,
    /// Empty unless the layout has a [vector](Layout::vector_name).
    pub vector: Vec<f32>,
}

/// The columns of a table of results: what was found out, then attributes, then perhaps the vector.
#[derive(Debug, Clone)]
pub struct Layout {
    pub(super) index: Index,
    is_export: bool,
    fields: Vec<Field>,
    first_attribute: usize,
    vector_name: Option<String>,
    findings: Findings,
    /// The hits, or groups, that the search skips.
    offset: usize,
    group_by: Option<String>,
}

impl Field {
    fn new(name: &str, field_type: FieldType) -> Self {
        Self { name: name.into(), field_type, column: None, position: None }
    }

    fn int(name: &str) -> Self {
        Self::new(name, FieldType::Value(ColumnType::Int))
    }

    fn ids(name: &str, index: &Index) -> Self {
        Self::new(name, FieldType::Value(index.id_type()))
    }

    /// `column` is an attribute, or else a name of the ids.
    fn of_column(name: &str, index: &Index, column: &str) -> Self {
        let found = (1..).zip(index.segments.attributes()).find(|(_, (own, _))| *own == column);
        let column_type = found.map_or_else(|| index.id_type(), |(_, (_, own))| own);
        Self {
            column: Some(column.into()),
            position: found.map(|(position, _)| position),
            ..Self::new(name, FieldType::Value(column_type))
        }
    }
}

/// `name`, after as many of `prefix` as it takes to be free.
fn set_apart(name: &str, prefix: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut name = name.to_owned();
    while is_taken(&name) {
        name.insert_str(0, prefix);
    }
    name
}

impl Layout {
    /// For [`record`](Self::record): `id`, and what is selected.
    pub fn of_records(index: &Index, select: &Select) -> Result<Self, Error> {
        Self::new(index, vec![Field::ids("id", index)]).selecting(select)
    }

    /// The same under the names that the index has, so that a build reads the table back. The
    /// vectors are in `vector`, after as many `_` as set it apart.
    pub fn of_export(index: &Index, select: &Select) -> Result<Self, Error> {
        let ids = Field::ids(index.info().id_column(), index);
        let mut layout = Self::new(index, vec![ids]).selecting(&select.clone().vector(false))?;
        let is_taken = |name: &str| layout.fields.iter().any(|field| field.name == name);
        layout.vector_name = select.has_vector.then(|| set_apart("vector", "_", is_taken));
        Ok(Self { is_export: true, ..layout })
    }

    /// For the [`hits`](Self::hits) of `search`: those of `query`, `rank`, `id`, `distance`, `score`
    /// and `group` that apply, and what is selected.
    pub fn of_hits(
        index: &Index,
        select: &Select,
        search: &Search,
        findings: Findings,
    ) -> Result<Self, Error> {
        let group_by =
            search.group.as_ref().map(|(name, _)| index.column_name(name)).transpose()?;
        let fields = [
            findings.has_queries.then(|| Field::int("query")),
            findings.has_ranks.then(|| Field::int("rank")),
            Some(Field::ids("id", index)),
            findings.has_distances.then(|| Field::new("distance", FieldType::Single)),
            findings.has_scores.then(|| Field::new("score", FieldType::Single)),
            group_by.map(|column| Field::of_column("group", index, column)),
        ];
        let layout = Self::new(index, fields.into_iter().flatten().collect()).selecting(select)?;
        Ok(Self { findings, offset: search.offset, group_by: group_by.map(Into::into), ..layout })
    }

    /// For [`pair`](Self::pair): `id`, `other` and `distance`.
    pub fn of_pairs(index: &Index) -> Self {
        let distances = Field::new("distance", FieldType::Single);
        Self::new(index, vec![Field::ids("id", index), Field::ids("other", index), distances])
    }

    /// For [`count`](Self::count): each `value` or tag of a column if one is named, and `count`.
    pub fn of_counts(index: &Index, by: Option<&str>) -> Result<Self, Error> {
        let mut fields = vec![Field::int("count")];
        if let Some(name) = by {
            let mut values = Field::of_column("value", index, index.column_name(name)?);
            if values.field_type == FieldType::Value(ColumnType::Tags) {
                values.field_type = FieldType::Value(ColumnType::Text);
            }
            fields.insert(0, values);
        }
        Ok(Self::new(index, fields))
    }

    fn new(index: &Index, fields: Vec<Field>) -> Self {
        Self {
            index: index.clone(),
            is_export: false,
            first_attribute: fields.len(),
            fields,
            vector_name: None,
            findings: Findings::new(),
            offset: 0,
            group_by: None,
        }
    }

    fn selecting(mut self, select: &Select) -> Result<Self, Error> {
        self.vector_name = select.has_vector.then(|| "vector".into());
        let columns = select.names(&self.index)?;
        let fixed = self.fields.iter().map(|field| &field.name).chain(&self.vector_name);
        let fixed: Vec<_> = fixed.map(String::as_str).collect();
        let field = |column: &&str| {
            let is_taken =
                |name: &str| fixed.contains(&name) || name != *column && columns.contains(&name);
            Field::of_column(&set_apart(column, "attrs.", is_taken), &self.index, column)
        };
        let attributes: Vec<_> = columns.iter().map(field).collect();
        self.fields.extend(attributes);
        Ok(self)
    }

    /// All the columns but that of the vectors.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// The last of the [`fields`](Self::fields): those that were selected.
    pub fn attributes(&self) -> &[Field] {
        &self.fields[self.first_attribute..]
    }

    /// The name of the last column, if that has the vectors.
    pub fn vector_name(&self) -> Option<&str> {
        self.vector_name.as_deref()
    }

    /// Whether it is [for a build to read back](Self::of_export). Its first column then has the ids.
    pub fn is_export(&self) -> bool {
        self.is_export
    }

    /// The line of a row.
    pub fn record(&self, record: &Record) -> Line {
        self.line([record.id().into()], record)
    }

    /// The lines of the hits of query number `query`.
    pub fn hits(&self, query: usize, hits: &Hits) -> Vec<Line> {
        let group_of = |hit: &Hit| Some(hit.get(self.group_by.as_ref()?).unwrap_or_default());
        let same_group = |a: &Hit, b: &Hit| self.group_by.is_some() && group_of(a) == group_of(b);
        let single = |number: f32| Value::Float(number.into());
        let mut lines = Vec::with_capacity(hits.len());
        for (rank, group) in (self.offset as i64 + 1..).zip(hits.chunk_by(same_group)) {
            for hit in group {
                let findings = [
                    self.findings.has_queries.then_some(Value::Int(query as i64)),
                    self.findings.has_ranks.then_some(Value::Int(rank)),
                    Some(hit.id().into()),
                    self.findings.has_distances.then(|| single(hit.distance())),
                    self.findings.has_scores.then(|| hit.score().map_or(Value::Null, single)),
                    group_of(hit),
                ];
                lines.push(self.line(findings.into_iter().flatten(), hit));
            }
        }
        lines
    }

    /// The line of a pair.
    pub fn pair(&self, pair: &Pair) -> Line {
        let distance = Value::Float(pair.distance.into());
        let values = vec![pair.first.id().into(), pair.second.id().into(), distance];
        Line { values, vector: Vec::new() }
    }

    /// The line of a count, with the value that it is of if the layout has one.
    pub fn count(&self, value: Option<Value>, count: u64) -> Line {
        let values = value.into_iter().chain([Value::Int(count as i64)]).collect();
        Line { values, vector: Vec::new() }
    }

    fn line(&self, findings: impl IntoIterator<Item = Value>, record: &Record) -> Line {
        let value = |field: &Field| match (&field.column, field.position) {
            (Some(column), Some(position)) => record.attribute(column, position),
            _ => record.id().into(),
        };
        let mut values = Vec::with_capacity(self.fields.len());
        values.extend(findings);
        values.extend(self.attributes().iter().map(value));
        Line { values, vector: self.vector_name.as_ref().map_or(Vec::new(), |_| record.vector()) }
    }
}
