//! The parameters that cliques are mined with.

use mci_format::internal::{BuildRecord, Kind, MEMBER_BLOCK};
use mci_format::{FileError, IndexFile};
use mci_query::internal::Storage;

use crate::error::{Error, Result};
use crate::options::{Options, Preset};

const MOST_NEIGHBORS: usize = 2048;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Parameters {
    pub paper: bool,
    pub neighbors: usize,
    pub min_clique: usize,
    pub alpha_max: f32,
}

impl Parameters {
    /// `given` is the length of the lists in a graph that was made elsewhere.
    pub fn new(options: &Options, given: Option<usize>) -> Result<Self> {
        let paper = options.preset == Preset::Paper;
        let (neighbors, min_clique) = if paper { (200, 50) } else { (64, 16) };
        let neighbors = options.neighbors.unwrap_or(options.min_clique.unwrap_or(0).max(neighbors));
        let neighbors = neighbors.min(given.unwrap_or(usize::MAX));
        let min_clique = options.min_clique.unwrap_or(min_clique.min(neighbors.saturating_add(1)));
        Self { paper, neighbors, min_clique, alpha_max: options.alpha_max.unwrap_or(10.0) }
            .checked()
            .map_err(|problem| Error::BadOption { problem })
    }

    /// `name` is that of the file or the collection that has the record.
    pub fn of(build: &BuildRecord, name: impl std::fmt::Display) -> Result<Self> {
        let stored = Self {
            paper: build.paper != 0,
            neighbors: build.neighbors.get() as usize,
            min_clique: build.min_clique.get() as usize,
            alpha_max: build.alpha_max.get(),
        };
        let problem = "a parameter is out of range";
        let damaged = |_| FileError::damaged(&name.to_string(), Kind::Build.name(), problem);
        Ok(stored.checked().map_err(damaged)?)
    }

    /// Whether the cliques get centres, if the vectors are long enough for them. The paper's
    /// search reads none, and cliques of a `base` file that were mined without them do not suit them.
    pub fn wants_centres(self, base: Option<&IndexFile<Storage>>) -> bool {
        base.map_or(!self.paper, IndexFile::has_centres)
    }

    /// The members that the default preset gives a clique: whole blocks, and about half of a
    /// list, so that enough are left without the hubs. Larger cliques waste more of each scan.
    pub fn clique_size(self) -> usize {
        (self.neighbors / 2).max(self.min_clique).next_multiple_of(MEMBER_BLOCK)
    }

    fn checked(self) -> std::result::Result<Self, String> {
        let Self { neighbors, min_clique, alpha_max, .. } = self;
        if !(1..=MOST_NEIGHBORS).contains(&neighbors) {
            Err(format!("{neighbors} neighbours is out of range; use 1 to {MOST_NEIGHBORS}"))
        } else if !(1..=neighbors + 1).contains(&min_clique) {
            Err(format!(
                "cliques of {min_clique} cannot be mined from {neighbors} neighbours; use 1 to {}",
                neighbors + 1
            ))
        } else if !(1.0..=1e6).contains(&alpha_max) {
            Err(format!("a greatest alpha of {alpha_max} is out of range; use 1 to 1000000"))
        } else {
            Ok(self)
        }
    }
}
