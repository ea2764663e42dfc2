//! A file of query vectors, in any format.

use std::path::Path;

use mci_format::ElementType;
use mci_table::{RowReader, Rules, Surveyed};

use crate::options::ReadOptions;
use crate::program::Result;
use crate::vectors::{Arrays, Vectors};

pub struct QueryVectors {
    pub name: String,
    pub dim: usize,
    pub rows: u64,
    /// What a user should know about how the file is read.
    pub notes: Vec<String>,
    source: Source,
}

enum Source {
    Arrays(Arrays),
    Table(Box<Surveyed>),
}

impl QueryVectors {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        Ok(match Vectors::open(&[path.into()], options)? {
            Vectors::Arrays(arrays) => Self {
                name: arrays.name.clone(),
                dim: arrays.dim,
                rows: arrays.rows,
                notes: arrays.notes.clone(),
                source: Source::Arrays(arrays),
            },
            Vectors::Table(table) => {
                let rules = Rules::new(&options.for_tables(None));
                let rules = Rules { holds_vectors: true, skips_attributes: true, ..rules };
                let table = Surveyed::new(table, rules)?;
                Self {
                    name: table.name.clone(),
                    dim: table.dim(),
                    rows: table.rows(),
                    notes: table.notes.clone(),
                    source: Source::Table(table.into()),
                }
            }
        })
    }

    pub fn floats(&self) -> Box<dyn Iterator<Item = Result<Vec<f32>>> + '_> {
        match &self.source {
            Source::Arrays(arrays) => Box::new(arrays.matrices().flat_map(|matrix| match matrix {
                Ok(matrix) => matrix.vectors().map(Ok).collect(),
                Err(error) => vec![Err(error.into())],
            })),
            Source::Table(table) => {
                let mut rows = RowReader::new(table);
                Box::new(std::iter::from_fn(move || next_vector(&mut rows).transpose()))
            }
        }
    }
}

fn next_vector(rows: &mut RowReader<'_>) -> Result<Option<Vec<f32>>> {
    if !rows.next(&mut Vec::new())? {
        return Ok(None);
    }
    let (mut bytes, mut vector) = (Vec::new(), Vec::new());
    rows.vector(ElementType::F32, &mut bytes)?;
    ElementType::F32.decode(&bytes, &mut vector);
    Ok(Some(vector))
}
