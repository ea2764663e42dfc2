//! Where results go: standard output, a pipe, or a file that appears whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::draft::Draft;
use crate::file_kind::FileKind;
use crate::os;
use crate::paths::{folder_of, link_chain};

/// The paths of drafts, for a program that removes them when it is stopped.
pub type Drafts = Mutex<Vec<PathBuf>>;

pub struct Output {
    writer: BufWriter<Box<dyn Write + Send>>,
    name: String,
    rename: Option<(Draft, PathBuf)>,
    pub is_terminal: bool,
}

fn failed(name: &str, cause: &io::Error) -> io::Error {
    let kind = if os::is_closed_pipe(cause) { io::ErrorKind::BrokenPipe } else { cause.kind() };
    io::Error::new(kind, format!("cannot write {name}: {cause}"))
}

/// The file that `path` names, behind any links. `None` for what is written through, not replaced:
/// a pipe, a device, or a descriptor such as `/dev/stdout`.
fn replaceable(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut chain = link_chain(path)?;
    let is_device = chain.iter().any(|link| os::is_device(link));
    let is_special = path.metadata().is_ok_and(|found| !found.is_file());
    Ok(if is_special || is_device { None } else { chain.pop() })
}

fn draft_for(target: &Path, registry: Option<&Drafts>) -> io::Result<Draft> {
    // It is locked first, so that whoever removes the drafts misses none.
    let mut registry = registry.and_then(|drafts| drafts.lock().ok());
    // The cause would name the hidden draft.
    let plain = |cause: io::Error| match cause.kind() {
        kind @ io::ErrorKind::NotFound => io::Error::new(kind, "there is no such folder; make it"),
        kind => kind.into(),
    };
    let draft = Draft::new(folder_of(target), Some(target)).map_err(plain)?;
    registry.iter_mut().for_each(|drafts| drafts.push(draft.path().into()));
    Ok(draft)
}

impl Output {
    pub fn stdout() -> Self {
        Self {
            writer: BufWriter::with_capacity(1 << 16, Box::new(io::stdout())),
            name: "the results".into(),
            rename: None,
            is_terminal: io::stdout().is_terminal(),
        }
    }

    pub fn of_file(path: &Path, kind: FileKind, registry: Option<&Drafts>) -> io::Result<Self> {
        let name = path.display().to_string();
        let target = replaceable(path).map_err(|cause| failed(&name, &cause))?;
        if target.is_some() {
            kind.check_output(path)?;
        }
        let open = || match target {
            Some(target) => {
                let draft = draft_for(&target, registry)?;
                Ok((draft.file().try_clone()?, Some((draft, target))))
            }
            None => File::create(path).map(|file| (file, None)),
        };
        let (file, rename) = open().map_err(|cause| failed(&name, &cause))?;
        let is_terminal = file.is_terminal();
        let writer = BufWriter::with_capacity(1 << 18, Box::new(file) as Box<dyn Write + Send>);
        Ok(Self { writer, name, rename, is_terminal })
    }

    /// Makes what has been written to a file durable.
    pub fn sync(&mut self) -> io::Result<()> {
        self.flush()?;
        let synced = self.rename.iter().try_for_each(|(draft, _)| draft.file().sync_all());
        synced.map_err(|cause| failed(&self.name, &cause))
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.flush()?;
        if let Some((draft, path)) = self.rename {
            draft.rename_to(&path).map_err(|cause| failed(&self.name, &cause))?;
        }
        Ok(())
    }
}

impl Write for Output {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).map_err(|cause| failed(&self.name, &cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(|cause| failed(&self.name, &cause))
    }
}
