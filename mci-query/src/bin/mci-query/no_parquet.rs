//! Stands in for the writer of Parquet in a program that is built without it.

use mci_input::Result;
use mci_query::Value;

use crate::field::Field;
use crate::output::Output;

pub enum ParquetWriter {}

impl ParquetWriter {
    pub fn start(_: Output, _: Vec<Field>) -> Result<Self> {
        Err("this program was built without Parquet; build it with its default features".into())
    }

    pub fn push(&mut self, _: &[Value], _: &[f32]) -> Result {
        match *self {}
    }

    pub fn end(self) -> Result<Output> {
        match self {}
    }
}
