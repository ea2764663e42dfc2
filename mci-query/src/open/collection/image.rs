//! Lays the logged rows out as a file in memory, so that filters and records treat them as any rows.
//!
//! The file has one cell and no cliques or codes, and so is only searched exactly. It has every
//! column of the collection, even if it has no rows.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Write};
use std::sync::Arc;

use mci_distance::{Space, squared_norm};
use mci_format::internal::{
    Analyser, ColumnWriter, Heading, Kind, NULL_CODE, RowNumber, StoredRow, TYPE_IS_FIXED,
    TermWriter, Writer, encode_keys,
};
use mci_format::{FileError, Metric, Value};

use super::state::State;
use crate::open::segment::{Role, Segment, Storage};
use crate::words::Splitter;

type Output<'a> = Writer<Cursor<&'a mut Vec<u8>>>;

impl State {
    /// The layers, and then the logged rows.
    pub(crate) fn segments(&self) -> Vec<Segment> {
        let image = self
            .image(&self.logged)
            .expect("the columns and the rows were checked when they were read");
        self.layers
            .iter()
            .map(|layer| layer.segment())
            .chain([image.with_role(Role::Log, None)])
            .collect()
    }

    /// Does with `rows` what every reader will once they are logged, so that whatever can fail
    /// does so before they are.
    pub fn rehearse(&self, rows: &[Arc<StoredRow>]) -> Result<(), FileError> {
        self.image(rows).map(drop)
    }

    fn image(&self, logged: &[Arc<StoredRow>]) -> Result<Segment, FileError> {
        let path = self.log_name().within(&self.folder);
        let mut bytes = Vec::new();
        self.write_image(logged, &mut bytes).map_err(|cause| FileError::io(&path, cause))?;
        Segment::new(Storage::Owned(Box::new(bytes)), &path.display().to_string())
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
        out.section(Kind::CliqueOffsets, &0u64.to_le_bytes())?;
        out.section(Kind::RowCliqueOffsets, &0u64.to_le_bytes().repeat(rows + 1))?;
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

fn write_column(
    position: usize,
    heading: &Heading,
    values: &[&Value],
    out: &mut Output<'_>,
) -> io::Result<()> {
    out.name(position, heading)?;
    if !heading.is_untyped {
        out.flag(Kind::Name, position, TYPE_IS_FIXED);
    }
    // Each key with its row, and its place among the codes of all the rows.
    let mut keys: Vec<(Vec<u8>, RowNumber, usize)> = Vec::new();
    let mut codes = Vec::new();
    let mut counts = Vec::new();
    for (row, value) in (0..).zip(values) {
        let first = codes.len();
        codes.extend((**value == Value::Null).then_some(NULL_CODE));
        encode_keys(value, |key| {
            keys.push((key.into(), row, codes.len()));
            codes.push(NULL_CODE);
        });
        counts.push((codes.len() - first) as u32);
    }
    keys.sort_unstable();

    let nulls = (0..).zip(values).filter(|(_, value)| ***value == Value::Null).map(|(row, _)| row);
    let mut writer = ColumnWriter::new(out, position, heading.column_type, nulls, Vec::new)?;
    for (code, same) in (1..).zip(keys.chunk_by(|a, b| a.0 == b.0)) {
        let mut rows: Vec<_> = same.iter().map(|(_, row, _)| *row).collect();
        rows.dedup();
        writer.push(&same[0].0, &rows)?;
        same.iter().for_each(|(.., place)| codes[*place] = code);
    }
    writer.finish(codes.into_iter(), counts.into_iter(), Ok)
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
