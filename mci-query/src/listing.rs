//! Lists rows in the order of their ids.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use mci_format::Id;
use mci_format::internal::{Column, RowNumber, encode_keys};
use mci_text::Escaped;

use crate::error::{Error, InvalidKind};
use crate::filter::Filter;
use crate::record::Record;
use crate::shard::Shard;
use crate::shards::Shards;

/// The rows that pass `filter` and have an id above `after`.
pub(crate) fn list<'a>(
    shards: &'a Shards,
    filter: Option<&Filter>,
    after: Option<&Id>,
) -> Result<impl Iterator<Item = Record> + use<'a>, Error> {
    let after = after.map(|id| key_of(shards, id)).transpose()?;
    let mut lists = Vec::new();
    for (number, shard) in shards.iter().enumerate() {
        let bits = filter.map(|filter| Ok::<_, Error>(filter.bind(shards, number)?.to_bits()));
        lists.push(rows_of(shard, bits.transpose()?, after.as_deref()));
    }
    Ok(merged(shards, lists))
}

/// Every live row.
pub(crate) fn all(shards: &Shards) -> impl Iterator<Item = Record> {
    merged(shards, shards.iter().map(|shard| rows_of(shard, None, None)).collect())
}

fn key_of(shards: &Shards, id: &Id) -> Result<Vec<u8>, Error> {
    let Some(id) = id.spelled_as(shards[0].file.column(0).column_type) else {
        let id = id.to_string();
        let problem = format!(
            "the ids of {} are integers, so none comes after '{}'",
            shards.name(),
            Escaped(&id)
        );
        return Err(Error::invalid(InvalidKind::Option, problem));
    };
    let mut key = Vec::new();
    encode_keys(&id.into(), |own| key.extend_from_slice(own));
    Ok(key)
}

/// The live rows with a key above `after`, each with its key. `wanted` has a bit for each row.
fn rows_of<'a>(
    shard: &'a Shard,
    wanted: Option<Vec<u64>>,
    after: Option<&[u8]>,
) -> impl Iterator<Item = (&'a [u8], RowNumber)> + use<'a> {
    let ids: Column<'a> = shard.file.column(0);
    let first = after.map_or(0, |after| ids.partition_point(|key| key <= after));
    let is_wanted = move |&row: &RowNumber| match &wanted {
        Some(words) => words.get(row as usize / 64).is_some_and(|word| word >> (row % 64) & 1 == 1),
        None => shard.is_live(row),
    };
    let rows = ids.rows_of(first..ids.code_end()).iter().map(|row| row.get()).filter(is_wanted);
    rows.map(move |row| (ids.key(ids.codes.get(row as usize)), row))
}

/// Keys sort as their ids do.
fn merged<'a>(
    shards: &'a Shards,
    mut lists: Vec<impl Iterator<Item = (&'a [u8], RowNumber)>>,
) -> impl Iterator<Item = Record> {
    let mut take =
        move |shard: usize| lists[shard].next().map(|(key, row)| Reverse((key, shard, row)));
    let mut heads: BinaryHeap<_> = (0..shards.len()).filter_map(&mut take).collect();
    let shards = Arc::new(shards.clone());
    std::iter::from_fn(move || {
        let Reverse((_, shard, row)) = heads.pop()?;
        heads.extend(take(shard));
        Some(Record { shards: shards.clone(), shard: shard as u32, row })
    })
}
