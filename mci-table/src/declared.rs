//! The types that Parquet, Arrow and their kin give a column.

use mci_format::ColumnType;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Declared {
    /// The type of a column that never had a value.
    Null,
    Bool,
    /// Of any width, or a decimal with no fraction.
    Int,
    /// Of any width, or a decimal with a fraction.
    Float,
    /// UUIDs too.
    Text,
    Bytes,
    /// Dates too.
    Timestamp,
    TimeOfDay,
    List,
    /// Integers that count a unit, which no column would keep. It says what they are: "durations".
    Counts(String),
    /// Types that differ from file to file. It says which.
    Mixed(String),
    /// No column holds these. It says what they are: "lists of lists".
    Other(String),
}

impl Declared {
    /// `None` if there is no type yet, or none that keeps the values.
    pub(crate) fn column_type(&self) -> Option<ColumnType> {
        Some(match self {
            Self::Bool => ColumnType::Bool,
            Self::Int => ColumnType::Int,
            Self::Float => ColumnType::Float,
            Self::Text | Self::Bytes | Self::TimeOfDay => ColumnType::Text,
            Self::Timestamp => ColumnType::Timestamp,
            Self::List => ColumnType::Tags,
            Self::Null | Self::Counts(_) | Self::Mixed(_) | Self::Other(_) => return None,
        })
    }

    /// The values, for a message.
    pub(crate) fn plural(&self) -> &str {
        match self {
            Self::Null => "nothing",
            Self::Bool => "booleans",
            Self::Int => "integers",
            Self::Float => "floats",
            Self::Text => "text",
            Self::Bytes => "bytes",
            Self::Timestamp => "dates",
            Self::TimeOfDay => "times of day",
            Self::List => "lists",
            Self::Counts(what) | Self::Mixed(what) | Self::Other(what) => what,
        }
    }

    /// The type of a column whose files declare these two.
    pub(crate) fn merged(self, other: Self) -> Self {
        match (self, other) {
            (one, other) if one == other => one,
            (Self::Int | Self::Float, Self::Int | Self::Float) => Self::Float,
            (Self::Text | Self::Bytes, Self::Text | Self::Bytes) => Self::Bytes,
            (unfit @ Self::Other(_), _) | (_, unfit @ Self::Other(_)) => unfit,
            (mixed @ Self::Mixed(_), _) => mixed,
            (one, other) => Self::Mixed(format!(
                "{} in one file and {} in another",
                one.plural(),
                other.plural()
            )),
        }
    }
}
