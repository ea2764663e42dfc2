//! Reads the golden files, and what the programs write.

use serde_json::Value as Json;

use crate::folder::project;

pub fn golden(name: &str) -> Vec<u8> {
    std::fs::read(project().join("tests/golden/v1").join(name)).unwrap()
}

pub fn golden_bytes(name: &str) -> Vec<u8> {
    golden(&format!("{name}.mci"))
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
