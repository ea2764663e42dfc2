//! The values of a filter's placeholders, from JSON.

use mci_format::Value;
use serde_json::Value as Json;

use super::syntax::parameters::{Parameter, Parameters};
use crate::error::Error;

fn refused(problem: &str) -> Error {
    Error::BadOption { problem: problem.into() }
}

impl Parameters {
    /// From a list with a value for each `?`, or an object with one for each `:name`. An inner list
    /// stands for the items of an `IN` or a `CONTAINS`, and a time is given as text.
    pub fn from_json(json: &Json) -> Result<Self, Error> {
        match json {
            Json::Null => Ok(Self::default()),
            Json::Array(values) => each(values).map(Self::in_order),
            Json::Object(values) => Ok(Self::named(values.keys().zip(each(values.values())?))),
            _ => Err(refused(
                "the values must be a list with one for each ?, or an object with one for each :name",
            )),
        }
    }
}

fn each<'a>(values: impl IntoIterator<Item = &'a Json>) -> Result<Vec<Parameter>, Error> {
    values.into_iter().map(parameter).collect()
}

fn parameter(json: &Json) -> Result<Parameter, Error> {
    Ok(match json {
        Json::Null => Value::Null.into(),
        Json::Bool(value) => (*value).into(),
        Json::Number(number) if number.is_f64() => number.as_f64().into(),
        // Ids beyond `i64` are text. One beyond `u64` comes as a float, unless it is in quotes.
        Json::Number(number) => number.as_i64().map_or(number.to_string().into(), Into::into),
        Json::String(text) => text.as_str().into(),
        Json::Array(items) if !items.iter().any(Json::is_array) => Parameter::list(each(items)?),
        Json::Array(_) | Json::Object(_) => {
            return Err(refused(
                "a value is an object or a list of lists; give a number, a text or a list of those",
            ));
        }
    })
}
