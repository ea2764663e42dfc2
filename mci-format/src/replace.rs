//! Where a new file must be drafted to take an old one's place.

use std::io;
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// The folder that holds `path`. A bare name is in the current one.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `path`, and then each path that its symbolic links lead to. The last need not exist.
pub fn link_chain(path: &Path) -> io::Result<Vec<PathBuf>> {
    let next = |link: &PathBuf| Some(link.with_file_name(link.read_link().ok()?));
    let chain: Vec<_> = std::iter::successors(Some(path.into()), next).take(MOST_LINKS).collect();
    if chain.len() == MOST_LINKS {
        return Err(io::Error::other("its symbolic links go round in a circle"));
    }
    Ok(chain)
}
