//! From the text of a filter to its tree. Nothing here knows a file's columns.

pub mod expr;
pub mod hints;
mod lex;
pub mod like;
pub mod parameters;
pub mod parse;
pub mod scalar;
