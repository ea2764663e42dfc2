//! Oracles and fixtures for the test suite and the fuzz targets.

#![doc(hidden)]

pub mod batches;
pub mod damage;
pub mod disk;
pub mod files;
pub mod folder;
pub mod model;
pub mod modules;
pub mod passages;

/// The manual's Rust examples compile.
#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct LibraryPage;

#[cfg(doctest)]
#[doc = include_str!("../../docs/collections.md")]
struct CollectionsPage;
