//! The flags that several verbs share, and the files that they name.

pub mod question;
pub mod selection;
pub mod settings;
