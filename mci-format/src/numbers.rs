//! What the `u32`s in a file count.
//!
//! They are aliases, not types of their own, since kernels handle them as lanes of plain integers.

/// A row's place in the file, from 0. It changes when the file is rewritten; the row's id does not.
pub type RowNumber = u32;
/// A cell's place in `cell_offsets` and `centroids`.
pub type CellNumber = u32;
/// A clique's place in `clique_offsets`.
pub type CliqueNumber = u32;
/// A centre's place in `centres`. The first ones are the cliques', under the same numbers.
pub type CentreNumber = u32;
/// What a column stores for a value: 0 for NULL, otherwise the value's rank among the keys, from 1.
pub type Code = u32;
