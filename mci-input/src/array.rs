//! Binary matrices: NumPy's `.npy`, `.safetensors`, the `.fvecs` family and the `.fbin` family.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use mci_format::ElementType;
use mci_format::internal::MAX_DIM;
use mci_table::{Error, Result, fail};
use mci_text::Count;

use crate::options::{Format, ReadOptions};
use crate::source::Source;

pub(crate) mod scalar;
mod tensors;

use scalar::{BFLOAT16, Scalar};
use tensors::Tensor;

/// The bytes read at a time.
const CHUNK: usize = 1 << 20;

/// What an array of one dimension is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flat {
    Row,
    Column,
}

pub(crate) struct Array {
    pub source: Source,
    pub rows: u64,
    pub dim: usize,
    pub scalar: Scalar,
    layout: Layout,
}

#[derive(Default)]
struct Layout {
    start: u64,
    big_endian: bool,
    by_column: bool,
    /// Whether its bytes stand for false and true.
    is_boolean: bool,
    /// Whether each row starts with its length.
    prefixed: bool,
}

/// The first bytes of a version 1 `.npy` file that holds a matrix.
pub fn npy_header(dtype: &str, rows: usize, columns: usize) -> Vec<u8> {
    let fields =
        format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{fields:117}\n").as_bytes()].concat()
}

/// The value after a key of the Python dictionary in a `.npy` header.
fn npy_field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(key)?.1.split_once(':')?.1.trim_start())
}

fn parse_npy(source: &Source, head: &[u8]) -> Result<(Vec<u64>, Scalar, Layout)> {
    let name = &source.name;
    let damaged = || {
        Error(format!(
            "{name} has a damaged or cut-off .npy header; write it again with numpy.save"
        ))
    };
    let (start, length) = match *head.get(6..12).ok_or_else(damaged)? {
        [1, _, a, b, ..] => (10, u32::from_le_bytes([a, b, 0, 0])),
        [2 | 3, _, a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d])),
        _ => return Err(damaged()),
    };
    let header = String::from_utf8_lossy(head[start..].get(..length as usize).ok_or_else(damaged)?);
    let shape =
        npy_field(&header, "shape").and_then(|rest| rest.strip_prefix('(')?.split_once(')'));
    let sizes =
        shape.ok_or_else(damaged)?.0.split(',').map(|size| size.trim().trim_end_matches('L'));
    let shape =
        sizes.filter(|size| !size.is_empty()).map(|size| size.parse().ok()).collect::<Option<_>>();
    let dtype = npy_field(&header, "descr").ok_or_else(damaged)?;
    let dtype = dtype
        .strip_prefix(['\'', '"'])
        .and_then(|rest| rest.split(['\'', '"']).next())
        .unwrap_or("records");
    let code = dtype.trim_start_matches(['<', '>', '|', '=']);
    let scalar = match (code.bytes().next(), code.get(1..).and_then(|size| size.parse().ok())) {
        (Some(b'V'), Some(2)) => BFLOAT16,
        (Some(b'b'), Some(1)) => (b'u', 1),
        (Some(kind @ (b'i' | b'u')), Some(size @ (1 | 2 | 4 | 8)))
        | (Some(kind @ b'f'), Some(size @ (2 | 4 | 8))) => (kind, size),
        (Some(b'f'), Some(12 | 16)) => fail!(
            "{name} holds long doubles, whose bytes differ from one processor to another; save it as array.astype('float32')"
        ),
        _ => fail!(
            "{name} holds '{dtype}', not real numbers; save it as numpy.stack(array).astype('float32')"
        ),
    };
    let by_column = npy_field(&header, "fortran_order").ok_or_else(damaged)?.starts_with("True");
    let layout = Layout {
        start: start as u64 + u64::from(length),
        big_endian: dtype.starts_with('>'),
        by_column,
        is_boolean: code == "b1",
        prefixed: false,
    };
    Ok((shape.ok_or_else(damaged)?, scalar, layout))
}

impl Array {
    /// `tensor` names one of several matrices in a file.
    pub fn open(source: Source, flat: Flat, tensor: Option<&str>) -> Result<Self> {
        let (name, bytes, mut head) = (&source.name, source.bytes()?, Vec::new());
        source
            .reopen()?
            .take(CHUNK as u64)
            .read_to_end(&mut head)
            .map_err(|cause| source.failed(cause))?;
        let word = |at: usize| match head.as_chunks().0.get(at) {
            Some(&word) => Ok(u64::from(u32::from_le_bytes(word))),
            None => Err(Error(format!("{name} is empty or cut short; copy it again"))),
        };
        let scalar = match source.format {
            Format::Bvecs | Format::U8bin => (b'u', 1),
            Format::I8bin => (b'i', 1),
            Format::Ivecs | Format::Ibin => (b'i', 4),
            _ => (b'f', 4),
        };
        let (shape, scalar, layout) = match source.format {
            Format::Npy => parse_npy(&source, &head)?,
            Format::Safetensors => {
                let Tensor { shape, scalar, start } = tensors::find(&source, tensor)?;
                (shape, scalar, Layout { start, ..Layout::default() })
            }
            Format::Fvecs | Format::Bvecs | Format::Ivecs => {
                let rows = bytes.div_ceil(4 + word(0)? * scalar.1 as u64);
                (vec![rows, word(0)?], scalar, Layout { prefixed: true, ..Layout::default() })
            }
            _ => (vec![word(0)?, word(1)?], scalar, Layout { start: 8, ..Layout::default() }),
        };
        let (rows, dim) = match shape[..] {
            [rows] if flat == Flat::Column => (rows, 1),
            [dim] => (1, dim),
            [rows, dim] => (rows, dim),
            _ => fail!(
                "{name} holds a {}-D array of shape {shape:?}; reshape it to 2-D, with a row for each vector",
                shape.len()
            ),
        };
        if !(1..=MAX_DIM as u64).contains(&dim) {
            fail!(
                "{name} has rows of {} components; MCI takes 1 to {}, so check the file's format",
                Count(dim),
                Count(MAX_DIM)
            );
        }
        let row_bytes = dim * scalar.1 as u64 + if layout.prefixed { 4 } else { 0 };
        let expected = rows.saturating_mul(row_bytes).saturating_add(layout.start);
        let rightly_holds_more = match source.format {
            // A file of true neighbours may hold their distances after them.
            Format::Ibin => Some(bytes - 8) == (expected - 8).checked_mul(2),
            Format::Safetensors => bytes > expected,
            _ => false,
        };
        if bytes != expected && !rightly_holds_more {
            let (problem, remedy) = if bytes < expected {
                ("is cut short", "copy it again")
            } else {
                ("is too long", "check its format")
            };
            fail!(
                "{name} {problem}: {} rows of {dim} need {} bytes and it has {}; {remedy}",
                Count(rows),
                Count(expected),
                Count(bytes)
            );
        }
        Ok(Self { source, rows, dim: dim as usize, scalar, layout })
    }

    /// The type that stores these numbers as they are, if there is one.
    pub fn element_type(&self) -> Option<ElementType> {
        match self.scalar {
            (b'f', 4) => Some(ElementType::F32),
            (b'f', 2) => Some(ElementType::F16),
            BFLOAT16 => Some(ElementType::Bf16),
            (b'u', 1) => Some(ElementType::U8),
            (b'i', 1) => Some(ElementType::I8),
            _ => None,
        }
    }

    /// The runs of rows to read at a time.
    pub fn chunks(&self) -> impl Iterator<Item = Range<u64>> + use<> {
        let bytes = if self.layout.by_column { 4 * CHUNK } else { CHUNK };
        let (most, rows) = (bytes / (self.dim * self.scalar.1), self.rows);
        (0..rows).step_by(most).map(move |first| first..rows.min(first + most as u64))
    }

    /// Those rows, little-endian.
    pub fn read(&self, rows: Range<u64>) -> Result<Vec<u8>> {
        let (first, count) = (rows.start, (rows.end - rows.start) as usize);
        let Layout { start, big_endian, by_column, prefixed, .. } = self.layout;
        let size = self.scalar.1;
        let row_bytes = self.dim * size;
        let mut file = self.source.reopen()?;
        let mut read_at = |offset: u64, length: usize| {
            let mut bytes = vec![0; length];
            let read = file
                .seek(SeekFrom::Start(start + offset))
                .and_then(|_| file.read_exact(&mut bytes));
            read.map(|()| bytes).map_err(|cause| self.source.failed(cause))
        };
        let mut rows = Vec::new();
        if by_column {
            rows.resize(count * row_bytes, 0);
            for column in 0..self.dim {
                let offset = (column as u64 * self.rows + first) * size as u64;
                let slots = rows[column * size..].chunks_mut(row_bytes);
                for (slot, number) in slots.zip(read_at(offset, count * size)?.chunks(size)) {
                    slot[..size].copy_from_slice(number);
                }
            }
        } else if prefixed {
            let stored = read_at(first * (4 + row_bytes as u64), count * (4 + row_bytes))?;
            for (row, number) in stored.chunks(4 + row_bytes).zip(first..) {
                let Some(row) = row.strip_prefix(&(self.dim as u32).to_le_bytes()) else {
                    fail!(
                        "{}, row {}: its length is not {}, as the first row's is; check the file's format",
                        self.source.name,
                        Count(number),
                        self.dim
                    );
                };
                rows.extend_from_slice(row);
            }
        } else {
            rows = read_at(first * row_bytes as u64, count * row_bytes)?;
        }
        if big_endian {
            rows.chunks_mut(size).for_each(<[u8]>::reverse);
        }
        Ok(rows)
    }

    /// The value of one little-endian number.
    pub fn number(&self, bytes: &[u8]) -> f64 {
        let mut padded = [0; 8];
        padded[..bytes.len()].copy_from_slice(bytes);
        let bits = u64::from_le_bytes(padded);
        let unused = 64 - 8 * bytes.len();
        match self.scalar {
            (b'u', _) => bits as f64,
            (b'i', _) => ((bits << unused) as i64 >> unused) as f64,
            BFLOAT16 => half::bf16::from_bits(bits as u16).into(),
            (_, 2) => half::f16::from_bits(bits as u16).into(),
            (_, 4) => f32::from_bits(bits as u32).into(),
            _ => f64::from_bits(bits),
        }
    }
}

/// Calls `each` with every row of a file of row numbers or ids. Returns how many there were.
pub fn read_integer_rows<E: From<Error>>(
    path: &Path,
    options: &ReadOptions,
    each: impl FnMut(&[i64]) -> std::result::Result<(), E>,
) -> std::result::Result<u64, E> {
    integer_rows(Source::open(path, options)?, Flat::Row, each)
}

pub(crate) fn integer_rows<E: From<Error>>(
    source: Source,
    flat: Flat,
    mut each: impl FnMut(&[i64]) -> std::result::Result<(), E>,
) -> std::result::Result<u64, E> {
    let wrong = Error(format!(
        "{} does not hold integers; give an integer .npy or an .ivecs file",
        source.name
    ));
    if source.format.is_table() {
        return Err(wrong.into());
    }
    let array = Array::open(source, flat, None)?;
    let number = |bytes: &[u8]| match bytes.first_chunk() {
        Some(&bytes) => i64::from_le_bytes(bytes),
        // From 32 bits up, the largest unsigned value is padding, as -1 is.
        None if bytes == [0xff; 4] => -1,
        None => array.number(bytes) as i64,
    };
    if array.layout.is_boolean {
        fail!("{} holds booleans, as a mask does; give the ids that it selects", array.source.name);
    }
    if !matches!(array.scalar.0, b'i' | b'u') {
        return Err(wrong.into());
    }
    for chunk in array.chunks() {
        let numbers: Vec<_> = array.read(chunk)?.chunks(array.scalar.1).map(number).collect();
        numbers.chunks(array.dim).try_for_each(&mut each)?;
    }
    Ok(array.rows)
}
