//! The facts of an index under the names that `info` gives them.

use mci_format::Value;
use mci_format::internal::COLLECTION_VERSION;

use crate::open::collection::{Layer, State};
use crate::open::facts::Facts;
use crate::open::path::OpenPath;

type Named = Vec<(&'static str, Value)>;

/// The facts that add up over several paths.
const TOTALS: [&str; 10] = [
    "bytes",
    "rows",
    "cells",
    "cliques",
    "clique_members",
    "rows_at_build",
    "updates",
    "rows_added",
    "rows_deleted",
    "rows_relabelled",
];

/// Those of the first path. Totals are added up, and a fact on which the paths differ is NULL.
pub(super) fn of_paths(paths: &[OpenPath]) -> Named {
    let mut facts = of_path(&paths[0]);
    for others in paths[1..].iter().map(of_path) {
        for (name, own) in &mut facts {
            let other = others.iter().find(|(other, _)| other == name).map(|(_, value)| value);
            if let (Value::Int(total), Some(Value::Int(more))) = (&mut *own, other)
                && TOTALS.contains(name)
            {
                *total = total.saturating_add(*more);
            } else if other != Some(own) {
                *own = Value::Null;
            }
        }
    }
    facts
}

fn of_path(path: &OpenPath) -> Named {
    let mut facts = named(&path.facts());
    facts.extend(path.state.iter().flat_map(|state| of_collection(state)));
    facts
}

fn count(count: u64) -> Value {
    Value::Int(count as i64)
}

fn of_collection(state: &State) -> Named {
    vec![
        ("collection_version", count(COLLECTION_VERSION.into())),
        ("layers", count(state.layers.len() as u64)),
        ("dead_rows", count(state.layers.iter().map(Layer::dead_rows).sum())),
        ("logged_rows", count(state.logged.len() as u64)),
    ]
}

fn named(facts: &Facts<'_>) -> Named {
    let build = &facts.build;
    vec![
        ("format_version", count(facts.version.into())),
        ("content_id", format!("{:016x}", facts.content_id).into()),
        ("bytes", count(facts.bytes)),
        ("rows", count(facts.rows)),
        ("dim", count(facts.dim as u64)),
        ("dtype", facts.element.name().into()),
        ("metric", facts.metric.name().into()),
        ("id_column", facts.id_column.into()),
        ("id_type", facts.id_type.name().into()),
        ("cells", count(facts.cells)),
        ("cliques", count(facts.cliques)),
        ("clique_members", count(facts.clique_members)),
        ("preset", if build.paper == 0 { "default" } else { "paper" }.into()),
        ("neighbors", build.neighbors.get().into()),
        ("min_clique", build.min_clique.get().into()),
        ("alpha_max", build.alpha_max.get().into()),
        ("rows_at_build", count(build.rows_at_build.get())),
        ("updates", count(build.updates.get())),
        ("rows_added", count(build.rows_added.get())),
        ("rows_deleted", count(build.rows_deleted.get())),
        ("rows_relabelled", count(build.rows_relabelled.get())),
        ("graph_recall", build.graph_recall().map_or(Value::Null, Value::Float)),
        ("store", facts.store.name().into()),
    ]
}
