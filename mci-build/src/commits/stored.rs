//! Passes a collection's rows into an intake, and takes rows back from one for the log.

use std::borrow::Borrow;
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use mci_format::internal::{StoredRow, decode_key};
use mci_format::{Id, Value};
use mci_query::internal::{Layer, State};

use crate::error::{Error, Result};
use crate::intake::Intake;
use crate::options::Options;
use crate::phases::columns::Entry;
use crate::schema::Schema;

/// For a batch or a merge of a collection. The rows of a `base` layer need not be given to it.
pub(super) fn intake_for(
    state: &State,
    base: Option<&Layer>,
    output_folder: &Path,
    options: &Options,
) -> Result<Intake> {
    let mut headings = state.columns.to_vec();
    if let Some(base) = base {
        // The columns of a base file keep their positions.
        let names = base.file().column_names().skip(1);
        let places: HashMap<_, _> = names.enumerate().map(|(at, name)| (name, at)).collect();
        headings[1..].sort_by_key(|own| places.get(&*own.name).copied().unwrap_or(usize::MAX));
    }
    let manifest = &state.manifest;
    let vectors = Schema { element: manifest.element, ..Schema::new(manifest.dim) };
    let schema = vectors.store(manifest.store).metric(manifest.metric).with_headings(headings);
    let build = base.map_or(&state.build, |base| base.file().build());
    let name = state.folder.display().to_string();
    let mut intake = Intake::joining(schema, build, &name, options, output_folder)?;
    intake.number_as(&state.build);
    Ok(base.map(Layer::file).into_iter().fold(intake, Intake::following))
}

/// Gives rows of the collection to its intake. Values past its columns are for those added since.
pub(super) fn push_stored(
    intake: &mut Intake,
    state: &State,
    rows: impl IntoIterator<Item = impl Borrow<StoredRow>>,
) -> Result<()> {
    let position = |at: usize| match state.columns.get(at) {
        Some(own) => intake.columns.position(&own.name).unwrap_or(0),
        None => at,
    };
    let positions: Vec<_> = (1..intake.headings().len()).map(position).collect();
    rows.into_iter().try_for_each(|row| {
        let StoredRow { id, vector, values } = row.borrow();
        let values: Vec<_> = positions.iter().copied().zip(values.iter().cloned()).collect();
        intake.push_attributes(Some(id.clone()), &values)?;
        intake.push_vectors(vector)
    })
}

/// Reads the intake's rows back whole. Fails if two have one id.
pub(super) fn take_rows(mut intake: Intake) -> Result<Vec<Arc<StoredRow>>> {
    let gathered = intake.finish()?;
    let columns = intake.headings();
    let vector_bytes = intake.vectors.element.vector_bytes(intake.vectors.dim);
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
            Some(earlier) => Err(Error::DuplicateId { input: None, id, rows: [earlier, number] }),
            None => Ok(Arc::new(StoredRow { id, vector: vector.into(), values })),
        }
    };
    (0..).zip(vectors.zip(values)).map(whole).collect()
}
