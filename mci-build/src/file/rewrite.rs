//! Writes the bulk of a file whose rows are new or have changed, by running every phase.

use mci_format::internal::{BuildRecord, Kind, U32};
use zerocopy::IntoBytes;

use super::attributes::Attributes;
use crate::disk::publish::Output;
use crate::error::Result;
use crate::job::Job;
use crate::phases::cells::Cells;
use crate::phases::cliques::{self, Cliques, Parameters, Tree};
use crate::phases::graph::{Graph, Request};
use crate::phases::sketches;
use crate::phases::vectors::{self, RowPoints};
use crate::source::Source;

/// Returns whether the base file's cells and cliques, and so its tuning, still apply.
/// `given` is a neighbour graph that was made elsewhere.
pub(super) fn rewrite(
    job: &Job<'_>,
    source: &Source<'_>,
    attributes: Attributes<'_>,
    given: Option<Graph>,
    parameters: Parameters,
    record: &mut BuildRecord,
    out: &mut Output<'_>,
) -> Result<bool> {
    // A reduced file answers exactly by its 8-bit codes, and the paper has no such step.
    let may_reduce =
        vectors::has_byte_codes(source.dim, source.element, source.store) && !parameters.paper;
    let (cells, row_of) = Cells::arrange(job, source, may_reduce)?;
    let given = given.map(|given| given.import(job, parameters.neighbors, &row_of)).transpose()?;
    attributes.write(job, source, &row_of, |_| true, out)?;
    let stored = vectors::write(job, source, &cells, &row_of, Some(out))?;

    let rows = RowPoints::new(&stored, &cells);
    let request = Request::for_cliques(rows, parameters.neighbors, parameters.paper);
    // A base file that keeps no row has no cliques to pass on.
    let old = source.old_file().filter(|old| old.rows() > source.removed_rows());
    let tree = Tree::for_vectors(source)
        .filter(|_| rows.points.shape.quantised && parameters.wants_centres(old));
    let cliques = match old {
        Some(old) => {
            let row_of = &row_of[..old.rows()];
            cliques::repair(job, request, old.views(), row_of, parameters, record)?
        }
        None => {
            drop(row_of);
            let (graph, cliques) = mine_all(job, request, given, parameters, record)?;
            match tree {
                Some(_) => cliques::spread(job, rows, &graph, cliques, parameters)?,
                None => cliques,
            }
        }
    };
    cliques::write(job, cliques, rows, tree, out)?;
    let has_sketches = !parameters.paper
        && vectors::has_bit_codes(source)
        && sketches::are_worth_it(rows.points.shape, source.rows());
    if has_sketches {
        sketches::write(job, rows.points, &cells, out)?;
    }
    drop(stored);

    write_cells(&cells, out)?;
    record.cell_drift = cells.drift.into();
    Ok(cells.inherited && old.is_some_and(|old| old.has_sketches() == has_sketches))
}

fn mine_all(
    job: &Job<'_>,
    request: Request<'_>,
    given: Option<Graph>,
    parameters: Parameters,
    record: &mut BuildRecord,
) -> Result<(Graph, Cliques)> {
    let (graph, recall) = match given {
        Some(given) => given.recall(job, request).map(|recall| (given, recall))?,
        None => Graph::of_all(job, request)?,
    };
    record.set_graph_recall(Some(recall.into()));
    let mut cliques = Cliques::new(job, request.points.count())?;
    cliques::mine(job, request.rows(), &graph, None, parameters, &mut cliques)?;
    Ok((graph, cliques))
}

fn write_cells(cells: &Cells, out: &mut Output<'_>) -> Result<()> {
    let offsets: Vec<_> = cells.offsets.iter().map(|&row| U32::new(row)).collect();
    out.section(Kind::Centroids, &cells.panels)?;
    out.section(Kind::CellOffsets, offsets.as_bytes())?;
    if cells.projection.shape().is_reduced() {
        out.section(Kind::Axes, &cells.projection.axes)?;
    }
    Ok(out.section(Kind::Space, &cells.projection.space.to_section())?)
}
