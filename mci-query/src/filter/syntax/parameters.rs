//! The values that a filter's placeholders stand for.

use mci_format::Value;
use mci_text::Precision;

use super::expr::Term;
use super::scalar::Scalar;

/// What one placeholder stands for: anything that converts to a [`Value`], or a list.
#[derive(Debug, Clone)]
pub struct Parameter(pub(super) Filling);

#[derive(Debug, Clone)]
pub(super) enum Filling {
    /// Never tags, which are a list.
    One(Value),
    /// Every float from the first to the second.
    Span(f64, f64),
    List(Vec<Parameter>),
}

/// The values for the placeholders of a filter. The default has none.
#[derive(Debug, Clone, Default)]
pub struct Parameters(Given);

#[derive(Debug, Clone)]
enum Given {
    InOrder(Vec<Parameter>),
    ByName(Vec<(String, Parameter)>),
}

impl Default for Given {
    fn default() -> Self {
        Self::InOrder(Vec::new())
    }
}

impl Parameters {
    /// One for each `?`.
    pub fn in_order(values: impl IntoIterator<Item = impl Into<Parameter>>) -> Self {
        Self(Given::InOrder(values.into_iter().map(Into::into).collect()))
    }

    /// One for each `:name`, which is given without its colon.
    pub fn named(values: impl IntoIterator<Item = (impl Into<String>, Parameter)>) -> Self {
        let values: Vec<_> = values.into_iter().map(|(name, own)| (name.into(), own)).collect();
        if values.is_empty() { Self::default() } else { Self(Given::ByName(values)) }
    }
}

impl<T: Into<Value>> From<T> for Parameter {
    fn from(value: T) -> Self {
        match value.into() {
            Value::Tags(tags) => Self::list(tags),
            other => Self(Filling::One(other)),
        }
    }
}

impl Parameter {
    /// The items of an `IN`, a `CONTAINS ANY` or a `CONTAINS ALL`.
    pub fn list(items: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self(Filling::List(items.into_iter().map(Into::into).collect()))
    }

    /// A float that may have been widened from an `f32`, as data frames hand those out. If it looks
    /// so, it equals both 0.10000000149011612 and the 0.1 that it was written as, since an index may
    /// hold either.
    pub fn widened(number: f64) -> Self {
        /// Hardly any other float has this many digits and is exactly an `f32`.
        const DIGITS: usize = 12;
        let digits = || format!("{:e}", number.abs()).find('e').map_or(0, |length| length - 1);
        let is_single = f64::from(number as f32) == number && number.fract() != 0.0;
        if is_single && digits() >= DIGITS {
            return Self::between(number, Precision::Single.as_written(number));
        }
        number.into()
    }

    /// A value that equals both floats, and every one between them. NaN is NULL.
    pub fn between(one: f64, other: f64) -> Self {
        match one.is_nan() || other.is_nan() {
            true => Value::Null.into(),
            false => Self(Filling::Span(one.min(other), one.max(other))),
        }
    }

    /// `None` for a list.
    pub(super) fn term(&self) -> Option<Term> {
        match &self.0 {
            Filling::One(Value::Bool(value)) => Some(Term::Bool(*value)),
            Filling::One(value) => {
                Some(Scalar::of(value.clone()).map_or(Term::Null, |own| Term::new(own, "")))
            }
            Filling::Span(low, high) => Some(Term::Value(Scalar::Span(*low, *high))),
            Filling::List(_) => None,
        }
    }
}

/// Hands out the values, and knows which are left.
pub(super) struct Supply<'a> {
    parameters: &'a Given,
    /// How many `?` have been filled.
    taken: usize,
    /// The names that have been.
    used: Vec<&'a str>,
}

impl<'a> Supply<'a> {
    pub fn new(parameters: &'a Parameters) -> Self {
        Self { parameters: &parameters.0, taken: 0, used: Vec::new() }
    }

    /// The value of `:name`, or of the next `?`. Otherwise what is wrong.
    pub fn take(&mut self, name: Option<&str>) -> Result<&'a Parameter, String> {
        match (self.parameters, name) {
            (Given::InOrder(values), None) => {
                self.taken += 1;
                let missing = || "this ? has no value; pass one for each ?".into();
                values.get(self.taken - 1).ok_or_else(missing)
            }
            (Given::ByName(values), Some(name)) => {
                let missing = || {
                    let given: Vec<_> = values.iter().map(|(name, _)| name.as_str()).collect();
                    format!(":{name} has no value; the values are named {}", given.join(", "))
                };
                let (name, value) = values.iter().find(|v| v.0 == name).ok_or_else(missing)?;
                self.used.push(name);
                Ok(value)
            }
            (Given::InOrder(values), Some(name)) if values.is_empty() => {
                Err(format!(":{name} has no value; pass one, or write it into the filter"))
            }
            (Given::InOrder(_), Some(name)) => {
                Err(format!("the values have no names; write ? for :{name}, or name them"))
            }
            (Given::ByName(values), None) => {
                let name = values.first().map_or("name", |(name, _)| name);
                Err(format!("the values have names; write :{name} for this ?, or give a list"))
            }
        }
    }

    /// What is wrong if a value has filled nothing. A forgotten colon or condition would
    /// otherwise widen the filter in silence.
    pub fn left_over(&self) -> Option<String> {
        match self.parameters {
            Given::InOrder(values) => {
                let spare = values.len().checked_sub(self.taken).filter(|&spare| spare > 0)?;
                Some(format!("{spare} of the values have no ? to fill; a list is one value"))
            }
            Given::ByName(values) => {
                let (name, _) = values.iter().find(|(name, _)| !self.used.contains(&&**name))?;
                Some(format!("the value \"{name}\" is not used; write :{name}, or leave it out"))
            }
        }
    }
}
