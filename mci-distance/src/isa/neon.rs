//! Lanes on NEON, with or without its dot-product instructions.
//!
//! A vector is two registers. That leaves room for 16 vectors, as on AVX2, and gives a core two
//! chains of work that do not wait for each other.

use std::arch::aarch64::*;
use std::arch::{asm, is_aarch64_feature_detected};
use std::mem::transmute;

use mci_format::internal::FACTOR_SHIFT;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::intrinsics::{operations, signs};
use super::lanes::Lanes;
use super::memory::read;
use super::shuffles::{Part, Shuffles};

type F = [float32x4_t; 2];
type I = [uint8x16_t; 2];

/// Proof that the processor has NEON, and with `DOT` also the dot products of ARMv8.2.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Neon<const DOT: bool>(());

impl<const DOT: bool> Neon<DOT> {
    pub fn detect() -> Option<Self> {
        let present = is_aarch64_feature_detected!("neon")
            && (!DOT || is_aarch64_feature_detected!("dotprod"));
        present.then_some(Self(()))
    }
}

/// The same bits as another type. It costs no instruction.
#[inline(always)]
fn cast<A: IntoBytes + Immutable, B: FromBytes>(from: A) -> B {
    const { assert!(size_of::<A>() == size_of::<B>()) };
    read(from.as_bytes())
}

/// Works on the first register of each named vector, and then on the second. A register has
/// whatever type the expression needs.
macro_rules! each {
    (|$($vector:ident),*| $result:expr) => {
        [each!(@0, $($vector),* => $result), each!(@1, $($vector),* => $result)]
    };
    (@$at:tt, $($vector:ident),* => $result:expr) => {{
        $(let $vector = cast($vector[$at]);)*
        cast($result)
    }};
}

impl<const DOT: bool> Lanes for Neon<DOT> {
    const N: usize = 8;
    type F = F;
    type I = I;

    operations! {
        fn splat(value: f32) -> F = [vdupq_n_f32(value); 2];
        fn add(a: F, b: F) -> F = each!(|a, b| vaddq_f32(a, b));
        fn sub(a: F, b: F) -> F = each!(|a, b| vsubq_f32(a, b));
        fn mul(a: F, b: F) -> F = each!(|a, b| vmulq_f32(a, b));
        fn mul_add(a: F, b: F, c: F) -> F = each!(|a, b, c| vfmaq_f32(c, a, b));
        fn min(a: F, b: F) -> F = each!(|a, b| vminnmq_f32(a, b));
        fn max(a: F, b: F) -> F = each!(|a, b| vmaxnmq_f32(a, b));
        fn sum(a: F) -> f32 = vaddvq_f32(vaddq_f32(a[0], a[1]));
        fn mix(a: F) -> F = {
            let a: F = each!(|a| vfmaq_f32(vrev64q_f32(a), a, signs(1)));
            let a: F = each!(|a| vfmaq_f32(vextq_f32::<2>(a, a), a, signs(2)));
            [vaddq_f32(a[0], a[1]), vsubq_f32(a[0], a[1])]
        };
        fn at_most(a: F, b: F) -> u32 = lane_bits(each!(|a, b| vcleq_f32(a, b)));
        fn to_float(a: I) -> F = each!(|a| vcvtq_f32_s32(a));

        fn load_f16(bytes: &[u8]) -> F = {
            // Any bits are a valid `f16`. The intrinsics for this cast need a feature more.
            let low = transmute::<[u8; 8], float16x4_t>(read(bytes));
            [vcvt_f32_f16(low), vcvt_high_f32_f16(transmute::<Part, float16x8_t>(read(bytes)))]
        };
        fn load_bf16(bytes: &[u8]) -> F = {
            let halves = read(bytes);
            cast([vshll_n_u16::<16>(vget_low_u16(halves)), vshll_high_n_u16::<16>(halves)])
        };
        fn load_u16(bytes: &[u8]) -> I = widen(read(bytes));
        fn load_u8(bytes: &[u8]) -> I = widen(vmovl_u8(read(bytes)));
        fn load_i8(bytes: &[u8]) -> I = {
            let halves = vmovl_s8(read(bytes));
            cast([vmovl_s16(vget_low_s16(halves)), vmovl_high_s16(halves)])
        };

        fn splat_int(value: i32) -> I = cast([vdupq_n_s32(value); 2]);
        fn and(a: I, b: I) -> I = each!(|a, b| vandq_u8(a, b));
        fn xor(a: I, b: I) -> I = each!(|a, b| veorq_u8(a, b));
        fn sum_int(a: I) -> i32 = vaddvq_s32(vaddq_s32(cast(a[0]), cast(a[1])));
        fn within(a: I, low: I, span: I) -> u32 =
            lane_bits(each!(|a, low, span| vcleq_u32(vsubq_u32(a, low), span)));
        fn bytes_within(a: I, low: I, span: I) -> u64 =
            byte_bits(each!(|a, low, span| vcleq_u8(vsubq_u8(a, low), span))).into();
        fn dot(sum: I, a: I, b: I) -> I = match DOT {
            true => each!(|sum, a, b| signed_dot(sum, a, b)),
            false => each!(|sum, a, b| {
                let low = vmull_s8(vget_low_s8(a), vget_low_s8(b));
                vpadalq_s16(sum, vpaddq_s16(low, vmull_high_s8(a, b)))
            }),
        };
        fn add_partial(sum: I, partial: I) -> I = each!(|sum, partial| vaddq_s32(sum, partial));
        fn drop_nibble(a: I) -> I = each!(|a| vshrq_n_u8::<4>(a));
        fn squared_gaps(sum: I, a: I, b: I) -> I = {
            let gaps: I = each!(|a, b| vabdq_u8(a, b));
            match DOT {
                true => each!(|sum, gaps| unsigned_dot(sum, gaps, gaps)),
                false => each!(|sum, gaps| {
                    let low = vmull_u8(vget_low_u8(gaps), vget_low_u8(gaps));
                    vpadalq_u16(vpadalq_u16(sum, low), vmull_high_u8(gaps, gaps))
                }),
            }
        };

        // A move between vector and scalar registers is dear, so these four make few.
        fn bits_at_most(values: &[f32; 32], limit: F) -> u32 = {
            let [a, b, c, d]: [F; 4] = cast(*values);
            let halves = |values: F| narrow(each!(|values, limit| vcleq_f32(values, limit)));
            let bytes = |low: F, high: F| vuzp1q_u8(cast(halves(low)), cast(halves(high)));
            byte_bits([bytes(a, b), bytes(c, d)])
        };
        fn count_at_most(values: &[f32], limit: f32) -> usize = {
            let mut counts = [vdupq_n_u32(0); 4];
            for values in values.as_chunks::<16>().0 {
                let values: [float32x4_t; 4] = cast(*values);
                for (count, values) in counts.iter_mut().zip(values) {
                    // All ones is -1.
                    *count = vsubq_u32(*count, vcleq_f32(values, vdupq_n_f32(limit)));
                }
            }
            let [a, b, c, d] = counts;
            vaddvq_u32(vaddq_u32(vaddq_u32(a, b), vaddq_u32(c, d))) as usize
        };
        fn ones_before(word: u64) -> [u8; 8] =
            cast(cast::<_, u64>(vcnt_u8(cast(word))).wrapping_mul(0x0101_0101_0101_0100));
        fn offset_rows(first: u32, offsets: [u8; 8]) -> [u32; 8] = {
            let halves = vmovl_u8(cast(offsets));
            let first = vdupq_n_u32(first);
            cast([vaddw_u16(first, vget_low_u16(halves)), vaddw_high_u16(first, halves)])
        };
    }

    #[inline(always)]
    fn load_f32(self, bytes: &[u8]) -> F {
        read(bytes)
    }

    #[inline(always)]
    fn load_u32(self, bytes: &[u8]) -> I {
        read(bytes)
    }
}

impl<const DOT: bool> Shuffles for Neon<DOT> {
    #[inline(always)]
    fn join(self, parts: [Part; 4]) -> I {
        [cast(parts[0]), cast(parts[1])]
    }

    #[inline(always)]
    fn join_wide(self, runs: [[u8; 32]; 2]) -> I {
        cast(runs[0])
    }

    #[inline(always)]
    fn repeat(self, part: Part) -> I {
        [cast(part); 2]
    }

    #[inline(always)]
    fn gather(self, table: &[f32], positions: I) -> F {
        let positions: [u32; 8] = cast(positions);
        cast(positions.map(|at| table.get(at as usize).copied().unwrap_or(0.0)))
    }

    operations! {
        fn zip_bytes(a: I, b: I) -> [I; 2] =
            [each!(|a, b| vzip1q_u8(a, b)), each!(|a, b| vzip2q_u8(a, b))];
        fn zip_words(a: I, b: I) -> [I; 2] =
            [each!(|a, b| vzip1q_u32(a, b)), each!(|a, b| vzip2q_u32(a, b))];
        fn look_up(table: I, nibbles: I) -> I = each!(|table, nibbles| vqtbl1q_u8(table, nibbles));
        fn add_halves(a: I, b: I) -> I = each!(|a, b| vaddq_u16(a, b));
        fn add_parts(a: I) -> Part = cast(vaddq_u16(cast(a[0]), cast(a[1])));
        fn drop_byte(a: I) -> I = each!(|a| vshrq_n_u16::<8>(a));
        fn sub_raised(a: I, b: I) -> I = each!(|a, b| vsubq_u16(a, vshlq_n_u16::<8>(b)));
        fn above_least(value: I, mask: I) -> I = each!(|value, mask| {
            vsubq_s16(vandq_s16(value, mask), vminq_s16(value, vdupq_n_s16(0)))
        });
        fn high_half(a: I) -> I = each!(|a| vshrq_n_u32::<16>(a));
        fn raise_factor(a: I) -> I = each!(|a| vshlq_n_u32::<{ FACTOR_SHIFT as i32 }>(a));
    }
}

#[inline]
#[target_feature(enable = "neon")]
fn widen(halves: uint16x8_t) -> I {
    cast([vmovl_u16(vget_low_u16(halves)), vmovl_high_u16(halves)])
}

/// The low half of each lane.
#[inline]
#[target_feature(enable = "neon")]
fn narrow(lanes: I) -> uint16x8_t {
    vuzp1q_u16(cast(lanes[0]), cast(lanes[1]))
}

/// A bit for each lane, which is all ones or all zeros. NEON has no instruction for that, so each
/// keeps its own bit and they are added up.
#[inline]
#[target_feature(enable = "neon")]
fn lane_bits(lanes: I) -> u32 {
    let own_bits = cast([1u16, 2, 4, 8, 16, 32, 64, 128]);
    vaddvq_u16(vandq_u16(narrow(lanes), own_bits)).into()
}

/// The same for each byte.
#[inline]
#[target_feature(enable = "neon")]
fn byte_bits(bytes: I) -> u32 {
    let own_bits = cast([[1u8, 2, 4, 8, 16, 32, 64, 128]; 2]);
    let pairs = vpaddq_u8(vandq_u8(bytes[0], own_bits), vandq_u8(bytes[1], own_bits));
    let fours = vpaddq_u8(pairs, pairs);
    vgetq_lane_u32::<0>(cast(vpaddq_u8(fours, fours)))
}

/// Declares a dot product of each lane's four bytes. Stable Rust has no intrinsics for them.
macro_rules! dot_product {
    ($name:ident = $instruction:literal) => {
        #[inline]
        #[target_feature(enable = "dotprod")]
        fn $name(mut sum: uint32x4_t, a: uint8x16_t, b: uint8x16_t) -> uint32x4_t {
            // SAFETY: the function needs the instruction's feature, and it touches only registers.
            unsafe {
                asm!(
                    concat!($instruction, " {sum:v}.4s, {a:v}.16b, {b:v}.16b"),
                    sum = inout(vreg) sum,
                    a = in(vreg) a,
                    b = in(vreg) b,
                    options(pure, nomem, nostack, preserves_flags),
                );
            }
            sum
        }
    };
}
dot_product!(signed_dot = "sdot");
dot_product!(unsigned_dot = "udot");
