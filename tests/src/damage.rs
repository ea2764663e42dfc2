//! Gets damaged bytes past the checksums, and does everything that a reader can do with them.

use mci_format::internal::{Header, SectionEntry};
use mci_query::internal::assume_on_disk;
use mci_query::{ColumnType, Filter, Index, Pairing, Search};
use zerocopy::FromBytes;

use crate::model::each_way;

/// Lets `edit` change the section table, and then makes every checksum right.
pub fn repair_checksums(
    bytes: &mut [u8],
    edit: impl FnOnce(&mut Header, &mut [SectionEntry]),
) -> Option<()> {
    let start = Header::read_from_prefix(bytes).ok()?.0.table_offset.get() as usize;
    let (body, table) = bytes.split_at_mut_checked(start)?;
    let entries = <[SectionEntry]>::mut_from_bytes(table).ok()?;
    edit(Header::mut_from_prefix(body).ok()?.0, entries);
    for entry in entries {
        let section = body
            .get(entry.offset.get() as usize..)
            .and_then(|rest| rest.get(..entry.bytes.get() as usize));
        entry.crc = section.map_or(0, crc32fast::hash).into();
    }
    let (header, rest) = Header::mut_from_prefix(body).ok()?;
    header.content_id = xxhash_rust::xxh3::xxh3_64(rest).into();
    header.table_crc = crc32fast::hash(table).into();
    header.header_crc = header.checksum().into();
    Some(())
}

/// Errors and wrong answers are allowed. Returns whether the bytes opened at all.
pub fn exercise(bytes: Vec<u8>) -> bool {
    Index::from_bytes(bytes).inspect(exercise_index).is_ok()
}

pub fn exercise_index(index: &Index) {
    let is_sound = index.verify().is_ok();
    let mut conditions = vec!["TRUE".to_owned(), "id IN ('1', '3') OR id > '20'".into()];
    for (name, column_type) in index.columns().into_iter().take(8) {
        let name = format!("\"{}\"", name.replace('"', "\"\""));
        conditions.push(match column_type {
            ColumnType::Tags => {
                format!("{name} CONTAINS ANY ('a', 'c') AND NOT {name} CONTAINS 'b'")
            }
            ColumnType::Text => format!("{name} LIKE '%a_' OR {name} IS NULL"),
            ColumnType::Timestamp => format!("{name} < '2024-03-01' AND {name} = {name}"),
            _ => format!("{name} NOT BETWEEN 1 AND 7 OR {name} IN (2, 4)"),
        });
    }
    let count_in_memory = conditions.len();
    conditions.extend(["TRUE".into(), conditions[count_in_memory - 1].clone()]);
    let query = vec![0.5; index.dim()];
    let filters = conditions.iter().map(|text| Filter::parse(text).unwrap());
    for (number, filter) in filters
        .chain([Filter::ids([0, 5]), Filter::from_fn(|row| row.vector()[0] > 0.0)])
        .enumerate()
    {
        let count = index.count(&filter);
        let filter =
            if number % 2 == 0 { index.prepare(&filter).unwrap_or(filter) } else { filter };
        // The first filters meet the file in memory, and the others on disk.
        if number == count_in_memory {
            assume_on_disk(index);
        }
        for search in each_way(3) {
            let hits =
                index.search(&query, &search.effort(1 + number as u32).filter(filter.clone()));
            if let (true, Ok(count), Ok(hits)) = (is_sound, &count, &hits) {
                assert!(hits.len() as u64 <= *count);
            }
            for hit in hits.into_iter().flatten() {
                std::hint::black_box((format!("{hit:?}"), index.get(hit.id())));
            }
        }
    }
    exercise_other_queries(index, &query);
}

fn exercise_other_queries(index: &Index, query: &[f32]) {
    let text = "a violin b filler";
    for (name, _) in index.columns().into_iter().take(8) {
        let words =
            format!("\"{0}\" MATCH 'a b' OR \"{0}\" NOT MATCH 'violin'", name.replace('"', "\"\""));
        let grouped = Search::new(3).group_by(name, 2);
        let _ = index.search(query, &grouped);
        let _ = index.search_hybrid(query, text, &grouped.filter(words.parse().unwrap()));
        let _ = index.count_by(name, Some(&!Filter::ids([1])));
    }
    for search in [Search::new(2), Search::new(2).filter(Filter::ids([4]))] {
        let _ = index.search_text(text, &search);
    }
    let _ = index.search(query, &Search::within(1.0));
    let _ = index.list(Some(&!Filter::ids([1])), Some(&3.into())).map(Iterator::count);
    if index.rows() < 100 {
        let _ = index.pairs(&Pairing::new(1.0));
    }
}
