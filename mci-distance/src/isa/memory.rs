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

/// Starts loading the cache line of `items[at]`, which need not exist, into the nearest cache.
#[inline(always)]
pub fn prefetch<T>(items: &[T], at: usize) {
    prefetch_into::<true>(items.as_ptr().wrapping_add(at).cast());
}

/// The same for one of many lines that are asked for in a row. It goes only as far as the second
/// cache, which can wait for more lines at once than the first.
#[inline(always)]
pub fn prefetch_in_bulk<T>(items: &[T], at: usize) {
    prefetch_into::<false>(items.as_ptr().wrapping_add(at).cast());
}

#[inline(always)]
fn prefetch_into<const NEAREST: bool>(line: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address, and is part of SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        if NEAREST { _mm_prefetch::<_MM_HINT_T0>(line) } else { _mm_prefetch::<_MM_HINT_T1>(line) }
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, whatever the address, and changes no memory.
    unsafe {
        use std::arch::asm;
        if NEAREST {
            asm!("prfm pldl1keep, [{}]", in(reg) line, options(readonly, nostack, preserves_flags));
        } else {
            asm!("prfm pldl2keep, [{}]", in(reg) line, options(readonly, nostack, preserves_flags));
        }
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = line;
}
