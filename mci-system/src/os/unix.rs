//! Linux, macOS and other Unix systems.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use nix::sys::resource::{Resource, UsageWho, getrlimit, getrusage, setrlimit};
use rustix::io::Errno;

pub use super::plain::{is_closed_pipe, patiently, rename, stand_in_for_lock};
use crate::advice::Advice;

pub fn sync_file(file: &File) -> io::Result<()> {
    or_plain_sync(file.sync_all(), file)
}

pub fn sync_data(file: &File) -> io::Result<()> {
    or_plain_sync(file.sync_data(), file)
}

/// On macOS the standard library asks for a full sync, which also empties the drive's cache.
/// Network folders and some others refuse that, and have only `fsync`. Any other failure stands,
/// since a second sync may succeed though the bytes were lost.
fn or_plain_sync(outcome: io::Result<()>, file: &File) -> io::Result<()> {
    match outcome {
        Err(cause) if is_unsupported(&cause) => Ok(rustix::fs::fsync(file)?),
        outcome => outcome,
    }
}

/// File systems differ in how they say it.
fn is_unsupported(cause: &io::Error) -> bool {
    let ways = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::INVAL];
    Errno::from_io_error(cause).is_some_and(|number| ways.contains(&number))
}

pub fn sync_folder(folder: &Path) -> io::Result<()> {
    match sync_file(&File::open(folder)?) {
        Err(cause) if is_unsupported(&cause) => Ok(()),
        outcome => outcome,
    }
}

/// Only root may give a file away, and only a member of a group may give it to that group.
pub fn inherit_access(draft: &File, old: &Path) -> io::Result<()> {
    let Ok(metadata) = old.metadata() else { return Ok(()) };
    let _ = fchown(draft, None, Some(metadata.gid()));
    #[cfg(target_os = "linux")]
    copy_access_list(draft, old)?;
    draft.set_permissions(metadata.permissions())?;
    // Last, since only its owner may set the rest.
    let _ = fchown(draft, Some(metadata.uid()), None);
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

pub fn file_number(path: &Path) -> Option<u64> {
    Some(path.metadata().ok()?.ino())
}

pub fn has_other_names(file: &File) -> bool {
    file.metadata().is_ok_and(|found| found.nlink() > 1)
}

pub fn is_device(path: &Path) -> bool {
    path.starts_with("/proc") || path.starts_with("/dev/fd")
}

pub fn space_of(folder: &Path) -> Option<(u64, u64)> {
    let space = rustix::fs::statvfs(folder).ok().filter(|space| space.f_blocks > 0)?;
    Some((folder.metadata().ok()?.dev(), space.f_bavail.saturating_mul(space.f_frsize)))
}

pub fn advise(map: &memmap2::Mmap, advice: Advice, range: Range<usize>) {
    use memmap2::Advice as System;
    let give = |advice| map.advise_range(advice, range.start, range.len()).is_ok();
    match advice {
        Advice::Random => give(System::Random),
        Advice::Sequential | Advice::Often => give(System::Normal),
        Advice::Once => give(System::Sequential),
        Advice::WillNeed => give(System::WillNeed),
        #[cfg(target_os = "linux")]
        Advice::Populate => {
            give(System::Normal);
            give(System::HugePage);
            let populated = give(System::PopulateRead) || give(System::WillNeed);
            // Left on, huge pages would turn each later miss into a 2 MiB read.
            give(System::NoHugePage);
            give(System::Random) && populated
        }
        #[cfg(not(target_os = "linux"))]
        Advice::Populate => give(System::WillNeed),
    };
}

pub fn disk_waits() -> u64 {
    #[cfg(target_os = "linux")]
    let who = UsageWho::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    let who = UsageWho::RUSAGE_SELF;
    getrusage(who).map_or(0, |usage| usage.major_page_faults() as u64)
}

pub fn allow_many_files() {
    /// macOS gives no hard limit, but may refuse more than this.
    const OPEN_MAX: u16 = 10_240;
    let Ok((current, most)) = getrlimit(Resource::RLIMIT_NOFILE) else { return };
    let raise = |to| setrlimit(Resource::RLIMIT_NOFILE, current.max(to), most);
    // If both are refused, the limit stays and its error names the file that met it.
    let _ = raise(most).or_else(|_| raise(OPEN_MAX.into()));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_sync_that_is_not_supported_is_done_another_way() {
        let file = File::open(env!("CARGO_MANIFEST_DIR")).unwrap();
        let after = |number: Errno| or_plain_sync(Err(number.into()), &file).is_ok();
        assert_eq!([Errno::NOTSUP, Errno::NOTTY, Errno::INVAL].map(after), [true; 3]);
        assert_eq!([Errno::IO, Errno::NOSPC].map(after), [false; 2]);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_folder_whose_file_system_has_no_sync_is_no_error() {
        assert!(File::open("/proc").unwrap().sync_all().is_err());
        sync_folder(Path::new("/proc")).unwrap();
        assert!(sync_folder(Path::new("/proc/missing")).is_err());
    }
}
