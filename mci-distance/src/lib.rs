//! SIMD kernels and quantisation for the MCI crates. It has no stable API: use `mci-query`.

#![doc(hidden)]

mod bits;
mod centres;
mod exact;
mod isa;
mod panels;
mod points;
mod quad;
mod reduction;
mod rotation;
mod rows;
mod select;
mod sketches;
mod space;
mod tour;

pub use bits::{
    BitQuery, BlockScan, Estimates, MemberBlocks, SKETCHES_PER_LINE, Visit, line_and_sketch,
    pack_bit_blocks, pack_member_block, position_of,
};
pub use centres::{Centres, encode_centre};
pub use exact::ExactQuery;
pub use isa::{Isa, prefetch, prefetch_in_bulk};
pub use panels::{pack_panels, unpack_point};
pub use points::{Points, Projected, decode_point, squared_norm};
pub use reduction::{Aim, Doubt, Reduction};
pub use rows::{Rows, mark_where};
pub use sketches::{SketchAxes, SketchQuery};
pub use space::Space;
pub use tour::tour;
