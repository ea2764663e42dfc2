//! Updates against a plain table.

use std::collections::BTreeMap;

use fastrand::Rng;
use mci_build::{Options, Preset, Row, Schema, Update};
use mci_query::internal::first_file;
use mci_query::{ColumnType, Filter, Index, Metric, Plan, Search, Value};
use mci_tests::folder::Folder;
use mci_tests::model::{Entry, Model, check_plans, clustered};

fn random_value(random: &mut Rng, column: &str) -> Value {
    match column {
        _ if random.u8(..5) == 0 => Value::Null,
        "bucket" => random.i64(0..100).into(),
        "tags" => (0..random.usize(..4))
            .map(|_| format!("t{}", random.u8(..9)))
            .collect::<Vec<_>>()
            .into(),
        "price" => (f64::from(random.i16(..)) / 8.0).into(),
        _ => format!("a long shared prefix {}", random.u16(..400)).into(),
    }
}

fn check_same(model: &Model, index: &Index, columns: &[&str], query: &[f32]) {
    index.verify().unwrap();
    assert_eq!(index.rows(), model.rows.len() as u64);
    for (&id, entry) in &model.rows {
        let record = index.get(id).unwrap();
        assert_eq!(record.vector(), entry.vector);
        for &column in columns {
            assert_eq!(
                record.get(column).unwrap(),
                entry.values.get(column).cloned().unwrap_or_default(),
                "{id} {column}"
            );
        }
    }
    let search = Search::new(10).plan(Plan::Exact).filter(Filter::parse("bucket < 60").unwrap());
    let admits = |id| {
        model.rows[&id]
            .values
            .get("bucket")
            .and_then(Value::as_i64)
            .is_some_and(|bucket| bucket < 60)
    };
    assert_eq!(model.recall(&index.search(query, &search).unwrap(), query, 10, admits), 1.0);
}

#[test]
fn random_updates_agree_with_a_plain_table() {
    let cases = [
        (Metric::L2, 70, Preset::Default),
        (Metric::Cosine, 6, Preset::Paper),
        (Metric::Dot, 20, Preset::Default),
    ];
    for (seed, (metric, dim, preset)) in (0..).zip(cases) {
        let (folder, mut random, pool) =
            (Folder::default(), Rng::with_seed(seed), clustered(seed, 4000, dim));
        let (path, mut model, mut columns) =
            (folder.path("x.mci"), Model::new(metric, &pool[..600]), vec!["bucket"]);
        model.build(&path, Schema::new(dim), &Options::new().preset(preset));
        let mut spare = vec![
            ("tags", ColumnType::Tags),
            ("price", ColumnType::Float),
            ("name", ColumnType::Text),
        ];
        for step in 0..40 {
            let (mut update, mut unknown) = (Update::open(&path, &Options::new()).unwrap(), 0);
            let mut amount = || [0, 0, 1, 8, 250][random.usize(..5)];
            let (sets, deletes, adds) = (amount(), amount(), amount());
            if let Some((name, column_type)) = spare.pop_if(|_| step % 4 == 1) {
                update.add_column(name, column_type).unwrap();
                columns.push(name);
            }
            let changes =
                (0..sets).map(|_| (random.i64(0..1200), columns[random.usize(..columns.len())]));
            let doomed = |entry: &Entry| {
                step % 13 == 12
                    || step % 5 == 3 && entry.values.get("bucket") == Some(&Value::Int(step))
            };
            let before: Vec<i64> = model.rows.keys().copied().collect();
            let mut removed: Vec<i64> =
                model.rows.iter().filter(|(_, entry)| doomed(entry)).map(|(&id, _)| id).collect();
            let filter = if step % 13 == 12 {
                "TRUE".into()
            } else {
                format!("bucket = {step} AND {}", step % 5 == 3)
            };
            assert_eq!(
                update.delete_where(&Filter::parse(&filter).unwrap()).unwrap(),
                removed.len() as u64
            );
            for (id, column) in changes.collect::<std::collections::BTreeSet<_>>() {
                let value = random_value(&mut random, column);
                assert_eq!(update.set(id, column, value.clone()).unwrap(), before.contains(&id));
                unknown += u64::from(
                    model
                        .rows
                        .get_mut(&id)
                        .map(|entry| entry.values.insert(column.into(), value))
                        .is_none(),
                );
            }
            for id in (0..deletes).map(|_| random.i64(0..1200)) {
                unknown += u64::from(!update.delete(id));
                removed.push(id);
            }
            model.rows.retain(|id, _| !removed.contains(id));
            let entry = |_| {
                let length = [0.0, 1.0, 1.0, 1.0, 1.0 + step as f32]
                    [random.usize(usize::from(step < 20)..5)];
                let vector = pool[random.usize(..pool.len())].iter().map(|x| x * length).collect();
                let values = columns
                    .iter()
                    .map(|&column| (column.into(), random_value(&mut random, column)))
                    .collect();
                (random.i64(0..1200), Entry { vector, values })
            };
            for (id, entry) in (0..adds).map(entry).collect::<BTreeMap<_, _>>() {
                update.add(entry.row(id)).unwrap();
                model.rows.insert(id, entry);
            }
            assert_eq!(update.finish().unwrap().unknown_ids, unknown);
            check_same(&model, &Index::open(&path).unwrap(), &columns, &pool[step as usize]);
        }
    }
}

#[test]
fn recall_survives_churn_and_new_regions() {
    let (folder, old, new) = (Folder::default(), clustered(1, 6030, 40), clustered(2, 3030, 40));
    let (path, mut model) = (folder.path("x.mci"), Model::new(Metric::L2, &old[..3000]));
    model.build(&path, Schema::new(40), &Options::new());
    let arrivals = Model::new(Metric::L2, &[&old[3000..6000], &new[..3000]].concat()).rows;
    for step in 0..20 {
        let mut update = Update::open(&path, &Options::new()).unwrap();
        for (&id, entry) in arrivals.iter().skip(step).step_by(40) {
            update.add(entry.row(id)).unwrap();
            model.rows.insert(id, entry.clone());
        }
        update.finish().unwrap();
    }
    let index = Index::open(&path).unwrap();
    check_plans(&model, &index, &[&old[6000..], &new[3000..]].concat(), "after updates");
    let cliques = first_file(&index).views().cliques;
    assert!((0..cliques.lists() as u32).all(|clique| cliques.get(clique).len() <= 97));
}

#[test]
fn updates_at_once_lose_no_change() {
    let folder = Folder::default();
    folder.write_npy("v.npy", &clustered(3, 500, 8)).ok("mci-build create v.npy -o x.mci");
    let add = || {
        let mut update = Update::open(folder.path("x.mci"), &Options::new()).unwrap();
        update.add(Row::new([0.0; 8])).unwrap();
        update.finish().unwrap();
    };
    std::thread::scope(|scope| {
        (0..4).for_each(|_| drop(scope.spawn(|| (0..4).for_each(|_| add()))))
    });
    folder.ok("for i in 1 2 3; do mci-build update x.mci --add v.npy & done; wait");
    assert_eq!(folder.ok("mci-query count x.mci --filter 'id < 2016'"), "2016\n");
}

#[test]
fn the_command_line_adds_deletes_and_sets() {
    let folder = Folder::default();
    folder
        .write("a.csv", "v,price,secret\n[1],1.5,keep\n[2],2.5,hunter2\n[3],3.5,keep\n")
        .ok("mci-build create a.csv -o x.mci");
    folder
        .write("gone", "\u{feff}1\r\n2\r\n\r\n77\r\n")
        .write("new.csv", "v,price\n[4],4\n")
        .write("set.csv", "id,price,colour\n0,,red\n9,1,blue\n");
    let messages = folder.run("mci-build update x.mci --delete gone --set set.csv", 0).1;
    assert!(
        messages.contains("2 unknown ids") && messages.contains("2 deleted, 1 relabelled"),
        "{messages}"
    );
    assert!(!folder.read("x.mci").windows(7).any(|bytes| bytes == b"hunter2"));
    folder.ok("mci-build create x.mci -o y.mci && mci-build update y.mci --add new.csv -o z.mci");
    assert_eq!(
        folder.ok("mci-query export z.mci --attrs -"),
        "id,price,secret,colour\n0,,\"keep\",\"red\"\n3,4.0,,\n"
    );
    let info = folder.ok("mci-query info x.mci --format json");
    assert!(
        info.contains(
            r#""rows_at_build":3,"updates":1,"rows_added":0,"rows_deleted":2,"rows_relabelled":1"#
        ),
        "{info}"
    );

    let before = folder.read("x.mci");
    folder
        .write("bad.csv", "v\n\"[1,2]\"\n")
        .fails("mci-build update x.mci --add bad.csv", &["bad.csv", "2 components"]);
    folder
        .write("bad.csv", "id,price\n0,cheap\n")
        .fails("mci-build update x.mci --set bad.csv", &["line 2", "cheap", "price"]);
    folder
        .write("bad.csv", "id,price\n0,1\n0,2\n")
        .fails("mci-build update x.mci --set bad.csv", &["line 3", "twice"]);
    folder
        .write("bad.csv", "key,price\n0,1\n")
        .fails("mci-build update x.mci --set bad.csv", &["no column \"id\""]);
    folder
        .write("bad.csv", "id,v\n5,[1]\n5,[2]\n")
        .fails("mci-build update x.mci --add bad.csv", &["rows 0 and 1"]);
    folder.fails("mci-build update x.mci --delete-where 'prise > 1'", &["\"price\"?"]);
    assert_eq!(folder.read("x.mci"), before);
}

#[test]
fn a_rebuild_changes_the_types_that_an_update_keeps() {
    let folder = Folder::default();
    folder.write("a.csv", "v,old,price,zip\n[1],x,5,1010\n[2],y,6,\n");
    assert!(folder.run("mci-build create a.csv -o x.mci", 0).1.contains("metric l2"));
    folder.write("set.csv", "id,price\n0,2.5\n").write("twin.csv", "id,price,Price\n0,2,3\n");
    folder.fails("mci-build update x.mci --set twin.csv", &["\"Price\"", "\"price\"", "case"]);
    let remedy = "mci-build create x.mci --column price:float";
    folder.fails("mci-build update x.mci --set set.csv --column price:float", &[remedy]);
    folder.fails("mci-build create x.mci --column old:int -o y.mci", &["cannot become int"]);
    folder.fails("mci-build create x.mci --column id:skip -o y.mci", &["holds the ids"]);
    folder.fails("mci-build create x.mci --column zap:skip -o y.mci", &["\"zip\"?"]);
    folder.ok(&format!("{remedy} --column old:skip --column zip:text -o y.mci"));
    folder.ok("mci-build update y.mci --set set.csv");
    let exported = folder.ok("mci-query export y.mci --attrs -");
    assert_eq!(exported, "id,price,zip\n0,2.5,\"1010\"\n1,6.0,\n");
}

#[test]
fn an_index_never_replaces_a_table() {
    let folder = Folder::default();
    folder.write("a.csv", "v\n[1]\n").write("b.csv", "n\n1\n").write("x.mci", "damaged");
    folder
        .ok("mci-build create a.csv -o x.mci && cp x.mci plain && mci-build create a.csv -o plain");
    folder.fails("mci-build create a.csv -o b.csv", &["b.csv", "not an index"]);
    folder.fails("mci-build update x.mci --add a.csv -o b.csv", &["b.csv", "not an index"]);
    assert_eq!(folder.read("b.csv"), b"n\n1\n");
}

#[test]
fn an_unknown_section_is_dropped_with_a_warning_or_stops_the_update() {
    use mci_format::internal::{IRREPLACEABLE, Kind};

    let with_unknown = |flags: u16| {
        let mut bytes = mci_tests::files::golden_bytes("example");
        mci_tests::damage::repair_checksums(&mut bytes, |_, entries| {
            let tuning =
                entries.iter_mut().find(|entry| entry.kind == Kind::Tuning as u16).unwrap();
            (tuning.kind, tuning.flags) = (29.into(), flags.into());
        });
        bytes
    };
    let folder = Folder::default();
    for line in ["update x.mci --delete-where 'id = 0'", "create x.mci -o y.mci"] {
        let line = format!("mci-build {line} --quiet");
        let warning = folder.write("x.mci", with_unknown(0)).run(&line, 0).1;
        assert!(warning.starts_with("warning") && warning.contains("unknown_29"), "{warning}");
        folder.write("x.mci", with_unknown(IRREPLACEABLE)).fails(&line, &["newer version", "29"]);
        assert_eq!(folder.ok("mci-query count x.mci"), "2\n");
    }
}
