//! Parses arbitrary text, and checks that each way of evaluating it agrees.

#![no_main]

use std::sync::LazyLock;

use mci_query::{Filter, Index, Plan, Search, Value};

static INDEX: LazyLock<Index> =
    LazyLock::new(|| Index::from_bytes(include_bytes!("../../tests/golden/v1/u8-l2.mci")).unwrap());

libfuzzer_sys::fuzz_target!(|text: &str| {
    let values = [Value::from("a"), Value::Tags(vec!["b".into()]), Value::Float(1.5), Value::Null];
    let values: Vec<_> = values.into_iter().cycle().take(text.matches('?').count()).collect();
    let check = || -> Result<(), mci_query::Error> {
        let filter = Filter::parse_with(text, &values)?;
        let count = INDEX.count(&filter)?;
        assert!(count + INDEX.count(&!filter.clone())? <= INDEX.rows());
        for (plan, filter) in [
            (Plan::Exact, filter.clone()),
            (Plan::Cliques, filter.clone()),
            (Plan::Cells, INDEX.prepare(&filter).unwrap()),
        ] {
            let hits = INDEX
                .search(&vec![0.0; INDEX.dim()], &Search::new(100).plan(plan).filter(filter))
                .unwrap();
            assert_eq!(hits.len() as u64, count);
        }
        Ok(())
    };
    std::hint::black_box(check().map_err(|error| error.to_string()).ok());
});
