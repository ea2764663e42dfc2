//! Finds the neighbour graph alone.

use std::io;

use mci_distance::{ExactQuery, Isa, Points};
use mci_format::Metric;
use mci_format::internal::{RowNumber, U32, cast};

use super::start::start;
use crate::error::Result;
use crate::intake::Intake;
use crate::job::{Job, Pass};
use crate::phases::cells::Cells;
use crate::phases::graph::{Graph, Request};
use crate::phases::vectors::{self, RowPoints};
use crate::source::{Input, NONE, Source};

/// NN-Descent works on lists of at least this length, since shorter ones lead to too few rows.
const SHORTEST_LIST: usize = 32;
/// Lists in one task.
const CHUNK: usize = 256;

/// Calls `each` with the `k` neighbours of every row, and with their distances if it `measures`.
pub(crate) fn find_neighbors(
    mut intake: Intake,
    k: usize,
    measures: bool,
    mut each: impl FnMut(&[i32], &[f32]) -> io::Result<()> + Send,
) -> Result<()> {
    intake.expect_rows(intake.vectors.rows)?;
    let spooled = intake.finish()?.vectors;
    let (pool, job) = start(&intake)?;
    let source = intake.source(None, &spooled);
    let rows = source.rows();
    pool.install(|| {
        let (cells, row_of) = Cells::arrange(&job, &source, false)?;
        let stored = &vectors::write(&job, &source, &cells, &row_of, None)?;
        let request = Request::for_output(RowPoints::new(stored, &cells), k.max(SHORTEST_LIST));
        let (graph, _) = Graph::of_all(&job, request)?;
        let mut input_of = vec![0; rows];
        row_of.iter().zip(0..).for_each(|(&row, input)| input_of[row as usize] = input);
        spooled.expect_scattered_reads();
        let ruler = Ruler { isa: job.isa, source: &source, points: request.points, input_of };
        let graph = in_order(&job, &graph, &ruler)?;
        let mut buffers = Buffers::default();
        for (input, list) in (0..).zip(graph.renumbered(&job, k, &ruler.input_of)?.items()) {
            job.monitor.step("listing neighbours", input as usize, rows)?;
            let list: &[U32] = cast(list.bytes);
            let neighbors: Vec<_> = list.iter().map(|own| own.get() as i32).collect();
            let distances = measures.then(|| ruler.reported(Input(input), list, &mut buffers));
            each(&neighbors, &distances.unwrap_or_default())?;
        }
        Ok(())
    })
}

/// Measures as finely as the metric allows. The graph's own coarse distances put rows that are
/// about as near in any order.
struct Ruler<'a> {
    isa: Isa,
    source: &'a Source<'a>,
    points: Points<'a>,
    /// The place of each row among the spooled vectors.
    input_of: Vec<u32>,
}

/// What a ruler works in.
#[derive(Default)]
struct Buffers {
    exact: ExactQuery,
    floats: Vec<f32>,
    inputs: Vec<u32>,
    distances: Vec<f64>,
}

impl Ruler<'_> {
    /// The distance from `row` to each of `others`.
    fn measure<'b>(
        &self,
        row: RowNumber,
        others: &[RowNumber],
        buffers: &'b mut Buffers,
    ) -> &'b [f64] {
        let Self { isa, source, points, ref input_of } = *self;
        let Buffers { floats, inputs, distances, .. } = buffers;
        if source.metric == Metric::Dot {
            // The neighbours are those of the working space, which the vectors cannot order.
            points.distances(isa, points.get(row), others, floats);
            distances.clear();
            distances.extend(floats.iter().copied().map(f64::from));
        } else {
            inputs.clear();
            inputs.extend(others.iter().map(|&row| input_of[row as usize]));
            self.measure_inputs(Input(input_of[row as usize]), buffers);
        }
        &buffers.distances
    }

    /// Sets the distances from the vector of `own` to those of the buffers' inputs.
    fn measure_inputs(&self, own: Input, buffers: &mut Buffers) {
        let Self { isa, source, .. } = *self;
        let Buffers { exact, floats, inputs, distances } = buffers;
        source.element.decode(source.vector(own), floats);
        exact.set(isa, floats, source.element, source.metric);
        exact.distances(isa, source.spooled, inputs, distances);
    }

    /// The distances of a list of inputs as a search reports them. That of padding is infinite.
    fn reported(&self, own: Input, list: &[U32], buffers: &mut Buffers) -> Vec<f32> {
        buffers.inputs.clear();
        buffers.inputs.extend(list.iter().map(|input| input.get()).filter(|&input| input != NONE));
        self.measure_inputs(own, buffers);
        let is_squared = self.source.metric == Metric::L2;
        let distances =
            buffers.distances.iter().map(|&own| if is_squared { own.sqrt() } else { own } as f32);
        distances.chain(std::iter::repeat(f32::INFINITY)).take(list.len()).collect()
    }
}

/// The graph with each list sorted by `ruler`.
fn in_order(job: &Job<'_>, graph: &Graph, ruler: &Ruler<'_>) -> Result<Graph> {
    let work = |chunk: usize| {
        let mut buffers = Buffers::default();
        let mut lists = Vec::new();
        for row in (chunk * CHUNK..graph.count()).take(CHUNK) {
            let others: Vec<_> = graph.neighbors(row).collect();
            let distances = ruler.measure(row as RowNumber, &others, &mut buffers);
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
