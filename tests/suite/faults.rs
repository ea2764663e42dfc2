//! A build never costs anyone the index they had.

#![cfg(target_os = "linux")]

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Stdio;

use mci_tests::folder::Folder;
use mci_tests::model::clustered;

/// A folder with `big.npy`, `small.npy`, and `x.mci` built from the second.
fn with_old_index() -> (Folder, Vec<u8>) {
    let folder = Folder::default();
    folder
        .write_npy("big.npy", &clustered(1, 40_000, 32))
        .write_npy("small.npy", &clustered(1, 50, 32));
    folder.ok("mci-build create small.npy -o x.mci");
    let old = folder.read("x.mci");
    (folder, old)
}

const CLEAN: [&str; 3] = ["big.npy", "small.npy", "x.mci"];

#[test]
fn a_signal_leaves_the_old_file_and_no_lasting_scratch() {
    let (folder, old) = with_old_index();
    for (signal, verb) in [
        ("INT", "create big.npy -o x.mci"),
        ("TERM", "update x.mci --add big.npy"),
        ("KILL", "create big.npy -o x.mci"),
    ] {
        let mut build = folder
            .command(&format!(
                "exec env --default-signal --ignore-signal=HUP mci-build {verb} --threads 1"
            ))
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while folder.names() == CLEAN {
            assert!(
                build.try_wait().unwrap().is_none(),
                "the build ended before its draft was seen"
            );
        }
        // A build beside a live one must leave the other's draft alone.
        let beside = "mci-build create small.npy -o y.mci && rm y.mci";
        folder.ok(&format!(
            "kill -STOP {0}; {beside}; status=$?; kill -CONT {0}; exit $status",
            build.id()
        ));
        folder.ok(&format!("kill -{signal} {}", build.id()));
        assert!(!build.wait().unwrap().success());
        assert!(folder.read("x.mci") == old);
        assert_eq!(folder.names() == CLEAN, signal != "KILL", "{signal}");
    }
    folder.ok("mci-build create small.npy -o x.mci");
    assert_eq!(folder.names(), CLEAN);
}

#[test]
fn a_write_error_is_explained_and_leaves_the_old_file() {
    let (folder, old) = with_old_index();
    // The first limit stops the scratch and the second only the output. They are in 512 bytes.
    // Longer lists would need a scratch file that is larger than the output.
    for (blocks, words) in [(2000, "cannot write scratch in"), (13_000, "cannot write x.mci")] {
        folder.fails(
            &format!(
                "trap '' XFSZ; ulimit -f {blocks}; mci-build create big.npy --neighbors 2 -o x.mci"
            ),
            &[words, "too large"],
        );
        assert!(folder.read("x.mci") == old);
        assert_eq!(folder.names(), CLEAN);
    }
}

#[test]
fn a_disk_that_is_plainly_too_small_is_refused_at_once() {
    let (folder, options) = (Folder::default(), mci_build::Options::new().memory(u64::MAX));
    let builder =
        mci_build::Builder::new(folder.path("x.mci"), mci_build::Schema::new(60_000), &options)
            .unwrap();
    assert!(
        builder
            .expect_rows(4_000_000_000)
            .unwrap_err()
            .to_string()
            .contains("not enough disk space")
    );
}

#[test]
fn bad_input_and_bad_outputs_leave_everything_as_it_was() {
    let (folder, old) = with_old_index();
    folder.ok("head -c 3000 big.npy > cut.npy; ln small.npy link.npy; printf 'a\\n1\\n' > a.csv");
    folder.fails("mci-build create cut.npy -o x.mci", &["cut.npy is cut short"]);
    folder.fails("mci-build create none.npy -o x.mci", &["none.npy"]);
    folder.fails(
        "mci-build create small.npy --attrs a.csv -o x.mci",
        &["a.csv has 1 row", "50 vectors"],
    );
    folder.fails("mci-build create small.npy --column b:int -o x.mci", &["no column \"b\""]);
    folder
        .write_npy("nan.npy", &[vec![0.0; 2], vec![0.0, f32::NAN]])
        .fails("mci-build create nan.npy -o x.mci", &["nan.npy, row 1", "NaN"]);
    folder.fails("mci-query search x.mci --queries nan.npy", &["nan.npy", "2 components", "32"]);
    folder.fails("mci-build create small.npy -o none/x.mci", &["none", "create the folder"]);
    for line in [
        "mci-build create small.npy -o link.npy",
        "mci-build create x.mci -o ./x.mci",
        "mci-query search x.mci --queries small.npy -o small.npy",
    ] {
        folder.fails(line, &["both an input and the output"]);
    }
    assert!(folder.read("x.mci") == old);
}

#[test]
fn a_new_file_gets_normal_permissions_and_a_replaced_one_keeps_its_own() {
    let folder = with_old_index().0;
    folder.ok("umask 022; mci-build create small.npy -o y.mci; chmod 640 x.mci; ln -s x.mci link.mci; mci-build update link.mci --add small.npy");
    folder.ok("touch a.csv; chmod 600 a.csv; mci-query export x.mci --attrs a.csv");
    let mode = |name| folder.path(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!(
        (["y.mci", "x.mci", "a.csv"].map(mode), folder.ok("mci-query count x.mci")),
        ([0o644, 0o640, 0o600], "100\n".into())
    );
}

#[test]
fn a_builder_that_failed_to_write_cannot_finish() {
    let folder = Folder::default();
    folder.ok("mkdir scratch");
    let options = mci_build::Options::new().temp_dir(folder.path("scratch"));
    let schema = mci_build::Schema::new(1000);
    let mut builder = mci_build::Builder::new(folder.path("x.mci"), schema, &options).unwrap();
    folder.ok("rmdir scratch");
    assert!((0..1000).any(|_| builder.push(mci_build::Row::new([0.0; 1000])).is_err()));
    folder.ok("mkdir scratch");
    assert!(builder.finish().unwrap_err().to_string().contains("start again"));
}

#[test]
fn a_hang_up_stops_a_build_unless_it_is_ignored() {
    let folder = with_old_index().0;
    for (flag, survives) in [("--default-signal", false), ("--ignore-signal=HUP", true)] {
        let line = format!("exec env {flag} mci-build create big.npy -o x.mci --threads 1");
        let mut build = folder.command(&line).stderr(Stdio::null()).spawn().unwrap();
        while folder.names() == CLEAN {
            assert!(build.try_wait().unwrap().is_none(), "the draft was never seen");
        }
        folder.ok(&format!("kill -HUP {}", build.id()));
        assert_eq!(build.wait().unwrap().success(), survives);
        assert_eq!(folder.names(), CLEAN);
    }
}

#[test]
fn a_stopped_search_leaves_no_draft() {
    let folder = with_old_index().0;
    let line = "exec env --default-signal mci-query search x.mci --queries big.npy -k 50 -o a.csv";
    let mut search = folder.command(line).spawn().unwrap();
    while folder.names() == CLEAN {
        assert!(search.try_wait().unwrap().is_none(), "the draft was never seen");
    }
    folder.ok(&format!("kill -TERM {}", search.id()));
    assert!(!search.wait().unwrap().success());
    assert_eq!(folder.names(), CLEAN);
}

#[test]
fn a_link_stays_and_the_file_behind_it_is_replaced_whole() {
    let folder = with_old_index().0;
    folder.ok("mkdir d; ln -s new.mci d/next.mci; mci-build create small.npy -o d/next.mci");
    folder.ok("test -L d/next.mci && mci-query verify d/new.mci");
    folder.ok("echo earlier > old.csv; ln -s old.csv latest.csv; yes 'no = 1' | head -50 > f.txt");
    let search = "mci-query search x.mci --queries small.npy";
    folder.fails(&format!("{search} --filters f.txt -o latest.csv"), &["no column"]);
    assert_eq!(folder.read("old.csv"), b"earlier\n");
    folder.ok(&format!("{search} -o latest.csv && test -L latest.csv"));
    folder.ok(&format!("touch held; ln held twin; {search} --format csv -o /dev/stdout > held"));
    assert!(
        folder.read("old.csv").starts_with(b"query,")
            && folder.read("twin") == folder.read("old.csv")
    );
    folder.fails("ln -s loop.mci loop.mci; mci-build create small.npy -o loop.mci", &["circle"]);
}

#[test]
fn a_replaced_file_keeps_its_owner_and_group() {
    let folder = with_old_index().0;
    // Root may give the files away. Anyone else may give them to one of their own groups.
    folder.ok("touch a.csv; chown 12345:23456 x.mci a.csv || chgrp $(id -G | rev | cut -d' ' -f1 | rev) x.mci a.csv");
    let owners = || {
        ["x.mci", "a.csv"]
            .map(|name| folder.path(name).metadata().unwrap())
            .map(|m| (m.uid(), m.gid()))
    };
    let before = owners();
    folder.ok("mci-build update x.mci --add small.npy && mci-query export x.mci --attrs a.csv");
    assert_eq!(owners(), before);
}

#[test]
fn a_cold_scan_does_not_wait_for_each_page() {
    // A temporary folder may be in memory, where nothing is ever cold.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let path = folder.path().join("x.mci");
    let vectors = clustered(2, 20_000, 64);
    let options = mci_build::Options::new().neighbors(8).min_clique(4);
    let mut builder = mci_build::Builder::new(&path, mci_build::Schema::new(64), &options).unwrap();
    builder.extend(vectors.iter().cloned().map(mci_build::Row::new)).unwrap();
    builder.finish().unwrap();
    Folder::default().ok(&format!("dd if='{}' iflag=nocache count=0", path.display()));
    let major_faults = || {
        let stat = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
        stat.rsplit_once(')')
            .unwrap()
            .1
            .split_whitespace()
            .nth(9)
            .unwrap()
            .parse::<usize>()
            .unwrap()
    };
    let index = mci_query::Index::open(&path).unwrap();
    let before = major_faults();
    index.search(&vectors[0], &mci_query::Search::new(10).plan(mci_query::Plan::Exact)).unwrap();
    let (waits, pages) = (major_faults() - before, 20_000 * 64 * 4 / 4096);
    assert!(waits < pages / 4, "{waits} waits for {pages} pages");
}
