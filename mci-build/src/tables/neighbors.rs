//! The neighbour graph on its own.

use std::path::Path;
use std::{fmt, io};

use mci_format::Metric;
use mci_table::Rules;

use super::create::metric_of;
use super::dataset::{Dataset, Vectors};
use super::feed::Feed;
use super::rebuild::each_row;
use crate::disk::scratch::scratch_file;
use crate::error::Result;
use crate::file::find_neighbors;
use crate::intake::Intake;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::phases::cliques::Parameters;
use crate::schema::Schema;

/// Finds each vector's nearest neighbours by NN-Descent, as a build does, but writes no index.
pub struct NeighborGraph(Intake);

impl NeighborGraph {
    /// Reads the vectors of `dataset`; those of an index come in the order of their ids. The default
    /// `metric` is as for a build. Scratch goes into `folder`, unless the options name another, and
    /// [`Options::neighbors`] is the length of each list.
    pub fn new(
        dataset: Dataset<'_>,
        metric: Option<Metric>,
        folder: impl AsRef<Path>,
        options: &Options,
    ) -> Result<Self> {
        let start = |dim, element, metric| {
            let schema = Schema { element, ..Schema::new(dim) }.metric(metric);
            let parameters = Parameters::new(options, None)?;
            let intake = Intake::new(schema, options, parameters, folder.as_ref())?;
            Result::Ok(scratch_file(&intake.folder).map(|_| intake)?)
        };
        if let Vectors::Index(index) = &dataset.vectors {
            let mut intake =
                start(index.dim(), index.element_type(), metric.unwrap_or(index.metric()))?;
            return each_row(index, &mut intake, |_, _| Ok(())).map(|()| Self(intake));
        }
        let rules = Rules { skips_attributes: true, ..Rules::new(&dataset.options) };
        let feed = Feed::open(dataset, &rules, &Monitor(options.clone()))?;
        let mut intake = start(feed.dim, feed.element, metric_of(&feed, metric)?)?;
        feed.push_vectors(&mut intake).map(|()| Self(intake))
    }

    /// The number of lists.
    pub fn rows(&self) -> usize {
        self.0.vectors.rows as usize
    }

    /// The length of each list.
    pub fn neighbors(&self) -> usize {
        self.0.parameters.neighbors.min(self.rows().saturating_sub(1)).max(1)
    }

    /// Finds the graph, and calls `each` with every row's list in turn: the places of its neighbours
    /// among the rows, nearest first, and if `with_distances` also their distances. Padding is -1,
    /// at an infinite distance.
    pub fn find(
        self,
        with_distances: bool,
        each: impl FnMut(&[i32], &[f32]) -> io::Result<()> + Send,
    ) -> Result<()> {
        let neighbors = self.neighbors();
        find_neighbors(self.0, neighbors, with_distances, each)
    }
}

impl fmt::Debug for NeighborGraph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NeighborGraph").field("rows", &self.rows()).finish_non_exhaustive()
    }
}
