//! Vectors from one or more files of any format, as one stream.

use std::path::PathBuf;

use mci_format::internal::Heading;
use mci_format::{ElementType, Value};
use mci_table::{Error, Result, Table, fail};
use mci_text::Count;

use crate::array::{Array, Flat};
use crate::folders;
use crate::options::{Format, ReadOptions};
use crate::scalar::BFLOAT16;
use crate::source::{Source, joined_names};
use crate::table::table_of;

pub struct Vectors {
    pub name: String,
    pub dim: usize,
    pub element: ElementType,
    pub rows: u64,
    /// What a user should know about how the files were read.
    pub notes: Vec<String>,
    arrays: Vec<Array>,
    /// The vectors with their other columns, unless they come from arrays.
    pub table: Option<Table>,
}

/// Finite vectors. From a table it is one, with the row's other values.
pub struct Batch<'a> {
    /// Little-endian components of the stream's element type.
    pub bytes: &'a [u8],
    pub values: &'a mut Vec<Value>,
}

/// Appends a vector as `element`, or says what is wrong with it.
fn encode(
    numbers: &[f64],
    element: ElementType,
    out: &mut Vec<u8>,
) -> std::result::Result<(), String> {
    let floats: Vec<f32> = numbers.iter().map(|&number| number as f32).collect();
    element.encode(&floats, out).map_err(|at| {
        let problem = match numbers[at] {
            number if number.is_nan() => "NaN or missing; remove or repair the row".into(),
            number if number.is_infinite() => "infinite; remove or repair the row".into(),
            number if floats[at].is_finite() => element.cannot_hold(number),
            number => format!("{number:?}, which {element} cannot hold; scale the vectors"),
        };
        format!("component {at} is {problem}")
    })
}

impl Vectors {
    pub fn open(paths: &[PathBuf], options: &ReadOptions) -> Result<Self> {
        let sources = folders::open_all(paths, options)?;
        let name = joined_names(&sources);
        let is_table = |source: &Source| source.format.is_table();
        if sources.iter().all(is_table) {
            let mut table = table_of(sources, options, true)?;
            let (dim, rows, notes) = (table.dim(), table.rows(), std::mem::take(&mut table.notes));
            return Ok(Self {
                name,
                dim,
                element: ElementType::F32,
                rows,
                notes,
                arrays: Vec::new(),
                table: Some(table),
            });
        }
        if sources.iter().any(is_table) {
            fail!(
                "{name} mixes tables and binary arrays; give files of one kind, and attributes with --attrs"
            );
        }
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
        Ok(Self {
            name,
            dim: first.dim,
            element: own.unwrap_or(ElementType::F32),
            rows,
            notes,
            arrays,
            table: None,
        })
    }

    /// The other columns of a table.
    pub fn columns(&self) -> &[Heading] {
        self.table.as_ref().map_or(&[], Table::columns)
    }

    /// The names of all the columns in the files, used or not.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.table.iter().flat_map(Table::names)
    }

    /// Streams the vectors as `self.element`, which the caller may change first.
    pub fn read<E: From<Error>>(
        &self,
        mut each: impl FnMut(Batch<'_>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let (mut bytes, mut floats) = (Vec::new(), Vec::new());
        if let Some(table) = &self.table {
            return table.read_with_vectors(|numbers, values, place| {
                bytes.clear();
                encode(numbers, self.element, &mut bytes)
                    .map_err(|problem| Error(format!("{}: {problem}", place())))?;
                each(Batch { bytes: &bytes, values })
            });
        }
        for array in &self.arrays {
            array.read(|first, rows| {
                if array.element_type() == Some(self.element) {
                    floats.clear();
                    if self.element.size() > 1 {
                        self.element.decode(rows, &mut floats);
                    }
                    if floats.iter().fold(true, |finite, value| finite & value.is_finite()) {
                        return each(Batch { bytes: rows, values: &mut Vec::new() });
                    }
                }
                bytes.clear();
                for (row, number) in rows.chunks(self.dim * array.scalar.1).zip(first..) {
                    if let Some(own) = array.element_type() {
                        own.decode(row, &mut floats);
                        if self.element.encode(&floats, &mut bytes).is_ok() {
                            continue;
                        }
                    }
                    let numbers: Vec<f64> =
                        row.chunks(array.scalar.1).map(|bytes| array.number(bytes)).collect();
                    let placed = |problem| {
                        Error(format!("{}, row {}: {problem}", array.source.name, Count(number)))
                    };
                    encode(&numbers, self.element, &mut bytes).map_err(placed)?;
                }
                each(Batch { bytes: &bytes, values: &mut Vec::new() })
            })?;
        }
        Ok(())
    }
}
