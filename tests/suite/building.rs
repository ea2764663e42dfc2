//! The builder's promises: the same bytes, a budget, a good graph, and cliques as defined.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use mci_build::{Builder, Error, Options, Row, Schema, Update};
use mci_query::Metric;
use mci_tests::files::{integers, json_lines};
use mci_tests::folder::Folder;
use mci_tests::model::{clustered, distance};

#[test]
fn threads_and_memory_do_not_change_the_bytes() {
    let folder = Folder::default();
    let rows = (0..30_000).map(|row| {
        format!(
            "{},{}{},\"['t{}','u']\"\n",
            row * 7919 % 30_011,
            "long ".repeat(40),
            row % 9001,
            row % 13
        )
    });
    folder
        .write_npy("v.npy", &clustered(1, 30_000, 80))
        .write("a.csv", "key,text,tags\n".to_owned() + &rows.collect::<String>());
    let create = "mci-build create v.npy --attrs a.csv --id-column key --neighbors 24";
    let message = folder.run(&format!("{create} -o x.mci --memory 1MiB"), 1).1;
    let least = message.trim().rsplit(' ').next().unwrap();
    let one_less = least.trim_end_matches("MiB").parse::<u32>().unwrap() - 1;
    folder.fails(&format!("{create} -o x.mci --memory {one_less}MiB"), &["too small", least]);
    folder.ok(&format!("{create} -o a.mci --memory {least} && {create} -o b.mci --threads 5 && {create} -o c.mci --seed 1"));
    assert!(
        folder.read("a.mci") == folder.read("b.mci")
            && folder.read("a.mci") != folder.read("c.mci")
    );
    folder.ok("mci-query verify a.mci");
}

#[test]
fn the_neighbour_graph_is_accurate_and_can_be_given_back() {
    let (folder, vectors) = (Folder::default(), clustered(2, 20_000, 24));
    folder.write_npy("v.npy", &vectors).ok("mci-build knn v.npy --neighbors 20 -o g.npy && mci-build knn v.npy --neighbors 20 -o g.ivecs");
    let (graph, mut right) = (integers(&folder.read("g.npy"), 4), 0);
    for (row, list) in graph.chunks(20).enumerate().step_by(200) {
        let mut distances: Vec<f64> =
            vectors.iter().map(|other| distance(Metric::L2, &vectors[row], other)).collect();
        let found: Vec<f64> = list
            .iter()
            .filter(|&&other| other != row as i64)
            .map(|&other| distances[other as usize])
            .collect();
        distances.sort_by(f64::total_cmp);
        right += found.iter().filter(|&&found| found <= distances[20]).count();
    }
    assert!(right >= 1800, "{right} of 2000");
    folder.ok("mci-build create v.npy --knn g.npy -o a.mci && mci-build create v.npy --knn g.ivecs -o b.mci && mci-query verify a.mci");
    assert!(folder.read("a.mci") == folder.read("b.mci"));
    folder
        .write_npy("few.npy", &vectors[..50])
        .fails("mci-build create few.npy --knn g.npy -o c.mci", &["20,000 lists for 50"]);
    folder
        .write("none.ibin", [0, 0, 0, 0, 9, 0, 0, 0])
        .fails("mci-build create few.npy --knn none.ibin -o c.mci", &["0 lists for 50"]);
    folder.fails("mci-build create v.npy --knn v.npy -o c.mci", &["does not hold integers"]);
}

#[test]
fn each_paper_clique_lies_within_one_neighbourhood() {
    let (folder, vectors) = (Folder::default(), clustered(3, 400, 12));
    folder.write_npy("v.npy", &vectors).ok("mci-build create v.npy --preset paper --neighbors 30 --min-clique 8 --alpha-max 1000 -o x.mci");
    let between = |a: usize, b: usize| distance(Metric::L2, &vectors[a], &vectors[b]);
    let cliques = json_lines(&folder.ok("mci-query export x.mci --cliques -"));
    let cliques: Vec<Vec<usize>> =
        cliques.into_iter().map(|clique| serde_json::from_value(clique).unwrap()).collect();
    let neighbourhood = |centre: usize| {
        let mut rows: Vec<usize> = (0..400).collect();
        rows.sort_by(|&a, &b| between(centre, a).total_cmp(&between(centre, b)));
        rows[..=30].to_vec()
    };
    let neighbourhoods: Vec<_> = (0..400).map(neighbourhood).collect();
    for clique in &cliques {
        let holds_it = |rows: &Vec<usize>| clique.iter().all(|member| rows.contains(member));
        assert!(clique.len() >= 8 && neighbourhoods.iter().any(holds_it), "{clique:?}");
    }
    assert!((0..400).all(|row| cliques.iter().any(|clique| clique.contains(&row))));
}

#[test]
fn limits_and_senseless_options_are_refused() {
    let folder = Folder::default();
    folder
        .write_npy("wide.npy", &[vec![0.0; 65_537]])
        .fails("mci-build create wide.npy -o x.mci", &["65,536"]);
    folder
        .write_npy("v.npy", &[vec![0.0]])
        .fails("mci-build create v.npy -o x.mci --neighbors 8 --min-clique 20", &["1 to 9"]);
    folder.fails("mci-build create v.npy -o x.mci --alpha-max NaN", &["alpha"]);
    folder
        .write("a.csv", format!("t\n{}\n", "x".repeat((1 << 20) + 1)))
        .fails("mci-build create v.npy --attrs a.csv -o x.mci", &["a.csv", "1 MiB"]);
    let line = |prefix: &str| {
        (0..4097).map(|column| format!("{prefix}{column}")).collect::<Vec<_>>().join(",")
    };
    folder
        .write("a.csv", line("c") + "\n" + &line(""))
        .fails("mci-build create v.npy --attrs a.csv -o x.mci", &["4,096"]);
    for usage in [
        "mci-build create v.npy",
        "mci-build create v.npy -o x --metric l1",
        "mci-query search x.mci",
        "mci-query search x --like 1 -k 0",
    ] {
        folder.run(usage, 2);
    }
}

#[test]
fn a_build_reports_progress_and_can_be_cancelled_in_any_phase() {
    let vectors = clustered(5, 3000, 24);
    let build = |folder: &Folder, options: Options| {
        let mut builder = Builder::new(folder.path("x.mci"), Schema::new(24), &options)?;
        builder.extend(vectors.iter().cloned().map(Row::new))?;
        builder.finish()
    };
    let (sender, phases) = std::sync::mpsc::channel();
    build(
        &Folder::default(),
        Options::new().on_progress(move |p| sender.send((p.phase, p.done <= p.total)).unwrap()),
    )
    .unwrap();
    let mut phases: Vec<_> = phases.iter().collect();
    phases.dedup();
    assert!(phases.len() > 6);
    for (phase, is_within_total) in phases {
        let (folder, flag) = (Folder::default(), Arc::new(AtomicBool::new(false)));
        let options = Options::new()
            .cancel_on(flag.clone())
            .on_progress(move |p| flag.store(p.phase == phase, Ordering::Relaxed));
        assert!(matches!(build(&folder, options), Err(mci_build::Error::Cancelled)), "{phase}");
        assert!(is_within_total && folder.names().is_empty(), "{phase}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_build_of_more_than_its_budget_stays_within_it() {
    let (folder, budget) = (Folder::default(), 12 << 10);
    folder.write_npy("v.npy", &clustered(6, 25_000, 600)).ok("mkdir scratch");
    let line = format!(
        "exec mci-build create v.npy -o x.mci -q --neighbors 16 --temp-dir scratch --memory {budget}KiB"
    );
    let (mut build, mut peak) = (folder.command(&line).spawn().unwrap(), 0);
    while build.try_wait().unwrap().is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", build.id())).unwrap_or_default();
        let field = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
        peak =
            peak.max(field.map_or(0, |field| field.trim_end_matches("kB").trim().parse().unwrap()));
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    assert!(build.wait().unwrap().success());
    assert!((4 << 10..=budget + (32 << 10)).contains(&peak), "{peak} KiB");
}

#[test]
fn each_invalid_request_has_its_variant() {
    let folder = Folder::default();
    let path = folder.write("x.mci", mci_tests::files::golden_bytes("example")).path("x.mci");
    let start = |dim, options| Builder::new(&path, Schema::new(dim), &options);
    assert!(matches!(start(0, Options::new()), Err(Error::BadSchema { .. })));
    assert!(matches!(start(2, Options::new().neighbors(0)), Err(Error::BadOption { .. })));
    let mut builder = start(2, Options::new()).unwrap();
    assert!(matches!(builder.expect_rows(1 << 32), Err(Error::TooLarge { .. })));
    builder.extend([[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]].map(Row::new)).unwrap();
    builder.push_neighbors(&[1, 2]).unwrap();
    assert!(matches!(builder.finish(), Err(Error::Mismatch { .. })));
    let mut update = Update::open(&path, &Options::new()).unwrap();
    assert!(matches!(update.set(0, "count", "many"), Err(Error::BadChange { .. })));
}
