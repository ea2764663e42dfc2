//! Vectors from one or more files of any format, as one stream.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use mci_format::{ElementType, Matrix};
use mci_table::{Error, Result, Table, encode_vector, fail};
use mci_text::Count;

use crate::array::scalar::BFLOAT16;
use crate::array::{Array, Flat};
use crate::folders;
use crate::options::{Format, ReadOptions};
use crate::source::{Source, joined_names};
use crate::table::table_of;

pub enum Vectors {
    Arrays(Arrays),
    /// It has their other columns too.
    Table(Table),
}

/// Binary matrices of one width.
pub struct Arrays {
    pub name: String,
    pub dim: usize,
    pub rows: u64,
    /// What a user should know about how the files are read.
    pub notes: Vec<String>,
    element: ElementType,
    arrays: Vec<Arc<Array>>,
}

impl Vectors {
    pub fn open(paths: &[PathBuf], options: &ReadOptions) -> Result<Self> {
        let sources = folders::open_all(paths, options)?;
        let is_table = |source: &Source| source.format.is_table();
        if sources.iter().all(is_table) {
            return Ok(Self::Table(table_of(sources, options)));
        }
        if sources.iter().any(is_table) {
            let problem = format!("{} mixes tables and binary arrays", joined_names(&sources));
            fail!("{problem}; give files of one kind, and attributes with --attrs");
        }
        Arrays::open(sources, options).map(Self::Arrays)
    }
}

impl Arrays {
    fn open(sources: Vec<Source>, options: &ReadOptions) -> Result<Self> {
        let name = joined_names(&sources);
        let has_names = |source: &Source| source.format == Format::Safetensors;
        if options.vector_column.is_some() && !sources.iter().any(has_names) {
            fail!("{name} is not a table, so it has no column to name; leave out --vector-column");
        }
        let arrays = sources
            .into_iter()
            .map(|source| Array::open(source, Flat::Row, options.vector_column.as_deref()))
            .collect::<Result<Vec<_>>>()?;
        let first = &arrays[0];
        if let Some(other) = arrays.iter().find(|other| other.dim != first.dim) {
            let [a, b] =
                [first, other].map(|array| format!("{} has {}", array.source.name, array.dim));
            fail!("{a} components a row but {b}; all vectors must be equally long");
        }
        let own = first
            .element_type()
            .filter(|_| arrays.iter().all(|other| other.scalar == first.scalar));
        let widened = arrays.iter().find(|array| own.is_none() && array.scalar != (b'f', 4));
        let note = |array: &Array| {
            let spelled = || format!("{}{}", char::from(array.scalar.0), 8 * array.scalar.1);
            let own = array.element_type().map_or_else(spelled, |own| own.to_string());
            format!("{} holds {own} values, which are taken as f32", array.source.name)
        };
        let is_untyped =
            |array: &&Array| array.scalar == BFLOAT16 && array.source.format == Format::Npy;
        let untyped = arrays.iter().find(is_untyped).map(|array| {
            let found = "holds two-byte values of no type, which is how NumPy saves bfloat16";
            format!("{} {found}; they are read as that", array.source.name)
        });
        let notes = untyped.into_iter().chain(widened.map(note)).collect();
        let rows = arrays.iter().map(|array| array.rows).sum();
        let element = own.unwrap_or(ElementType::F32);
        Ok(Self {
            name,
            dim: first.dim,
            rows,
            notes,
            element,
            arrays: arrays.into_iter().map(Arc::new).collect(),
        })
    }

    /// The vectors, which are finite and all of one type. The first matrix has no rows, so there
    /// is always one.
    pub fn matrices(&self) -> impl Iterator<Item = Result<Matrix<'static>>> + use<> {
        let Self { element, dim, .. } = *self;
        let chunks = self.arrays.clone().into_iter().flat_map(move |array| {
            array.chunks().map(move |rows| converted(&array, rows, element))
        });
        [Ok(Vec::new())].into_iter().chain(chunks).map(move |bytes| {
            Ok(Matrix::from_bytes(bytes?, element, dim).expect("an array is read in whole rows"))
        })
    }
}

/// Reads some of an array's rows as `element`.
fn converted(array: &Array, numbers: Range<u64>, element: ElementType) -> Result<Vec<u8>> {
    let rows = array.read(numbers.clone())?;
    if array.element_type() == Some(element) {
        let mut floats = Vec::new();
        if !element.is_integer() {
            element.decode(&rows, &mut floats);
        }
        if floats.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Ok(rows);
        }
    }
    let mut bytes = Vec::new();
    for (row, number) in rows.chunks(array.dim * array.scalar.1).zip(numbers) {
        let numbers: Vec<_> = row.chunks(array.scalar.1).map(|own| array.number(own)).collect();
        encode_vector(&numbers, element, &mut bytes).map_err(|problem| {
            Error(format!("{}, row {}: {problem}", array.source.name, Count(number)))
        })?;
    }
    Ok(bytes)
}
