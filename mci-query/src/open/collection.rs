//! A collection as its readers see it: layers, the rows that are dead in them, and logged rows.

mod facts;
mod image;
mod layer;
mod state;
mod verify;

pub use layer::Layer;
pub use state::State;
