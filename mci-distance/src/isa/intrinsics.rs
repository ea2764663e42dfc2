//! What the back ends that are written in a processor's own instructions share.

use zerocopy::{FromBytes, IntoBytes};

use super::lanes::MAX_LANES;
use super::memory::read;

/// Declares methods of a back end, each as one expression of intrinsics.
macro_rules! operations {
    ($(fn $name:ident($($arg:ident: $ty:ty),*) -> $out:ty = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($arg: $ty),*) -> $out {
            // SAFETY: `self` exists only if the processor has the instructions, and none of
            // them takes a pointer.
            unsafe { $body }
        }
    )*};
}
pub(super) use operations;

/// 1 in the lanes whose number lacks the bit `gap`, and -1 in the others.
#[inline(always)]
pub(super) fn signs<T: FromBytes>(gap: usize) -> T {
    let sign = |lane: usize| if lane & gap == 0 { 1.0 } else { -1.0 };
    read(std::array::from_fn::<f32, MAX_LANES, _>(sign).as_bytes())
}
