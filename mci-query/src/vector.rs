//! One search by a vector.
//!
//! For each segment, the `planner` picks one of the `methods`. The method offers rows to the
//! `scorer`, which keeps the nearest and knows neither methods nor filters.

pub(crate) mod calibrate;
pub(crate) mod grouping;
pub(crate) mod methods;
pub(crate) mod nearest;
mod planner;
pub(crate) mod scorer;
