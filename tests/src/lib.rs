//! Oracles and fixtures for the test suite and the fuzz targets.

#![doc(hidden)]

pub mod damage;
pub mod files;
pub mod folder;
pub mod model;
pub mod modules;

/// The manual's Rust examples compile.
#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct LibraryPage;
