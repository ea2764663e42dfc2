//! A disk that remembers what has been synced in one folder, and can lose the rest.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{Read, Seek};
use std::ops::Range;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use mci_build::internal::DiskStep;
use mci_system::os::file_number;

const SECTOR: usize = 512;

type Inode = u64;

/// What a power cut does to the changes that were not synced.
#[derive(Debug, Clone, Copy)]
pub enum Loss {
    All,
    /// The names reach the disk before the bytes do.
    Bytes,
    /// Each name and each sector gets there or not.
    Some,
}

pub struct Disk {
    folder: PathBuf,
    synced_names: BTreeMap<String, Inode>,
    /// Each file that has been seen, held open so that no other takes its number, and its bytes as
    /// of its last sync.
    files: HashMap<Inode, (File, Vec<u8>)>,
    /// The bytes whose sync has failed. Linux shows them still, but no later sync writes them.
    forgotten: Vec<(Inode, Range<usize>)>,
}

fn read(mut file: &File) -> Vec<u8> {
    let mut bytes = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
    bytes
}

pub fn copy_folder(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

pub fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    let names: BTreeSet<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
    names.into_iter().map(|name| name.into_string().unwrap()).collect()
}

impl Disk {
    /// What the folder holds now counts as synced.
    pub fn new(folder: &Path) -> Self {
        let mut disk = Self {
            folder: folder.into(),
            synced_names: BTreeMap::new(),
            files: HashMap::new(),
            forgotten: Vec::new(),
        };
        disk.synced_names = disk.names();
        disk.files.values_mut().for_each(|(file, synced)| *synced = read(file));
        disk
    }

    fn see(&mut self, path: &Path) -> Inode {
        let file = File::open(path).unwrap();
        let inode = file_number(path).unwrap();
        self.files.entry(inode).or_insert((file, Vec::new()));
        inode
    }

    fn names(&mut self) -> BTreeMap<String, Inode> {
        let names = names_in(&self.folder).into_iter();
        names.map(|name| (name.clone(), self.see(&self.folder.join(name)))).collect()
    }

    /// Notes a step that will succeed.
    pub fn follow(&mut self, step: DiskStep<'_>) {
        match step {
            DiskStep::Sync(path) => {
                let inode = self.see(path);
                let (file, synced) = self.files.get_mut(&inode).unwrap();
                *synced = read(file);
            }
            DiskStep::SyncFolder(_) => self.synced_names = self.names(),
            _ => {}
        }
    }

    /// Notes a step that fails.
    pub fn fail(&mut self, step: DiskStep<'_>) {
        if let DiskStep::Sync(path) = step {
            let inode = self.see(path);
            let (file, synced) = &self.files[&inode];
            self.forgotten.push((inode, synced.len()..read(file).len()));
        }
    }

    /// Writes what the folder might hold after a power cut now into the folder `image`.
    pub fn cut_power(&mut self, loss: Loss, random: &mut Rng, image: &Path) {
        let _ = fs::remove_dir_all(image);
        fs::create_dir(image).unwrap();
        let current = self.names();
        for name in current.keys().chain(self.synced_names.keys()).collect::<BTreeSet<_>>() {
            let is_current = match loss {
                Loss::All => false,
                Loss::Bytes => true,
                Loss::Some => random.bool(),
            };
            let Some(inode) = if is_current { &current } else { &self.synced_names }.get(name)
            else {
                continue;
            };
            let (file, synced) = &self.files[inode];
            let mut bytes = match loss {
                Loss::Some => torn(read(file), synced.len(), random),
                _ => synced.clone(),
            };
            for (_, range) in self.forgotten.iter().filter(|(own, _)| own == inode) {
                bytes.iter_mut().take(range.end).skip(range.start).for_each(|byte| *byte = 0);
            }
            fs::write(image.join(name), bytes).unwrap();
        }
    }
}

/// Files only grow, so what is not synced is their end.
fn torn(mut bytes: Vec<u8>, synced: usize, random: &mut Rng) -> Vec<u8> {
    if random.bool() {
        bytes.truncate(random.usize(synced..=bytes.len()));
    }
    if random.bool() {
        for start in (synced / SECTOR * SECTOR..bytes.len()).step_by(SECTOR) {
            let lost = start.max(synced)..bytes.len().min(start + SECTOR);
            if random.bool() {
                bytes[lost].fill(0);
            }
        }
    }
    bytes
}
