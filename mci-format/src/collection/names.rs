//! What the files of a collection are called.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use mci_system::{folder_of, link_chain};

use super::manifest::{FILE_NAME, Generation, Stamp};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Name {
    Manifest,
    /// The next manifest, until it is renamed.
    NextManifest,
    Lock,
    /// Present while the folder is being made, so that a second attempt may clear it.
    Unfinished,
    /// A layer is named after the generation that brought it.
    Layer(Generation),
    Mask {
        layer: Generation,
        written: Generation,
    },
    Log(Generation),
}

impl Name {
    /// `None` for a file that MCI would not have named so.
    pub fn parse(text: &str) -> Option<Self> {
        let name = match text.split('.').collect::<Vec<_>>()[..] {
            [FILE_NAME] => Self::Manifest,
            ["manifest", "next"] => Self::NextManifest,
            ["lock"] => Self::Lock,
            ["unfinished"] => Self::Unfinished,
            [layer, "mci"] => Self::Layer(layer.parse().ok()?),
            [layer, written, "dead"] => {
                Self::Mask { layer: layer.parse().ok()?, written: written.parse().ok()? }
            }
            [generation, "log"] => Self::Log(generation.parse().ok()?),
            _ => return None,
        };
        (name.to_string() == text).then_some(name)
    }

    /// Whether it is one of the files that this generation or a later one writes before its commit.
    pub fn is_written_since(self, generation: Generation) -> bool {
        match self {
            Self::Layer(own) | Self::Log(own) | Self::Mask { written: own, .. } => {
                own >= generation
            }
            _ => self == Self::NextManifest,
        }
    }

    pub fn within(self, folder: &Path) -> PathBuf {
        folder.join(self.to_string())
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Manifest => f.write_str(FILE_NAME),
            Self::NextManifest => write!(f, "manifest.next"),
            Self::Lock => write!(f, "lock"),
            Self::Unfinished => write!(f, "unfinished"),
            Self::Layer(layer) => write!(f, "{layer:06}.mci"),
            Self::Mask { layer, written } => write!(f, "{layer:06}.{written}.dead"),
            Self::Log(generation) => write!(f, "{generation:06}.log"),
        }
    }
}

/// Whether `path` is a folder with a collection's manifest, however damaged the rest is.
pub fn is_collection(path: &Path) -> bool {
    Stamp::read(path).is_ok_and(|stamp| stamp.has_magic())
}

/// Fails if a file written to `path` would be taken for part of a collection.
pub fn check_not_in_collection(path: &Path) -> io::Result<()> {
    // Links that go round in a circle are refused by whoever opens them.
    link_chain(path).iter().flatten().try_for_each(|link| check_name(link))
}

fn check_name(path: &Path) -> io::Result<()> {
    let folder = folder_of(path);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    // As most file systems of macOS and Windows do.
    let ignores_case = || folder.join("MANIFEST").exists();
    let is_own = Name::parse(&name).is_some()
        || Name::parse(&name.to_ascii_lowercase()).is_some() && ignores_case();
    if !is_own || !is_collection(folder) {
        return Ok(());
    }
    let problem = format!("the name {} belongs to the collection there", path.display());
    Err(io::Error::other(format!("{problem}; name the folder, or choose another output")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_spelling_that_is_written_is_read() {
        for own in ["manifest", "000012.mci", "1234567.log", "000012.31.dead", "manifest.next"] {
            assert_eq!(Name::parse(own).unwrap().to_string(), own);
        }
        for other in ["12.mci", "+00012.mci", "shop.mci", "000012.031.dead", "000012.mci.bak"] {
            assert_eq!(Name::parse(other), None);
        }
    }
}
