//! Checks what opening a collection does not: the layers' bytes, and that no id is live twice.

use mci_format::FileError;
use mci_format::internal::Name;
use mci_text::Escaped;

use super::layer::damaged;
use super::state::State;

impl State {
    pub(crate) fn verify(&self) -> Result<(), FileError> {
        // The other files were checked when they were read, which may be long ago.
        Self::open(&self.folder)?;
        for segment in self.layers.iter().map(|layer| layer.segment()) {
            segment.in_bulk(|| segment.file.verify())?;
        }
        let check = |id, name, earlier: usize| {
            if self.layers[..earlier].iter().all(|layer| layer.row_of(&id).is_none()) {
                return Ok(());
            }
            let problem = format!("id '{}' is also in another layer", Escaped(&id.to_string()));
            Err(damaged(&self.folder, name, problem))
        };
        for (at, layer) in self.layers.iter().enumerate().skip(1) {
            let ids = layer.file().column(0);
            let mut live = layer.file().rows_by_id().filter(|&row| layer.is_live(row));
            live.try_for_each(|row| check(ids.id(row), Name::Layer(layer.number()), at))?;
        }
        let all = self.layers.len();
        self.logged.iter().try_for_each(|row| check(row.id.clone(), self.log_name(), all))
    }
}
