//! Builds an index of arbitrary vectors, updates it, and holds every plan to brute force.

#![no_main]

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use mci_build::{ElementType, Options, Preset, Store, Update};
use mci_query::internal::assume_on_disk;
use mci_query::{Filter, Index, Metric, Plan, Search};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, schema_of};

fn run(mut data: Unstructured<'_>) -> Result<()> {
    let (dim, metric) = (
        *data.choose(&[1, 3, 17, 70, 129])?,
        *data.choose(&[Metric::L2, Metric::Cosine, Metric::Dot])?,
    );
    let element =
        *data.choose(&[ElementType::F32, ElementType::F16, ElementType::Bf16, ElementType::I8])?;
    // The model keeps the values as given, so only those that f16 holds exactly may go into it.
    let store = if element == ElementType::F32 {
        Store::Input
    } else {
        *data.choose(&[Store::Input, Store::F16])?
    };
    let is_on_disk: bool = data.arbitrary()?;
    let (preset, neighbors) =
        (*data.choose(&[Preset::Default, Preset::Paper])?, data.int_in_range(1..=20)?);
    let (k, limit, deleted) =
        (data.int_in_range(1..=12)?, data.int_in_range(0..=100)?, data.int_in_range(0..=40)?);
    // Each vector is a short repeated pattern, so that few bytes make many rows and many ties.
    let mut vector = || -> Result<Vec<f32>> {
        let pattern: [i8; 3] = data.arbitrary()?;
        let scale = if element == ElementType::F32 {
            *data.choose(&[1.0, 1.0, 1.0, 1e-3, 1e4, 1e-30, 1e30])?
        } else {
            1.0
        };
        Ok((0..dim).map(|axis| f32::from(pattern[axis * axis / 2 % 3]) * scale).collect())
    };
    let count = 2 * deleted + 3 * limit as usize / 2;
    let (query, vectors) = (vector()?, (0..count).map(|_| vector()).collect::<Result<Vec<_>>>()?);

    let (folder, options) =
        (Folder::default(), Options::new().threads(1).preset(preset).neighbors(neighbors));
    let (path, mut model) = (folder.path("x.mci"), Model::new(metric, &vectors));
    Model::new(metric, &vectors[..count - deleted]).build(
        &path,
        schema_of(dim, element).store(store),
        &options,
    );
    let mut update = Update::open(&path, &options).unwrap();
    model
        .rows
        .iter()
        .skip(count - deleted)
        .for_each(|(&id, entry)| update.add(entry.row(id)).unwrap());
    (0..deleted as i64)
        .for_each(|id| assert!(update.delete(id) && model.rows.remove(&id).is_some()));
    update.finish().unwrap();

    let index = Index::open(&path).unwrap();
    index.verify().unwrap();
    if is_on_disk {
        assume_on_disk(&index);
    }
    for plan in PLANS {
        let search =
            Search::new(k).plan(plan).filter(Filter::parse(&format!("bucket < {limit}")).unwrap());
        let recall =
            model.recall(&index.search(&query, &search).unwrap(), &query, k, |id| id % 100 < limit);
        assert!(plan != Plan::Exact || recall == 1.0);
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = run(Unstructured::new(data));
});
