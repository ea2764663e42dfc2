//! What MCI asks of the operating system: maps, syncs, drafts and free memory.
//!
//! It is shared by the MCI crates, and is not part of their stable API.

#![allow(missing_docs, reason = "it is internal")]

mod advice;
mod draft;
mod file_kind;
mod mapping;
pub mod os;
mod output;
mod panics;
mod paths;
mod room;

pub use advice::Advice;
pub use draft::{Draft, is_draft, remove_abandoned_drafts};
pub use file_kind::FileKind;
pub use mapping::{Mapping, is_any_on_disk};
pub use output::{Drafts, Output};
pub use panics::catch_panic;
pub use paths::{check_not_url, extension, folder_of, link_chain, url_problem};
pub use room::room_for_files;
