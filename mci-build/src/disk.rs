//! What a build puts on the disk: scratch files, sorted runs, and the draft that becomes the file.

pub(crate) mod lock;
pub(crate) mod publish;
pub mod scratch;
pub mod sorter;
