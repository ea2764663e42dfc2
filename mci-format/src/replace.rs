//! What it takes to put a new file in an old one's place: a draft beside it, with its access.

use std::fs::File;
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

/// Gives a draft the owner, group, permissions and access list of the file at `old`, if there is
/// one. Only root may give a file away, and only a member of a group may give it to that group.
pub fn inherit_access(draft: &File, old: &Path) -> io::Result<()> {
    let Ok(metadata) = old.metadata() else { return Ok(()) };
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let _ = fchown(draft, None, Some(metadata.gid()));
    }
    #[cfg(target_os = "linux")]
    copy_access_list(draft, old)?;
    draft.set_permissions(metadata.permissions())?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Last, since only its owner may set the rest.
        let _ = fchown(draft, Some(metadata.uid()), None);
    }
    Ok(())
}

/// Without its list, a file would shut out the users named there and let its whole group in.
#[cfg(target_os = "linux")]
fn copy_access_list(draft: &File, old: &Path) -> io::Result<()> {
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};

    const NAME: &str = "system.posix_acl_access";
    const MOST_BYTES: usize = 1 << 16;
    let mut list = vec![0; MOST_BYTES];
    match getxattr(old, NAME, &mut list[..]) {
        Ok(bytes) => fsetxattr(draft, NAME, &list[..bytes], XattrFlags::empty())?,
        // The folder may have given the draft a list that the old file did not have.
        Err(_) => _ = fremovexattr(draft, NAME),
    }
    Ok(())
}
