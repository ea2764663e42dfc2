//! Reads the golden files, and what the programs write.

use mci_format::IndexFile;
use mci_format::internal::{EffortRecord, Kind, TuningRecord};
use serde_json::Value as Json;
use zerocopy::FromBytes;

use crate::damage::repair_checksums;
use crate::folder::project;

pub fn golden(name: &str) -> Vec<u8> {
    std::fs::read(project().join("tests/golden/v1").join(name)).unwrap()
}

pub fn golden_bytes(name: &str) -> Vec<u8> {
    golden(&format!("{name}.mci"))
}

/// The same index, with a walk over member blocks that is the cheapest plan under any filter. It
/// keeps the effort that was measured without one. On a small file the planner seldom picks it.
pub fn preferring_blocks(mut bytes: Vec<u8>) -> Vec<u8> {
    let range = IndexFile::from_bytes(&bytes[..]).unwrap().range(Kind::WalkTuning);
    let records = <[EffortRecord]>::mut_from_bytes(&mut bytes[range]).unwrap();
    let cheap = EffortRecord { share: 1e-9.into(), effort: records[0].effort, cost: 4000.0.into() };
    records.fill(cheap);
    repair_checksums(&mut bytes, |_, _| {}).unwrap();
    bytes
}

/// A file whose tuning says that every other approximate method costs too much.
pub fn preferring_sketches(mut bytes: Vec<u8>) -> Vec<u8> {
    let file = IndexFile::from_bytes(&bytes[..]).unwrap();
    assert!(file.has_sketches());
    let [others, walk] = [Kind::Tuning, Kind::WalkTuning].map(|kind| file.range(kind));
    for record in <[TuningRecord]>::mut_from_bytes(&mut bytes[others]).unwrap() {
        record.cells_cost = 1e9.into();
        record.cliques_cost = 1e9.into();
    }
    for record in <[EffortRecord]>::mut_from_bytes(&mut bytes[walk]).unwrap() {
        record.cost = 1e10.into();
    }
    crate::damage::repair_checksums(&mut bytes, |_, _| {}).unwrap();
    bytes
}

pub fn json_lines(text: &str) -> Vec<Json> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The numbers of a `.npy` file, each `width` bytes.
pub fn integers(npy: &[u8], width: usize) -> Vec<i64> {
    let number = |bytes: &[u8]| match bytes.try_into() {
        Ok(bytes) => i64::from_le_bytes(bytes),
        Err(_) => i32::from_le_bytes(bytes.try_into().unwrap()).into(),
    };
    npy[128..].chunks(width).map(number).collect()
}
