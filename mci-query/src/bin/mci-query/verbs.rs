//! One module for each verb.

pub mod count;
pub mod eval;
pub mod export;
pub mod get;
pub mod info;
pub mod list;
pub mod pairs;
pub mod search;
pub mod verify;
