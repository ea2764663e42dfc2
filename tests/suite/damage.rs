//! Damaged files.

use fastrand::Rng;
use mci_format::internal::{Kind, REQUIRED};
use mci_format::{FileError, IndexFile};
use mci_query::{Filter, Index, Method, Search};
use mci_tests::damage::{exercise, repair_checksums};
use mci_tests::files::golden_bytes;

fn verify(bytes: &[u8]) -> Result<(), FileError> {
    IndexFile::from_bytes(bytes)?.verify()
}

#[test]
fn verify_names_the_place_of_any_changed_byte() {
    let mut bytes = golden_bytes("u8-l2");
    let sections = IndexFile::from_bytes(&bytes[..]).unwrap().sections();
    for at in 0..bytes.len() {
        bytes[at] ^= 1 << (at % 8);
        let error = verify(&bytes).unwrap_err();
        let wanted =
            sections.iter().find(|s| (s.offset..s.offset + s.bytes).contains(&(at as u64)));
        // The sections that opening reads may fail one of its checks first.
        if let Some(wanted) = wanted.filter(|section| section.name != "space") {
            assert!(
                matches!(&error, FileError::Damaged { section, .. } if *section == wanted.name),
                "{at}: {error}"
            );
        }
        bytes[at] ^= 1 << (at % 8);
    }
    verify(&bytes).unwrap();
}

#[test]
fn each_kind_of_bad_file_has_its_own_error() {
    let bytes = golden_bytes("f32-cosine");
    let edited = |edit: fn(&mut _, &mut [_])| {
        let mut copy = bytes.clone();
        repair_checksums(&mut copy, edit).unwrap();
        copy
    };
    assert!(matches!(verify(b""), Err(FileError::NotMci { .. })));
    assert!(matches!(verify(&[7; 500]), Err(FileError::NotMci { .. })));
    assert!(
        (1..bytes.len())
            .step_by(13)
            .all(|end| matches!(verify(&bytes[..end]), Err(FileError::CutShort { .. })))
    );
    assert!(matches!(verify(&[&bytes[..], b"x"].concat()), Err(FileError::Damaged { .. })));
    assert!(matches!(
        verify(&edited(|header, _| header.major = 2.into())),
        Err(FileError::NewerVersion { .. })
    ));
    assert!(matches!(
        verify(&edited(|_, table| table[1].offset = table[0].offset)),
        Err(FileError::Damaged { .. })
    ));
    assert!(matches!(
        verify(&edited(|_, table| table[1].bytes = u64::MAX.into())),
        Err(FileError::Damaged { .. })
    ));
    let unknown_required =
        edited(|_, table| (table[0].kind, table[0].flags) = (99.into(), REQUIRED.into()));
    assert!(matches!(verify(&unknown_required), Err(FileError::NewerVersion { .. })));
}

#[test]
fn a_later_minor_version_with_unknown_optional_sections_opens() {
    let mut bytes = golden_bytes("f32-l2");
    repair_checksums(&mut bytes, |header, table| {
        header.minor = 9.into();
        table.iter_mut().filter(|entry| entry.flags == 0).for_each(|entry| entry.kind += 100);
    })
    .unwrap();
    let later = Index::from_bytes(bytes).unwrap();
    later.verify().unwrap();
    assert_eq!(
        later
            .search(&vec![1.0; later.dim()], &Search::new(5).plan(mci_query::Plan::Cells))
            .unwrap()
            .len(),
        5
    );
}

#[test]
fn no_damage_makes_a_reader_panic() {
    let (mut random, mut opened) = (Rng::with_seed(1), 0);
    for name in ["u8-l2", "f32-cosine", "f16-dot", "plain", "fulltext"] {
        let sound = golden_bytes(name);
        let sections = IndexFile::from_bytes(&sound[..]).unwrap().sections();
        for _ in 0..1200 {
            let mut bytes = sound.clone();
            for _ in 0..random.usize(1..4) {
                let section = &sections[random.usize(..sections.len())];
                let start = if random.u8(..8) == 0 {
                    random.usize(..bytes.len())
                } else {
                    (section.offset + random.u64(..=section.bytes)) as usize
                };
                let (length, fill) =
                    ([1, 1, 4, 64, section.bytes as usize / 2][random.usize(..5)], random.u8(..4));
                bytes
                    .iter_mut()
                    .skip(start)
                    .take(length)
                    .for_each(|byte| *byte = [0, 0xff, 0x7f, random.u8(..)][usize::from(fill)]);
            }
            repair_checksums(&mut bytes, |_, _| {});
            opened += usize::from(exercise(bytes));
        }
    }
    assert!(opened > 2000);
}

#[test]
fn postings_that_name_no_row_make_no_search_panic() {
    let mut bytes = golden_bytes("typed");
    let sections = IndexFile::from_bytes(&bytes[..]).unwrap().sections();
    let postings = sections.iter().find(|section| section.name == "column[1].postings").unwrap();
    bytes[postings.offset as usize..][..postings.bytes as usize].fill(0xff);
    let search = Search::new(3).plan(mci_query::Plan::Exact).filter("n = 3".parse().unwrap());
    assert_eq!(Index::from_bytes(bytes).unwrap().search(&[0.0; 65], &search).unwrap().len(), 3);
}

#[test]
fn damaged_centres_and_blocks_make_no_reader_panic() {
    damage_walk("blocks", &[Kind::Centres, Kind::MemberBlocks, Kind::WalkTuning, Kind::RowCliques]);
}

#[test]
fn damage_to_what_a_lean_walk_reads_makes_no_reader_panic() {
    use Kind::*;
    let kinds = [LeanCentres, LeanBlocks, CliqueOffsets, CliqueMembers, BitCodes, Vectors];
    damage_walk("lean", &kinds);
}

#[test]
fn damage_to_a_reduced_space_or_to_counts_of_work_makes_no_reader_panic() {
    damage_walk("reduced", &[Kind::Axes, Kind::Space, Kind::ByteCodes, Kind::WorkTuning]);
}

fn damage_walk(name: &str, kinds: &[Kind]) {
    let sound = golden_bytes(name);
    let file = IndexFile::from_bytes(&sound[..]).unwrap();
    let mut random = Rng::with_seed(2);
    for round in 0..240 {
        let mut bytes = sound.clone();
        // The end of a section holds the root, which every walk reads.
        let section = &mut bytes[file.range(kinds[round % kinds.len()])];
        let (length, fill) = ([12, 400, 4000, usize::MAX][random.usize(..4)], random.usize(..4));
        for byte in section.iter_mut().rev().take(length).step_by(random.usize(1..40)) {
            *byte = [0, 0xff, 0x7f, random.u8(..)][fill];
        }
        repair_checksums(&mut bytes, |_, _| {}).unwrap();
        assert!(exercise(bytes) || kinds[round % kinds.len()] == Kind::Space);
    }
}

#[test]
fn damaged_sketches_and_shortcuts_make_no_reader_panic() {
    let sound = golden_bytes("sketched");
    let sections = IndexFile::from_bytes(&sound[..]).unwrap().sections();
    let is_read = |name: &str| {
        ["sketch", "common", "posting", "cell_sc", "centroid_"]
            .iter()
            .any(|part| name.contains(part))
    };
    let sections: Vec<_> = sections.into_iter().filter(|section| is_read(&section.name)).collect();
    let filters =
        ["n = 0", "n < 3 AND id > 90", "tags CONTAINS ANY ('a', 'b')", "id > 90 AND n != 1"];
    let mut random = Rng::with_seed(3);
    for round in 0..600 {
        let mut bytes = sound.clone();
        let section = &sections[round % sections.len()];
        let own = &mut bytes[section.offset as usize..][..section.bytes as usize];
        let fill = random.usize(..4);
        for byte in own.iter_mut().rev().step_by([1, 3, 8, 37][random.usize(..4)]) {
            *byte = [0, 0xff, 0x7f, random.u8(..)][fill];
        }
        let index = Index::from_bytes(bytes.clone()).unwrap();
        for text in filters {
            let sweep = Search::new(3).method(Method::Sketches);
            for search in [sweep.clone(), sweep.effort(1)] {
                index.search(&[0.1; 96], &search.filter(Filter::parse(text).unwrap())).unwrap();
            }
        }
        assert!(round % 7 != 0 || exercise(bytes));
    }
}

#[test]
fn any_optional_section_may_be_missing() {
    let sound = golden_bytes("sketched");
    let whole = Index::from_bytes(sound.clone()).unwrap();
    let filter = Filter::parse("n = 0 AND tags CONTAINS 'a'").unwrap();
    let search = Search::new(1).method(Method::Sketches).filter(filter);
    let vector = whole.search_like(1, &search).unwrap()[0].vector();
    for kind in Kind::ALL.iter().filter(|kind| !kind.is_required()) {
        let mut bytes = sound.clone();
        repair_checksums(&mut bytes, |_, table| {
            table
                .iter_mut()
                .filter(|entry| entry.kind == *kind as u16)
                .for_each(|entry| entry.kind += 100);
        });
        // The other two sections of common codes have no meaning without their list.
        let Ok(index) = Index::from_bytes(bytes) else {
            assert_eq!(*kind, Kind::CommonCodes);
            continue;
        };
        assert_eq!(index.search(&vector, &search).unwrap()[0].distance(), 0.0, "{kind:?}");
    }
}
