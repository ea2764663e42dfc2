//! SIMD kernels and quantisation for the MCI crates. It has no stable API: use `mci-query`.

#![doc(hidden)]

mod bits;
mod centres;
mod exact;
mod isa;
mod panels;
mod points;
mod quad;
mod rotation;
mod rows;
mod select;
mod sketches;
mod space;

pub use bits::{
    BitQuery, BlockScan, Estimates, MemberBlocks, SKETCH_PIECE, SKETCHES_PER_LINE, Visit,
    pack_bit_blocks, pack_member_block,
};
pub use centres::{Centres, encode_centre};
pub use exact::ExactQuery;
pub use isa::{Isa, prefetch};
pub use panels::{pack_panels, unpack_point};
pub use points::{Points, decode_point};
pub use rows::{Rows, mark_where};
pub use sketches::{SketchAxes, SketchQuery};
pub use space::{Projected, Space, squared_norm};
