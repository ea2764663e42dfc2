//! Wide ranges of values, which a sweep takes cell by cell from a column's copy by band.

use std::sync::LazyLock;

use fastrand::Rng;
use mci_build::{Options, Schema, Update};
use mci_format::{IndexFile, SectionInfo};
use mci_query::internal::{Access, access};
use mci_query::{ColumnType, Filter, Index, Method, Metric, Search, Value};
use mci_tests::damage::repair_checksums;
use mci_tests::folder::Folder;
use mci_tests::model::{Model, ids, topical};

/// A smaller file gets no copies by band.
const ROWS: usize = 66_000;
const DIM: usize = 96;
const LOW_EFFORT: u32 = 2;

/// One row in 50 has none.
fn price(id: i64) -> Option<i64> {
    (id % 50 != 0).then_some(id * 7919 % 10_000)
}

struct Fixture {
    model: Model,
    bytes: Vec<u8>,
    queries: Vec<Vec<f32>>,
}

static FIXTURE: LazyLock<Fixture> = LazyLock::new(|| {
    let mut vectors = topical(1, ROWS + 30, DIM);
    let queries = vectors.split_off(ROWS);
    let mut model = Model::new(Metric::Cosine, &vectors);
    for (&id, entry) in &mut model.rows {
        entry.values.insert("price".into(), price(id).map_or(Value::Null, Value::Int));
    }
    let folder = Folder::default();
    let schema = Schema::new(DIM).column("price", ColumnType::Int);
    model.build(&folder.path("x.mci"), schema, &Options::new());
    Fixture { model, bytes: folder.read("x.mci"), queries }
});

fn sweep(filter: Filter) -> Search {
    Search::new(10).method(Method::Sketches).filter(filter)
}

/// Checks the default recall. Then, at an effort that goes by bands, each of many matches must find
/// itself, wherever in the range it lies.
#[track_caller]
fn check(index: &Index, text: &str, admits: impl Fn(i64) -> bool) {
    let Fixture { model, queries, .. } = &*FIXTURE;
    let lazy = Filter::parse(text).unwrap();
    let searches = [index.prepare(&lazy).unwrap(), lazy].map(sweep);
    let recall = |(query, search): (&Vec<f32>, _)| {
        model.recall(&index.search(query, search).unwrap(), query, 10, &admits)
    };
    let sum: f64 = queries.iter().zip(searches.iter().cycle()).map(recall).sum();
    assert!(sum >= 0.98 * queries.len() as f64, "{text}: {sum}");

    let mut by_bands = 0;
    let matches = (0..4000).filter(|&id| admits(id));
    for (id, search) in matches.zip(searches.iter().cycle()) {
        let hits =
            index.search(&model.rows[&id].vector, &search.clone().effort(LOW_EFFORT)).unwrap();
        assert!(ids(&hits)[0] == id && ids(&hits).into_iter().all(&admits), "{text}: {id}");
        by_bands += usize::from(access(hits.report()) == Access::Bands);
    }
    assert!(by_bands > 500, "{text}: {by_bands}");
}

#[test]
fn a_range_is_found_whether_or_not_it_ends_with_a_band() {
    let index = Index::from_bytes(FIXTURE.bytes.clone()).unwrap();
    let within = |id, low, high| price(id).is_some_and(|own| (low..=high).contains(&own));
    check(&index, "price < 3000", |id| within(id, 0, 2999));
    check(&index, "price BETWEEN 4001 AND 7777", |id| within(id, 4001, 7777));
    check(&index, "price >= 6000 AND bucket >= 10", |id| within(id, 6000, 9999) && id % 100 >= 10);
    check(&index, "price < 3000 OR price IS NULL", |id| !within(id, 3000, 9999));
    check(&index, "price < 4000 AND price != 17", |id| within(id, 0, 3999) && !within(id, 17, 17));
}

#[test]
fn the_copy_follows_an_update_of_the_values() {
    let folder = Folder::default();
    folder.write("x.mci", &FIXTURE.bytes);
    let mut update = Update::open(folder.path("x.mci"), &Options::new()).unwrap();
    (0..20_000).for_each(|id| assert!(update.set(id, "price", 20_000 + id).unwrap()));
    update.finish().unwrap();
    let index = Index::from_bytes(folder.read("x.mci")).unwrap();
    index.verify().unwrap();
    check(&index, "price >= 20000", |id| id < 20_000);
}

#[test]
fn verify_names_damage_to_the_copy_and_no_search_panics_on_it() {
    let Fixture { bytes: sound, queries, .. } = &*FIXTURE;
    let sections = IndexFile::from_bytes(&sound[..]).unwrap().sections();
    let mut random = Rng::with_seed(1);
    for name in ["banded_sketches", "banded_rows", "band_starts"] {
        let name = format!("column[1].{name}");
        let SectionInfo { offset, bytes: length, .. } =
            *sections.iter().find(|section| section.name == name).unwrap();
        for fill in [Some(0), Some(0xff), None] {
            let mut bytes = sound.clone();
            let section = &mut bytes[offset as usize..][..length as usize];
            section.fill_with(|| fill.unwrap_or(random.u8(..)));
            repair_checksums(&mut bytes, |_, _| {}).unwrap();
            let index = Index::from_bytes(bytes).unwrap();
            let complaint = index.verify().unwrap_err().to_string();
            assert!(complaint.contains(&name), "{complaint}");
            let search = sweep(Filter::parse("price < 3000").unwrap()).effort(LOW_EFFORT);
            queries.iter().for_each(|query| drop(index.search(query, &search)));
        }
    }
}
