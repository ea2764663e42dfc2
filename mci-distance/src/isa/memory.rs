//! Unaligned loads, and requests for cache lines.

use zerocopy::FromBytes;

/// The first bytes of a slice, as another type.
#[inline(always)]
pub(crate) fn read<T: FromBytes>(bytes: &[u8]) -> T {
    let bytes = &bytes[..size_of::<T>()];
    // SAFETY: `bytes` is as long as a `T`, and any bytes are a valid `T`. The safe way to say
    // this leaves a test for null beside every load.
    unsafe { bytes.as_ptr().cast::<T>().read_unaligned() }
}

/// Starts loading the cache line of `items[at]`, which need not exist.
#[inline(always)]
pub fn prefetch<T>(items: &[T], at: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch never faults, whatever the address, and is part of SSE.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().wrapping_add(at).cast()) };
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, whatever the address, and changes no memory.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{line}]",
            line = in(reg) items.as_ptr().wrapping_add(at),
            options(readonly, nostack, preserves_flags),
        );
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = (items, at);
}
