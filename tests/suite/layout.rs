//! Modules use each other one way, in the order that the architecture page gives.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use mci_tests::folder::project;
use mci_tests::modules::Uses;

#[test]
fn no_crate_has_a_module_cycle() {
    let mut roots = Vec::new();
    for entry in project().read_dir().unwrap().map(Result::unwrap) {
        let source = entry.path().join("src");
        let programs = source.join("bin").read_dir().into_iter().flatten();
        roots.extend(programs.map(|program| program.unwrap().path().join("main.rs")));
        roots.extend(Some(source.join("lib.rs")).filter(|root| root.exists()));
    }
    assert!(roots.len() >= 10, "{roots:?}");
    for root in roots {
        assert_eq!(Uses::of_crate(&root).cycles(), BTreeSet::new(), "{}", root.display());
    }
}

#[test]
fn each_module_uses_only_those_that_the_architecture_page_puts_below_it() {
    let page = std::fs::read_to_string(project().join("docs/architecture.md")).unwrap();
    for name in ["mci-build", "mci-query"] {
        let block = page.split(&format!("```text\n{name}\n")).nth(1).unwrap();
        // A line names its modules, and then after two spaces says what they do.
        let mut line_of = BTreeMap::new();
        for (number, line) in block.lines().take_while(|line| *line != "```").enumerate() {
            let names = line.trim().split("  ").next().unwrap().split(", ");
            line_of.extend(names.map(|name| (name.trim_end_matches('/'), number)));
        }
        let mut uses = Uses::of_crate(&project().join(name).join("src/lib.rs")).cut_at(1).0;
        uses.remove(&Vec::new());
        assert_eq!(
            uses.keys().map(|module| module[0].as_str()).collect::<Vec<_>>(),
            line_of.keys().copied().collect::<Vec<_>>()
        );
        for (user, used) in &uses {
            for used in used {
                let is_below = line_of[used[0].as_str()] > line_of[user[0].as_str()];
                assert!(is_below, "in {name}, {user:?} uses {used:?}");
            }
        }
    }
}

/// The Rust sources in and below a folder of the project.
fn sources(folder: &str) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    let mut paths = vec![project().join(folder)];
    while let Some(path) = paths.pop() {
        paths.extend(path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()));
        if path.extension().is_some_and(|ending| ending == "rs") {
            found.push((path.clone(), std::fs::read_to_string(path).unwrap()));
        }
    }
    assert!(!found.is_empty(), "{folder}");
    found
}

#[test]
fn the_libraries_hide_only_their_internal_modules_and_no_client_names_those() {
    for (path, source) in ["mci-query/src", "mci-build/src"].into_iter().flat_map(sources) {
        let hidden = source.split("#[doc(hidden)]\n").skip(1);
        assert!(hidden.into_iter().all(|item| item.starts_with("pub mod internal")), "{path:?}");
    }
    let clients = ["mci-query/src/bin", "mci-build/src/bin", "mci-input/src", "mci-python/src"];
    for (path, source) in clients.into_iter().flat_map(sources) {
        let is_client = ["mci_query", "mci_build"].iter().any(|name| source.contains(name));
        let names_internal = source.replace("mci_format::internal", "").contains("internal::");
        assert!(!(is_client && names_internal), "{path:?}");
    }
}

#[test]
fn only_the_system_crate_and_the_signals_ask_which_system_they_run_on() {
    let mut asking = Vec::new();
    let crates = project().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let crates = crates.filter(|path| !path.ends_with("tests"));
    let mut paths: Vec<_> = crates.map(|path| path.join("src")).collect();
    while let Some(path) = paths.pop() {
        paths.extend(path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()));
        let source = std::fs::read_to_string(&path).unwrap_or_default();
        if ["(unix", "(windows", "target_os", "std::os::"].iter().any(|word| source.contains(word))
        {
            asking.push(path.file_name().unwrap().to_str().unwrap().to_owned());
        }
    }
    asking.sort();
    assert_eq!(asking, ["os.rs", "signals.rs", "unix.rs", "windows.rs"]);
}

#[test]
fn a_cycle_is_found_however_its_paths_are_written() {
    let cycles = |a: &str, inner: &str, b: &str| {
        let files =
            [("", "pub use a::A;"), ("a", a), ("a inner", inner), ("b", b), ("a other", "")];
        let module = |names: &str| names.split_whitespace().map(Into::into).collect();
        let sources = files.map(|(names, source)| (module(names), source.into())).into();
        Vec::from_iter(Uses::of_sources(&sources).cycles())
    };
    let uses_b = "use crate::b::B;";
    assert!(cycles(uses_b, "use super::other::O;", "/// crate::a::A\nuse std::a::A;").is_empty());
    assert!(cycles("use inner::I;", "mod tests { use super::*; }", "").is_empty());
    assert_eq!(cycles(uses_b, "", "use crate::{b, a::{self, A}};")[0], "a -> b");
    assert_eq!(cycles(uses_b, "", "fn f() { assert!(super::a::g::<u8>()) }"), ["a -> b"]);
    assert_eq!(cycles("use inner::I;", "use super::A;", ""), ["a -> a::inner"]);
    assert_eq!(cycles("use crate::B;", "", ""), ["a -> crate"]);
    // No file is in a cycle, but the folder is.
    assert_eq!(cycles("", uses_b, "use crate::a::other::O;"), ["a -> b"]);
}
