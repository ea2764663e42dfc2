//! Keyword search, `MATCH` and fusion, against BM25 as its formula has it and against SQLite.

use std::collections::HashMap;

use fastrand::Rng;
use mci_build::{Builder, Collection, Language, Options, Row, Schema, Update};
use mci_format::internal::{IRREPLACEABLE, Kind};
use mci_query::{ColumnType, Filter, Hits, Index, Search, Value};
use mci_tests::damage::repair_checksums;
use mci_tests::files::golden_bytes;
use mci_tests::folder::{Folder, project};
use mci_tests::model::ids;
use mci_tests::passages::{Passage, conditions, grouped, words};

use crate::queries::COSINE;

/// Rows whose scores differ only by rounding may change places.
#[track_caller]
fn check_scores(hits: &Hits, truth: &[(&Passage, f64)], k: usize) {
    assert_eq!(hits.len(), truth.len().min(k));
    let score_of: HashMap<_, _> = truth.iter().map(|(own, score)| (own.id, *score)).collect();
    for ((hit, id), (_, right)) in hits.iter().zip(ids(hits)).zip(truth) {
        let found = f64::from(hit.score().unwrap());
        assert!(
            [right, &score_of[&id]].iter().all(|&own| (found / own - 1.0).abs() < 1e-5),
            "{found} {right}"
        );
    }
    let order: Vec<_> = hits.iter().map(|hit| (-hit.score().unwrap(), hit.id())).collect();
    assert!(order.is_sorted_by(|a, b| a < b), "best first, ties by id");
}

#[test]
fn scores_are_bm25_of_the_live_rows_however_they_are_stored() {
    let mut random = Rng::with_seed(1);
    for number in 0..45 {
        let text = words(&mut random, [1, 2, 5, 14, 60][number % 5]) + " unheard";
        let k = [1, 10, 400][number % 3];
        for (filter, admits) in conditions() {
            let truth = COSINE.passages.by_score(&text, admits);
            let search = Search::new(k).filter(filter);
            let all =
                COSINE.indexes.each_ref().map(|index| index.search_text(&text, &search).unwrap());
            all.iter().for_each(|hits| check_scores(hits, &truth, k));
            assert!(all.iter().all(|hits| ids(hits) == ids(&all[0])), "{text}");
        }
    }
}

#[test]
fn most_postings_are_passed_over() {
    let read = |k| {
        COSINE.indexes[0].search_text("w1 w2 w3 w400", &Search::new(k)).unwrap().report().estimates
    };
    assert!(read(1) < read(6000) / 5, "{} of {}", read(1), read(6000));
}

#[test]
fn keywords_take_an_offset_and_groups() {
    let truth = COSINE.passages.by_score("w300 w40 w7", |_| true);
    for index in &COSINE.indexes {
        let ask = |search| index.search_text("w300 w40 w7", &search).unwrap();
        check_scores(&ask(Search::new(5).offset(20)), &truth[20..], 5);
        for column in ["doc", "shelf"] {
            let right: Vec<_> = grouped(&truth, column, 2).into_iter().take(9).flatten().collect();
            assert_eq!(ids(&ask(Search::new(9).group_by(column, 2))), right);
        }
        assert_eq!(ask(Search::new(1))[0].distance(), f32::INFINITY);
    }
}

#[test]
fn match_admits_the_rows_that_sqlite_finds() {
    let sqlite = rusqlite::Connection::open_in_memory().unwrap();
    sqlite.execute_batch("CREATE VIRTUAL TABLE t USING fts5(text)").unwrap();
    for Passage { id, text, .. } in &COSINE.passages.all {
        sqlite.execute("INSERT INTO t (rowid, text) VALUES (?, ?)", (id, text)).unwrap();
    }
    let having = |words: &str| format!("rowid IN (SELECT rowid FROM t WHERE t MATCH '{words}')");
    let mut random = Rng::with_seed(3);
    let query = COSINE.queries(1).next().unwrap();
    for number in 0..60 {
        let [a, b] = [1 + number % 3, 1].map(|count| words(&mut random, count));
        let many: Vec<_> = (0..9).map(|_| words(&mut random, 1)).collect();
        let any = |test: &dyn Fn(&str) -> String| {
            many.iter().map(|own| test(own)).collect::<Vec<_>>().join(" OR ")
        };
        let cases = [
            (format!("text MATCH '{a}'"), having(&a)),
            (format!("text NOT MATCH '{a}'"), format!("text NOT NULL AND NOT {}", having(&a))),
            (
                format!("text MATCH '{a}' OR NOT text MATCH '{b}' AND id < 900"),
                format!("{} OR text NOT NULL AND NOT {} AND rowid < 900", having(&a), having(&b)),
            ),
            (any(&|own| format!("text MATCH '{own}'")), any(&having)),
        ];
        for (ours, theirs) in cases {
            let mut statement =
                sqlite.prepare(&format!("SELECT rowid FROM t WHERE {theirs} ORDER BY 1")).unwrap();
            let right: Vec<i64> =
                statement.query_map((), |row| row.get(0)).unwrap().flatten().collect();
            let filter = Filter::parse(&ours).unwrap();
            for index in &COSINE.indexes {
                let listed = index.list(Some(&filter), None).unwrap();
                assert!(
                    listed.map(|row| row.id().as_i64().unwrap()).eq(right.iter().copied()),
                    "{ours}"
                );
                assert_eq!(index.count(&filter).unwrap(), right.len() as u64);
                let hits =
                    ids(&index.search(&query, &Search::new(5).filter(filter.clone())).unwrap());
                assert!(
                    hits.len() == right.len().min(5) && hits.iter().all(|id| right.contains(id))
                );
            }
        }
    }
}

fn notes(folder: &Folder, name: &str, schema: Schema, rows: &[(&str, &str)]) -> Index {
    let mut builder = Builder::new(folder.path(name), schema, &Options::new()).unwrap();
    builder
        .extend(
            rows.iter()
                .map(|&(title, body)| Row::new([1.0]).with("title", title).with("body", body)),
        )
        .unwrap();
    builder.finish().unwrap();
    Index::open(folder.path(name)).unwrap()
}

fn both_columns(stems: Option<Language>) -> Schema {
    Schema::new(1).fulltext("title", None).fulltext("body", stems)
}

#[test]
fn a_query_is_only_text() {
    let rows = [("", "rock AND roll"), ("", "not this"), ("", "C++ \"quoted\" 100%")];
    let index = notes(&Folder::default(), "x.mci", both_columns(None), &rows);
    let cases: [(&str, &[i64]); 6] = [
        ("NOT", &[1]),
        ("-rock +and", &[0]),
        ("\"quot*", &[]),
        ("body:c (", &[2]),
        ("", &[]),
        ("?! '", &[]),
    ];
    for (text, right) in cases {
        assert_eq!(ids(&index.search_text(text, &Search::new(9)).unwrap()), right, "{text}");
    }
    let count =
        |filter, value: Value| index.count(&Filter::parse_with(filter, &[value]).unwrap()).unwrap();
    assert_eq!(count("body MATCH ?", "roll' AND 'rock".into()), 1);
    assert_eq!([count("body MATCH ?", "!".into()), count("body NOT MATCH ?", "".into())], [0, 3]);
    assert_eq!(
        [count("body MATCH ?", Value::Null), count("body NOT MATCH ?", Value::Null)],
        [0, 0]
    );
}

#[test]
fn the_scores_of_several_columns_add_up_and_each_keeps_its_stems() {
    let rows = [("Violins", "a violin"), ("violin", "Two Violins"), ("cello", "no")];
    let index = notes(&Folder::default(), "x.mci", both_columns(Some(Language::English)), &rows);
    let ask = |search: Search| index.search_text("violins", &search).unwrap();
    let [title, body] = ["title", "body"].map(|column| ask(Search::new(9).text_column(column)));
    assert_eq!([ids(&title), ids(&body)], [vec![0], vec![0, 1]]);
    assert_eq!(
        ask(Search::new(1))[0].score(),
        Some(title[0].score().unwrap() + body[0].score().unwrap())
    );
}

#[test]
fn files_that_split_a_column_differently_are_not_searched_or_collected_as_one() {
    let folder = &Folder::default();
    let plain = Schema::new(1).column("title", ColumnType::Text).column("body", ColumnType::Text);
    let schemas =
        [("a", both_columns(None)), ("b", both_columns(Some(Language::French))), ("c", plain)];
    for (name, schema) in schemas {
        let schema = schema.ids("id", ColumnType::Text);
        let mut builder = Builder::new(folder.path(name), schema, &Options::new()).unwrap();
        builder.push(Row::new([1.0]).id(name).with("title", "x").with("body", "y")).unwrap();
        builder.finish().unwrap();
    }
    for (other, words) in [("b", "same --stem"), ("c", "has no full-text index in")] {
        let paths = ["a", other].map(|name| folder.path(name));
        let index = Index::open_all(&paths).unwrap();
        let errors = [
            index.search_text("y", &Search::new(1)).unwrap_err().to_string(),
            index.count(&"body MATCH 'y'".parse().unwrap()).unwrap_err().to_string(),
            Collection::collect(paths, folder.path("all"), &Options::new())
                .unwrap_err()
                .to_string(),
        ];
        assert!(errors.iter().all(|error| error.contains(words)), "{errors:?}");
        assert_eq!(index.search(&[1.0], &Search::new(2)).unwrap().len(), 2);
    }
}

#[test]
fn updates_and_merges_keep_the_terms_true() {
    let folder = &Folder::default();
    let options = &Options::new();
    let schema = both_columns(Some(Language::English));
    Builder::new(folder.path("file"), schema.clone(), options).unwrap().finish().unwrap();
    Builder::new_collection(folder.path("folder"), schema, options).unwrap().finish().unwrap();
    for path in ["file", "folder"].map(|name| folder.path(name)) {
        let change = |change: &dyn Fn(&mut Update), right: &[i64]| {
            let mut update = Update::open(&path, options).unwrap();
            change(&mut update);
            update.finish().unwrap();
            let index = Index::open(&path).unwrap();
            index.verify().unwrap();
            assert_eq!(ids(&index.search_text("running", &Search::new(9)).unwrap()), right);
        };
        let row = |body| Row::new([1.0]).with("body", body);
        change(
            &|own| {
                ["runs", "walks", "run, run"]
                    .map(row)
                    .into_iter()
                    .for_each(|row| own.add(row).unwrap())
            },
            &[2, 0],
        );
        change(&|own| own.add_column("seen", ColumnType::Bool).unwrap(), &[2, 0]);
        change(&|own| _ = own.set(1, "body", "ran and runs").unwrap(), &[2, 0, 1]);
        change(
            &|own| _ = own.delete_where(&"body MATCH 'and run'".parse().unwrap()).unwrap(),
            &[2, 0],
        );
    }
    let asked = "--text running --select '' --format csv";
    let before = folder.ok(&format!("mci-query search file {asked}"));
    for step in [
        "compact folder -o new",
        "create folder -o new",
        "update folder --delete-where seen -o new",
        "compact folder && rm new && mv folder new",
    ] {
        assert_eq!(
            folder.ok(&format!("mci-build {step} && mci-query search new {asked}")),
            before,
            "{step}"
        );
    }
}

#[test]
fn the_released_terms_keep_their_scores() {
    let folder = Folder::default();
    folder.write("x.mci", golden_bytes("fulltext"));
    folder
        .ok(&format!("cp -r '{}/tests/golden/collection-v1/fulltext' shelf", project().display()));
    for name in ["x.mci", "shelf"] {
        for step in ["true".into(), format!("mci-build update {name} --delete-where FALSE")] {
            folder.ok(&format!("{step} && mci-query verify {name}"));
            let index = Index::open(folder.path(name)).unwrap();
            let hits = index.search_text("VIOLINS élève", &Search::new(9)).unwrap();
            assert_eq!(ids(&hits), [5, 0, 1, 4]);
            let scores = hits.iter().map(|hit| hit.score().unwrap());
            assert!(
                scores.zip([5.44322, 2.74489, 2.3011, 1.62706]).all(|(found, right)| (found
                    / right
                    - 1.0)
                    .abs()
                    < 1e-5)
            );
        }
    }
}

#[test]
fn an_unknown_analyser_stops_only_keywords_and_rewriting() {
    let mut bytes = golden_bytes("fulltext");
    let later = |_: &mut _, table: &mut [mci_format::internal::SectionEntry]| {
        let entry = table.iter_mut().find(|entry| entry.kind == Kind::Analyser as u16).unwrap();
        assert_eq!(
            entry.flags, IRREPLACEABLE,
            "so that an earlier release does not drop the terms"
        );
        entry.param = 2.into();
    };
    repair_checksums(&mut bytes, later).unwrap();
    let folder = Folder::default();
    folder.write("x.mci", bytes).ok("mci-query verify x.mci && mci-query search x.mci --like 0");
    for line in ["mci-query search x.mci --text a", "mci-build update x.mci --delete-where FALSE"] {
        folder.fails(line, &["x.mci", "newer version", "analyser 0x2"]);
    }
}
