//! Every call to the operating system that differs between Linux, macOS and Windows.
//!
//! `plain` says what each function is for, and a system's own module replaces those that it can do
//! better. Elsewhere, only the programs' handling of signals may ask which system it runs on.

#[allow(dead_code, reason = "each system replaces some of its functions")]
mod plain;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(not(any(unix, windows)))]
pub use plain::*;
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;
