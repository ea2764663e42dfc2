//! Turns results into tables, CSV, JSON, Parquet, arrays of ids and plots.

pub mod hits;
pub mod plot;
pub mod sheet;
pub mod table;
pub mod text;
