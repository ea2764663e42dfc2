//! Windows, where a file that is open cannot always be replaced, and a lock keeps readers out.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Component, Path, PathBuf, Prefix};
use std::time::{Duration, Instant};

use winapi_util::file::information;

pub use super::plain::{
    advise, allow_many_files, disk_waits, inherit_access, space_of, sync_data, sync_file,
};

const ERROR_INVALID_FUNCTION: i32 = 1;
const ERROR_ACCESS_DENIED: i32 = 5;
const ERROR_INVALID_HANDLE: i32 = 6;
const ERROR_SHARING_VIOLATION: i32 = 32;
const ERROR_NOT_SUPPORTED: i32 = 50;
const ERROR_INVALID_PARAMETER: i32 = 87;
const ERROR_PIPE_NOT_CONNECTED: i32 = 233;
/// Lets a folder be opened.
const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
/// How long a reader or a virus scanner may keep a file before that is an error.
const PATIENCE: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(5);

fn is_one_of(cause: &io::Error, numbers: &[i32]) -> bool {
    cause.raw_os_error().is_some_and(|number| numbers.contains(&number))
}

fn is_in_use(cause: &io::Error) -> bool {
    is_one_of(cause, &[ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION])
}

/// Windows does not promise that a folder can be flushed, so a refusal is no error.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    let refusals = [
        ERROR_INVALID_FUNCTION,
        ERROR_INVALID_HANDLE,
        ERROR_NOT_SUPPORTED,
        ERROR_INVALID_PARAMETER,
    ];
    let opened = File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(folder);
    match opened.and_then(|folder| folder.sync_all()) {
        Err(cause) if is_in_use(&cause) || is_one_of(&cause, &refusals) => Ok(()),
        outcome => outcome,
    }
}

/// Where the file system allows it, the standard library replaces even a file that is open.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| fs::rename(from, to)).map_err(|cause| match is_in_use(&cause) {
        true => io::Error::new(
            io::ErrorKind::PermissionDenied,
            "it is read-only, or a program has it open and must close it first",
        ),
        false => cause,
    })
}

pub fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let start = Instant::now();
    loop {
        match attempt() {
            Err(cause) if is_in_use(&cause) && start.elapsed() < PATIENCE => {
                std::thread::sleep(PAUSE);
            }
            outcome => return outcome,
        }
    }
}

/// A lock on the file itself would fail every read of it, and its handle would hinder the rename.
pub fn stand_in_for_lock(path: &Path) -> Option<PathBuf> {
    // Some drives cannot resolve a path, and have no links to resolve either.
    let real = path.canonicalize().or_else(|_| std::path::absolute(path)).ok()?;
    let mut name = OsString::from(".");
    name.push(real.file_name()?);
    name.push(".mci-lock");
    Some(real.with_file_name(name))
}

pub fn file_number(path: &Path) -> Option<u64> {
    // A handle that asks for no access is in nobody's way.
    let file = File::options().access_mode(0).open(path).ok()?;
    Some(information(&file).ok()?.file_index())
}

pub fn has_other_names(file: &File) -> bool {
    information(file).is_ok_and(|found| found.number_of_links() > 1)
}

pub fn is_closed_pipe(cause: &io::Error) -> bool {
    super::plain::is_closed_pipe(cause) || is_one_of(cause, &[ERROR_PIPE_NOT_CONNECTED])
}

/// Such as `NUL`, `CON` and `\\.\pipe\results`.
pub fn is_device(path: &Path) -> bool {
    let Ok(whole) = std::path::absolute(path) else { return false };
    let Some(Component::Prefix(prefix)) = whole.components().next() else { return false };
    matches!(prefix.kind(), Prefix::DeviceNS(_))
}
