//! What one path stands for: a file, or a collection in one of its states.

use std::path::Path;
use std::sync::Arc;

use mci_format::FileError;

use crate::open::collection::State;
use crate::open::facts::Facts;
use crate::open::segment::Segment;

/// A clone shares its files.
#[derive(Clone)]
pub(crate) struct OpenPath {
    /// Never empty. The last has all the columns.
    pub segments: Vec<Segment>,
    pub state: Option<Arc<State>>,
}

impl OpenPath {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        if path.is_dir() {
            return State::open(path).map(Self::of_state);
        }
        Ok(Self::of_segment(Segment::open(path)?))
    }

    pub fn open_each(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Vec<Self>, FileError> {
        paths.into_iter().map(|path| Self::open(path.as_ref())).collect()
    }

    pub fn of_segment(segment: Segment) -> Self {
        Self { segments: vec![segment], state: None }
    }

    pub fn of_state(state: State) -> Self {
        Self { segments: state.segments(), state: Some(Arc::new(state)) }
    }

    /// The segment that names its ids and lists its columns.
    pub fn outline(&self) -> &Segment {
        &self.segments[self.segments.len() - 1]
    }

    /// What messages call it.
    pub fn name(&self) -> String {
        match &self.state {
            Some(state) => state.folder.display().to_string(),
            None => self.outline().file.name().into(),
        }
    }

    pub fn facts(&self) -> Facts<'_> {
        self.state.as_ref().map_or_else(|| Facts::of_file(&self.outline().file), |own| own.totals())
    }

    pub fn verify(&self) -> Result<(), FileError> {
        let segment = self.outline();
        self.state
            .as_ref()
            .map_or_else(|| segment.in_bulk(|| segment.file.verify()), |own| own.verify())
    }
}
