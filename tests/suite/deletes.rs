//! A delete takes only what clearly names rows, in a file and in a collection.

use mci_build::{Builder, ColumnType, Filter, Options, Row, Schema, Update};
use mci_tests::folder::Folder;

/// Chunks 1, 2 and 5, in the file `x.mci` and in the collection `x`.
fn chunks() -> Folder {
    let folder = Folder::default();
    folder.write("a.csv", "v,chunk,doc,sold,copy\n[1],1,5,0,1\n[2],2,5,1,2\n[3],5,9,0,5\n");
    let create = "mci-build create a.csv --id-column chunk";
    folder.ok(&format!("{create} -o x.mci && {create} --collection -o x"));
    folder
}

fn left(folder: &Folder, index: &str) -> String {
    let listed = folder.ok(&format!("mci-query list {index} --select '' --format csv"));
    listed.lines().skip(1).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_filter_must_test_a_column_or_be_the_word_for_all() {
    let folder = chunks();
    for index in ["x.mci", "x"] {
        let delete = |filter: &str| format!("mci-build update {index} --delete-where \"{filter}\"");
        for (filter, cause) in [
            ("", "empty"),
            ("17", "not a condition"),
            ("doc = 9 OR 5", "not a condition"),
            ("1 = 1", "tests no column"),
            ("NOT FALSE", "tests no column"),
            ("doc", "on its own"),
            ("chunk = 1 OR id", "on its own"),
            ("id IN (FALSE, TRUE, TRUE)", "mask"),
            ("chunk NOT IN (0, 1, 0)", "mask"),
        ] {
            folder.fails(&delete(filter), &[cause]);
        }
        folder.ok(&delete("1 = 0"));
        assert_eq!(left(&folder, index), "1 2 5");
        folder.ok(&delete("1 = 1 AND sold"));
        assert_eq!(left(&folder, index), "1 5");
        folder.ok(&delete("true"));
        assert_eq!(left(&folder, index), "");
    }
}

#[test]
fn a_list_must_hold_ids_and_no_mask_or_other_column() {
    let folder = chunks();
    let mask = |dtype| [mci_input::npy_header(dtype, 3, 1), vec![0, 1, 1]].concat();
    for index in ["x.mci", "x"] {
        let delete = |flags: &str| format!("mci-build update {index} --delete gone {flags}");
        for (list, flags, cause) in [
            (b"doc\n5\n".to_vec(), "", "--delete-where"),
            (b"{\"doc\":5}\n".into(), "", "--delete-where"),
            (b"doc_id\n5\n".into(), "", "--id-column"),
            (b"doc\n5\n".into(), "--id-column doc", "\"doc\" is an attribute"),
            (b"5\n".into(), "--id-column DOC", "\"doc\" is an attribute"),
            (b"0\n1\n1\n".into(), "", "mask"),
            (b"[1, 0, 0]".into(), "", "mask"),
            (mask("|b1"), "", "booleans"),
            (mask("|u1"), "", "mask"),
        ] {
            folder.write("gone", list).fails(&delete(flags), &[cause]);
        }
        assert_eq!(left(&folder, index), "1 2 5");
        folder.write("gone", "doc_id\n5\n").ok(&delete("--id-column doc_id"));
        folder.write("gone", "copy\n2\n").ok(&delete("--id-column copy"));
        assert_eq!(left(&folder, index), "1");
    }
}

#[test]
fn among_text_ids_an_attributes_name_is_a_header_too() {
    let folder = Folder::default();
    folder.write("a.csv", "v,name,parent\n[1],a,b\n[2],b,c\n").write("gone", "parent\nb\n");
    folder.ok("mci-build create a.csv --id-column name -o x.mci");
    folder.fails("mci-build update x.mci --delete gone", &["only parent"]);
}

#[test]
fn the_first_line_of_a_csv_file_must_be_clearly_a_header_or_an_id() {
    let folder = Folder::default();
    folder.write("a.csv", "v,name\n[1],a\n[2],b\n[3],c\n");
    for (flags, list, repaired, right) in [
        ("--id-column name", "successor\nb\n", "name\nb\n", "\"a\" \"c\""),
        ("", "0\n2\n", "id\n2\n", "0 1"),
    ] {
        let delete = "mci-build update x.mci --delete gone.csv";
        folder.ok(&format!("mci-build create a.csv {flags} -o x.mci"));
        let header = repaired.lines().next().unwrap();
        folder.write("gone.csv", list).fails(delete, &[&format!("a line \"{header}\"")]);
        folder.write("gone.csv", repaired).ok(delete);
        assert_eq!(left(&folder, "x.mci"), right);
    }
}

#[test]
fn a_column_called_id_is_refused_beside_other_row_numbers() {
    let folder = Folder::default();
    folder.write("v.csv", "1.5\n2.5\n").write("a.csv", "id,title\n1,a\n0,b\n");
    folder.write("both.csv", "v,id\n[1],1\n[2],0\n").write("t.csv", "title\na\nb\n");
    for inputs in ["v.csv --attrs a.csv", "both.csv", "both.csv --attrs t.csv"] {
        folder.fails(&format!("mci-build create {inputs} -o x.mci"), &["--id-column id"]);
    }
    folder.ok("mci-build create v.csv --attrs a.csv --id-column id -o x.mci");
    assert_eq!(folder.ok("mci-query get x.mci 1 --format csv"), "id,title\n1,\"a\"\n");
}

#[test]
fn a_bare_id_deletes_nothing_where_an_attribute_id_has_other_numbers() {
    let folder = Folder::default();
    let path = folder.path("x.mci");
    let schema = Schema::new(1).column("id", ColumnType::Int);
    let mut builder = Builder::new(&path, schema, &Options::new()).unwrap();
    assert!(builder.push(Row::new([0.0]).with("id", 3)).is_err());
    builder.extend((0..4).map(|row| Row::new([0.0]).id(row).with("id", 3 - row))).unwrap();
    builder.finish().unwrap();

    let mut update = Update::open(&path, &Options::new()).unwrap();
    update.delete(3);
    assert!(update.finish().unwrap_err().to_string().contains("may mean either"));
    folder.write("gone", "3\n").fails("mci-build update x.mci --delete gone", &["\"_id\""]);
    folder.write("gone", "_id\n3\n").ok("mci-build update x.mci --delete gone");
    let mut update = Update::open(&path, &Options::new()).unwrap();
    update.delete_where(&Filter::parse("id = 3").unwrap()).unwrap();
    update.finish().unwrap();
    assert_eq!(left(&folder, "x.mci"), "1 2");
}
