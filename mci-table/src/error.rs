//! The one error of reading input.

/// Input that cannot be read. The message names the file, the place and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub String);

pub type Result<T> = std::result::Result<T, Error>;

/// Returns an [`Error`] with a formatted message.
#[macro_export]
macro_rules! fail_with {
    ($($message:tt)*) => { return Err($crate::Error(format!($($message)*)).into()) };
}
pub use fail_with as fail;
