//! Tables of any format: the first pass learns the columns, and the second yields typed rows.

use std::collections::HashMap;
use std::path::Path;

use mci_format::internal::{MAX_COLUMNS, MAX_DIM};
use mci_format::{ColumnType, Value};

use crate::options::Format;
use crate::source::{Source, joined_names};
use crate::{Error, ReadOptions, Result, fail};

mod cell;
mod conventions;
mod csv;
mod dates;
mod dialect;
mod json;
mod parquet;
mod profile;
mod reading;
mod spelling;
mod survey;
mod vector_columns;

use cell::{Cell, Fill, Records};
use profile::Profile;
use reading::Reading;
use survey::{Survey, Tally};
use vector_columns::VectorColumns;

/// The most columns that could all be used.
const MAX_CELLS: usize = MAX_DIM + MAX_COLUMNS;

pub struct Table {
    pub name: String,
    /// What a user should know about how the table was read.
    pub notes: Vec<String>,
    sources: Vec<Source>,
    options: ReadOptions,
    holds_vectors: bool,
    /// Every column of every file, in order of first appearance.
    profiles: Vec<Profile>,
    positions: HashMap<String, usize>,
    /// The attributes, and for each its profile's position and how to read it.
    columns: Vec<(String, ColumnType)>,
    readings: Vec<(usize, Reading)>,
    vectors: VectorColumns,
    /// Rows by their fill.
    counts: [Tally; 3],
    /// The emptiest rows that count.
    emptiest: Fill,
    /// The rows to yield.
    rows: u64,
}

type Outcome<E> = std::result::Result<(), E>;

impl Table {
    /// A table of attributes.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let source = Source::open(path, &ReadOptions { input_format: None, ..options.clone() })?;
        Self::profile(vec![source], options, false)
    }

    pub(crate) fn profile(
        mut sources: Vec<Source>,
        options: &ReadOptions,
        holds_vectors: bool,
    ) -> Result<Self> {
        let name = joined_names(&sources);
        // Spark and its kin write an empty part for each empty partition.
        let has_several = sources.len() > 1;
        sources.retain(|source| !has_several || !source.is_empty());
        let mut survey = Survey::default();
        for source in &sources {
            survey.take(
                &mut *open_records(source, options, holds_vectors)?,
                options,
                holds_vectors,
            )?;
        }
        let Survey { profiles, positions, counts, mut conventions, mut notes } = survey;
        conventions.learn(&profiles, options);
        let rows = counts[Fill::Values as usize].all;
        let vectors = match holds_vectors {
            true => VectorColumns::find(&name, &profiles, rows, options, &conventions, &mut notes)?,
            false => VectorColumns::default(),
        };
        let (mut columns, mut readings) = (Vec::new(), Vec::new());
        for (at, profile) in profiles.iter().enumerate() {
            if options.skips_attributes || vectors.uses(at) {
                continue;
            }
            if let Some(reading) = Reading::decide(profile, options, &conventions, &mut notes)? {
                columns.push((profile.name.clone(), reading.column_type));
                readings.push((at, reading));
            }
        }
        Ok(Self {
            name,
            notes,
            sources,
            options: options.clone(),
            holds_vectors,
            profiles,
            positions,
            columns,
            readings,
            vectors,
            counts,
            emptiest: Fill::Values,
            rows,
        })
    }

    pub fn columns(&self) -> &[(String, ColumnType)] {
        &self.columns
    }

    /// The names of all the columns in the files, used or not.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.profiles.iter().map(|profile| profile.name.as_str())
    }

    pub fn rows(&self) -> u64 {
        self.rows
    }

    pub(crate) fn dim(&self) -> usize {
        self.vectors.dim
    }

    /// An empty row is either padding or a row of missing values. The number of vectors tells
    /// which. False if no reading gives that many rows.
    pub fn fit_to(&mut self, vectors: u64) -> bool {
        let (mut all, mut trailing) = (0, 0);
        for (fill, count) in
            [Fill::Values, Fill::Separators, Fill::Blank].into_iter().zip(self.counts)
        {
            (all, trailing) = (all + count.all, trailing + count.trailing);
            if (all - trailing..=all).contains(&vectors) {
                (self.emptiest, self.rows) = (fill, vectors);
                return true;
            }
        }
        false
    }

    /// Calls `each` with a value for each of [`columns`](Self::columns), and the row's place.
    pub fn read<E: From<Error>>(
        &self,
        mut each: impl FnMut(&mut Vec<Value>, &dyn Fn() -> String) -> Outcome<E>,
    ) -> Outcome<E> {
        self.read_with_vectors(|_, values, place| each(values, place))
    }

    pub(crate) fn read_with_vectors<E: From<Error>>(
        &self,
        mut each: impl FnMut(&[f64], &mut Vec<Value>, &dyn Fn() -> String) -> Outcome<E>,
    ) -> Outcome<E> {
        let changed = || Error(format!("{} changed while it was being read; try again", self.name));
        let (mut left, mut cells, mut values, mut vector) =
            (self.rows, Vec::new(), Vec::new(), Vec::new());
        for source in &self.sources {
            let mut records = open_records(source, &self.options, self.holds_vectors)?;
            let (mut cell_of, mut known) = (vec![usize::MAX; self.profiles.len()], 0);
            while let Some(fill) = records.next(&mut cells)?.filter(|_| left > 0) {
                for name in &records.names()[known..] {
                    cell_of[*self.positions.get(name).ok_or_else(changed)?] = known;
                    known += 1;
                }
                if fill > self.emptiest {
                    continue;
                }
                let cell = |at: usize| {
                    cells.get(cell_of[at]).filter(|_| fill == Fill::Values).unwrap_or(&Cell::Null)
                };
                let placed = |problem: String| Error(format!("{}: {problem}", records.place()));
                self.vectors.read(cell, &mut vector).map_err(placed)?;
                values.clear();
                for (at, reading) in &self.readings {
                    values.push(
                        reading
                            .value(&self.profiles[*at], cell(*at), &self.options)
                            .map_err(placed)?,
                    );
                }
                each(&vector, &mut values, &|| records.place())?;
                left -= 1;
            }
        }
        if left == 0 { Ok(()) } else { Err(changed().into()) }
    }
}

fn open_records<'a>(
    source: &'a Source,
    options: &ReadOptions,
    holds_vectors: bool,
) -> Result<Box<dyn Records + 'a>> {
    Ok(match source.format {
        Format::Csv => Box::new(dialect::open(source, options, holds_vectors)?),
        Format::Json => Box::new(json::JsonRecords::new(source)?),
        Format::Parquet => Box::new(parquet::ParquetRecords::new(source, options)?),
        _ => fail!(
            "{} is a binary array; attributes come from CSV, TSV, JSON Lines or Parquet",
            source.name
        ),
    })
}
