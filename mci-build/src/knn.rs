//! Writes the neighbour graph alone.

use std::io::{BufWriter, Write};

use mci_distance::{ExactQuery, Points};
use mci_format::Metric;
use mci_format::internal::U32;

use crate::assemble::{source, start};
use crate::cells::Cells;
use crate::error::{Error, Result};
use crate::graph::{Graph, Request, TARGET_FOR_OUTPUT};
use crate::intake::Intake;
use crate::job::{Job, Pass};
use crate::source::{NONE, Source};
use crate::vectors;

/// NN-Descent works on lists of at least this length, since shorter ones lead to too few rows.
const SHORTEST_LIST: usize = 32;
/// Lists in one task.
const CHUNK: usize = 256;

/// Returns the graph's rows and columns.
pub(crate) fn write_graph(
    mut intake: Intake,
    header: fn(usize, usize) -> Vec<u8>,
    prefix: fn(usize) -> Vec<u8>,
) -> Result<(usize, usize)> {
    let (spooled, ..) = intake.finish_spools()?;
    let (pool, job) = start(&intake)?;
    let source = source(&intake, &spooled);
    let (rows, draft) = (source.rows(), intake.target.draft()?);
    let k = intake.parameters.neighbors.min(rows.saturating_sub(1)).max(1);
    pool.install(|| {
        let (cells, row_of) = Cells::arrange(&job, &source)?;
        let stored = &vectors::write(&job, &source, &cells, &row_of, None)?;
        let request = Request {
            points: Points { shape: cells.space.shape(), bytes: stored },
            stored,
            cells: &cells,
            k: k.max(SHORTEST_LIST),
            limits_copies: false,
            target: TARGET_FOR_OUTPUT,
        };
        let (mut graph, _) = Graph::of_all(&job, request)?;
        let mut input_of = vec![0; rows];
        row_of.iter().zip(0..).for_each(|(&row, input)| input_of[row as usize] = input);
        // Under `dot` the neighbours are those of the working space, which no vector can order.
        if source.metric != Metric::Dot {
            graph = in_exact_order(&job, &source, &graph, &input_of)?;
        }
        let mut out = BufWriter::with_capacity(1 << 20, &draft);
        let prefix = prefix(k);
        out.write_all(&header(rows, k))?;
        for list in graph.renumbered(&job, k, &input_of)?.items() {
            out.write_all(&prefix)?;
            out.write_all(list.bytes)?;
        }
        Ok::<_, Error>(out.flush()?)
    })?;
    draft.publish(None, job.monitor)?;
    Ok((rows, k))
}

/// Sorts each list by the vectors themselves. Points put rows at nearly one distance in any order.
fn in_exact_order(
    job: &Job<'_>,
    source: &Source<'_>,
    graph: &Graph,
    input_of: &[u32],
) -> Result<Graph> {
    let work = |chunk: usize| {
        let mut exact = ExactQuery::default();
        let (mut values, mut distances, mut lists) = (Vec::new(), Vec::new(), Vec::new());
        for row in (chunk * CHUNK..graph.count()).take(CHUNK) {
            source.element.decode(source.vector(input_of[row]), &mut values);
            exact.set(job.isa, &values, source.element, source.metric);
            let inputs: Vec<u32> = graph.neighbors(row).map(|row| input_of[row as usize]).collect();
            exact.distances(job.isa, source.spooled, &inputs, &mut distances);
            let mut list: Vec<_> = distances.iter().zip(graph.neighbors(row)).collect();
            list.sort_by(|a, b| a.0.total_cmp(b.0));
            let rows = list.into_iter().map(|(_, row)| row).chain(std::iter::repeat(NONE));
            lists.extend(rows.take(graph.k).map(U32::new));
        }
        lists
    };
    let mut lists = job.scratch();
    let size = (graph.count().div_ceil(CHUNK), 4 * CHUNK * graph.k);
    job.in_order(
        Pass::only("ordering neighbours"),
        size,
        work,
        |chunk| Ok(lists.put(&chunk[..])?),
    )?;
    Ok(Graph::finish(graph.k, lists)?)
}
