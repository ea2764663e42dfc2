//! What one path stands for: a file, or a collection in one of its states.

use std::path::Path;
use std::sync::Arc;

use mci_format::{FileError, Value};

use crate::collection::State;
use crate::shard::{Opened, Shard};

/// A clone shares its files.
#[derive(Clone)]
pub(crate) struct Part {
    /// Never empty. The last has all the columns.
    pub shards: Vec<Shard>,
    pub state: Option<Arc<State>>,
}

impl Part {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        if path.is_dir() {
            return State::open(path).map(Self::of_state);
        }
        Ok(Self::of_shard(Shard::of_file(Opened::open(path)?)))
    }

    pub fn open_each(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Vec<Self>, FileError> {
        paths.into_iter().map(|path| Self::open(path.as_ref())).collect()
    }

    pub fn of_shard(shard: Shard) -> Self {
        Self { shards: vec![shard], state: None }
    }

    pub fn of_state(state: State) -> Self {
        Self { shards: state.shards(), state: Some(Arc::new(state)) }
    }

    /// The shard that names its ids and lists its columns.
    pub fn outline(&self) -> &Shard {
        &self.shards[self.shards.len() - 1]
    }

    /// What messages call it.
    pub fn name(&self) -> String {
        match &self.state {
            Some(state) => state.folder.display().to_string(),
            None => self.outline().file.name().into(),
        }
    }

    pub fn facts(&self) -> Vec<(&'static str, Value)> {
        self.state.as_ref().map_or_else(|| self.outline().file.facts(), |state| state.facts())
    }

    pub fn verify(&self) -> Result<(), FileError> {
        let shard = self.outline();
        self.state
            .as_ref()
            .map_or_else(|| shard.in_bulk(|| shard.file.verify()), |own| own.verify())
    }
}
