//! An intake for a collection: it takes its columns and rows, and gives rows back for its log.

use std::collections::HashMap;
use std::sync::Arc;

use mci_format::internal::{Heading, StoredRow, decode_key};
use mci_format::{Id, Value};
use mci_query::internal::{Layer, State};

use super::Intake;
use super::spools::Gathered;
use crate::error::{Error, Result};
use crate::options::Options;
use crate::phases::cliques::Parameters;
use crate::phases::columns::Entry;
use crate::publish::Target;
use crate::row::Schema;
use crate::source::BaseFile;

impl Intake {
    /// For a batch or a merge of a collection. The live rows of a `base` layer need not be given.
    pub(crate) fn for_collection(
        state: &State,
        base: Option<&Layer>,
        target: Target,
        options: &Options,
    ) -> Result<Self> {
        let mut headings = state.columns.to_vec();
        if let Some(base) = base {
            // The columns of a base file keep their positions.
            let names = base.file().column_names().skip(1);
            let places: HashMap<_, _> = names.enumerate().map(|(at, name)| (name, at)).collect();
            headings[1..].sort_by_key(|own| places.get(&*own.name).copied().unwrap_or(usize::MAX));
        }
        let manifest = &state.manifest;
        let schema = Schema::new(manifest.dim).element_type(manifest.element).store(manifest.store);
        let schema = schema.metric(manifest.metric).with_headings(headings);
        let build = base.map_or(&state.build, |base| base.file().build());
        let parameters = Parameters::of(build, state.folder.display())?;
        let options = options.clone().seed(build.seed.get());
        let mut intake = Self::unchecked(target, schema, &options, parameters)?;
        intake.go_on_from(&state.build);
        intake.base = base.map(BaseFile::of_layer);
        let position = |own: &Heading| intake.columns.position(&own.name).unwrap_or(0);
        intake.stored_positions = state.columns[1..].iter().map(position).collect();
        Ok(intake)
    }

    /// Takes a row of the collection. Values past its columns are for those added since.
    pub(crate) fn push_stored(&mut self, row: &StoredRow) -> Result<()> {
        let added = self.stored_positions.len() + 1..;
        let positions = self.stored_positions.iter().copied().chain(added);
        let values: Vec<_> = positions.zip(row.values.iter().cloned()).collect();
        self.push_attributes(Some(row.id.clone()), &values)?;
        self.push_vectors(&row.vector)
    }

    /// About what the rows would take in a log.
    pub(crate) fn spooled_bytes(&self) -> u64 {
        self.spools.bytes()
    }

    /// The rows, instead of a file of them.
    pub(crate) fn into_stored_rows(mut self) -> Result<Vec<Arc<StoredRow>>> {
        let vector_bytes = self.vectors.element.vector_bytes(self.vectors.dim);
        stored_rows(&self.spools.finish()?, &self.columns.headings, vector_bytes)
    }

    /// Gives a column the type of a value that is set later, if it has none.
    pub(crate) fn settle_type(&mut self, position: usize, value: &Value) {
        self.columns.settle_type(position, value);
    }
}

/// Reads spooled rows back whole. Fails if two have one id.
fn stored_rows(
    gathered: &Gathered,
    columns: &[Heading],
    vector_bytes: usize,
) -> Result<Vec<Arc<StoredRow>>> {
    let vectors = gathered.vectors.chunks_exact(vector_bytes);
    // Each row's id, and its attributes up to the last that is not NULL.
    let mut values = vec![Vec::new(); vectors.len()];
    for (position, column) in columns.iter().enumerate() {
        for (input, entry) in gathered.values.entries(position) {
            let own = &mut values[input.place()];
            own.resize(position + 1, Value::Null);
            let value = match entry {
                Entry::Present => Value::Tags(Vec::new()),
                Entry::Key(key) => decode_key(column.column_type, key).unwrap_or_default(),
            };
            match (&mut own[position], value) {
                (Value::Tags(tags), Value::Text(tag)) => tags.push(tag),
                (slot, value) => *slot = value,
            }
        }
    }
    let mut seen = HashMap::new();
    let whole = |(number, (vector, mut values)): (u64, (&[u8], Vec<Value>))| {
        let id = values.remove(0);
        let id: Id = id.as_i64().map_or_else(|| id.to_string().into(), Into::into);
        match seen.insert(id.clone(), number) {
            Some(earlier) => Err(Error::DuplicateId { id, rows: [earlier, number] }),
            None => Ok(Arc::new(StoredRow { id, vector: vector.into(), values })),
        }
    };
    (0..).zip(vectors.zip(values)).map(whole).collect()
}
