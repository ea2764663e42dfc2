//! Parquet files, a batch of rows at a time.

use std::collections::VecDeque;
use std::fs::File;

use mci_system::catch_panic;
use mci_table::{
    Cell, Declared, Error, Fill, Implied, Precision, Records, Result, fail, range_index,
};
use mci_text::Count;
use parquet::basic::{ConvertedType as Converted, Repetition};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor, Type};

use super::arrow_schema::hidden_types;
use super::parquet_types::{binary, declared, integer, old_timestamp};
use crate::options::ReadOptions;
use crate::source::Source;

const BATCH: usize = 64;
/// Fewer for lists, each of which may be a long vector.
const LIST_BATCH: usize = 8;

type Decoded<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub(super) struct ParquetRecords<'a> {
    source: &'a Source,
    file: SerializedFileReader<File>,
    names: Vec<String>,
    leaves: Vec<Leaf>,
    next_group: usize,
    left_in_group: i64,
    rows_read: u64,
    sets_values: bool,
}

struct Leaf {
    descriptor: ColumnDescPtr,
    declared: Declared,
    is_wanted: bool,
    reader: Option<ColumnReader>,
    ready: Ready,
}

/// The rows of a leaf that have been decoded.
struct Ready {
    cells: VecDeque<Cell>,
    /// Below this definition level, a struct around the leaf is NULL.
    struct_level: i16,
    has_null_struct: bool,
}

/// Makes any failure of the `parquet` crate an error that names the file.
fn guarded<T>(source: &Source, work: impl FnOnce() -> Decoded<T>) -> Result<T> {
    catch_panic(work).unwrap_or_else(|| Err("it is damaged".into())).map_err(|cause| {
        Error(format!("cannot read {} as Parquet ({cause}); write or copy it again", source.name))
    })
}

/// Appends the dotted name of each leaf, without the levels that only wrap a list's items.
fn leaf_names(field: &Type, name: &str, names: &mut Vec<String>) {
    if field.is_primitive() {
        return names.push(name.into());
    }
    let repeats = |field: &Type| {
        field.get_basic_info().has_repetition()
            && field.get_basic_info().repetition() == Repetition::REPEATED
    };
    let is_list = field.get_basic_info().converted_type() == Converted::LIST;
    for child in field.get_fields() {
        let is_wrapper = field.get_fields().len() == 1
            && (is_list
                || repeats(child) && child.is_group()
                || repeats(field) && field.name() == "list");
        leaf_names(
            child,
            &if is_wrapper { name.into() } else { format!("{name}.{}", child.name().trim()) },
            names,
        );
    }
}

/// The definition level from which on all the structs around a leaf are there.
fn struct_level(root: &Type, leaf: &ColumnDescriptor) -> i16 {
    let group = |field: &mut &Type, name: &String| {
        *field = field.get_fields().iter().find(|child| child.name() == name)?;
        field.is_group().then(|| field.get_basic_info().clone())
    };
    let structs = leaf.path().parts().iter().scan(root, group).take_while(|group| {
        group.converted_type() == Converted::NONE && group.repetition() != Repetition::REPEATED
    });
    structs.filter(|group| group.repetition() == Repetition::OPTIONAL).count() as i16
}

fn footer_entry<'a>(file: &'a SerializedFileReader<File>, key: &str) -> Option<&'a str> {
    let entries = file.metadata().file_metadata().key_value_metadata()?;
    entries.iter().find(|entry| entry.key == key)?.value.as_deref()
}

impl<'a> ParquetRecords<'a> {
    pub fn new(source: &'a Source, options: &ReadOptions) -> Result<Self> {
        let (file, mut names) = (source.reopen()?, Vec::new());
        let file = guarded(source, || Ok(SerializedFileReader::new(file)?))?;
        let (schema, mut leaves) = (file.metadata().file_metadata().schema_descr(), Vec::new());
        schema
            .root_schema()
            .get_fields()
            .iter()
            .for_each(|field| leaf_names(field, field.name().trim(), &mut names));
        let mut hidden = hidden_types(footer_entry(&file, "ARROW:schema").unwrap_or_default());
        let rules = options.table_rules(false);
        for (at, (name, descriptor)) in names.iter().zip(schema.columns()).enumerate() {
            let declared = match declared(descriptor) {
                unfit @ Declared::Other(_) => unfit,
                plain => hidden.remove(name).unwrap_or(plain),
            };
            let is_skipped = rules.override_of(name, &names) == Some(None);
            let is_wanted = !is_skipped && !matches!(declared, Declared::Other(_));
            if names[..at].contains(name) {
                fail!("{}: two columns are named \"{name}\"; rename one", source.name);
            }
            leaves.push(Leaf {
                descriptor: descriptor.clone(),
                declared,
                is_wanted,
                reader: None,
                ready: Ready {
                    cells: VecDeque::new(),
                    struct_level: struct_level(schema.root_schema(), descriptor),
                    has_null_struct: false,
                },
            });
        }
        Ok(Self {
            source,
            file,
            names,
            leaves,
            next_group: 0,
            left_in_group: 0,
            rows_read: 0,
            sets_values: rules.sets_values,
        })
    }

    fn next_row(&mut self, cells: &mut Vec<Cell>) -> Decoded<Option<Fill>> {
        while self.left_in_group <= 0 {
            if self.next_group == self.file.num_row_groups()
                || !self.leaves.iter().any(|leaf| leaf.is_wanted)
            {
                return Ok(None);
            }
            let group = self.file.get_row_group(self.next_group)?;
            for (at, leaf) in self.leaves.iter_mut().enumerate().filter(|(_, leaf)| leaf.is_wanted)
            {
                leaf.reader = Some(group.get_column_reader(at)?);
                leaf.ready.cells.clear();
            }
            (self.next_group, self.left_in_group) =
                (self.next_group + 1, group.metadata().num_rows());
        }
        cells.clear();
        for leaf in &mut self.leaves {
            cells.push(leaf.next()?);
        }
        (self.left_in_group, self.rows_read) = (self.left_in_group - 1, self.rows_read + 1);
        Ok(Some(Fill::Values))
    }
}

impl Leaf {
    fn next(&mut self) -> Decoded<Cell> {
        let (column, ready) = (&*self.descriptor, &mut self.ready);
        match &mut self.reader {
            None => return Ok(Cell::Null),
            Some(_) if !ready.cells.is_empty() => {}
            Some(ColumnReader::BoolColumnReader(r)) => {
                read(r, column, ready, |&value| Cell::Value(value.into()))?
            }
            Some(ColumnReader::Int32ColumnReader(r)) => {
                read(r, column, ready, |&n| integer(column, n.into(), (n as u32).into()))?
            }
            Some(ColumnReader::Int64ColumnReader(r)) => {
                read(r, column, ready, |&n| integer(column, n.into(), (n as u64).into()))?
            }
            Some(ColumnReader::Int96ColumnReader(r)) => read(r, column, ready, old_timestamp)?,
            Some(ColumnReader::FloatColumnReader(r)) => {
                read(r, column, ready, |&number| Cell::float(number.into(), Precision::Single))?
            }
            Some(ColumnReader::DoubleColumnReader(r)) => {
                read(r, column, ready, |&number| Cell::float(number, Precision::Double))?
            }
            Some(ColumnReader::ByteArrayColumnReader(r)) => {
                read(r, column, ready, |bytes| binary(column, bytes.data()))?
            }
            Some(ColumnReader::FixedLenByteArrayColumnReader(r)) => {
                read(r, column, ready, |bytes| binary(column, bytes.data()))?
            }
        }
        ready.cells.pop_front().ok_or_else(|| "a column has too few rows".into())
    }
}

/// Reads a batch of rows, and puts lists back together from their levels.
fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    column: &ColumnDescriptor,
    ready: &mut Ready,
    convert: impl Fn(&T::T) -> Cell,
) -> Decoded<()> {
    let (mut defined, mut repeated, mut values) = (Vec::new(), Vec::new(), Vec::new());
    let batch = if column.max_rep_level() == 0 { BATCH } else { LIST_BATCH };
    let (_, _, levels) =
        reader.read_records(batch, Some(&mut defined), Some(&mut repeated), &mut values)?;
    defined.resize(levels, column.max_def_level());
    ready.has_null_struct |= defined.iter().any(|&level| level < ready.struct_level);
    let ready = &mut ready.cells;
    let mut values = values.iter().map(convert);
    let mut item = |&level: &i16| {
        if level == column.max_def_level() { values.next().unwrap_or_default() } else { Cell::Null }
    };
    if column.max_rep_level() == 0 {
        ready.extend(defined.iter().map(item));
        return Ok(());
    }
    let (has_items, mut rest) = (column.repeated_ancestor_def_level(), &defined[..]);
    for row in repeated.chunk_by(|_, &next| next != 0) {
        ready.push_back(match rest.split_off(..row.len()).ok_or("a list has too few levels")? {
            &[level] if level < has_items - 1 => Cell::Null,
            &[level] if level < has_items => Cell::list(Vec::new()),
            levels => Cell::list(levels.iter().map(&mut item).collect()),
        });
    }
    Ok(())
}

impl Records for ParquetRecords<'_> {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn next(&mut self, cells: &mut Vec<Cell>) -> Result<Option<Fill>> {
        let fill = guarded(self.source, || self.next_row(cells))?;
        if self.sets_values
            && let Some(at) = self.leaves.iter().position(|leaf| leaf.ready.has_null_struct)
        {
            fail!(
                "{}: the struct around \"{}\" is null in some rows, which does not say what to set; \
                 give it its fields, with null in those to erase, or leave those rows out",
                self.source.name,
                self.names[at]
            );
        }
        Ok(fill)
    }

    fn declared(&self, position: usize) -> Option<Declared> {
        Some(self.leaves[position].declared.clone())
    }

    fn range_index(&self) -> Option<Implied> {
        range_index(footer_entry(&self.file, "pandas")?)
    }

    fn place(&self) -> String {
        format!("{}, row {}", self.source.name, Count(self.rows_read.saturating_sub(1)))
    }
}
