//! The folder in which a file is drafted, so that a rename can put it in place.

use std::path::Path;

/// The folder that holds `path`. A bare name is in the current one.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
