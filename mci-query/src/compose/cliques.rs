//! Lists the cliques by the ids of their members.

use fixedbitset::FixedBitSet;
use mci_format::Id;

use crate::error::Error;
use crate::filter::Filter;
use crate::open::segment::Segment;
use crate::open::segments::Segments;

/// Each has only its members that pass `filter`. One that has none is left out.
pub(crate) fn list<'a>(
    segments: &'a Segments,
    filter: Option<&Filter>,
) -> Result<impl Iterator<Item = Vec<Id>> + use<'a>, Error> {
    let wanted_in = |at| Ok(Filter::bind_any(filter, segments, at)?.to_bits());
    let wanted = (0..segments.len()).map(wanted_in).collect::<Result<Vec<_>, Error>>()?;
    let all = segments.iter().zip(wanted).flat_map(|(segment, rows)| of_segment(segment, rows));
    Ok(all.filter(|members| !members.is_empty()))
}

fn of_segment(segment: &Segment, wanted: FixedBitSet) -> impl Iterator<Item = Vec<Id>> {
    let cliques = segment.file.views().cliques;
    (0..cliques.lists() as u32).map(move |clique| {
        let rows = cliques.get(clique).iter().map(|row| row.get());
        let rows = rows.filter(|&row| wanted.contains(row as usize));
        let mut members: Vec<_> = rows.map(|row| segment.file.id(row)).collect();
        members.sort();
        members
    })
}
