//! pandas' index, as Arrow and Parquet carry it.

use serde_json::Value as Json;

use crate::records::Implied;

/// The index that pandas' metadata describes, if it is evenly spaced and has a name. Any other
/// is stored as a column.
pub(super) fn range_index(metadata: &str) -> Option<Implied> {
    let metadata: Json = serde_json::from_str(metadata).ok()?;
    let [index] = &metadata["index_columns"].as_array()?[..] else { return None };
    let [start, stop, step] = ["start", "stop", "step"].map(|key| index[key].as_i64());
    let (start, step) = (start?, step.filter(|&step| step != 0)?);
    let span = (i128::from(stop?) - i128::from(start)) * i128::from(step.signum());
    let rows = (span.max(0) as u64).div_ceil(step.unsigned_abs());
    Some(Implied::Range { name: index["name"].as_str()?.trim().into(), start, step, rows })
}
