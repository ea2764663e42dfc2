//! How to build: resources, the clique parameters, progress and cancellation.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use mci_text::named_enum;

use crate::step::DiskWatcher;

named_enum! {
    /// A way of mining cliques, with its default parameters.
    #[derive(Default)]
    Preset {
        /// A row in fewer than five cliques mines one of its own, and each row then chooses eight that
        /// lie around it. 64 neighbours, cliques of 16 to 64.
        #[default]
        Default, "default";
        /// The paper's Algorithm 1 as written. 200 neighbours, cliques of 50 up.
        Paper, "paper";
    }
}

/// How far a phase of the work has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// A few words for people to read. They may change between releases.
    pub phase: &'static str,
    /// Steps done.
    pub done: u64,
    /// Steps in the phase.
    pub total: u64,
}

impl Progress {
    /// The phase in which a writer waits for its turn.
    pub const WAITING: &'static str = "waiting for another update";
}

/// Something that a user should hear of while input is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice<'a> {
    /// What the input was found to hold, such as a column and its type.
    Found(&'a str),
    /// A way in which the stored values may not be what the user expects.
    Note(&'a str),
}

#[cfg(feature = "tables")]
type Listener = Arc<dyn Fn(Notice<'_>) + Send + Sync>;

/// Settings for [`Builder`](crate::Builder), [`Update`](crate::Update) and
/// [`Collection`](crate::Collection).
///
/// An update keeps the preset, the seed and the clique parameters of its file or collection.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) memory: Option<u64>,
    pub(crate) temp_dir: Option<PathBuf>,
    pub(crate) threads: usize,
    pub(crate) seed: u64,
    pub(crate) preset: Preset,
    pub(crate) neighbors: Option<usize>,
    pub(crate) min_clique: Option<usize>,
    pub(crate) alpha_max: Option<f32>,
    pub(crate) progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    #[cfg(feature = "tables")]
    pub(crate) listener: Option<Listener>,
    pub(crate) cancel: Arc<AtomicBool>,
    pub(crate) disk_watcher: Option<DiskWatcher>,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The budget for working memory, in bytes. Default: 2 GiB. It does not affect the output.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Where scratch files go. Default: beside the output, since `/tmp` may be memory.
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(folder.into()), ..self }
    }

    /// The most threads to use; 0, the default, means all cores. It does not affect the output.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The seed of every random choice. Default: 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// How cliques are mined.
    pub fn preset(self, preset: Preset) -> Self {
        Self { preset, ..self }
    }

    /// The neighbours of each row that cliques are mined from: the paper's k'.
    pub fn neighbors(self, count: usize) -> Self {
        Self { neighbors: Some(count), ..self }
    }

    /// The fewest members of a clique: the paper's tau.
    pub fn min_clique(self, members: usize) -> Self {
        Self { min_clique: Some(members), ..self }
    }

    /// From this alpha on, a row that finds no clique takes all its neighbours. Default: 10.
    pub fn alpha_max(self, alpha: f32) -> Self {
        Self { alpha_max: Some(alpha), ..self }
    }

    /// Calls `report` as the work goes on, from one thread at a time.
    pub fn on_progress(self, report: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(report)), ..self }
    }

    /// Calls `listener` with what reading a table finds.
    #[cfg(feature = "tables")]
    pub fn on_notice(self, listener: impl Fn(Notice<'_>) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    /// Ends the work with [`Error::Cancelled`](crate::Error::Cancelled) soon after `flag` is set.
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: flag, ..self }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Options");
        fields.field("memory", &self.memory).field("preset", &self.preset).finish_non_exhaustive()
    }
}
