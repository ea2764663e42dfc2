//! Finds the rows that a filter deletes. A delete cannot be taken back, so it asks more of its
//! filter and of the files than a search does.

use fixedbitset::FixedBitSet;
use mci_format::ColumnType;
use mci_format::internal::Kind;
use mci_text::Escaped;

use crate::error::Error;
use crate::filter::{Filter, Reach};
use crate::open::segment::Role;
use crate::open::segments::Segments;

/// For each file, a bit for each live row that passes.
pub(crate) fn doomed_rows(segments: &Segments, filter: &Filter) -> Result<Vec<FixedBitSet>, Error> {
    let reach = filter.reach(segments);
    let mut doomed = Vec::new();
    for segment in 0..segments.len() {
        check_sections(segments, segment, &reach)?;
        doomed.push(filter.bind(segments, segment)?.to_bits());
        reach.bare_columns.iter().try_for_each(|name| check_is_flag(segments, segment, name))?;
    }
    // Such as a query builder's 1 = 1, to which no condition was added.
    if reach.is_constant() && !reach.is_true && doomed.iter().any(|rows| !rows.is_clear()) {
        let problem = "the filter tests no column, so it would delete every row";
        return Err(unclear(format!(
            "{problem}; add a condition, or write TRUE to delete them all"
        )));
    }
    Ok(doomed)
}

fn unclear(problem: String) -> Error {
    Error::UnclearDelete { problem }
}

/// The update of a file has checked all of it, and a log is checked as it is read.
fn check_sections(segments: &Segments, segment: usize, reach: &Reach<'_>) -> Result<(), Error> {
    if segments[segment].role != Role::Layer {
        return Ok(());
    }
    let named =
        reach.columns.iter().filter_map(|name| Some(segments.column(segment, name)?.position));
    let positions: Vec<_> = named.chain(reach.has_list_of_ids.then_some(0)).collect();
    Ok(segments[segment].check_sections(|kind, position| match kind {
        Kind::Vectors => reach.has_closure,
        Kind::PostingSketches | Kind::BandedSketches | Kind::BandedRows | Kind::BandStarts => false,
        _ => kind.is_per_column() && (reach.has_closure || positions.contains(&position)),
    })?)
}

/// On its own, a column of prices or ids is true of nearly every row.
fn check_is_flag(segments: &Segments, segment: usize, name: &str) -> Result<(), Error> {
    let column = segments.column(segment, name).filter(|own| own.column_type == ColumnType::Int);
    let Some(column) = column.filter(|column| column.has_values()) else { return Ok(()) };
    let ends = [1, column.code_end() - 1].map(|code| column.decode(code).as_i64());
    if column.position > 0 && ends.iter().all(|end| matches!(end, Some(0 | 1))) {
        return Ok(());
    }
    let name = Escaped(name);
    Err(unclear(format!(
        "the filter has \"{name}\" on its own, which is no column of 0 and 1; compare it with a \
         value, as in \"{name}\" = 17 or \"{name}\" != 0"
    )))
}
