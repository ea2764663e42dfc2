//! Knows a sparse vector, whose `values` alone would pass for a dense one.

use crate::error::Error;
use crate::profile::Profile;

/// Whether the column is the `values` beside some `indices`, as Spark and Pinecone write them.
pub(crate) fn is_half_of_vector(profiles: &[Profile], at: usize) -> bool {
    let name = &profiles[at].name;
    let Some(stem) = name.strip_suffix("values").or(name.strip_suffix("indices")) else {
        return false;
    };
    let has_items = |field: &str| {
        let mut alike = profiles.iter().filter(|own| own.name.strip_prefix(stem) == Some(field));
        alike.any(|own| own.lists.shortest_filled.is_some())
    };
    has_items("values") && has_items("indices")
}

pub(crate) fn refusal(table: &str, profile: &Profile) -> Error {
    Error(format!(
        "{table}: \"{}\" is one half of sparse vectors, and MCI takes dense ones; write them out in \
         full first, in Spark with pyspark.ml.functions.vector_to_array",
        profile.name
    ))
}
