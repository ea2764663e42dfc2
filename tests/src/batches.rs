//! Random batches of changes, for an update and for a plain table alike.

use std::collections::BTreeMap;

use fastrand::Rng;
use mci_build::{Collection, Error, Schema, Summary, Update};
use mci_query::{ColumnType, Filter, Index, Timestamp, Value};

use crate::model::Entry;

/// Its entries leave NULL out.
pub type Table = BTreeMap<i64, Entry>;

/// The first is in the schema. A batch adds each of the others when it first needs it.
const COLUMNS: [(&str, ColumnType); 6] = [
    ("bucket", ColumnType::Int),
    ("note", ColumnType::Text),
    ("tags", ColumnType::Tags),
    ("price", ColumnType::Float),
    ("sold", ColumnType::Bool),
    ("seen", ColumnType::Timestamp),
];

pub fn schema(dim: usize) -> Schema {
    Schema::new(dim).ids("id", ColumnType::Int).column(COLUMNS[0].0, COLUMNS[0].1)
}

/// What an index holds, read row by row. Its count and its lookups must agree with that.
pub fn table_of(index: &Index) -> Table {
    let mut table = Table::new();
    for record in index.list(None, None).unwrap() {
        let values = record.attributes().filter(|(_, value)| *value != Value::Null);
        let values = values.map(|(name, value)| (name.to_owned(), value)).collect();
        let entry = Entry { vector: record.vector(), values };
        assert_eq!(index.get(record.id()).unwrap().vector(), entry.vector);
        assert!(table.insert(record.id().as_i64().unwrap(), entry).is_none(), "an id comes twice");
    }
    assert_eq!(index.rows(), table.len() as u64);
    table
}

#[derive(Clone, Default)]
pub struct Batch {
    /// Deletes the rows whose bucket is below this.
    pub least_bucket: Option<i64>,
    pub deleted: Vec<i64>,
    pub set: BTreeMap<(i64, &'static str), Value>,
    pub added: Table,
}

/// What the batches of a test are like.
pub struct Mix<'a> {
    pub vectors: &'a [Vec<f32>],
    pub ids: i64,
    /// The numbers of rows that one kind of change may touch.
    pub sizes: &'a [usize],
    /// The length of a long note. It lets few rows fill a log.
    pub padding: usize,
}

impl Mix<'_> {
    fn value(&self, random: &mut Rng, column_type: ColumnType) -> Value {
        let word = |random: &mut Rng| format!("w{}", random.u8(..9));
        match column_type {
            _ if random.u8(..6) == 0 => Value::Null,
            ColumnType::Int => random.i64(0..100).into(),
            ColumnType::Text => (word(random) + &" ".repeat(random.usize(..=self.padding))).into(),
            ColumnType::Tags => {
                (0..random.u8(..4)).map(|_| word(random)).collect::<Vec<_>>().into()
            }
            ColumnType::Float => (f64::from(random.i16(..)) / 8.0).into(),
            ColumnType::Bool => random.bool().into(),
            _ => Timestamp::from_unix_nanos(random.i64(..).into()).into(),
        }
    }

    /// Later steps use more columns.
    pub fn batch(&self, step: usize, random: &mut Rng) -> Batch {
        let columns = &COLUMNS[..COLUMNS.len().min(2 + step / 3)];
        let ids = |random: &mut Rng, is_rare: bool| -> Vec<i64> {
            let size = *random.choice(self.sizes).unwrap();
            let size = if is_rare && random.bool() { 0 } else { size };
            (0..size).map(|_| random.i64(0..self.ids)).collect()
        };
        let mut batch = Batch {
            least_bucket: (random.u8(..12) == 0).then(|| random.i64(0..130)),
            deleted: ids(random, true),
            ..Batch::default()
        };
        for id in ids(random, true) {
            let &(name, column_type) = random.choice(columns).unwrap();
            batch.set.insert((id, name), self.value(random, column_type));
        }
        for id in ids(random, false) {
            let values =
                columns.iter().map(|&(name, kind)| (name.into(), self.value(random, kind)));
            let values = values.filter(|(_, value)| *value != Value::Null).collect();
            let vector = random.choice(self.vectors).unwrap().clone();
            batch.added.insert(id, Entry { vector, values });
        }
        batch
    }
}

impl Batch {
    pub fn applied_to(&self, table: &Table) -> Table {
        let mut table = table.clone();
        let is_low = |entry: &Entry| {
            let bucket = entry.values.get("bucket").and_then(Value::as_i64);
            bucket.zip(self.least_bucket).is_some_and(|(bucket, least)| bucket < least)
        };
        table.retain(|id, entry| !is_low(entry) && !self.deleted.contains(id));
        for (&(id, name), value) in &self.set {
            if let Some(Entry { values, .. }) = table.get_mut(&id) {
                values.insert(name.into(), value.clone());
                values.retain(|_, value| *value != Value::Null);
            }
        }
        table.extend(self.added.clone());
        table
    }

    pub fn write(&self, mut update: Update) -> Result<Summary, Error> {
        for (name, column_type) in COLUMNS {
            let is_used = self.set.keys().any(|(_, own)| *own == name)
                || self.added.values().any(|entry| entry.values.contains_key(name));
            if is_used && update.index().column_name(name).is_err() {
                update.add_column(name, column_type)?;
            }
        }
        if let Some(least) = self.least_bucket {
            update.delete_where(&Filter::parse_with("bucket < ?", &[least.into()]).unwrap())?;
        }
        self.deleted.iter().for_each(|&id| _ = update.delete(id));
        for (&(id, name), value) in &self.set {
            update.set(id, name, value.clone())?;
        }
        self.added.iter().try_for_each(|(&id, entry)| update.add(entry.row(id)))?;
        update.finish()
    }
}

/// A number that `info` shows.
pub fn fact(index: &Index, name: &str) -> i64 {
    index.info().fact(name).as_i64().unwrap()
}

pub fn adding(rows: impl IntoIterator<Item = (i64, Entry)>) -> Batch {
    Batch { added: rows.into_iter().collect(), ..Batch::default() }
}

pub fn write(writer: &Collection, batch: &Batch) -> Summary {
    batch.write(writer.update().unwrap()).unwrap()
}

/// Rows with a long note, so that a log holds five.
pub fn bulky(ids: std::ops::Range<i64>) -> Batch {
    let note = || BTreeMap::from([("note".into(), " ".repeat(100_000).into())]);
    adding(ids.map(|id| (id, Entry { vector: vec![id as f32, 1.0], values: note() })))
}
