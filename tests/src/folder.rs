//! A temporary folder in which the programs run.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

use tempfile::TempDir;

pub fn project() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// The path of a program or an example, built first unless it is up to date. The variable
/// `MCI_TEST_PROGRAMS` names a folder of others, such as scripts that start an emulator.
pub fn program(name: &str) -> PathBuf {
    static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
        if let Some(folder) = std::env::var_os("MCI_TEST_PROGRAMS") {
            return folder.into();
        }
        let profile = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .args(["test", "--no-run", "--quiet"])
            .args(profile.ends_with("release").then_some("--release"));
        assert!(cargo.current_dir(project()).status().unwrap().success());
        profile
    });
    BUILT.join(name)
}

pub struct Folder(TempDir);

impl Default for Folder {
    fn default() -> Self {
        Self(TempDir::new().unwrap())
    }
}

impl Folder {
    /// A folder with a link to the project's sample.
    pub fn with_sample() -> Self {
        let folder = Self::default();
        folder.ok(&format!("ln -s '{}/sample' .", project().display()));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    pub fn write_npy(&self, name: &str, vectors: &[Vec<f32>]) -> &Self {
        let mut bytes = mci_input::npy_header("<f4", vectors.len(), vectors[0].len());
        bytes.extend(vectors.iter().flatten().flat_map(|value| value.to_le_bytes()));
        self.write(name, bytes)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// A shell command in the folder, with the programs on its path.
    pub fn command(&self, line: &str) -> Command {
        let path = format!("{}:{}", program("").display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("sh");
        shell.args(["-c", line]).current_dir(self.0.path()).env("PATH", path).env_remove("COLUMNS");
        shell
    }

    /// Runs a command that must end with `status`. Returns its output and its messages.
    #[track_caller]
    pub fn run(&self, line: &str, status: i32) -> (String, String) {
        let Output { status: found, stdout, stderr } = self.command(line).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(found.code(), Some(status), "{line}\n{stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.run(line, 0).0
    }

    /// Runs a command that must fail with a message that has all of `words`.
    #[track_caller]
    pub fn fails(&self, line: &str, words: &[&str]) {
        let message = self.run(line, 1).1;
        assert!(words.iter().all(|word| message.contains(word)), "{line}\n{message}");
    }
}
