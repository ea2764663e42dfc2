//! The README and the specification say what the code does.

use std::mem::offset_of;

use mci_format::internal::*;
use mci_tests::folder::{Folder, project};

fn page(name: &str) -> String {
    std::fs::read_to_string(project().join(name)).unwrap()
}

fn blocks<'a>(text: &'a str, language: &str) -> Vec<&'a str> {
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

#[test]
fn the_readme_shows_real_output_and_working_code() {
    let (readme, folder) = (page("README.md"), Folder::with_sample());
    let steps: Vec<_> = blocks(&readme, "console")[0]
        .split("$ ")
        .skip(1)
        .map(|step| step.split_once('\n').unwrap())
        .collect();
    assert_eq!(steps.len(), 3);
    for (command, shown) in steps {
        assert!(page("sample/demo.sh").contains(command), "{command}");
        // The last digits of a distance depend on the processor.
        let words = |text: &str| {
            text.split_whitespace()
                .map(|word| {
                    word.chars().take(if word.starts_with("0.") { 5 } else { 99 }).collect()
                })
                .collect::<Vec<String>>()
        };
        assert_eq!(words(&folder.ok(command)), words(shown));
    }
    let unindented = page("mci-query/examples/nearest.rs").replace("\n    ", "\n");
    assert!(unindented.contains(blocks(&readme, "rust")[0]));
    assert_eq!(
        folder
            .ok(&mci_tests::folder::program("examples/nearest").display().to_string())
            .lines()
            .count(),
        5
    );
}

#[test]
fn the_specification_has_the_offsets_of_the_code() {
    let spec = page("format-spec.md");
    macro_rules! check {
        ($heading:literal, $record:ty: $($field:ident)*) => {
            let part = spec.split($heading).nth(1).unwrap();
            let table: Vec<_> = part.lines().skip_while(|line| !line.starts_with("| 0 |")).take_while(|line| line.starts_with('|')).collect();
            let wanted = [$((offset_of!($record, $field), concat!("`", stringify!($field), "`"))),*];
            assert_eq!(table.len(), wanted.len(), $heading);
            for (line, (offset, name)) in table.iter().zip(wanted) {
                assert!(line.starts_with(&format!("| {offset} |")) && line.contains(name), "{line}");
            }
            assert!(part.lines().next().unwrap().contains(&format!("{} bytes", size_of::<$record>())), $heading);
        };
    }
    check!("## Header", Header: magic major minor sections file_bytes table_offset content_id rows dim element metric store reserved table_crc header_crc);
    check!("## Section entry", SectionEntry: kind flags column offset bytes crc param);
    check!("## Levels", Levels: least step);
    check!("## Space record", SpaceRecord: quantised lifted reduced_blocks reserved scale max_norm);
    check!("## Reduction record", ReductionRecord: usual_rest stray_rest likeness deviation usual_distance);
    check!("## Work record", WorkRecord: measured share effort counts);
    check!("## Point trailer", PointTrailer: step squared_norm sum error);
    check!("## Bit trailer", BitTrailer: bias factor spread cell);
    check!("## Centre trailer", CentreTrailer: step squared_norm first_block blocks);
    check!("## Effort record", EffortRecord: share effort cost);
    check!("## Tuning record", TuningRecord: share cells_effort cells_cost cliques_effort cliques_cost far_effort);
    check!("## Build record", BuildRecord: paper numbered graph_recall neighbors min_clique alpha_max seed next_id rows_at_build updates rows_added rows_deleted rows_relabelled cell_drift);
    let manifest =
        std::fs::read(project().join("tests/golden/collection-v1/shop/manifest")).unwrap();
    let magic: Vec<_> = manifest[..8].iter().map(|byte| format!("{byte:02X}")).collect();
    assert!(
        spec.contains(&magic.join(" "))
            && spec.contains(&format!("is {} bytes: its number", size_of::<LayerEntry>()))
    );
    for &kind in Kind::ALL {
        assert!(spec.contains(&format!("| {} | `{}` |", kind as u16, kind.name())), "{kind:?}");
    }
}

#[test]
fn the_specifications_example_is_the_file_it_describes() {
    let (spec, file) = (page("format-spec.md"), mci_tests::files::golden_bytes("example"));
    let lines: Vec<_> = blocks(&spec, "hex").into_iter().flat_map(str::lines).collect();
    assert!(lines.len() > 15);
    for line in lines {
        let (offset, rest) = line.split_once(':').unwrap();
        let shown: Vec<u8> = rest
            .split('#')
            .next()
            .unwrap()
            .split_whitespace()
            .map(|byte| u8::from_str_radix(byte, 16).unwrap())
            .collect();
        assert_eq!(
            file[usize::from_str_radix(offset, 16).unwrap()..][..shown.len()],
            shown,
            "{line}"
        );
    }
}
