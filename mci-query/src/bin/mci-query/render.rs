//! Turns results into tables, CSV, JSON, Parquet and arrays of ids.

pub mod hits;
pub mod sheet;
pub mod table;
pub mod text;
