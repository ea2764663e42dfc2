//! A set changes what it names and nothing else, and refuses what it cannot do.

use mci_tests::folder::Folder;

const ROWS: &str = r#"{"id":0,"v":[0.5,0.25],"tenant":"a","price":1,"day":"2024-01-02","acl":{"owner":"ann","public":true}}
{"id":1,"v":[0.25,0.5],"tenant":"b","price":2,"day":"2024-01-03","acl":{"owner":"bo","public":true}}"#;

fn shop() -> Folder {
    let folder = Folder::default();
    folder.write("a.jsonl", ROWS).ok("mci-build create a.jsonl --id-column id --collection -o x");
    folder
}

fn rows(folder: &Folder) -> String {
    folder.ok("mci-query export x --attrs - --vectors v.npy && od v.npy")
}

#[test]
fn what_a_set_cannot_do_is_refused_and_changes_nothing() {
    let folder = shop();
    let before = rows(&folder);
    for (table, flags, cause) in [
        ("{\"id\":0,\"price\":9}\n{\"id\":1,\"tenant\":\"c\"}", "", "line 2: only some records"),
        ("{\"id\":0}\n{\"id\":1,\"price\":9}", "", "the key \"price\""),
        ("{\"id\":0,\"acl\":{\"owner\":\"x\"}}\n{\"id\":1,\"acl\":{}}", "", "\"acl.owner\""),
        ("{\"id\":0,\"acl\":null}", "", "each field of \"acl\""),
        ("{\"id\":0,\"price\":{\"net\":1}}", "", "\"price\" is one value"),
        ("{\"id\":0,\"embedding\":[0.5,0.75]}", "", "brings a vector"),
        ("{\"id\":0,\"v\":[1,0]}", "", "brings a vector"),
        ("{\"id\":0,\"v\":\"[1,0]\"}", "", "brings a vector"),
        ("id,d0,d1\n0,0.5,0.75\n", "", "brings a vector"),
        ("id,tennant\n0,b\n", "", "did you mean \"tenant\""),
        ("id,Prcie\n0,3\n", "", "did you mean \"price\""),
        ("id,price\n0,007\n", "", "would lose its zeros"),
        ("id,day\n0,45376\n", "", "--column day:timestamp"),
        ("price,tenant\n1,c\n", "--id-column price", "\"price\" is an attribute"),
    ] {
        folder
            .write("set", table)
            .fails(&format!("mci-build update x --set set {flags}"), &[cause]);
    }
    assert_eq!(rows(&folder), before);
}

#[test]
fn a_set_leaves_alone_what_it_does_not_name() {
    let folder = shop();
    folder.write("set", r#"{"id":0,"acl":{"owner":null},"tenants":2,"v":[1,0],"price2":3}"#);
    folder.ok("mci-build update x --set set --column tenants:int --column v:skip");
    let select = "--select tenant,acl.owner,acl.public,tenants,price2";
    assert_eq!(
        folder.ok(&format!("mci-query list x {select} --format csv")),
        "id,tenant,acl.owner,acl.public,tenants,price2\n0,\"a\",,true,2,3\n1,\"b\",\"bo\",true,,\n"
    );
}

#[test]
fn the_files_of_a_folder_must_all_have_the_columns_that_it_sets() {
    let folder = shop();
    folder.ok(
        "mkdir -p set/rank=1 && mci-query list x --filter 'id = 0' --select price -o set/a.parquet",
    );
    folder.ok("mci-query list x --filter 'id = 1' --select tenant -o set/b.parquet");
    folder.fails("mci-build update x --set set", &["only some of the files", "\"price\""]);
    folder.ok("rm set/b.parquet; mci-query list x --filter 'id = 1' --select price -o set/rank=1/b.parquet");
    folder.fails("mci-build update x --set set", &["only some of the files", "\"rank\""]);
}

#[test]
fn an_added_row_does_not_lose_its_columns_to_twins() {
    let folder = shop();
    let before = rows(&folder);
    folder.ok("mci-query get x 0 --with-vector --format json > own.jsonl");
    folder.fails("mci-build update x --add own.jsonl", &["not \"attrs.tenant\""]);
    folder.write("slip.jsonl", r#"{"id":0,"v":[1,0],"tennant":"a"}"#);
    folder.fails("mci-build update x --add slip.jsonl", &["did you mean \"tenant\""]);
    assert_eq!(rows(&folder), before);
}
