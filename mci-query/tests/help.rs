//! The program's help and completions.

#![cfg(feature = "cli")]

fn output(arguments: &[&str]) -> String {
    let program =
        std::process::Command::new(env!("CARGO_BIN_EXE_mci-query")).args(arguments).output();
    String::from_utf8(program.unwrap().stdout).unwrap()
}

#[test]
fn each_verb_has_an_example_and_completes() {
    for verb in ["search", "eval", "get", "count", "info", "verify", "export"] {
        assert!(output(&[verb, "--help"]).contains(&format!("\n  mci-query {verb} ")), "{verb}");
        assert!(output(&["completions", "zsh"]).contains(verb), "{verb}");
    }
}
