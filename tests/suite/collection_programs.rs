//! Collections on the command line, and what damage to their folders does.

use std::fs;

use mci_build::{Collection, Options};
use mci_format::internal::{Manifest, Name};
use mci_query::Index;
use mci_tests::damage::exercise_index;
use mci_tests::disk::{copy_folder, names_in};
use mci_tests::files::json_lines;
use mci_tests::folder::{Folder, project};
use mci_tests::model::clustered;
use serde_json::Value as Json;

/// `shop` and `shop.mci` after the same updates. The first has two layers, a mask and four batches in
/// its log.
fn twins() -> Folder {
    let folder = Folder::with_sample();
    let create = "mci-build create sample/words.npy --attrs sample/words.csv --id-column word";
    folder.ok(&format!("{create} -o shop.mci && {create} --collection -o shop/"));
    let dim = Index::open(folder.path("shop")).unwrap().dim();
    let names: String = (0..1100).map(|number| format!("w{number},{}\n", number % 7)).collect();
    folder
        .write_npy("many.npy", &clustered(1, 1100, dim))
        .write("many.csv", format!("word,rank\n{names}violin,3\n").replace("w5,5\n", ""))
        .write_npy("one.npy", &clustered(2, 1, dim))
        .write("one.csv", "word,category,later\ncello,new,\n")
        .write("long.csv", format!("word,definition\nbanjo,{}\n", "x".repeat(600_000)))
        .write("gone.txt", "w8\ngoat\nnobody\n")
        .write("set.csv", "word,rank,later\nsheep,12,2024-01-05\ncello,,\n");
    for change in [
        "--add many.npy --attrs many.csv",
        "--add one.npy --attrs long.csv",
        "--add one.npy --attrs one.csv",
        "--delete gone.txt",
        "--set set.csv",
        "--delete-where \"rank = 6 AND word < 'w2'\"",
    ] {
        let counts = |index: &str| {
            let told = folder.run(&format!("mci-build update {index} {change}"), 0).1;
            told.replace("shop.mci", "shop").split("\nwrote").next().unwrap().to_owned()
        };
        assert_eq!(counts("shop"), counts("shop.mci"));
    }
    folder
}

fn export(folder: &Folder, index: &str) -> (String, Vec<u8>) {
    let rows = folder.ok(&format!(
        "mci-query verify {index} >&2 && mci-query export {index} --attrs - --vectors v.npy"
    ));
    (rows, folder.read("v.npy"))
}

#[test]
fn every_verb_takes_a_folder_and_answers_as_the_file_does() {
    let folder = twins();
    for verb in [
        "search X --like sheep --plan exact -k 30 --format json",
        "search X --queries one.npy --filter \"category != 'animal' OR later IS NOT NULL\" --plan exact",
        "count X --filter 'rank < 4'",
        "get X cello violin sheep w9 swan --with-vector --format csv",
    ] {
        let [own, wanted] = ["shop", "shop.mci"]
            .map(|index| folder.ok(&format!("mci-query {}", verb.replace('X', index))));
        assert_eq!(own, wanted);
    }
    folder.fails("mci-query get shop goat", &["shop has no row with id 'goat'"]);
    folder.fails("mci-query count shop --filter 'rnak = 1'", &["shop has no column", "rank"]);
    folder.ok("mci-query eval shop --queries one.npy && mci-query export shop --cliques c.jsonl");
    assert!(!String::from_utf8(folder.read("c.jsonl")).unwrap().contains("\"goat\""));

    let [own, wanted] = ["shop", "shop.mci"].map(|index| {
        json_lines(&folder.ok(&format!("mci-query info {index} --format json"))).remove(0)
    });
    assert!(wanted.as_object().unwrap().keys().all(|key| own.get(key).is_some()));
    for key in ["rows", "dim", "dtype", "metric", "id_column", "columns", "updates", "rows_deleted"]
    {
        assert_eq!(own[key], wanted[key], "{key}");
    }
    assert!(folder.ok("mci-query info shop").contains("dead rows"));

    let before = names_in(&folder.path("shop"));
    folder.ok("mci-build compact shop -o one.mci && mci-build create shop -o rebuilt.mci");
    folder.ok("mci-build create shop --collection -o again");
    folder.ok("mci-build update shop --delete-where \"word = 'w9'\" -o less.mci");
    assert_eq!(names_in(&folder.path("shop")), before);
    folder.ok("mci-build compact shop");
    let wanted = export(&folder, "shop.mci");
    for index in ["shop", "one.mci", "rebuilt.mci", "again"] {
        assert!(export(&folder, index) == wanted, "{index}");
    }
    assert_eq!(export(&folder, "less.mci").0.lines().count() + 1, wanted.0.lines().count());
    assert!(folder.names().iter().all(|name| !name.starts_with('.')));
}

#[test]
fn a_small_write_appends_to_the_log_and_seals_it_and_touches_nothing_else() {
    let folder = twins();
    let files = || {
        let names = names_in(&folder.path("shop")).into_iter();
        names.map(|name| (folder.read(&format!("shop/{name}")), name)).collect::<Vec<_>>()
    };
    let before = files();
    folder.ok("mci-build update shop --add one.npy --attrs one.csv");
    let vector =
        Index::open(folder.path("shop")).unwrap().get("cello").unwrap().vector_bytes().len();
    assert_eq!(files().len(), before.len());
    for ((new, name), (old, _)) in files().iter().zip(&before) {
        if name == "manifest" {
            let (sealed, _) = Manifest::decode(new, name).unwrap();
            let log = folder.read(&format!("shop/{}", Name::Log(sealed.generation)));
            let expected =
                Manifest { log_start: log.len() as u64, ..Manifest::decode(old, name).unwrap().0 };
            assert!(*new == expected.encode());
            continue;
        }
        let growth = if name.ends_with(".log") { vector..vector + 200 } else { 0..1 };
        assert!(new.starts_with(old) && growth.contains(&(new.len() - old.len())), "{name}");
    }
}

#[test]
fn files_are_collected_as_they_are_and_the_last_row_of_an_id_stands() {
    let folder = Folder::default();
    folder.write("a.csv", "sku,v,size,note\n1,\"[1,0]\",5,\n2,\"[2,0]\",6,\n3,\"[3,0]\",7,\n");
    folder.write("b.csv", "key,note,v,color\n3,7,\"[9,0]\",red\n4,8,\"[4,0]\",blue\n");
    let create = "mci-build create --vector-column v";
    folder.ok(&format!(
        "{create} a.csv --id-column sku -o a.mci && {create} b.csv --id-column key -o b.mci"
    ));
    let told = folder.run("mci-build collect b.mci a.mci b.mci -o shop", 0).1;
    assert!(told.contains("left out 3 rows"), "{told}");
    assert_eq!(folder.read("shop/000002.mci"), folder.read("a.mci"));
    let wanted = "sku,size,note,color\n1,5,,\n2,6,,\n3,,7,\"red\"\n4,,8,\"blue\"\n";
    assert_eq!(export(&folder, "shop").0, wanted);
    folder
        .ok("mci-build update shop --delete-where 'sku = 0' && mci-build compact shop -o one.mci");
    assert_eq!(export(&folder, "one.mci").0, wanted);

    // The larger file is now the one whose columns are in another order.
    folder.ok("mci-build update shop --delete-where 'id < 3' && mci-build compact shop");
    assert_eq!(export(&folder, "shop").0, "sku,size,note,color\n3,,7,\"red\"\n4,,8,\"blue\"\n");

    folder.ok(&format!("{create} a.csv -o n.mci && {create} a.csv --metric dot -o dot.mci"));
    folder.fails("mci-build collect n.mci n.mci -o new", &["row numbers", "--id-column"]);
    folder.write("own.csv", "v,id\n[1],0\n").write("bare.csv", "v\n[2]\n");
    folder.ok("mci-build create own.csv --id-column id -o own.mci");
    folder.ok("mci-build create bare.csv -o bare.mci");
    folder.fails("mci-build collect own.mci bare.mci -o new", &["row numbers"]);
    folder.fails("mci-build collect n.mci dot.mci -o new", &["l2", "dot"]);
    folder.fails("mci-build collect shop -o new", &["shop is a folder"]);
    folder.fails("mci-build collect a.mci n.mci -o new", &["\"sku\" names the ids of one"]);
    assert!(!folder.path("new").exists());
}

#[test]
fn nothing_is_written_over_a_folder_or_into_a_collections_files() {
    let folder = twins();
    let before = export(&folder, "shop");
    let layer =
        names_in(&folder.path("shop")).into_iter().find(|name| name.ends_with(".mci")).unwrap();
    for output in ["shop", "sample", "shop.mci"] {
        folder.fails(
            &format!("mci-build create one.npy --collection -o {output}"),
            &["exists", "empty"],
        );
    }
    for line in [
        format!("mci-build update shop/{layer} --delete-where TRUE"),
        "mci-build compact shop -o shop/000099.mci".into(),
        "mci-query search shop --like cello -o shop/manifest".into(),
        #[cfg(unix)]
        "ln -s shop/lock link.csv && mci-query list shop -o link.csv".into(),
        #[cfg(unix)]
        "ln -s ../shop.mci shop/000098.mci && mci-build create one.npy -o shop/000098.mci".into(),
    ] {
        folder.fails(&line, &["belongs to the collection"]);
    }
    let schema = mci_build::Schema::new(2);
    let linked =
        mci_build::Builder::new(folder.path("shop/000098.mci"), schema, &Default::default());
    assert!(linked.unwrap_err().to_string().contains("belongs to the collection"));
    folder.fails("mci-build create one.npy -o shop", &["shop", "not a regular file"]);
    folder.fails("mci-build compact shop.mci", &["shop.mci", "a collection is a folder"]);
    folder.fails("mci-query count sample/", &["without a manifest"]);
    folder.ok("mkdir empty && mci-build create one.npy --collection -o empty && echo mine > shop/notes.log");
    folder.ok("cp -al shop linked && mci-build update linked --delete-where \"word = 'w9'\"");
    folder.ok("mci-build compact shop");
    assert!(export(&folder, "shop") == before && folder.read("shop/notes.log") == b"mine\n");
}

#[test]
fn a_changed_byte_or_a_missing_file_is_an_error_unless_it_is_in_a_killed_writers_last_batch() {
    let folder = twins();
    let [path, copy] = ["shop", "copy"].map(|name| folder.path(name));
    let log = names_in(&path).into_iter().find(|name| name.ends_with(".log")).unwrap();
    let whole_batches = fs::read(path.join(&log)).unwrap().len();
    let rows = Index::open(&path).unwrap().rows();
    let unsealed = folder.read("shop/manifest");
    folder.ok("mci-build update shop --delete-where \"word = 'w9'\"");
    let names = names_in(&path);
    assert!(names.iter().any(|name| name.ends_with(".dead")), "{names:?}");
    for name in names.iter().filter(|name| *name != "lock") {
        copy_folder(&path, &copy);
        let bytes = fs::read(path.join(name)).unwrap();
        for at in
            (0..bytes.len()).step_by(if name.ends_with(".mci") { bytes.len() / 20 } else { 1 })
        {
            let mut changed = bytes.clone();
            changed[at] ^= 0x10;
            fs::write(copy.join(name), changed).unwrap();
            let error = Index::open(&copy).and_then(|index| index.verify()).unwrap_err();
            assert!(error.to_string().contains(name), "{at}: {error}");
        }
        fs::remove_file(copy.join(name)).unwrap();
        for verb in ["mci-query count copy", "mci-build update copy --delete-where TRUE"] {
            folder.fails(verb, &["copy", name]);
        }
        assert_eq!(
            names_in(&copy).len() + 1,
            names.len(),
            "a writer removes nothing from a damaged folder"
        );
    }

    let bytes = fs::read(path.join(&log)).unwrap();
    for length in 0..bytes.len() {
        fs::write(path.join(&log), &bytes[..length]).unwrap();
        assert!(Index::open(&path).unwrap_err().to_string().contains(&log), "{length}");
    }
    folder.write("shop/manifest", unsealed);
    let mut wiped = bytes.clone();
    wiped[whole_batches - 60..].fill(0);
    fs::write(path.join(&log), wiped).unwrap();
    folder.fails("mci-query count shop", &[&log, "wrong checksum"]);
    fs::write(path.join(&log), &bytes[..bytes.len() - 3]).unwrap();
    assert!(folder.run("mci-query verify shop", 0).1.contains("unfinished write"));
    folder.ok("mci-build update shop --delete-where \"word = 'w10'\"");
    assert_eq!(folder.run("mci-query verify shop", 0).1, "");
    assert_eq!(Index::open(&path).unwrap().rows(), rows - 1);
}

#[test]
fn a_merge_does_not_vouch_for_a_damaged_layer() {
    let folder = twins();
    let layer =
        names_in(&folder.path("shop")).into_iter().find(|name| name.ends_with(".mci")).unwrap();
    let layer = format!("shop/{layer}");
    let mut bytes = folder.read(&layer);
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    folder.write(&layer, bytes);
    folder.fails("mci-build compact shop", &[&layer, "damaged"]);
    folder.fails("mci-query verify shop", &[&layer, "damaged"]);
}

#[test]
fn a_write_past_the_disks_limit_fails_and_loses_nothing() {
    let folder = twins();
    let before = (export(&folder, "shop"), names_in(&folder.path("shop")));
    for change in ["--add many.npy --attrs many.csv", "--add one.npy --attrs one.csv"] {
        let line = format!("trap '' XFSZ; ulimit -f 1; mci-build update shop {change}");
        folder.fails(&line, &["cannot write", "shop"]);
        assert!((export(&folder, "shop"), names_in(&folder.path("shop"))) == before);
    }
}

#[test]
fn a_later_minor_version_is_read_but_not_written() {
    let folder = twins();
    let path = folder.path("shop");
    let before = export(&folder, "shop");
    let manifest = Manifest { minor: 3, ..Manifest::read(&path).unwrap().0 };
    let with_checksum = |mut bytes: Vec<u8>| {
        repair_checksums(&mut bytes, &mut []);
        fs::write(Name::Manifest.within(&path), bytes).unwrap();
    };
    let mut bytes = [manifest.encode(), b"more".into()].concat();
    with_checksum(bytes.clone());
    assert!(export(&folder, "shop") == before);
    folder.fails("mci-build update shop --delete gone.txt", &["newer version", "1.3"]);
    bytes[12] = 2;
    with_checksum(bytes);
    folder.fails("mci-query count shop", &["newer version", "2.3"]);
}

#[test]
fn a_version_1_collection_opens_whole_and_takes_writes() {
    let golden = project().join("tests/golden/collection-v1");
    let folder = Folder::default();
    copy_folder(&golden.join("shop"), &folder.path("shop"));
    let wanted = json_lines(&fs::read_to_string(golden.join("expected.jsonl")).unwrap());
    let rows = || -> Vec<Json> {
        folder.ok("mci-query verify shop && mci-query export shop --attrs rows.jsonl");
        let index = Index::open(folder.path("shop")).unwrap();
        let mut rows = json_lines(str::from_utf8(&folder.read("rows.jsonl")).unwrap());
        for row in &mut rows {
            row["vector"] = index.get(row["id"].as_i64().unwrap()).unwrap().vector().into();
        }
        rows
    };
    assert_eq!(rows(), wanted);
    folder
        .write("new.json", "[0, 0, 0]")
        .ok("mci-build update shop --add new.json && mci-build compact shop");
    let later = rows();
    assert_eq!(
        (&later[..wanted.len()], &later[wanted.len()]["id"]),
        (&wanted[..], &Json::from(40))
    );
}

/// Gives a manifest and its log right checksums, as the specification says to compute them.
fn repair_checksums(manifest: &mut [u8], log: &mut [u8]) {
    let crc = |bytes: &[u8]| crc32fast::hash(bytes).to_le_bytes();
    let own = crc(&manifest[12..]);
    manifest[8..12].copy_from_slice(&own);
    let mut offset = 0;
    while let Some((frame, rest)) =
        log.get_mut(offset..).and_then(|rest| rest.split_at_mut_checked(12))
    {
        let length = u32::from_le_bytes(frame[..4].try_into().unwrap()) as usize;
        let Some(batch) = rest.get(..length) else { break };
        frame[4..8].copy_from_slice(&crc(batch));
        let own = crc(&[&manifest[16..32], &(offset as u64).to_le_bytes(), &frame[..8]].concat());
        frame[8..].copy_from_slice(&own);
        offset += 12 + length;
    }
}

#[test]
fn a_forged_manifest_or_log_gives_an_error_or_an_answer_and_no_panic() {
    let golden = project().join("tests/golden/collection-v1/shop");
    let names = ["manifest", "000002.log"];
    let sound = names.map(|name| fs::read(golden.join(name)).unwrap());
    let [mut manifest, mut log] = sound.clone();
    repair_checksums(&mut manifest, &mut log);
    assert_eq!([manifest, log], sound);

    let folder = Folder::default();
    let path = folder.path("shop");
    let random = &mut fastrand::Rng::with_seed(0);
    let mut opened = 0;
    for trial in 0..1500 {
        let mut forged = sound.clone();
        let bytes = &mut forged[trial % 2];
        let at = random.usize(..bytes.len());
        bytes[at] = *random.choice(&[0, 1, 2, 6, 0x7f, 0xff, bytes[at] ^ 1]).unwrap();
        let [manifest, log] = &mut forged;
        repair_checksums(manifest, log);
        copy_folder(&golden, &path);
        names
            .iter()
            .zip(forged)
            .for_each(|(name, bytes)| fs::write(path.join(name), bytes).unwrap());
        let Ok(index) = Index::open(&path) else { continue };
        exercise_index(&index);
        opened += 1;
        if opened % 8 == 0 {
            let _ = Collection::open(&path, &Options::new()).and_then(|writer| writer.compact());
        }
    }
    assert!((300..1200).contains(&opened), "{opened}");
}
