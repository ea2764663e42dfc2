//! Each invariant of the format, broken alone behind right checksums.

use mci_format::internal::{Header, Kind, ROTATION_ROUNDS, SectionEntry};
use mci_format::{FileError, IndexFile};
use mci_tests::damage::repair_checksums;
use mci_tests::files::golden_bytes;
use zerocopy::{FromBytes, IntoBytes};

fn verify(bytes: &[u8]) -> Result<(), FileError> {
    IndexFile::from_bytes(bytes)?.verify()
}

/// What `verify` says of a golden file once `edit` has changed one of its sections.
#[track_caller]
fn complaint(file: &str, section: &str, edit: impl FnOnce(&mut [u8])) -> String {
    let mut bytes = golden_bytes(file);
    verify(&bytes).unwrap();
    let sections = IndexFile::from_bytes(&bytes[..]).unwrap().sections();
    let place = sections.iter().find(|place| place.name == section).unwrap();
    edit(&mut bytes[place.offset as usize..][..place.bytes as usize]);
    repair_checksums(&mut bytes, |_, _| {}).unwrap();
    verify(&bytes).expect_err(section).to_string()
}

fn put(bytes: &mut [u8], at: usize, value: impl IntoBytes + zerocopy::Immutable) {
    value.write_to_prefix(&mut bytes[at..]).unwrap();
}

#[test]
fn verify_finds_broken_invariants_behind_right_checksums() {
    let bytes = golden_bytes("u8-l2");
    let file = IndexFile::from_bytes(&bytes[..]).unwrap();
    let structural = [
        Kind::CliqueOffsets,
        Kind::CliqueMembers,
        Kind::RowCliqueOffsets,
        Kind::RowCliques,
        Kind::CellOffsets,
    ];
    let per_column = [Kind::Codes, Kind::CodeOffsets, Kind::PostingOffsets, Kind::Postings];
    for entry in file
        .entries()
        .iter()
        .filter(|entry| structural.iter().chain(&per_column).any(|&kind| entry.kind == kind as u16))
    {
        for at in (entry.offset.get()..).take(entry.bytes.get() as usize).step_by(5) {
            let mut copy = bytes.clone();
            copy[at as usize] ^= 0x40;
            repair_checksums(&mut copy, |_, _| {}).unwrap();
            assert!(
                matches!(verify(&copy), Err(FileError::Damaged { .. })),
                "kind {} at {at}",
                entry.kind
            );
        }
    }
}

#[test]
fn each_broken_invariant_has_its_own_message() {
    type Edit = fn(&mut [u8]);
    // The bytes of signs that end the space of `reduced`.
    const SIGNS: usize = ROTATION_ROUNDS * 128 / 8;
    // In `blocks`, a centre takes 80 bytes and a block of members 384.
    let cases: [(&str, &str, Edit, &str); 22] = [
        ("blocks", "vectors", |b| put(b, b.len() - 8, f32::NAN), "not finite"),
        ("blocks", "vectors", |b| put(b, 0, [f32::INFINITY; 2]), "not finite"),
        ("u8-l2", "column[4].keys", |b| b[b.len() - 1] = 0xff, "not a value of the column's type"),
        ("blocks", "space", |b| put(b, 8, 0f64), "out of range"),
        ("blocks", "space", |b| put(b, 16, -1f64), "out of range"),
        ("blocks", "space", |b| put(b, 16, f64::INFINITY), "out of range"),
        ("blocks", "space", |b| put(b, 32, f64::NAN), "out of range"),
        ("reduced", "space", |b| put(b, b.len() - SIGNS - 4, -1f32), "out of range"),
        ("reduced", "space", |b| put(b, b.len() - SIGNS - 20, f32::NAN), "out of range"),
        ("blocks", "bit_codes", |b| put(b, b.len() - 4, 0u32), "wrong cell"),
        ("blocks", "centres", |b| b[b.len() - 4] ^= 4, "divide the blocks"),
        ("blocks", "centres", |b| b[b.len() - 4] -= 1, "divide the blocks"),
        ("blocks", "centres", |b| b[72] ^= 4, "divide the blocks"),
        ("blocks", "member_blocks", |b| b[380] ^= 4, "wrong members"),
        ("plain", "column[1].bands", |b| b[7] ^= 1, "wrong band"),
        ("u8-l2", "build", |b| put(b, 8, 1000u32), "below the minimum size"),
        ("example", "clique_members", |b| put(b, 4, 0u32), "out of order or out of range"),
        ("example", "clique_members", |b| put(b, 4, 2u32), "out of order or out of range"),
        ("example", "row_clique_offsets", |b| put(b, 8, 3u64), "do not rise"),
        ("example", "column[0].keys", |b| b[15] = 0, "out of order"),
        ("example", "column[1].codes", |b| b.swap(0, 1), "not the inverse"),
        ("example", "cell_offsets", |b| put(b, 4, 1u32), "divide the rows"),
    ];
    for (file, section, edit, words) in cases {
        let message = complaint(file, section, edit);
        assert!(message.contains(words), "{section}: {message}");
    }
}

#[test]
fn a_row_that_is_null_and_has_tags_is_found() {
    let bytes = golden_bytes("u8-l2");
    let file = IndexFile::from_bytes(&bytes[..]).unwrap();
    let offsets = file.column(6).code_offsets;
    let several = offsets.windows(2).find(|ends| ends[1].get() > ends[0].get() + 1).unwrap();
    let message = complaint("u8-l2", "column[6].codes", |b| b[several[0].get() as usize] = 0);
    assert!(message.contains("NULL and has tags"), "{message}");
}

#[test]
fn a_centre_that_leads_to_itself_is_found() {
    let bytes = golden_bytes("blocks");
    let root = IndexFile::from_bytes(&bytes[..]).unwrap().range(Kind::Centres).len() / 80 - 1;
    let message = complaint("blocks", "member_blocks", |b| put(b, b.len() - 64, root as u32));
    assert!(message.contains("wrong members"), "{message}");
}

#[test]
fn a_wrong_content_id_and_a_gap_before_the_table_are_found() {
    let mut bytes = golden_bytes("example");
    let header = Header::mut_from_prefix(&mut bytes).unwrap().0;
    header.content_id += 1;
    header.header_crc = header.checksum().into();
    assert!(verify(&bytes).unwrap_err().to_string().contains("content id"));

    let mut bytes = golden_bytes("example");
    let table = bytes.len() - 20 * size_of::<SectionEntry>();
    bytes.insert(table, 0);
    let header = Header::mut_from_prefix(&mut bytes).unwrap().0;
    header.table_offset += 1;
    header.file_bytes += 1;
    repair_checksums(&mut bytes, |_, _| {}).unwrap();
    assert!(verify(&bytes).unwrap_err().to_string().contains("does not follow"));
}

#[test]
fn shortcuts_must_agree_with_what_they_stand_for() {
    let cases = [
        ("centroid_rows", "differ from the centroids"),
        ("column[1].posting_sketches", "differ from their rows' sketches"),
        ("column[1].common_codes", "out of order or out of range"),
        ("column[1].common_starts", "do not divide the postings"),
        ("column[2].common_bits", "differ from the postings"),
    ];
    for (section, wanted) in cases {
        let message = complaint("sketched", section, |bytes| bytes[bytes.len() - 1] ^= 0x80);
        assert!(message.contains(wanted) && message.contains(section), "{message}");
    }
}

#[test]
fn terms_must_be_in_order_and_add_up() {
    type Edit = fn(&mut [u8]);
    let cases: [(&str, Edit, &str); 8] = [
        ("terms", |bytes| bytes[0] = b'z', "terms: they are out of order"),
        ("term_offsets", |bytes| bytes[0] = 1, "term_offsets: they do not rise"),
        ("term_rows", |bytes| bytes[3] = 1, "term_rows: a list is out of order or out of range"),
        ("term_counts", |bytes| bytes[0] = 0, "term_counts: a count is zero"),
        ("row_lengths", |bytes| bytes[0] += 1, "row_lengths: they are not the sums"),
        ("analyser", |bytes| bytes[0] -= 1, "analyser: it miscounts"),
        ("term_dampings", |bytes| put(bytes, 0, 9f32), "term_dampings: one is not the least"),
        ("block_dampings", |bytes| put(bytes, 4, f32::NAN), "block_dampings: one is not the least"),
    ];
    for (section, edit, words) in cases {
        let found = complaint("fulltext", &format!("column[2].{section}"), edit);
        assert!(found.contains(words), "{found}");
    }
}
