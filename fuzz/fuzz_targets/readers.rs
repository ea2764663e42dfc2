//! Reads arbitrary bytes as vectors, as attributes and as lines. The first byte picks the file's
//! ending, for the formats that have no magic number.

#![no_main]

use mci_input::{Error, IdList, ReadOptions, Vectors, open_table, read_integer_rows, read_lines};
use mci_table::{RowReader, Rules, Surveyed, Table};
use mci_tests::folder::Folder;

const NAMES: [&str; 7] = ["x", "x.fvecs", "x.bvecs", "x.u8bin", "x.fbin", "x.ibin", "x.jsonl"];

thread_local!(static FOLDER: Folder = Folder::default());

/// Each value must have its column's type, and each vector the table's length.
fn read_rows(table: Table, holds_vectors: bool) -> Result<(), Error> {
    let table = Surveyed::new(table, Rules { holds_vectors, ..Rules::default() })?;
    let mut rows = RowReader::new(&table);
    let mut values = Vec::new();
    while rows.next(&mut values)? {
        for (value, column) in values.drain(..).zip(table.columns()) {
            assert!(value.column_type().is_none_or(|found| found == column.column_type));
        }
        if holds_vectors {
            let mut bytes = Vec::new();
            rows.vector(mci_query::ElementType::F32, &mut bytes)?;
            assert_eq!(bytes.len(), table.dim() * size_of::<f32>());
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(init: {
    // The `parquet` crate panics on some damage, and the reader turns that into an error. The
    // fuzzer's own hook would abort first. A panic that escapes still ends the run.
    drop(std::panic::take_hook());
}, |data: &[u8]| {
    let Some((&kind, bytes)) = data.split_first() else { return };
    let (name, options) = (NAMES[usize::from(kind) % NAMES.len()], ReadOptions::default());
    let path = FOLDER.with(|folder| folder.write(name, bytes).path(name));
    match Vectors::open(std::slice::from_ref(&path), &options) {
        Ok(Vectors::Arrays(arrays)) => {
            let rows = arrays.matrices().map(|matrix| matrix.map(|own| own.rows() as u64));
            assert!(rows.sum::<Result<u64, _>>().ok().is_none_or(|rows| rows == arrays.rows));
        }
        Ok(Vectors::Table(table)) => drop(read_rows(table, true)),
        Err(_) => {}
    }
    let _ = open_table(&path, &options).and_then(|table| read_rows(table, false));
    let _ = read_integer_rows(&path, &options, |_| Ok::<_, Error>(()));
    let list = IdList {
        id_type: mci_query::ColumnType::Int,
        has: &|_| false,
        id_columns: vec!["id".into()],
        column_is_named: false,
        attributes: Vec::new(),
        options: &options,
    };
    let _ = list.read(&path, drop);
    let _ = read_lines(&path, &options, |_, _| Ok::<_, Error>(()));
});
