//! Opens, searches and reads arbitrary bytes, with their checksums repaired.

#![no_main]

use mci_tests::damage::{exercise, repair_checksums};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut bytes = data.to_vec();
    repair_checksums(&mut bytes, |_, _| {});
    exercise(bytes);
});
