//! Where results go: standard output, or a file that appears whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use mci_format::internal::folder_of;
use tempfile::TempPath;

pub struct Output {
    writer: BufWriter<Box<dyn Write + Send>>,
    name: String,
    rename: Option<(TempPath, PathBuf)>,
}

pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn failed(name: &str, cause: &io::Error) -> io::Error {
    io::Error::new(cause.kind(), format!("cannot write {name}: {cause}"))
}

impl Output {
    pub fn stdout() -> Self {
        Self {
            writer: BufWriter::with_capacity(1 << 16, Box::new(io::stdout())),
            name: "the results".into(),
            rename: None,
        }
    }

    /// `-` is standard output.
    pub fn create(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::stdout());
        }
        let open = || match path.symlink_metadata() {
            // A pipe, a device or a link is written through, not replaced.
            Ok(found) if !found.is_file() => File::create(path).map(|file| (file, None)),
            old => {
                let mut names = tempfile::Builder::new();
                #[cfg(unix)]
                names.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
                let draft = names.tempfile_in(folder_of(path)).map_err(|cause| cause.kind())?;
                let (file, draft) = draft.into_parts();
                if let Ok(old) = old {
                    file.set_permissions(old.permissions())?;
                }
                Ok((file, Some((draft, path.to_owned()))))
            }
        };
        let name = path.display().to_string();
        let (file, rename) = open().map_err(|cause| failed(&name, &cause))?;
        Ok(Self { writer: BufWriter::with_capacity(1 << 18, Box::new(file)), name, rename })
    }

    pub fn finish(mut self) -> crate::Result {
        self.flush()?;
        let renamed = self.rename.map_or(Ok(()), |(draft, path)| draft.persist(path));
        Ok(renamed.map_err(|failure| failed(&self.name, &failure.error))?)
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
