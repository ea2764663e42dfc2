//! The ways a file can fail to be a sound index.

use mci_system::url_problem;
use mci_text::Count;

/// Why a file could not be opened or did not verify.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// The operating system could not open or map the file.
    #[error("cannot open {file}: {cause}")]
    #[non_exhaustive]
    Io {
        /// The file's path.
        file: String,
        /// The system's error.
        cause: std::io::Error,
    },
    /// The file does not start with the MCI magic number.
    #[error("{file} is not an MCI file; make one with `mci-build create`")]
    #[non_exhaustive]
    NotMci {
        /// The file's path.
        file: String,
    },
    /// The file is shorter than its header says.
    #[error(
        "{file} is cut short: it needs {} bytes and has {}; copy it again",
        Count(.expected),
        Count(.found)
    )]
    #[non_exhaustive]
    CutShort {
        /// The file's path.
        file: String,
        /// Bytes the header promises.
        expected: u64,
        /// Bytes present.
        found: u64,
    },
    /// A checksum or an invariant does not hold.
    #[error("{file} is damaged in {section}: {problem}; copy or build it again")]
    #[non_exhaustive]
    Damaged {
        /// The file's path.
        file: String,
        /// The part that is wrong.
        section: String,
        /// What is wrong with it.
        problem: String,
    },
    /// The file needs a feature that this release lacks.
    #[error("{file} was written by a newer version of MCI ({feature}); upgrade to read it")]
    #[non_exhaustive]
    NewerVersion {
        /// The file's path.
        file: String,
        /// The version or section that this release does not know.
        feature: String,
    },
}

impl FileError {
    #[doc(hidden)]
    pub fn io(path: &std::path::Path, cause: std::io::Error) -> Self {
        let of_url = |problem| std::io::Error::new(std::io::ErrorKind::InvalidInput, problem);
        Self::Io {
            file: path.display().to_string(),
            cause: url_problem(path).map_or(cause, of_url),
        }
    }

    #[doc(hidden)]
    pub fn newer(file: &str, feature: String) -> Self {
        Self::NewerVersion { file: file.into(), feature }
    }

    #[doc(hidden)]
    pub fn damaged(file: &str, section: &str, problem: impl Into<String>) -> Self {
        Self::Damaged { file: file.into(), section: section.into(), problem: problem.into() }
    }
}
