//! The same vectors in every format give the same index.

use std::io::Write;

use mci_tests::folder::{Folder, project};

const VECTORS: [[f32; 3]; 4] =
    [[1.0, 2.0, 3.0], [4.0, 0.0, 6.0], [7.0, 8.0, 100.0], [0.0, 1.0, 2.0]];

fn npy(dtype: &str, by_column: bool, encode: fn(f32) -> Vec<u8>) -> Vec<u8> {
    let header = String::from_utf8_lossy(&mci_input::npy_header(dtype, 4, 3)[10..])
        .replace("False", if by_column { "True " } else { "False" });
    let value =
        |at: usize| if by_column { VECTORS[at % 4][at / 4] } else { VECTORS[at / 3][at % 3] };
    [
        &b"\x93NUMPY\x01\x00\x76\x00"[..],
        header.as_bytes(),
        &(0..12).flat_map(|at| encode(value(at))).collect::<Vec<_>>(),
    ]
    .concat()
}

/// The matrix lies between two flat tensors.
fn safetensors(dtype: &str, matrix: &[u8]) -> Vec<u8> {
    let end = 2 + matrix.len();
    let header = serde_json::json!({
        "__metadata__": {"format": "pt"},
        "before": {"dtype": "U8", "shape": [2], "data_offsets": [0, 2]},
        "vectors": {"dtype": dtype, "shape": [4, 3], "data_offsets": [2, end]},
        "after": {"dtype": "U8", "shape": [1], "data_offsets": [end, end + 1]},
    });
    let header = header.to_string();
    [&(header.len() as u64).to_le_bytes(), header.as_bytes(), &[9, 9], matrix, &[9]].concat()
}

#[test]
fn bfloat16_is_kept_and_a_tensor_can_be_named() {
    let folder = Folder::default();
    let whole = safetensors("BF16", &[0x80; 24]);
    folder.write("a.safetensors", &whole).write("short", &whole[..whole.len() - 2]);
    folder
        .write("wrong", safetensors("F32", &[0; 24]))
        .write("fp8", safetensors("F8_E5M2", &[0; 12]));
    folder.write("a.npy", npy("|V2", false, |x| x.to_le_bytes()[2..].into()));
    assert!(folder.run("mci-build create a.npy -o x.mci", 0).1.contains("bfloat16"));
    assert!(folder.ok("mci-query info x.mci --format json").contains(r#""dtype":"bf16""#));
    folder.ok("mci-build create a.safetensors --vector-column before -o x.mci");
    assert!(folder.ok("mci-query get x.mci 0 --with-vector --format json").contains("[9"));
    let create = |input: &str| format!("mci-build create {input} -o x.mci");
    folder.fails(&create("a.safetensors --vector-column v"), &["before, vectors, after"]);
    folder.fails(&create("short"), &["short is damaged or cut short"]);
    folder.fails(&create("wrong"), &["wrong is damaged"]);
    folder.fails(&create("fp8"), &["F8_E5M2", "float32"]);
    folder.write("long.npy", npy("<f16", false, |_| vec![0; 16]));
    folder.fails(&create("long.npy"), &["long doubles", "astype('float32')"]);
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn text(head: &str, line: impl Fn(usize, [f32; 3]) -> String, tail: &str) -> Vec<u8> {
    (head.to_owned() + &(0..4).map(|row| line(row, VECTORS[row])).collect::<String>() + tail).into()
}

#[test]
fn every_spelling_of_a_matrix_gives_its_values() {
    let floats = |v: [f32; 3]| v.map(f32::to_le_bytes).concat();
    let rows = |encode: &dyn Fn([f32; 3]) -> Vec<u8>, prefix: &[u8]| {
        VECTORS.map(|v| [prefix, &encode(v)].concat()).concat()
    };
    let (bytes, shape, length) =
        (|v: [f32; 3]| v.map(|x| x as u8).to_vec(), [4, 0, 0, 0, 3, 0, 0, 0], [3, 0, 0, 0]);
    let files = [
        ("a.npy", npy(">f8", true, |x| f64::from(x).to_be_bytes().into())),
        ("b.NPY", npy("<i8", false, |x| (x as i64).to_le_bytes().into())),
        ("c.npy.gz", gzip(&npy(">u2", true, |x| (x as u16).to_be_bytes().into()))),
        (
            "version-2.npy",
            [
                &b"\x93NUMPY\x02\x00\x76\x00\x00\x00"[..],
                &npy("|u1", false, |x| vec![x as u8])[10..],
            ]
            .concat(),
        ),
        ("bfloat16.npy", npy("<V2", false, |x| x.to_le_bytes()[2..].into())),
        ("a.safetensors", safetensors("F32", &rows(&floats, &[]))),
        (
            "bfloat16",
            safetensors("BF16", &rows(&|v| v.map(|x| x.to_le_bytes()[2..].to_vec()).concat(), &[])),
        ),
        ("a.parquet", std::fs::read(project().join("tests/data/matrix.parquet")).unwrap()),
        ("no-ending", npy("|i1", false, |x| vec![x as u8])),
        ("a.fvecs", rows(&floats, &length)),
        ("a.BVECS.gz", gzip(&rows(&bytes, &length))),
        ("a.ivecs", rows(&|v| v.map(|x| (x as i32).to_le_bytes()).concat(), &length)),
        ("a.fbin", [&shape[..], &rows(&floats, &[])].concat()),
        ("a.u8bin", [&shape[..], &rows(&bytes, &[])].concat()),
        ("a.i8bin", [&shape[..], &rows(&bytes, &[])].concat()),
        ("titled.csv", text("Report,,\n,,\n", |_, [a, b, c]| format!("{a},{b},{c}\n"), "")),
        ("fenced.csv", text("```csv\n", |_, [a, b, c]| format!("{a},{b},{c}\n"), "```\n")),
        ("plain.csv", text("", |_, [a, b, c]| format!("{a},{b},{c}\n"), "")),
        ("pandas.csv", text(",0,1,2\n", |row, [a, b, c]| format!("{row},{a:?},{b:?},{c:?}\n"), "")),
        (
            "named.tsv",
            text(
                "label\td0\td1\td2\tprice\n",
                |_, [a, b, c]| format!("x\t{a}\t{b}\t{c}\t5\r\n"),
                "",
            ),
        ),
        ("savetxt.txt", text("# x y z\n", |_, [a, b, c]| format!(" {a:e}  {b:e} {c:e} \n"), "\n")),
        ("word2vec.vec", text("4 3\n", |row, [a, b, c]| format!("w{row} {a} {b} {c}\n"), "")),
        ("german.csv", text("x;y;z\n", |_, [a, b, c]| format!("{a},0;{b};{c},000\n"), "")),
        ("from-zero.csv", text("0,1,2\n", |_, [a, b, c]| format!("{a:?},{b:?},{c:?}\n"), "")),
        ("list.csv", text("name,embedding\n", |_, v| format!("x,\"{v:?}\"\n"), "")),
        (
            "numpy.csv",
            text("embedding,name\n", |_, [a, b, c]| format!("\"[{a}. {b}.\n {c}.]\",x\n"), ""),
        ),
        ("pgvector.txt", text("", |_, [a, b, c]| format!("[{a},{b},{c}]\n"), "")),
        (
            "lines.jsonl.gz",
            gzip(&text(
                "",
                |row, v| format!("{{\"tags\":[\"a\"],\"n\":{row},\"data\":{{\"v\":{v:?}}}}}\n"),
                "",
            )),
        ),
        (
            "array.json",
            text(
                "[\n",
                |row, v| format!("{}{{\n\"v\": \"{v:?}\"}}", if row > 0 { "," } else { "" }),
                "]",
            ),
        ),
        ("nested.json", format!("{VECTORS:?}").into()),
    ];
    let folder = Folder::default();
    for (name, bytes) in files {
        folder.write(name, bytes).ok(&format!("mci-build create {name} -o x.mci"));
        let index = mci_query::Index::open(folder.path("x.mci")).unwrap();
        assert_eq!(
            (0..index.rows() as i64).map(|id| index.get(id).unwrap().vector()).collect::<Vec<_>>(),
            VECTORS,
            "{name}"
        );
        let hits = folder
            .ok(&format!("mci-query search x.mci --queries {name} -k 1 --select '' --format csv"));
        assert_eq!(
            hits, "query,rank,id,distance\n0,1,0,0.0\n1,1,1,0.0\n2,1,2,0.0\n3,1,3,0.0\n",
            "{name}"
        );
    }
}

#[test]
fn parts_and_pipes_are_read_as_one_stream() {
    let folder = Folder::default();
    let list = text("name,embedding\n", |_, v| format!("x,\"{v:?}\"\n"), "");
    let fvecs =
        VECTORS.map(|v| [[3, 0, 0, 0], v[0].to_le_bytes(), v[1].to_le_bytes(), v[2].to_le_bytes()]);
    folder
        .write("a.npy", npy("<f4", false, |x| x.to_le_bytes().into()))
        .write("a.fvecs", fvecs.concat().concat());
    folder.write("list.csv.gz", gzip(&list)).write("list.csv", list);
    folder.ok("for i in $(seq 99); do cp list.csv.gz $i.gz; done; ulimit -Sn 40; mci-build create [0-9]*.gz -o z.mci");
    folder.ok("mci-build create a.npy a.npy - --input-format fvecs -o x.mci < a.fvecs && gzip -dc list.csv.gz | mci-build create - -o y.mci");
    folder.ok("for i in $(seq 99); do cp list.csv part-$i.csv; done; ulimit -n 40; mci-build create part-* -o z.mci");
    assert_eq!(folder.ok("mci-query count z.mci"), "396\n");
    assert_eq!(folder.ok("mci-query count x.mci; mci-query count y.mci"), "12\n4\n");
    folder.fails("touch part-0.csv; mci-build create part-* -o z.mci", &["part-0.csv is empty"]);
}

#[test]
fn files_that_hold_no_vectors_say_why() {
    let cases: [(&str, &[u8], &[&str]); 23] = [
        ("a.feather", b"ARROW1\0\0\xff\xff", &["Feather", "write_table"]),
        ("a.pkl", b"\x80\x04\x95\x10\0\0", &["pickle"]),
        ("a.csv.zst", b"\x28\xb5\x2f\xfd\0", &["zstd"]),
        ("a.npy", b"version https://git-lfs.github.com/spec/v1\n", &["git lfs pull"]),
        ("a.xlsx", b"PK\x03\x04", &["workbook"]),
        ("a.csv", b"id,e\n1,\"[0.1 0.2 ... 0.8 0.9]\"\n", &["line 2", "shortened"]),
        ("a.csv", b"id,e\n1,\"tensor([0.1, 0.2])\"\n", &["line 2", "not a plain list"]),
        ("a.json", br#"{"object":"list","data":[{"embedding":[0.5,1.5]}]}"#, &["jq -c '.data[]'"]),
        ("a.csv", b"d0,d1\n1,2\n,\n3,4\n", &["line 4", "empty cells"]),
        ("a.json", br#"{"0":{"0":1,"1":2},"1":{"0":3,"1":4}}"#, &["orient='records'"]),
        ("a.jsonl", b"{\"at\":[1],\"v\":[1,2]}\n{\"at\":[1],\"v\":[]}\n", &["--vector-column"]),
        ("a.h5", b"\x89HDF\r\n\x1a\n", &["HDF5", "h5py"]),
        ("a.npz", b"PK\x03\x04", &[".npz", "numpy.load"]),
        ("a.npy", b"1,2\n", &["does not start"]),
        ("a.bin", &[0, 0, 0, 1, 0, 0, 0, 0, 200, 0, 0, 0], &["--input-format"]),
        ("a.fvecs", &[1, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0], &["row 1"]),
        ("a.parquet", b"PAR1 and then nothing", &["as Parquet"]),
        ("a.csv", b"", &["empty"]),
        ("a.csv", b"name,price\nx,1\n", &["no vector column"]),
        ("a.csv", b"1,2,3\n4,5\n6,7,8\n", &["line 2"]),
        ("a.csv", b"1,2,3\n4,x,5\n6,7,8\n", &["line 2", "'x'"]),
        ("a.jsonl", b"{\"a\":[1],\"b\":[2]}\n", &["--vector-column"]),
        ("a.jsonl", b"{\"v\":[1,2]}\n{\"v\":[1e300,2]}\n", &["line 2", "cannot hold"]),
    ];
    let folder = Folder::default();
    for (name, bytes, words) in cases {
        folder
            .write(name, bytes)
            .fails(&format!("mci-build create {name} -o x.mci"), &[&[name], words].concat());
    }
}

#[test]
fn parquet_keeps_its_declared_types() {
    let folder = Folder::default();
    let table = project().join("tests/data/matrix.parquet");
    folder.ok(&format!(
        "mci-build create '{}' --vector-column v --decimal comma -o x.mci",
        table.display()
    ));
    let first = r#"{"id":0,"zip":"007","count":-3,"price":1.5,"sold":true,"day":"2024-03-25T00:00:00Z","tags":["a","b"],"size.w":2}"#;
    let last = r#"{"id":3,"zip":null,"count":null,"price":null,"sold":null,"day":null,"tags":null,"size.w":null}"#;
    let rows = folder.ok("mci-query export x.mci --attrs a.jsonl && cat a.jsonl");
    assert_eq!((rows.lines().next(), rows.lines().last()), (Some(first), Some(last)));
}

#[test]
fn wrapped_attributes_are_not_taken_for_a_missing_header() {
    let folder = Folder::default();
    folder.write("v.csv", "5,2\n3,4\n").write("a.json", r#"{"data":[{"s":"a"},{"s":"b"}]}"#);
    let message = folder.run("mci-build create v.csv --attrs a.json -o x.mci", 1).1;
    assert!(message.contains("wrapped in .data") && !message.contains("header"), "{message}");
}
