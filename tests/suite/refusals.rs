//! Input that would be misread, and outputs that would do harm, are refused with a way out.

use mci_build::{Builder, Collection, Options, Schema, Update};
use mci_query::Index;
use mci_tests::folder::Folder;

fn with_index() -> Folder {
    let folder = Folder::default();
    folder.write("a.jsonl", "{\"v\":[0.5,0.25],\"t\":\"\\u001b[31mred\"}\n");
    folder.ok("mci-build create a.jsonl -o x.mci && mci-build collect x.mci -o x");
    folder
}

#[test]
fn an_output_replaces_only_a_file_of_its_own_kind() {
    let folder = with_index();
    folder.ok("cp x.mci y.mci; mci-query export x.mci --vectors v.npy --attrs t.parquet");
    let names = ["a.jsonl", "y.mci", "v.npy", "t.parquet"];
    let before = names.map(|name| folder.read(name));
    let (path, options) = (folder.path("a.jsonl"), &Options::new());
    let errors = [
        Builder::new(&path, Schema::new(2), options).unwrap_err(),
        Update::open_to(folder.path("x.mci"), &path, options).unwrap_err(),
        Collection::compact_to(folder.path("x"), &path, options).unwrap_err(),
    ];
    assert!(errors.iter().all(|error| error.to_string().contains("is not an index")), "{errors:?}");
    folder.ok("ln -s y.mci link.csv; ln -s t.parquet link.jsonl");
    for line in [
        "mci-query list x.mci --format json -o y.mci",
        "mci-query search x.mci --like 0 -o link.csv",
        "mci-query export x.mci --attrs link.jsonl",
        "mci-query search x.mci --like 0 -o v.npy",
        "mci-build knn x.mci -o v.npy",
        "echo 'print(1)' > run.py && mci-query list x.mci --format csv -o run.py",
    ] {
        folder.fails(line, &["exists and is not", "remove it"]);
    }
    assert!(names.map(|name| folder.read(name)) == before);
    folder.write("y.mci", "what is left of an index").ok("mci-build create a.jsonl -o y.mci");
    let all = "mci-build knn x.mci -o g.npy --distances d.npy && mci-build knn x.mci -o g.ivecs && \
               mci-query search x.mci --like 0 -o g.npy && mci-query list x.mci -o t.parquet";
    folder.ok(&format!("{all} && {all}"));
}

#[test]
fn a_url_is_no_path() {
    let folder = with_index();
    folder.ok("mkdir -p s3:/bucket");
    for line in [
        "mci-build create a.jsonl -o s3://bucket/x.mci",
        "mci-build create a.jsonl --collection -o s3://bucket/x",
        "mci-build create s3://bucket/a.jsonl -o y.mci",
        "mci-build compact s3://bucket/x",
        "mci-build update s3://bucket/x --delete-where TRUE",
        "mci-query count s3://bucket/x.mci",
        "mci-query list x.mci -o s3://bucket/a.csv",
    ] {
        folder.fails(line, &["is a URL"]);
    }
    assert_eq!(folder.ok("ls s3:/bucket"), "");
    folder.ok("mci-build create a.jsonl -o ./s3:/bucket/x.mci && mci-build create a.jsonl -o a:b");
}

#[test]
fn vectors_in_doubt_are_refused() {
    let folder = Folder::default();
    let sparse = r#"{"features":{"type":0,"size":6,"indices":[0,1],"values":[0.5,0.25]}}"#;
    for (table, flags, cause) in [
        (sparse, "", "sparse"),
        (sparse, "--vector-column features.values", "sparse"),
        (sparse, "--vector-column features.indices", "sparse"),
        (r#"{"ids":[1,2],"names":["a","b"]}"#, "", "would be one row"),
        (r#"{"shape":[1,2],"data":[{"v":[0.5,0.25]}]}"#, "", "wrapped in .data"),
        (r#"{"a":[0.5,0.25],"b":[0.25,0.5]}"#, "", "keyed by id"),
        (r#"{"columns":["id","x"],"data":[[1,0.5]]}"#, "", "orient='records'"),
        ("0,1,2\n3,4,5\n", "", "--header true or --header false"),
        ("1,2,3\n0.5,0.25,1.5\n", "", "--header true or --header false"),
    ] {
        folder.write("t", table).fails(&format!("mci-build create t {flags} -o x.mci"), &[cause]);
    }
    for table in [
        r#"{"features":{"type":1,"size":null,"indices":null,"values":[1,2]}}"#,
        r#"{"v":[1,2],"authors":[{"name":"Ada"}]}"#,
        "1,2\n3,4\n",
    ] {
        folder.write("t", table).ok("mci-build create t -o x.mci");
        assert_eq!(Index::open(folder.path("x.mci")).unwrap().get(0).unwrap().vector(), [1.0, 2.0]);
    }
}

#[test]
fn the_escapes_of_postgresql_are_refused_and_other_backslashes_kept() {
    let folder = Folder::default();
    let value = |flags: &str| {
        folder.ok(&format!("mci-build create t.tsv {flags} -o x.mci"));
        Index::open(folder.path("x.mci")).unwrap().get(0).unwrap().get("body").unwrap().to_string()
    };
    folder.write("t.tsv", "body\tv\none\\ntwo C:\\\\tmp\t[1]\n");
    folder
        .fails("mci-build create t.tsv -o x.mci", &["line 2", "FORMAT csv", "--column body:text"]);
    assert_eq!(value("--column body:text"), "one\\ntwo C:\\\\tmp");
    folder.write("t.tsv", "body\tv\nC:\\new\t[1]\nC:\\Users\t[2]\n");
    assert_eq!(value(""), "C:\\new");
}

#[test]
fn a_text_column_with_some_numbers_or_dates_in_it_is_ordinary() {
    let folder = Folder::default();
    let columns = [
        ["1984", "Dune", "Emma", "Ulysses"],
        ["S", "40", "42", "44"],
        ["38", "40", "42", "One Size"],
        ["PG", "12", "15", "18"],
        ["42", "3.5", "yes", "no"],
        ["12", "14", "16", "12a"],
        ["10115", "20095", "80331", "SW1A 1AA"],
        ["1.0", "2.1", "2.2", "2.2.1"],
        ["2024-01-02", "call back", "sold", "lost"],
    ];
    for cells in columns {
        let rows: String = cells.iter().map(|cell| format!("[1],{cell}\n")).collect();
        folder.write("t.csv", format!("v,c\n{rows}")).ok("mci-build create t.csv -o x.mci");
        let index = Index::open(folder.path("x.mci")).unwrap();
        let values = [0, 1, 2, 3].map(|id| index.get(id).unwrap().get("c").unwrap());
        assert_eq!(values, cells.map(Into::into));
    }
}
