//! Decides how many axes the points keep: the fewest that still tell near rows apart.
//!
//! A few rows stand for queries. Each width is tried on their true neighbours among all the rows,
//! since a sample would hide whatever sets the rows of one cluster apart.

use mci_distance::{Isa, Points, Reduction, Rows, pack_panels, squared_norm};
use mci_format::internal::{BLOCK, PointShape, ReductionRecord, RowNumber};

use super::axes::Axes;
use super::nearest::{Nearest, key, row_of};
use super::projection::{Projection, append_points, chunk_rows, project, project_sample};
use crate::disk::scratch::Stored;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::source::{Input, Source};

/// Axes found from fewer rows would fit those rows better than they fit a query.
const FEWEST_ROWS: usize = 8192;
/// The most rows that the axes are found from.
const MOST_SAMPLED: usize = 16_384;
/// One in this many of them stands for a query, so that the axes suit queries too.
const AS_QUERY: usize = 8;
/// The most coordinates that a reduced point has. Placing a query reads as many axes.
const WIDEST_REDUCED: usize = 1024;
/// For longer vectors, the axes would take too much memory and time.
const WIDEST_INPUT: usize = 8192;
/// The rows that stand for queries, and the neighbours that are known of each.
const PROBES: usize = 128;
const NEIGHBORS: usize = 48;
/// The hits that such a query asks for.
const HITS: usize = 10;
/// A search reads the vectors of the rows within this many standard errors of its last hit.
const DOUBT: f32 = 4.0;
/// A width is enough if it reads at most this many vectors beyond its hits.
const MOST_SPARE_READS: f32 = 12.0;
/// No width is tried that leaves out more than this share of the rows' squared length.
const MOST_LEFT_OUT: f32 = 0.2;
/// A query is stray if its squared rest is this many times the median probe's,
const STRAY_OVER_USUAL: f32 = 3.0;
/// and at least this share of the squared distance to a usual last hit.
const STRAY_OVER_DISTANCE: f32 = 0.1;

/// The most coordinates that reduced points of such rows may have. 0 if they are never reduced.
pub(crate) fn widest(rows: usize, dim: usize) -> usize {
    let is_possible = rows >= FEWEST_ROWS && dim <= WIDEST_INPUT;
    if is_possible { (dim / 2 / BLOCK * BLOCK).min(WIDEST_REDUCED) } else { 0 }
}

/// `None` if the rows need more than half their dimensions. The `whole` space is quantised.
pub(super) fn choose(
    job: &Job<'_>,
    source: &Source<'_>,
    whole: &Projection,
) -> Result<Option<Projection>> {
    let shape = whole.shape();
    let widest = widest(source.rows(), source.dim);
    if widest == 0 {
        return Ok(None);
    }
    let mut sample = source.sample(MOST_SAMPLED.min(source.rows() / 2), !job.seed);
    fastrand::Rng::with_seed(job.seed).shuffle(&mut sample);
    let (queries, rows) = sample.split_at(PROBES + sample.len() / AS_QUERY);
    let mut stored = job.scratch();
    append_points(job, source, &whole.for_queries(), queries, &mut stored)?;
    append_points(job, source, whole, rows, &mut stored)?;
    let points = Points { shape, bytes: &stored.finish()? };
    // The probes come first, and are held out.
    let asked = Points { shape, bytes: &points.bytes[..PROBES * shape.point_bytes()] };
    let training: Vec<_> = (PROBES as RowNumber..sample.len() as RowNumber).collect();

    let mut axes = Axes::none(shape);
    let mut probes = None;
    for width in (BLOCK..=widest).step_by(BLOCK) {
        // The last coordinate is the length of the rest.
        axes.extend(job, points, &training, width - 1 - axes.count())?;
        let panels = axes.panels(job.isa, shape, axes.safe_length(job.isa, shape));
        let splitter = Splitter { isa: job.isa, shape, axes: &panels };
        let left_out = each(asked).map(|point| splitter.split(point).share_left_out());
        if mean(left_out) > MOST_LEFT_OUT {
            continue;
        }
        let probes = match &mut probes {
            Some(known) => known,
            unknown => unknown.insert(Probes::find(job, source, whole, asked, queries)?),
        };
        let neighborhoods = probes.neighborhoods(&splitter);
        let rests = measure_rests(&neighborhoods);
        // Rows this near are near-copies. Their rests are alike, and say nothing of a new query's.
        if rests.usual_distance.get() < rests.usual_rest.get().powi(2) {
            continue;
        }
        let space = whole.space.reduced(width, rests, job.seed);
        let reads = |reduction| mean(neighborhoods.iter().map(|own| own.spare_reads(reduction)));
        if space.reduction().is_some_and(|reduction| reads(reduction) <= MOST_SPARE_READS) {
            return Ok(Some(Projection::new(space, panels)));
        }
    }
    Ok(None)
}

/// Divides whole points between the axes and the rest.
struct Splitter<'a> {
    isa: Isa,
    shape: PointShape,
    axes: &'a [u8],
}

struct Split {
    along_axes: Vec<f32>,
    rest: f32,
}

impl Splitter<'_> {
    fn split(&self, point: &[u8]) -> Split {
        let mut along_axes = Vec::new();
        let rest = Reduction::split(self.isa, self.shape, self.axes, point, &mut along_axes);
        Split { along_axes, rest }
    }
}

impl Split {
    fn share_left_out(&self) -> f32 {
        let squared = self.rest * self.rest;
        squared / (squared + squared_norm(&self.along_axes) as f32).max(f32::MIN_POSITIVE)
    }

    fn squared_distance_along_axes(&self, other: &Self) -> f32 {
        self.along_axes.iter().zip(&other.along_axes).map(|(a, b)| (a - b) * (a - b)).sum()
    }
}

fn each(points: Points<'_>) -> impl ExactSizeIterator<Item = &[u8]> {
    points.bytes.chunks_exact(points.shape.point_bytes())
}

/// Whole points.
struct Probes<'a> {
    asked: Points<'a>,
    /// Each probe's nearest rows, from the nearest on.
    nearest: Stored,
}

impl<'a> Probes<'a> {
    /// `own` starts with the inputs that the points `asked` were made from, which are left out.
    fn find(
        job: &Job<'_>,
        source: &Source<'_>,
        whole: &Projection,
        asked: Points<'a>,
        own: &[Input],
    ) -> Result<Self> {
        let shape = whole.shape();
        let mut panels = Vec::new();
        pack_panels(shape, each(asked), &mut panels);
        let chunk = chunk_rows(shape);
        let compare = |task: usize| {
            let inputs = Input::each(task * chunk..source.inputs()).take(chunk);
            let inputs: Vec<_> = inputs.filter(|&input| source.is_kept(input)).collect();
            let points = project(job, source, whole, inputs.iter().copied());
            let points: Vec<_> = points.chunks(shape.point_bytes()).collect();
            let mut distances = Vec::new();
            job.isa.panel_distances(shape, &points, &panels, &mut distances);
            (inputs, distances)
        };
        let mut nearest = vec![Nearest::new(NEIGHBORS); PROBES];
        let line = panels.len() / shape.point_bytes();
        let tasks = (source.inputs().div_ceil(chunk), 4 * chunk * line);
        job.in_order(Pass::only("trying axes"), tasks, compare, |(inputs, distances)| {
            for (input, distances) in inputs.into_iter().zip(distances.chunks(line)) {
                for probe in (0..PROBES).filter(|&probe| own[probe].0 != input.0) {
                    nearest[probe].offer(key(distances[probe], input.0));
                }
            }
            Ok(())
        })?;
        let keys = nearest.iter_mut().flat_map(|own| own.sorted());
        let inputs: Vec<_> = keys.map(|&key| Input(row_of(key))).collect();
        Ok(Self { asked, nearest: project_sample(job, source, whole, &inputs)? })
    }

    fn neighborhoods(&self, splitter: &Splitter<'_>) -> Vec<Neighborhood> {
        let mut others = Rows::default();
        others.extend(0..NEIGHBORS as RowNumber);
        let around = |(asked, bytes)| {
            let points = Points { shape: splitter.shape, bytes };
            let probe = splitter.split(asked);
            let mut distances = Vec::new();
            points.distances(splitter.isa, asked, &others, &mut distances);
            let neighbor = |(&at, distance): (&RowNumber, f32)| {
                let row = splitter.split(points.get(at));
                let between_rests = distance - probe.squared_distance_along_axes(&row);
                let product = (probe.rest.powi(2) + row.rest.powi(2) - between_rests) / 2.0;
                Neighbor { distance, rest: row.rest, product }
            };
            let neighbors = others.iter().zip(distances).map(neighbor).collect();
            Neighborhood { rest: probe.rest, neighbors }
        };
        let nearest = self.nearest.chunks_exact(NEIGHBORS * splitter.shape.point_bytes());
        each(self.asked).zip(nearest).map(around).collect()
    }
}

/// A probe under one set of axes.
struct Neighborhood {
    rest: f32,
    /// Nearest first.
    neighbors: Vec<Neighbor>,
}

struct Neighbor {
    /// Squared.
    distance: f32,
    rest: f32,
    /// The inner product of its rest and the probe's.
    product: f32,
}

impl Neighborhood {
    /// The neighbours that a search must put on the right side of its last hit.
    fn contested(&self) -> impl Iterator<Item = &Neighbor> + Clone {
        self.neighbors.iter().take(3 * HITS).skip(HITS / 2)
    }

    fn last_hit(&self) -> f32 {
        self.neighbors[HITS - 1].distance
    }

    fn likeness(&self) -> f32 {
        let cosine = |row: &Neighbor| row.product / (self.rest * row.rest).max(f32::MIN_POSITIVE);
        mean(self.contested().map(cosine)).clamp(0.0, 1.0)
    }

    /// The standard deviation of the errors in squared distance that such a `likeness` leaves.
    fn error(&self, likeness: f32) -> f32 {
        let error = |row: &Neighbor| 2.0 * (row.product - likeness * self.rest * row.rest);
        let usual = mean(self.contested().map(error));
        mean(self.contested().map(|row| (error(row) - usual).powi(2))).sqrt()
    }

    /// The rows that are no hits, and that reduced points cannot show to be none.
    fn spare_reads(&self, reduction: &Reduction) -> f32 {
        let doubtful = self.last_hit() + DOUBT * reduction.deviation(self.rest);
        let is_spare = |row: &&Neighbor| self.last_hit() < row.distance && row.distance < doubtful;
        self.neighbors.iter().filter(is_spare).count() as f32
    }
}

fn measure_rests(neighborhoods: &[Neighborhood]) -> ReductionRecord {
    let all = || neighborhoods.iter();
    let usual_rest = median(all().flat_map(|own| &own.neighbors).map(|row| row.rest)).max(1e-9);
    let likeness = mean(all().map(Neighborhood::likeness));
    let relative_error = |own: &Neighborhood| {
        own.error(likeness) / (own.rest * (own.rest + usual_rest)).max(f32::MIN_POSITIVE)
    };
    let deviation = mean(all().map(|own| relative_error(own).min(1.0).powi(2))).sqrt();
    let usual_distance = median(all().map(Neighborhood::last_hit));
    let stray = (STRAY_OVER_USUAL * median(all().map(|own| own.rest)).powi(2))
        .max(STRAY_OVER_DISTANCE * usual_distance);
    ReductionRecord {
        usual_rest: usual_rest.into(),
        stray_rest: stray.sqrt().into(),
        likeness: likeness.into(),
        deviation: deviation.into(),
        usual_distance: usual_distance.into(),
    }
}

fn mean(values: impl Iterator<Item = f32>) -> f32 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

fn median(values: impl Iterator<Item = f32>) -> f32 {
    let mut values: Vec<_> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f32::total_cmp).1
}
