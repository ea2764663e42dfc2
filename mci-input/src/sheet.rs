//! What the text of a workbook's sheet may hold that other CSV does not.

/// Stands for a formula whose result was not saved.
pub(crate) const NO_RESULT: &str = "\u{fdd0}formula";
