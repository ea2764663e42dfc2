//! No column and no row is dropped, reordered or given a wrong type without a word.

use mci_build::{ColumnType, Filter, Options, Row, Update, Value};
use mci_query::Index;
use mci_tests::folder::{Folder, project};

fn exported(folder: &Folder) -> String {
    folder.ok("mci-query export x.mci --attrs -")
}

#[test]
fn components_are_taken_in_the_order_of_their_numbers() {
    let mut sorted: Vec<String> = (0..12).map(|number| number.to_string()).collect();
    sorted.sort();
    let reversed = (0..12).rev().map(|number| number.to_string()).collect();
    for (numbers, stem, flags) in [
        (&sorted, "d", ""),
        (&sorted, "", ""),
        (&reversed, "d", ""),
        (&sorted, "d", "--vector-column d0..d11"),
    ] {
        let line = |cell: &dyn Fn(&String) -> String| {
            numbers.iter().map(cell).collect::<Vec<_>>().join(",")
        };
        let folder = Folder::default();
        folder
            .write("a.csv", line(&|n| format!("{stem}{n}")) + "\n" + &line(&|n| format!("{n}.5")));
        folder.ok(&format!("mci-build create a.csv -o x.mci {flags}"));
        let index = Index::open(folder.path("x.mci")).unwrap();
        let wanted: Vec<f32> = (0..12).map(|number| number as f32 + 0.5).collect();
        assert_eq!((index.rows(), index.get(0).unwrap().vector()), (1, wanted));
    }
    let folder = Folder::default();
    folder
        .write("pairs.csv", "x1,y1,x2,y2\n1,2,3,4\n")
        .write("few.csv", "a,b,x1,c,x2\n5,4,3,2,1\n");
    assert!(folder.run("mci-build create few.csv -o x.mci", 0).1.contains("1 x 5"));
    folder.write("gap.csv", "d0,d1,d3\n1,2,3\n");
    assert!(folder.run("mci-build create pairs.csv -o x.mci", 0).1.contains("1 x 4"));
    folder.fails("mci-build create gap.csv -o x.mci", &["\"d3\" is not part", "d0..d1"]);
    folder.ok("mci-build create gap.csv --vector-column d0..d1 -o x.mci");
    assert_eq!(exported(&folder), "id,d3\n0,3\n");
}

#[test]
fn a_second_embedding_is_refused_and_other_lists_are_tags() {
    let folder = Folder::default();
    let rows = r#"{"v":[1,0],"w":[0.25,0.5],"sizes":[7.5,8],"years":[1,2]}
{"v":[0,1],"w":[0.5,0.75],"sizes":[9.5],"years":[3,4]}"#;
    let create = "mci-build create a.jsonl --vector-column v -o x.mci";
    folder.write("a.jsonl", rows).fails(create, &["--column w:skip", "--column w:tags"]);
    folder.ok(&format!("{create} --column w:skip"));
    assert!(exported(&folder).starts_with("id,sizes,years\n"));
    assert_eq!(folder.ok("mci-query count x.mci --filter 'years CONTAINS 3'"), "1\n");
    folder.ok(&format!("{create} --column w:tags"));
    assert!(exported(&folder).starts_with("id,w,sizes,years\n"));
}

#[test]
fn a_folder_is_its_parquet_files_with_their_partitions() {
    let folder = Folder::default();
    let matrix = project().join("tests/data/matrix.parquet");
    for part in ["n=10/brand=A%2FB", "n=9/brand=__HIVE_DEFAULT_PARTITION__", "_temporary"] {
        folder.ok(&format!("mkdir -p set/{part} && cp '{}' set/{part}/part-0", matrix.display()));
    }
    let create = "mci-build create set --vector-column v -o x.mci";
    for part in ["empty.parquet", "000001_0", "part-1.parquet.tmp", "more.csv"] {
        folder.fails(&format!("touch set/{part}; {create}"), &[part]);
        folder.ok(&format!("rm set/{part}"));
    }
    folder.ok(&format!("touch set/_SUCCESS set/README.md; {create}"));
    let rows = folder.ok("mci-query get x.mci 3 4 --select n,brand --format csv");
    assert_eq!(rows, "id,n,brand\n3,9,\n4,10,\"A/B\"\n");
    assert_eq!(folder.ok("mci-query count x.mci"), "8\n");
    for name in ["set", ".", "set/n=9"] {
        let line = format!("mkdir -p set/_delta_log; mci-build create {name} -o x.mci");
        folder.fails(&line, &["Delta Lake"]);
    }

    folder.ok("mkdir dim=2");
    folder.write("dim=2/v.csv", "1,2\n");
    folder.ok("mci-build create dim=2/v.csv dim=2/v.csv -o x.mci");
    folder.ok("mkdir dim=3; echo id,p > dim=3/s.csv; echo 0,5 >> dim=3/s.csv");
    folder.ok("mci-build update x.mci --set dim=3/s.csv");
    assert_eq!(exported(&folder), "id,dim,p\n0,2,5\n1,2,\n");
    assert_eq!(Index::open(folder.path("x.mci")).unwrap().dim(), 2);
}

#[test]
fn a_list_of_ids_is_read_however_it_was_saved() {
    let texts = [
        "A-1\n",
        "\"A-1\"\r\n",
        "A-1;;\n",
        "SKU\nA-1\n",
        "\"x\"\n\"A-1\"\n",
        ",0\n0,A-1\n",
        "\"\",\"x\"\n\"1\",\"A-1\"\n",
        "why;sku;when\nsold;A-1;01/02/2024\n",
        "[\"A-1\"]",
        "{\"sku\":\"A-1\"}\n",
    ];
    let numbers = ["\"7\"\n", "7.0\n", "id\n7\n", "ids\n7\n", "sku,p\n7.0,1\n,2\n", "[7]"];
    let cases = [(&texts[..], "A-1", "\"a,\"\"b\"\"\""), (&numbers[..], "7", "8")];
    for (lists, gone, kept) in cases {
        let folder = Folder::default();
        folder.write("a.csv", format!("v,sku\n[1],{gone}\n[2],{kept}\n"));
        folder.ok("mci-build create a.csv --id-column sku -o old.mci");
        for list in lists {
            folder.write("gone", list);
            let messages = folder.run("mci-build update old.mci --delete - -o x.mci < gone", 0).1;
            assert!(!messages.contains("warning"), "{list}\n{messages}");
            assert_eq!(exported(&folder), format!("sku\n{kept}\n"), "{list}");
        }
        folder.write("gone", "99\n");
        assert!(folder.run("mci-build update x.mci --delete gone", 0).1.contains("such as '99'"));
    }
}

#[test]
fn a_list_that_leaves_its_ids_in_doubt_deletes_nothing() {
    let folder = Folder::default();
    folder.write("a.csv", "v\n[1]\n[2]\n").ok("mci-build create a.csv -o x.mci");
    for (list, flags, words) in [
        (",qty\n0,1\n", "", "no column of ids"),
        ("qty\n1\n", "--id-column sku", "no column of ids"),
        ("{\"ID\":0}\n{\"id\":1}\n", "", "another case"),
    ] {
        folder.write("gone", list);
        folder.fails(&format!("mci-build update x.mci --delete gone {flags}"), &[words]);
    }
    folder
        .ok("mkdir id=1; cp a.csv id=1; mci-build update x.mci --add id=1/a.csv --add id=1/a.csv");
    assert_eq!(folder.ok("mci-query count x.mci"), "6\n");
}

#[test]
fn a_name_in_another_case_is_the_same_column() {
    let folder = Folder::default();
    folder.write("a.csv", "v,sku,price\n[1],a,1\n").write("b.csv", "V,SKU,Price\n[2],b,2\n");
    folder.write("set.csv", "SKU,PRICE\na,5\n").write("add.csv", "v,Sku,Price\n[3],c,3\n");
    folder.ok("mci-build create a.csv b.csv --id-column SKU --column Price:float -o x.mci");
    folder.ok("mci-build update x.mci --set set.csv --add add.csv");
    assert_eq!(exported(&folder), "sku,price\n\"a\",5.0\n\"b\",2.0\n\"c\",3.0\n");
}

#[test]
fn a_third_spelling_of_two_columns_is_refused() {
    let folder = Folder::default();
    folder.write("a.csv", "v,Price,PRICE\n[1],1,2\n").write("set.csv", "id,price\n0,5\n");
    folder.ok("mci-build create a.csv -o x.mci");
    folder.fails("mci-build update x.mci --set set.csv", &["\"price\"", "only in case"]);
}

#[test]
fn an_attribute_that_is_named_like_the_ids_stays_an_attribute() {
    let folder = Folder::default();
    folder.write("a.csv", "v,ID\n[1],11\n").write("b.csv", "v,ID\n[2],0\n");
    folder.write("c.csv", "v,ID\n[3],1\n");
    folder.fails("mci-build create a.csv -o x.mci", &["'11' in \"ID\"", "--id-column ID"]);
    folder.ok("mci-build create b.csv -o x.mci && mci-build update x.mci --add c.csv");
    folder.fails("mci-build update x.mci --add c.csv", &["row number 2", "'1' in \"ID\""]);
    assert_eq!(exported(&folder), "id,ID\n0,0\n1,1\n");
    folder.write("a.csv", "v,sku\n[1],a\n").write("set.csv", "sku,id\na,4\n");
    folder.ok(
        "mci-build create a.csv --id-column sku -o x.mci && mci-build update x.mci --set set.csv",
    );
    assert_eq!(exported(&folder), "sku,id\n\"a\",4\n");
}

#[test]
fn ids_that_pandas_wrote_as_floats_are_integers() {
    let folder = Folder::default();
    for (ids, wanted) in [(["1.0", "2.0"], "n\n1\n2\n"), (["1.0", "1.1"], "n\n\"1.0\"\n\"1.1\"\n")]
    {
        folder.write("a.csv", format!("v,n\n[1],{}\n[2],{}\n", ids[0], ids[1]));
        folder.ok("mci-build create a.csv --id-column n -o x.mci");
        assert_eq!(exported(&folder), wanted);
    }
}

#[test]
fn a_column_without_values_takes_the_type_of_its_first() {
    let folder = Folder::default();
    folder.write("a.csv", "v,price,zip,day,tags\n[1],,,,\n[2],,,,\n");
    folder.write("set.csv", "id,price,zip,tags\n0,9,1010,['a']\n1,100,,\n");
    folder.write("add.csv", "v,day\n[3],2024-06-01\n");
    folder.ok("mci-build create a.csv --column zip:text -o empty.mci");
    assert_eq!(folder.ok("mci-query count empty.mci --filter 'price < 20'"), "0\n");
    // Neither an update nor a rebuild that brings no values settles a type, or forgets one.
    folder.ok(
        "mci-build update empty.mci --delete-where FALSE && mci-build create empty.mci -o x.mci",
    );
    folder.ok("mci-build update x.mci --set set.csv && mci-build update x.mci --add add.csv");
    folder.write("later.csv", "id,v,price,zip,day,tags\n9,[1],,,,\n");
    folder.ok("mci-build create later.csv --id-column id --column zip:text -o later.mci");
    let both = Index::open_all(["later.mci", "x.mci"].map(|name| folder.path(name))).unwrap();
    both.verify().unwrap();
    let types = both.columns().into_iter().map(|(_, column_type)| column_type.to_string());
    assert_eq!(types.collect::<Vec<_>>(), ["int", "text", "timestamp", "tags"]);
    let filter = Filter::parse("price < 20 AND tags CONTAINS 'a' OR day = '2024/06/01'").unwrap();
    assert_eq!(both.count(&filter).unwrap(), 2);

    let mut update = Update::open(folder.path("empty.mci"), &Options::new()).unwrap();
    update.add(Row::new([4.0]).with("price", 2.5)).unwrap();
    assert!(update.set(0, "price", "cheap").is_err() && update.set(0, "zip", 1010).is_err());
    update.finish().unwrap();
    let index = Index::open(folder.path("empty.mci")).unwrap();
    assert_eq!(index.columns()[0], ("price", ColumnType::Float));
    assert_eq!(index.get(2).unwrap().get("price").unwrap(), Value::Float(2.5));
}
