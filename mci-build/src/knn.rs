//! Writes the neighbour graph alone.

use std::io::{BufWriter, Write};

use mci_distance::{ExactQuery, Isa, Points};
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
            needs_tails: true,
        };
        let (graph, _) = Graph::of_all(&job, request)?;
        let mut input_of = vec![0; rows];
        row_of.iter().zip(0..).for_each(|(&row, input)| input_of[row as usize] = input);
        spooled.expect_scattered_reads();
        let ruler = Ruler { isa: job.isa, source: &source, points: request.points, input_of };
        let graph = in_order(&job, &graph, &ruler)?;
        let mut out = BufWriter::with_capacity(1 << 20, &draft);
        let prefix = prefix(k);
        out.write_all(&header(rows, k))?;
        for list in graph.renumbered(&job, k, &ruler.input_of)?.items() {
            out.write_all(&prefix)?;
            out.write_all(list.bytes)?;
        }
        Ok::<_, Error>(out.flush()?)
    })?;
    draft.publish(None, job.monitor)?;
    Ok((rows, k))
}

/// Measures as finely as the metric allows. The graph's own coarse distances put rows that are
/// about as near in any order.
struct Ruler<'a> {
    isa: Isa,
    source: &'a Source<'a>,
    points: Points<'a>,
    input_of: Vec<u32>,
}

impl Ruler<'_> {
    /// Replaces `out` with the distance from `row` to each of `others`. `exact` is a buffer.
    fn measure(&self, row: u32, others: &[u32], exact: &mut ExactQuery, out: &mut Vec<f64>) {
        let Self { isa, source, points, ref input_of } = *self;
        let mut floats = Vec::new();
        if source.metric == Metric::Dot {
            // The neighbours are those of the working space, which the vectors cannot order.
            points.distances(isa, points.get(row), others, &mut floats);
            *out = floats.into_iter().map(f64::from).collect();
        } else {
            source.element.decode(source.vector(input_of[row as usize]), &mut floats);
            exact.set(isa, &floats, source.element, source.metric);
            let inputs: Vec<u32> = others.iter().map(|&row| input_of[row as usize]).collect();
            exact.distances(isa, source.spooled, &inputs, out);
        }
    }
}

/// The graph with each list sorted by `ruler`.
fn in_order(job: &Job<'_>, graph: &Graph, ruler: &Ruler<'_>) -> Result<Graph> {
    let work = |chunk: usize| {
        let mut exact = ExactQuery::default();
        let mut distances = Vec::new();
        let mut lists = Vec::new();
        for row in (chunk * CHUNK..graph.count()).take(CHUNK) {
            let others: Vec<u32> = graph.neighbors(row).collect();
            ruler.measure(row as u32, &others, &mut exact, &mut distances);
            let mut list: Vec<_> = distances.iter().zip(others).collect();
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
