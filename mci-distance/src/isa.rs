//! The instruction sets that kernels run on, and the choice between them at run time.
//!
//! A kernel is written once, over [`Lanes`], and marked `#[inline(always)]` so that it is
//! compiled inside each function that [`dispatch!`] makes for it.

#![allow(unsafe_code)]

use once_cell::race::OnceBox;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod intrinsics;
mod lanes;
mod memory;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(test)]
mod plain_shuffles;
mod portable;
mod shuffles;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use lanes::{COARSE_RUN, Lanes, MAX_LANES};
pub(crate) use memory::read;
pub use memory::{prefetch, prefetch_in_bulk};
#[cfg(target_arch = "aarch64")]
pub(crate) use neon::Neon;
pub(crate) use portable::Portable;
pub(crate) use shuffles::{Part, Shuffles};
#[cfg(target_arch = "x86_64")]
pub(crate) use x86::{Avx2, Avx512};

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
    #[cfg(target_arch = "aarch64")]
    Neon(Neon<false>),
    #[cfg(target_arch = "aarch64")]
    NeonDot(Neon<true>),
}

impl Isa {
    /// The one that the variable `MCI_SIMD` names, if it is available, or else the fastest.
    pub fn best() -> Self {
        // No thread waits for another here, since a forked process would wait for ever.
        static BEST: OnceBox<Isa> = OnceBox::new();
        *BEST.get_or_init(|| {
            let (all, wanted) = (Isa::available(), std::env::var("MCI_SIMD").unwrap_or_default());
            Box::new(*all.iter().find(|isa| isa.name() == wanted).unwrap_or(&all[all.len() - 1]))
        })
    }

    /// Slowest first.
    pub fn available() -> Vec<Self> {
        let levels = [
            Some(Level::Portable),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Level::Avx512),
            #[cfg(target_arch = "aarch64")]
            Neon::detect().map(Level::Neon),
            #[cfg(target_arch = "aarch64")]
            Neon::detect().map(Level::NeonDot),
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
            #[cfg(target_arch = "aarch64")]
            Level::Neon(_) => "neon",
            #[cfg(target_arch = "aarch64")]
            Level::NeonDot(_) => "neon-dot",
        }
    }
}

/// Declares a method of [`Isa`] that runs a kernel. `or` names another for the portable path.
///
/// Each back end gets a function of its own name, so a profile shows which one ran.
macro_rules! dispatch {
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $ty:ty),*) $(-> $out:ty)? = $kernel:ident) => {
        dispatch!($(#[$meta])* $vis fn $name($($arg: $ty),*) $(-> $out)? = $kernel or $kernel);
    };
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $ty:ty),*) $(-> $out:ty)?
     = $kernel:ident or $portable:ident) => {
        impl $crate::isa::Isa {
            $(#[$meta])*
            #[allow(unsafe_code)]
            $vis fn $name(self, $($arg: $ty),*) $(-> $out)? {
                use $crate::isa::*;
                #[inline(never)]
                fn portable($($arg: $ty),*) $(-> $out)? {
                    $portable(Portable, $($arg),*)
                }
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
                #[cfg(target_arch = "aarch64")]
                #[inline(never)]
                fn neon(lanes: Neon<false>, $($arg: $ty),*) $(-> $out)? {
                    $kernel(lanes, $($arg),*)
                }
                #[cfg(target_arch = "aarch64")]
                #[inline(never)]
                #[target_feature(enable = "dotprod")]
                fn neon_dot(lanes: Neon<true>, $($arg: $ty),*) $(-> $out)? {
                    $kernel(lanes, $($arg),*)
                }
                match self.0 {
                    Level::Portable => portable($($arg),*),
                    #[cfg(target_arch = "x86_64")]
                    // SAFETY: an `Avx2` exists only if the processor has these features.
                    Level::Avx2(lanes) => unsafe { avx2(lanes, $($arg),*) },
                    #[cfg(target_arch = "x86_64")]
                    // SAFETY: an `Avx512` exists only if the processor has these features.
                    Level::Avx512(lanes) => unsafe { avx512(lanes, $($arg),*) },
                    #[cfg(target_arch = "aarch64")]
                    Level::Neon(lanes) => neon(lanes, $($arg),*),
                    #[cfg(target_arch = "aarch64")]
                    // SAFETY: a `Neon<true>` exists only if the processor has this feature.
                    Level::NeonDot(lanes) => unsafe { neon_dot(lanes, $($arg),*) },
                }
            }
        }
    };
}
pub(crate) use dispatch;
