//! Reads arbitrary bytes as vectors, as attributes and as lines. The first byte picks the file's
//! ending, for the formats that have no magic number.

#![no_main]

use mci_input::{Error, IdList, ReadOptions, Vectors, open_table, read_integer_rows, read_lines};
use mci_tests::folder::Folder;

const NAMES: [&str; 7] = ["x", "x.fvecs", "x.bvecs", "x.u8bin", "x.fbin", "x.ibin", "x.jsonl"];

thread_local!(static FOLDER: Folder = Folder::default());

libfuzzer_sys::fuzz_target!(init: {
    // The `parquet` crate panics on some damage, and the reader turns that into an error. The
    // fuzzer's own hook would abort first. A panic that escapes still ends the run.
    drop(std::panic::take_hook());
}, |data: &[u8]| {
    let Some((&kind, bytes)) = data.split_first() else { return };
    let (name, options) = (NAMES[usize::from(kind) % NAMES.len()], ReadOptions::default());
    let path = FOLDER.with(|folder| folder.write(name, bytes).path(name));
    if let Ok(vectors) = Vectors::open(std::slice::from_ref(&path), &options) {
        let mut total = 0;
        let read = vectors.read(|batch| {
            total += batch.bytes.len() as u64;
            Ok::<_, Error>(())
        });
        assert!(read.is_err() || total == vectors.rows * (vectors.dim * vectors.element.size()) as u64);
    }
    if let Ok(table) = open_table(&path, &options) {
        let _ = table.read(|values, _| {
            let mut types = values.iter().zip(table.columns());
            assert!(types.all(|(value, column)| value.column_type().is_none_or(|found| found == column.column_type)));
            Ok::<_, Error>(())
        });
    }
    let _ = read_integer_rows(&path, &options, |_| Ok::<_, Error>(()));
    let named = ReadOptions { id_columns: vec!["id".into()], ..options.clone() };
    let _ = IdList { id_type: mci_query::ColumnType::Int, has: &|_| false, options: &named, column_is_named: false }.read(&path, drop);
    let _ = read_lines(&path, &options, |_, _| Ok::<_, Error>(()));
});
