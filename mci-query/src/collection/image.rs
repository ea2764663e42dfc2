//! Lays the logged rows out as a file in memory, so that filters and records treat them as any rows.
//!
//! The file has one cell and no cliques or codes, and so is only searched exactly. It has every
//! column of the collection, even if it has no rows.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Write};
use std::sync::Arc;

use mci_distance::{Space, squared_norm};
use mci_format::internal::{
    Analyser, Code, Heading, Kind, NULL_CODE, RowNumber, StoredRow, TYPE_IS_FIXED, TermWriter,
    Writer, code_width, encode_keys,
};
use mci_format::{ColumnType, FileError, Metric, Value};

use super::state::State;
use crate::shard::{Opened, Shard, Storage};
use crate::words::Splitter;

type Output<'a> = Writer<Cursor<&'a mut Vec<u8>>>;

impl State {
    /// The layers, and then the logged rows.
    pub(crate) fn shards(&self) -> Vec<Shard> {
        let image = self
            .image(&self.logged)
            .expect("the columns and the rows were checked when they were read");
        self.layers.iter().map(|layer| layer.shard()).chain([Shard::of_log(image)]).collect()
    }

    /// Does with `rows` what every reader will once they are logged, so that whatever can fail
    /// does so before they are.
    pub fn rehearse(&self, rows: &[Arc<StoredRow>]) -> Result<(), FileError> {
        self.image(rows).map(drop)
    }

    fn image(&self, logged: &[Arc<StoredRow>]) -> Result<Opened, FileError> {
        let path = self.log_name().within(&self.folder);
        let mut bytes = Vec::new();
        self.write_image(logged, &mut bytes).map_err(|cause| FileError::io(&path, cause))?;
        Opened::new(Storage::Owned(Box::new(bytes)), &path.display().to_string())
    }

    fn write_image(&self, logged: &[Arc<StoredRow>], bytes: &mut Vec<u8>) -> io::Result<()> {
        let manifest = &self.manifest;
        let rows = logged.len();
        let out =
            &mut Writer::new(Cursor::new(bytes), manifest.dim, manifest.element, manifest.metric);
        out.begin(Kind::Vectors, 0, 0)?;
        logged.iter().try_for_each(|row| out.write_all(&row.vector))?;

        let space = self.space(logged);
        out.section(Kind::Space, &space.to_section())?;
        out.section(Kind::Centroids, &vec![0; space.shape().panel_bytes()])?;
        out.section(
            Kind::CellOffsets,
            [0, rows as RowNumber].map(u32::to_le_bytes).as_flattened(),
        )?;
        write_offsets(Kind::CliqueOffsets, 0, [0], out)?;
        write_offsets(Kind::RowCliqueOffsets, 0, vec![0; rows + 1], out)?;
        out.section(Kind::CliqueMembers, &[])?;
        out.section(Kind::RowCliques, &[])?;
        out.build_record(&self.build)?;

        let ids: Vec<Value> = logged.iter().map(|row| row.id.clone().into()).collect();
        write_column(0, &self.columns[0], &ids.iter().collect::<Vec<_>>(), out)?;
        for (position, heading) in self.columns.iter().enumerate().skip(1) {
            let values: Vec<_> = logged.iter().map(|row| row.value(position)).collect();
            write_column(position, heading, &values, out)?;
            if let Some(analyser) = heading.analyser {
                write_terms(position, analyser, &values, out)?;
            }
        }
        out.seal(rows)
    }

    /// An exact search only converts distances with it. Under `dot` that needs the greatest length.
    fn space(&self, logged: &[Arc<StoredRow>]) -> Space {
        let manifest = &self.manifest;
        let mut values = Vec::new();
        let norm = |row: &Arc<StoredRow>| {
            manifest.element.decode(&row.vector, &mut values);
            squared_norm(&values).sqrt()
        };
        let is_dot = manifest.metric == Metric::Dot;
        let max_norm = if is_dot { logged.iter().map(norm).fold(1e-100, f64::max) } else { 1.0 };
        Space::fit(manifest.metric, manifest.dim, max_norm, is_dot, &[])
    }
}

fn write_offsets(
    kind: Kind,
    position: usize,
    offsets: impl IntoIterator<Item = usize>,
    out: &mut Output<'_>,
) -> io::Result<()> {
    out.begin(kind, position, 0)?;
    offsets.into_iter().try_for_each(|offset| out.write_all(&(offset as u64).to_le_bytes()))
}

/// Where each of the lists starts when they lie back to back, and where the last ends.
fn offsets(lengths: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    std::iter::once(0).chain(lengths).scan(0, |end, length| {
        *end += length;
        Some(*end)
    })
}

/// The distinct keys in order, and each row's codes.
fn encode(values: &[&Value]) -> (Vec<Vec<u8>>, Vec<Vec<Code>>) {
    let mut keys = Vec::new();
    values.iter().for_each(|value| encode_keys(value, |key| keys.push(key.to_vec())));
    keys.sort_unstable();
    keys.dedup();
    let codes_of = |value: &&Value| {
        let mut codes = Vec::from_iter((**value == Value::Null).then_some(NULL_CODE));
        encode_keys(value, |key| codes.push(1 + keys.partition_point(|own| **own < *key) as Code));
        codes
    };
    let codes = values.iter().map(codes_of).collect();
    (keys, codes)
}

fn write_column(
    position: usize,
    heading: &Heading,
    values: &[&Value],
    out: &mut Output<'_>,
) -> io::Result<()> {
    out.begin(Kind::Name, position, heading.column_type as u32)?;
    out.write_all(heading.name.as_bytes())?;
    if !heading.is_untyped {
        out.flag(Kind::Name, position, TYPE_IS_FIXED);
    }

    let (keys, codes) = encode(values);
    out.begin(Kind::Keys, position, 0)?;
    keys.iter().try_for_each(|key| out.write_all(key))?;
    if heading.column_type.key_width().is_none() {
        write_offsets(Kind::KeyOffsets, position, offsets(keys.iter().map(Vec::len)), out)?;
    }

    let width = code_width(keys.len());
    out.begin(Kind::Codes, position, 0)?;
    codes.iter().flatten().try_for_each(|code| out.write_all(&code.to_le_bytes()[..width]))?;
    if heading.column_type == ColumnType::Tags {
        write_offsets(Kind::CodeOffsets, position, offsets(codes.iter().map(Vec::len)), out)?;
    }

    let mut postings: Vec<(Code, RowNumber)> = Vec::new();
    for (own, row) in codes.iter().zip(0..) {
        postings.extend(own.iter().map(|&code| (code, row)));
    }
    postings.sort_unstable();
    postings.dedup();
    out.begin(Kind::Postings, position, 0)?;
    postings.iter().try_for_each(|(_, row)| out.write_all(&row.to_le_bytes()))?;
    let start_of = |code: usize| postings.partition_point(|&(own, _)| (own as usize) < code);
    write_offsets(Kind::PostingOffsets, position, (0..keys.len() + 2).map(start_of), out)
}

/// Under an unknown analyser these are not the right terms, but no query is then answered from
/// them.
fn write_terms(
    position: usize,
    analyser: Analyser,
    values: &[&Value],
    out: &mut Output<'_>,
) -> io::Result<()> {
    let splitter = Splitter::new(analyser);
    let mut postings: BTreeMap<String, Vec<(RowNumber, u32)>> = BTreeMap::new();
    let mut lengths = vec![0; values.len()];
    for (row, value) in (0..).zip(values) {
        for (term, count) in splitter.terms(value.as_str().unwrap_or_default()) {
            lengths[row as usize] += count;
            postings.entry(term).or_default().push((row, count));
        }
    }
    let longest = lengths.iter().copied().max().unwrap_or(0);
    let mut writer = TermWriter::new(analyser, lengths, longest, Vec::new)?;
    for (term, rows) in postings {
        rows.into_iter().try_for_each(|(row, count)| writer.push(term.as_bytes(), row, count))?;
    }
    for (kind, param, bytes) in writer.finish()? {
        out.begin(kind, position, param)?;
        out.write_all(&bytes)?;
    }
    Ok(())
}
