//! Marks the constants that `bench/fit.py` fits.
//!
//! With the feature `fitting`, that script can try other values in one running process. Without it
//! they are plain constants.

/// The value of a fitted constant of the calling module.
macro_rules! fitted {
    ($name:ident) => {
        $crate::tuning::fitted::value(concat!(module_path!(), "::", stringify!($name)), $name)
    };
}
pub(crate) use fitted;

#[cfg(not(feature = "fitting"))]
#[inline(always)]
pub(crate) fn value(_path: &str, constant: f32) -> f32 {
    constant
}

#[cfg(feature = "fitting")]
pub use trying::*;

#[cfg(feature = "fitting")]
mod trying {
    use std::cell::RefCell;
    use std::collections::BTreeMap;

    thread_local!(static TRIED: RefCell<BTreeMap<String, f32>> = const { RefCell::new(BTreeMap::new()) });

    /// Has this thread's searches use these values, each under the path of its constant.
    pub fn try_constants(values: BTreeMap<String, f32>) {
        TRIED.set(values);
    }

    pub(crate) fn value(path: &str, constant: f32) -> f32 {
        TRIED.with_borrow(|tried| tried.get(path).copied().unwrap_or(constant))
    }
}
