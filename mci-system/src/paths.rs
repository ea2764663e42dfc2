//! What a path leads to.

use std::io;
use std::path::{Component, Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// The folder that holds `path`. A bare name is in the current one.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// In lower case, and empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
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

/// Why `path` names no file, if it starts as `s3://` does. Paths lose the second slash.
pub fn url_problem(path: &Path) -> Option<&'static str> {
    let mut parts = path.components();
    let Some(Component::Normal(first)) = parts.next() else { return None };
    let is_scheme = first.to_string_lossy().strip_suffix(':').is_some_and(|own| own.len() > 1);
    (is_scheme && parts.next().is_some()).then_some(
        "it is a URL, and MCI takes only local paths; copy or mount the data, or put ./ before a \
         folder of that name",
    )
}

pub fn check_not_url(path: &Path) -> io::Result<()> {
    let Some(problem) = url_problem(path) else { return Ok(()) };
    let message = format!("cannot use {}: {problem}", path.display());
    Err(io::Error::new(io::ErrorKind::InvalidInput, message))
}
