//! The steps of a build. Each takes what it reads and a place to write, and knows nothing of the
//! code that runs it.
//!
//! In order: `space` and `reduction` choose the working space, `cells` puts each input in a cell
//! and so gives it its row, `columns` and `vectors` write the rows in that order, `graph` finds each
//! row's neighbours, `cliques` mines them, `sketches`, `common` and `copies` speed up filters,
//! and `terms` what keyword search needs. `axes`, `centroids`, `nearest` and `projection` serve those.

mod axes;
pub mod cells;
mod centroids;
pub mod cliques;
pub mod columns;
pub mod common;
pub mod copies;
pub mod graph;
mod nearest;
mod projection;
pub mod reduction;
pub mod sketches;
mod space;
pub mod terms;
pub mod vectors;
