//! Tells kinds of files apart, so that an output replaces only one of its own kind.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::paths::{check_not_url, extension};

/// Enough for the header of a `.npy` matrix, and for a zero byte in any other binary file.
const HEAD_BYTES: u64 = 512;

/// Text under any other ending, such as a script, was never a result.
const ENDINGS_OF_RESULTS: [&str; 10] =
    ["", "csv", "tsv", "json", "jsonl", "ndjson", "txt", "out", "log", "dat"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Index,
    Parquet,
    /// A `.npy` of integers of 32 or 64 bits.
    NpyOfIds,
    /// Any other `.npy`.
    NpyOfNumbers,
    /// An SVG picture that starts with [`PLOT_START`](Self::PLOT_START).
    Plot,
    Text,
    /// Such as `.ivecs`, which has no mark.
    OtherBinary,
}

impl FileKind {
    /// It tells a plot of `mci-query eval` from any other drawing.
    pub const PLOT_START: &str = "<svg class=\"mci-plot\"";

    fn of(head: &[u8]) -> Self {
        let has = |word: &[u8]| head.windows(word.len()).any(|window| window == word);
        match head {
            _ if head.starts_with(b"\x89MCI") => Self::Index,
            [b'P', b'A', b'R', b'1', ..] => Self::Parquet,
            _ if head.starts_with(b"\x93NUMPY") && (has(b"i4'") || has(b"i8'")) => Self::NpyOfIds,
            _ if head.starts_with(b"\x93NUMPY") => Self::NpyOfNumbers,
            _ if head.starts_with(Self::PLOT_START.as_bytes()) => Self::Plot,
            _ if head.contains(&0) => Self::OtherBinary,
            _ => Self::Text,
        }
    }

    fn described(self) -> &'static str {
        match self {
            Self::Index => "an index",
            Self::Parquet => "a Parquet file",
            Self::NpyOfIds => "an array of ids",
            Self::NpyOfNumbers => "an array of vectors or distances",
            Self::Plot => "an earlier plot",
            Self::Text => "a text file of results",
            Self::OtherBinary => "a file of that format",
        }
    }

    /// Fails unless a file of this kind may be written to `path`: that is no URL, and what is there
    /// is empty or of the same kind.
    pub fn check_output(self, path: &Path) -> io::Result<()> {
        check_not_url(path)?;
        let mut head = Vec::new();
        // Opening a pipe would wait for a writer.
        let read = || File::open(path)?.take(HEAD_BYTES).read_to_end(&mut head);
        let outcome = path.is_file().then(read).unwrap_or(Ok(0));
        let ending = extension(path);
        let is_alike = match self {
            // A damaged index must give way to a sound one.
            _ if ending == "mci" => self == Self::Index,
            Self::Text if !ENDINGS_OF_RESULTS.contains(&ending.as_str()) => false,
            _ => !head.is_empty() && Self::of(&head) == self,
        };
        if is_alike || outcome.is_ok_and(|bytes| bytes == 0) {
            return Ok(());
        }
        let problem = format!("{} exists and is not {}", path.display(), self.described());
        let message = format!("{problem}; choose another output, or remove it");
        Err(io::Error::new(io::ErrorKind::AlreadyExists, message))
    }
}
