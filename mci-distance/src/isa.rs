//! The instruction sets that kernels run on, and the choice between them at run time.
//!
//! A kernel is written once, over [`Lanes`], and marked `#[inline(always)]` so that it is
//! compiled inside each function that [`dispatch!`] makes for it.

#![allow(unsafe_code)]

use std::sync::LazyLock;

use zerocopy::{FromBytes, Immutable, IntoBytes};

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use portable::Portable;
#[cfg(target_arch = "x86_64")]
pub(crate) use x86::{Avx2, Avx512, Shuffles};

/// The most lanes that any instruction set has.
pub(crate) const MAX_LANES: usize = 16;

/// The steps of [`Lanes::dot_coarse`] that add up within 16 bits.
pub(crate) const COARSE_RUN: usize = 8;

/// An instruction set that this processor has. Kernels are its methods.
#[derive(Debug, Clone, Copy)]
pub struct Isa(pub(crate) Level);

#[derive(Debug, Clone, Copy)]
pub(crate) enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Isa {
    /// The one that the variable `MCI_SIMD` names, if it is available, or else the fastest.
    pub fn best() -> Self {
        static BEST: LazyLock<Isa> = LazyLock::new(|| {
            let (all, wanted) = (Isa::available(), std::env::var("MCI_SIMD").unwrap_or_default());
            *all.iter().find(|isa| isa.name() == wanted).unwrap_or(&all[all.len() - 1])
        });
        *BEST
    }

    /// Slowest first.
    pub fn available() -> Vec<Self> {
        let levels = [
            Some(Level::Portable),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Level::Avx512),
        ];
        levels.into_iter().flatten().map(Self).collect()
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "avx512",
        }
    }
}

/// Declares a method of [`Isa`] that runs a kernel. `or` names another for the portable path.
macro_rules! dispatch {
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $ty:ty),*) $(-> $out:ty)? = $kernel:ident) => {
        dispatch!($(#[$meta])* $vis fn $name($($arg: $ty),*) $(-> $out)? = $kernel or $kernel);
    };
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $ty:ty),*) $(-> $out:ty)?
     = $kernel:ident or $portable:ident) => {
        impl $crate::Isa {
            $(#[$meta])*
            #[allow(unsafe_code)]
            $vis fn $name(self, $($arg: $ty),*) $(-> $out)? {
                use $crate::isa::*;
                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx2,fma,f16c,bmi1,bmi2,popcnt")]
                fn avx2(lanes: Avx2, $($arg: $ty),*) $(-> $out)? {
                    $kernel(lanes, $($arg),*)
                }
                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vnni,bmi1,bmi2,popcnt")]
                fn avx512(lanes: Avx512, $($arg: $ty),*) $(-> $out)? {
                    $kernel(lanes, $($arg),*)
                }
                match self.0 {
                    Level::Portable => $portable(Portable, $($arg),*),
                    #[cfg(target_arch = "x86_64")]
                    // SAFETY: an `Avx2` exists only if the processor has these features.
                    Level::Avx2(lanes) => unsafe { avx2(lanes, $($arg),*) },
                    #[cfg(target_arch = "x86_64")]
                    // SAFETY: an `Avx512` exists only if the processor has these features.
                    Level::Avx512(lanes) => unsafe { avx512(lanes, $($arg),*) },
                }
            }
        }
    };
}
pub(crate) use dispatch;

/// A vector of `N` 32-bit lanes. Loads take the first bytes of a slice, little-endian.
pub(crate) trait Lanes: Copy {
    const N: usize;
    type F: Copy + FromBytes + IntoBytes + Immutable;
    type I: Copy + FromBytes + IntoBytes + Immutable;

    fn splat(self, value: f32) -> Self::F;
    fn add(self, a: Self::F, b: Self::F) -> Self::F;
    fn sub(self, a: Self::F, b: Self::F) -> Self::F;
    fn mul(self, a: Self::F, b: Self::F) -> Self::F;
    /// `a * b + c`.
    fn mul_add(self, a: Self::F, b: Self::F, c: Self::F) -> Self::F;
    /// `b` where `a` is NaN.
    fn min(self, a: Self::F, b: Self::F) -> Self::F;
    /// `b` where `a` is NaN.
    fn max(self, a: Self::F, b: Self::F) -> Self::F;
    fn sum(self, a: Self::F) -> f32;
    /// The Walsh-Hadamard transform of the lanes.
    fn mix(self, a: Self::F) -> Self::F;
    /// A bit for each lane where `a <= b`.
    fn at_most(self, a: Self::F, b: Self::F) -> u32;
    fn to_float(self, a: Self::I) -> Self::F;

    fn load_f32(self, bytes: &[u8]) -> Self::F;
    fn load_f16(self, bytes: &[u8]) -> Self::F;
    fn load_u32(self, bytes: &[u8]) -> Self::I;
    fn load_u16(self, bytes: &[u8]) -> Self::I;
    fn load_u8(self, bytes: &[u8]) -> Self::I;
    fn load_i8(self, bytes: &[u8]) -> Self::I;

    fn splat_int(self, value: i32) -> Self::I;
    fn and(self, a: Self::I, b: Self::I) -> Self::I;
    fn xor(self, a: Self::I, b: Self::I) -> Self::I;
    fn sum_int(self, a: Self::I) -> i32;
    /// A bit for each lane where `a - low <= span`, unsigned and wrapping.
    fn within(self, a: Self::I, low: Self::I, span: Self::I) -> u32;
    /// The same for each of the `4 * N` bytes.
    fn bytes_within(self, a: Self::I, low: Self::I, span: Self::I) -> u64;
    /// What a chain of [`dot`](Self::dot) starts from, given the total of its `b` bytes.
    fn dot_start(self, totals: Self::I) -> Self::I;
    /// Adds to each lane the products of its four signed bytes, which lie in -127..=127.
    fn dot(self, sum: Self::I, a: Self::I, b: Self::I) -> Self::I;
    /// Adds the products of `unsigned` bytes below 64 and `signed` ones in -31..=31 to a partial
    /// sum, which starts as zeros and holds [`COARSE_RUN`] such steps.
    fn dot_coarse(self, partial: Self::I, unsigned: Self::I, signed: Self::I) -> Self::I;
    /// Adds each lane's partial sum to it.
    fn add_partial(self, sum: Self::I, partial: Self::I) -> Self::I;
    /// Adds to each lane the products of its bytes in `levels`, which are below 16, and the signed
    /// ones in `b`.
    fn dot_nibbles(self, sum: Self::I, levels: [Self::I; 2], b: [Self::I; 2]) -> Self::I;
    /// Moves the high nibble of each byte to the low one. The high ones are left undefined.
    fn drop_nibble(self, a: Self::I) -> Self::I;
    /// Adds to each lane the squared differences of its four unsigned bytes.
    fn squared_gaps(self, sum: Self::I, a: Self::I, b: Self::I) -> Self::I;

    #[inline(always)]
    fn load(self, values: &[f32]) -> Self::F {
        read(values.as_bytes())
    }

    #[inline(always)]
    fn store(self, a: Self::F, out: &mut [f32]) {
        out[..Self::N].as_mut_bytes().copy_from_slice(a.as_bytes());
    }
}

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
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, at);
}
