//! The values that a filter's placeholders stand for.

use mci_format::Value;

use super::expr::Term;
use super::scalar::Scalar;

/// What one placeholder stands for.
#[derive(Debug, Clone)]
pub enum Parameter {
    /// Never tags, which are a list.
    One(Value),
    /// Every float from the first to the second. A float32 is both the number that it is written
    /// as and the one that it widens to, and a file may hold either.
    Span(f64, f64),
    /// The items of an `IN` or a `CONTAINS`.
    List(Vec<Parameter>),
}

/// The values of a whole filter.
#[derive(Debug, Clone)]
pub enum Parameters {
    /// One for each `?`.
    InOrder(Vec<Parameter>),
    /// One for each `:name`.
    ByName(Vec<(String, Parameter)>),
}

impl From<Value> for Parameter {
    fn from(value: Value) -> Self {
        match value {
            Value::Tags(tags) => {
                Self::List(tags.into_iter().map(|t| Self::One(t.into())).collect())
            }
            other => Self::One(other),
        }
    }
}

impl Parameter {
    /// `None` for a list.
    pub(super) fn term(&self) -> Option<Term> {
        match self {
            Self::One(Value::Bool(value)) => Some(Term::Bool(*value)),
            Self::One(value) => {
                Some(Scalar::of(value.clone()).map_or(Term::Null, |own| Term::new(own, "")))
            }
            Self::Span(low, high) => Some(Term::Value(Scalar::Span(*low, *high))),
            Self::List(_) => None,
        }
    }
}

/// Hands out the values, and knows which are left.
pub(super) struct Supply<'a> {
    parameters: &'a Parameters,
    /// How many `?` have been filled.
    taken: usize,
    /// The names that have been.
    used: Vec<&'a str>,
}

impl<'a> Supply<'a> {
    pub fn new(parameters: &'a Parameters) -> Self {
        Self { parameters, taken: 0, used: Vec::new() }
    }

    /// The value of `:name`, or of the next `?`. Otherwise what is wrong.
    pub fn take(&mut self, name: Option<&str>) -> Result<&'a Parameter, String> {
        match (self.parameters, name) {
            (Parameters::InOrder(values), None) => {
                self.taken += 1;
                let missing = || "this ? has no value; pass one for each ?".into();
                values.get(self.taken - 1).ok_or_else(missing)
            }
            (Parameters::ByName(values), Some(name)) => {
                let missing = || {
                    let given: Vec<_> = values.iter().map(|(name, _)| name.as_str()).collect();
                    format!(":{name} has no value; the values are named {}", given.join(", "))
                };
                let (name, value) = values.iter().find(|v| v.0 == name).ok_or_else(missing)?;
                self.used.push(name);
                Ok(value)
            }
            (Parameters::InOrder(values), Some(name)) if values.is_empty() => {
                Err(format!(":{name} has no value; pass one, or write it into the filter"))
            }
            (Parameters::InOrder(_), Some(name)) => {
                Err(format!("the values have no names; write ? for :{name}, or name them"))
            }
            (Parameters::ByName(values), None) => {
                let name = values.first().map_or("name", |(name, _)| name);
                Err(format!("the values have names; write :{name} for this ?, or give a list"))
            }
        }
    }

    /// What is wrong if a value has filled nothing. A forgotten colon or condition would
    /// otherwise widen the filter in silence.
    pub fn left_over(&self) -> Option<String> {
        match self.parameters {
            Parameters::InOrder(values) => {
                let spare = values.len().checked_sub(self.taken).filter(|&spare| spare > 0)?;
                Some(format!("{spare} of the values have no ? to fill; a list is one value"))
            }
            Parameters::ByName(values) => {
                let (name, _) = values.iter().find(|(name, _)| !self.used.contains(&&**name))?;
                Some(format!("the value \"{name}\" is not used; write :{name}, or leave it out"))
            }
        }
    }
}
