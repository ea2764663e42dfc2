//! Tables of any format: the first pass learns the columns, and the second yields typed rows.

use std::collections::HashMap;
use std::path::Path;

use mci_format::internal::{Count, MAX_COLUMNS, MAX_DIM};
use mci_format::{ColumnType, Value};

use crate::options::Format;
use crate::source::Source;
use crate::{Error, ReadOptions, Result, fail};

mod cell;
mod csv;
mod dates;
mod dialect;
mod json;
mod parquet;
mod profile;
mod reading;
mod spelling;
mod vector_columns;

use cell::{Cell, Fill, Records};
use profile::Profile;
use reading::{Conventions, Reading};
use vector_columns::VectorColumns;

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
    /// Rows by their fill: how many there are, and how many follow the last with a value.
    counts: [(u64, u64); 3],
    /// The emptiest rows that count, and the number of rows to yield.
    kept: (Fill, u64),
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
        let name =
            sources.iter().map(|source| source.name.as_str()).collect::<Vec<_>>().join(" + ");
        let (mut profiles, mut positions) = (Vec::<Profile>::new(), HashMap::new());
        let (mut counts, mut notes, mut cells, mut conventions) =
            ([(0, 0); 3], Vec::new(), Vec::new(), Conventions::default());
        // Spark and its kin write an empty part for each empty partition.
        let has_several = sources.len() > 1;
        sources.retain(|source| !has_several || !source.is_empty());
        for source in &sources {
            let (mut records, mut places) =
                (open_records(source, options, holds_vectors)?, Vec::new());
            loop {
                let fill = records.next(&mut cells)?;
                for name in &records.names()[places.len()..] {
                    places.push(*positions.entry(name.clone()).or_insert_with(|| {
                        profiles.push(Profile::new(name, records.declared_type(name), options));
                        profiles.len() - 1
                    }));
                }
                if profiles.len() > MAX_DIM + MAX_COLUMNS {
                    fail!(
                        "{}: there are more than {} columns; leave some out",
                        records.place(),
                        Count(MAX_DIM + MAX_COLUMNS)
                    );
                }
                let Some(fill) = fill else { break };
                counts[fill as usize] = (counts[fill as usize].0 + 1, counts[fill as usize].1 + 1);
                if fill == Fill::Values {
                    if holds_vectors && counts[Fill::Separators as usize].1 > 0 {
                        fail!(
                            "{}: a row above this has only empty cells, so its vector is missing; remove it",
                            records.place()
                        );
                    }
                    counts.iter_mut().for_each(|count| count.1 = 0);
                    places.iter().zip(&cells).for_each(|(&at, cell)| {
                        profiles[at].observe(cell, options, || records.place())
                    });
                }
            }
            conventions.semicolons |= records.uses_semicolons();
            conventions.has_header = conventions.has_header.max(records.has_header());
            notes.extend(records.notes());
        }
        conventions.learn(&profiles, options);
        let rows = counts[0].0;
        let vectors = match holds_vectors {
            true => VectorColumns::find(&name, &profiles, rows, options, &conventions, &mut notes)?,
            false => VectorColumns::default(),
        };
        let (mut columns, mut readings) = (Vec::new(), Vec::new());
        for (at, profile) in profiles.iter().enumerate().filter(|(at, _)| !vectors.uses(*at)) {
            if let Some(reading) = Reading::decide(profile, options, &conventions, &mut notes)? {
                columns.push((profile.name.clone(), reading.column_type));
                readings.push((at, reading));
            }
        }
        let (options, kept) = (options.clone(), (Fill::Values, rows));
        Ok(Self {
            name,
            notes,
            sources,
            options,
            holds_vectors,
            profiles,
            positions,
            columns,
            readings,
            vectors,
            counts,
            kept,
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
        self.kept.1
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
            (all, trailing) = (all + count.0, trailing + count.1);
            if (all - trailing..=all).contains(&vectors) {
                self.kept = (fill, vectors);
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
            (self.kept.1, Vec::new(), Vec::new(), Vec::new());
        for source in &self.sources {
            let mut records = open_records(source, &self.options, self.holds_vectors)?;
            let (mut cell_of, mut known) = (vec![usize::MAX; self.profiles.len()], 0);
            while let Some(fill) = records.next(&mut cells)?.filter(|_| left > 0) {
                for name in &records.names()[known..] {
                    cell_of[*self.positions.get(name).ok_or_else(changed)?] = known;
                    known += 1;
                }
                if fill > self.kept.0 {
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
