//! The sections of a full-text column: each term's rows, and what BM25 needs to rank them.

mod view;
mod writer;

pub use view::{BM25_B, BM25_K1, Saturation, TERM_BLOCK, Terms};
pub use writer::TermWriter;
