//! Lanes on AVX2 and on AVX-512 with VNNI.

use std::arch::x86_64::*;

use mci_format::internal::FACTOR_SHIFT;
use zerocopy::transmute;

use super::intrinsics::{operations, signs};
use super::lanes::Lanes;
use super::memory::read;
use super::shuffles::{Part, Shuffles};

/// Proof that the processor has AVX2 and the extensions that came with it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("f16c")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }
}

impl Lanes for Avx2 {
    const N: usize = 8;
    const HAS_COARSE_DOT: bool = true;
    type F = __m256;
    type I = __m256i;

    operations! {
        fn splat(value: f32) -> __m256 = _mm256_set1_ps(value);
        fn add(a: __m256, b: __m256) -> __m256 = _mm256_add_ps(a, b);
        fn sub(a: __m256, b: __m256) -> __m256 = _mm256_sub_ps(a, b);
        fn mul(a: __m256, b: __m256) -> __m256 = _mm256_mul_ps(a, b);
        fn mul_add(a: __m256, b: __m256, c: __m256) -> __m256 = _mm256_fmadd_ps(a, b, c);
        fn min(a: __m256, b: __m256) -> __m256 = _mm256_min_ps(a, b);
        fn max(a: __m256, b: __m256) -> __m256 = _mm256_max_ps(a, b);
        fn sum(a: __m256) -> f32 = {
            let four = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps::<1>(a));
            let two = _mm_add_ps(four, _mm_movehl_ps(four, four));
            _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)))
        };
        fn mix(a: __m256) -> __m256 = {
            let a = _mm256_fmadd_ps(a, signs(1), _mm256_permute_ps::<0b10_11_00_01>(a));
            let a = _mm256_fmadd_ps(a, signs(2), _mm256_permute_ps::<0b01_00_11_10>(a));
            _mm256_fmadd_ps(a, signs(4), _mm256_permute2f128_ps::<1>(a, a))
        };
        fn at_most(a: __m256, b: __m256) -> u32 =
            _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LE_OQ>(a, b)) as u32;
        fn to_float(a: __m256i) -> __m256 = _mm256_cvtepi32_ps(a);

        fn load_f32(bytes: &[u8]) -> __m256 = _mm256_castsi256_ps(read(bytes));
        fn load_f16(bytes: &[u8]) -> __m256 = _mm256_cvtph_ps(read(bytes));
        fn load_bf16(bytes: &[u8]) -> __m256 =
            _mm256_castsi256_ps(_mm256_slli_epi32::<16>(_mm256_cvtepu16_epi32(read(bytes))));
        fn load_u32(bytes: &[u8]) -> __m256i = _mm256_castps_si256(read(bytes));
        fn load_u16(bytes: &[u8]) -> __m256i = _mm256_cvtepu16_epi32(read(bytes));
        fn load_u8(bytes: &[u8]) -> __m256i = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(read(bytes)));
        fn load_i8(bytes: &[u8]) -> __m256i = _mm256_cvtepi8_epi32(_mm_cvtsi64_si128(read(bytes)));

        fn splat_int(value: i32) -> __m256i = _mm256_set1_epi32(value);
        fn and(a: __m256i, b: __m256i) -> __m256i = _mm256_and_si256(a, b);
        fn xor(a: __m256i, b: __m256i) -> __m256i = _mm256_xor_si256(a, b);
        fn sum_int(a: __m256i) -> i32 = {
            let four = _mm_add_epi32(_mm256_castsi256_si128(a), _mm256_extracti128_si256::<1>(a));
            let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
            _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two)))
        };
        fn within(a: __m256i, low: __m256i, span: __m256i) -> u32 = {
            let above = _mm256_sub_epi32(a, low);
            let inside = _mm256_cmpeq_epi32(_mm256_min_epu32(above, span), above);
            _mm256_movemask_ps(_mm256_castsi256_ps(inside)) as u32
        };
        fn bytes_within(a: __m256i, low: __m256i, span: __m256i) -> u64 = {
            let above = _mm256_sub_epi8(a, low);
            (_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_min_epu8(above, span), above)) as u32).into()
        };
        fn dot(sum: __m256i, a: __m256i, b: __m256i) -> __m256i = {
            // The multiply wants one unsigned side, so the sign of `a` moves to `b`.
            let pairs = _mm256_maddubs_epi16(_mm256_abs_epi8(a), _mm256_sign_epi8(b, a));
            _mm256_add_epi32(sum, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)))
        };
        fn dot_coarse(partial: __m256i, unsigned: __m256i, signed: __m256i) -> __m256i =
            _mm256_add_epi16(partial, _mm256_maddubs_epi16(unsigned, signed));
        fn add_partial(sum: __m256i, partial: __m256i) -> __m256i =
            _mm256_add_epi32(sum, _mm256_madd_epi16(partial, _mm256_set1_epi16(1)));
        fn dot_nibbles(sum: __m256i, levels: [__m256i; 2], b: [__m256i; 2]) -> __m256i = {
            let low = _mm256_maddubs_epi16(levels[0], b[0]);
            let fours = _mm256_add_epi16(low, _mm256_maddubs_epi16(levels[1], b[1]));
            _mm256_add_epi32(sum, _mm256_madd_epi16(fours, _mm256_set1_epi16(1)))
        };
        fn drop_nibble(a: __m256i) -> __m256i = _mm256_srli_epi16::<4>(a);
        fn squared_gaps(sum: __m256i, a: __m256i, b: __m256i) -> __m256i = {
            let gaps = _mm256_sub_epi8(_mm256_max_epu8(a, b), _mm256_min_epu8(a, b));
            let low = _mm256_and_si256(gaps, _mm256_set1_epi16(0xff));
            let high = _mm256_srli_epi16::<8>(gaps);
            let squares = _mm256_add_epi32(_mm256_madd_epi16(low, low), _mm256_madd_epi16(high, high));
            _mm256_add_epi32(sum, squares)
        };
        fn offset_rows(first: u32, offsets: [u8; 8]) -> [u32; 8] = {
            let offsets = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(offsets)));
            transmute!(_mm256_add_epi32(offsets, _mm256_set1_epi32(first as i32)))
        };
    }
}

impl Shuffles for Avx2 {
    #[inline(always)]
    fn gather(self, table: &[f32], positions: __m256i) -> __m256 {
        let count = table.len().min(i32::MAX as usize) as i32;
        // SAFETY: `self` proves the instructions, and only positions in `0..count` are read.
        unsafe {
            let below = _mm256_cmpgt_epi32(_mm256_set1_epi32(count), positions);
            let inside = _mm256_castsi256_ps(_mm256_andnot_si256(positions, below));
            _mm256_mask_i32gather_ps::<4>(_mm256_setzero_ps(), table.as_ptr(), positions, inside)
        }
    }

    operations! {
        fn join(parts: [Part; 4]) -> __m256i = _mm256_set_m128i(read(&parts[1]), read(&parts[0]));
        fn join_wide(runs: [[u8; 32]; 2]) -> __m256i = _mm256_castps_si256(read(&runs[0]));
        fn sub_raised(a: __m256i, b: __m256i) -> __m256i = _mm256_sub_epi16(a, _mm256_slli_epi16::<8>(b));
        fn above_least(value: __m256i, mask: __m256i) -> __m256i =
            _mm256_sub_epi16(_mm256_and_si256(value, mask), _mm256_min_epi16(value, _mm256_setzero_si256()));
        fn high_half(a: __m256i) -> __m256i = _mm256_srli_epi32::<16>(a);
        fn raise_factor(a: __m256i) -> __m256i = _mm256_slli_epi32::<{ FACTOR_SHIFT as i32 }>(a);
        fn repeat(part: Part) -> __m256i = _mm256_broadcastsi128_si256(read(&part));
        fn zip_bytes(a: __m256i, b: __m256i) -> [__m256i; 2] =
            [_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b)];
        fn zip_words(a: __m256i, b: __m256i) -> [__m256i; 2] =
            [_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b)];
        fn look_up(table: __m256i, nibbles: __m256i) -> __m256i = _mm256_shuffle_epi8(table, nibbles);
        fn add_halves(a: __m256i, b: __m256i) -> __m256i = _mm256_add_epi16(a, b);
        fn add_parts(a: __m256i) -> Part =
            transmute!(_mm_add_epi16(_mm256_castsi256_si128(a), _mm256_extracti128_si256::<1>(a)));
        fn drop_byte(a: __m256i) -> __m256i = _mm256_srli_epi16::<8>(a);
    }
}

/// Proof that the processor has AVX-512 F, BW, VL and VNNI.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512vnni");
        Avx2::detect().and(present.then_some(Self(())))
    }
}

impl Lanes for Avx512 {
    const N: usize = 16;
    const HAS_COARSE_DOT: bool = true;
    type F = __m512;
    type I = __m512i;

    operations! {
        fn splat(value: f32) -> __m512 = _mm512_set1_ps(value);
        fn add(a: __m512, b: __m512) -> __m512 = _mm512_add_ps(a, b);
        fn sub(a: __m512, b: __m512) -> __m512 = _mm512_sub_ps(a, b);
        fn mul(a: __m512, b: __m512) -> __m512 = _mm512_mul_ps(a, b);
        fn mul_add(a: __m512, b: __m512, c: __m512) -> __m512 = _mm512_fmadd_ps(a, b, c);
        fn min(a: __m512, b: __m512) -> __m512 = _mm512_min_ps(a, b);
        fn max(a: __m512, b: __m512) -> __m512 = _mm512_max_ps(a, b);
        fn sum(a: __m512) -> f32 = _mm512_reduce_add_ps(a);
        fn mix(a: __m512) -> __m512 = {
            let a = _mm512_fmadd_ps(a, signs(1), _mm512_permute_ps::<0b10_11_00_01>(a));
            let a = _mm512_fmadd_ps(a, signs(2), _mm512_permute_ps::<0b01_00_11_10>(a));
            let a = _mm512_fmadd_ps(a, signs(4), _mm512_shuffle_f32x4::<0b10_11_00_01>(a, a));
            _mm512_fmadd_ps(a, signs(8), _mm512_shuffle_f32x4::<0b01_00_11_10>(a, a))
        };
        fn at_most(a: __m512, b: __m512) -> u32 = _mm512_cmp_ps_mask::<_CMP_LE_OQ>(a, b).into();
        fn to_float(a: __m512i) -> __m512 = _mm512_cvtepi32_ps(a);

        fn load_f32(bytes: &[u8]) -> __m512 = _mm512_castsi512_ps(read(bytes));
        fn load_f16(bytes: &[u8]) -> __m512 = _mm512_cvtph_ps(read(bytes));
        fn load_bf16(bytes: &[u8]) -> __m512 =
            _mm512_castsi512_ps(_mm512_slli_epi32::<16>(_mm512_cvtepu16_epi32(read(bytes))));
        fn load_u32(bytes: &[u8]) -> __m512i = _mm512_castps_si512(read(bytes));
        fn load_u16(bytes: &[u8]) -> __m512i = _mm512_cvtepu16_epi32(read(bytes));
        fn load_u8(bytes: &[u8]) -> __m512i = _mm512_cvtepu8_epi32(read(bytes));
        fn load_i8(bytes: &[u8]) -> __m512i = _mm512_cvtepi8_epi32(read(bytes));

        fn splat_int(value: i32) -> __m512i = _mm512_set1_epi32(value);
        fn and(a: __m512i, b: __m512i) -> __m512i = _mm512_and_si512(a, b);
        fn xor(a: __m512i, b: __m512i) -> __m512i = _mm512_xor_si512(a, b);
        fn sum_int(a: __m512i) -> i32 = _mm512_reduce_add_epi32(a);
        fn within(a: __m512i, low: __m512i, span: __m512i) -> u32 =
            _mm512_cmple_epu32_mask(_mm512_sub_epi32(a, low), span).into();
        fn bytes_within(a: __m512i, low: __m512i, span: __m512i) -> u64 =
            _mm512_cmple_epu8_mask(_mm512_sub_epi8(a, low), span);
        // The multiply wants one unsigned side, so `dot` adds 128 to `a`, and this takes it back.
        fn dot_start(totals: __m512i) -> __m512i =
            _mm512_sub_epi32(_mm512_setzero_si512(), _mm512_slli_epi32::<7>(totals));
        fn dot(sum: __m512i, a: __m512i, b: __m512i) -> __m512i =
            _mm512_dpbusd_epi32(sum, _mm512_xor_si512(a, _mm512_set1_epi8(i8::MIN)), b);
        fn dot_coarse(partial: __m512i, unsigned: __m512i, signed: __m512i) -> __m512i =
            _mm512_dpbusd_epi32(partial, unsigned, signed);
        fn add_partial(sum: __m512i, partial: __m512i) -> __m512i = _mm512_add_epi32(sum, partial);
        fn dot_nibbles(sum: __m512i, levels: [__m512i; 2], b: [__m512i; 2]) -> __m512i =
            _mm512_dpbusd_epi32(_mm512_dpbusd_epi32(sum, levels[0], b[0]), levels[1], b[1]);
        fn drop_nibble(a: __m512i) -> __m512i = _mm512_srli_epi16::<4>(a);
        fn squared_gaps(sum: __m512i, a: __m512i, b: __m512i) -> __m512i = {
            let gaps = _mm512_sub_epi8(_mm512_max_epu8(a, b), _mm512_min_epu8(a, b));
            let low = _mm512_and_si512(gaps, _mm512_set1_epi16(0xff));
            let high = _mm512_srli_epi16::<8>(gaps);
            _mm512_add_epi32(sum, _mm512_dpwssd_epi32(_mm512_madd_epi16(low, low), high, high))
        };
    }
}

impl Shuffles for Avx512 {
    #[inline(always)]
    fn gather(self, table: &[f32], positions: __m512i) -> __m512 {
        let count = table.len().min(i32::MAX as usize) as i32;
        // SAFETY: `self` proves the instructions, and only positions in `0..count` are read.
        unsafe {
            let inside = _mm512_cmplt_epu32_mask(positions, _mm512_set1_epi32(count));
            _mm512_mask_i32gather_ps::<4>(_mm512_setzero_ps(), inside, positions, table.as_ptr())
        }
    }

    operations! {
        fn join(parts: [Part; 4]) -> __m512i = {
            let parts: [__m128i; 4] = transmute!(parts);
            let low = _mm512_castsi256_si512(_mm256_set_m128i(parts[1], parts[0]));
            _mm512_inserti64x4::<1>(low, _mm256_set_m128i(parts[3], parts[2]))
        };
        fn join_wide(runs: [[u8; 32]; 2]) -> __m512i =
            _mm512_inserti64x4::<1>(_mm512_castsi256_si512(read(&runs[0])), read(&runs[1]));
        fn sub_raised(a: __m512i, b: __m512i) -> __m512i = _mm512_sub_epi16(a, _mm512_slli_epi16::<8>(b));
        fn above_least(value: __m512i, mask: __m512i) -> __m512i =
            _mm512_sub_epi16(_mm512_and_si512(value, mask), _mm512_min_epi16(value, _mm512_setzero_si512()));
        fn high_half(a: __m512i) -> __m512i = _mm512_srli_epi32::<16>(a);
        fn raise_factor(a: __m512i) -> __m512i = _mm512_slli_epi32::<FACTOR_SHIFT>(a);
        fn repeat(part: Part) -> __m512i = _mm512_broadcast_i32x4(read(&part));
        fn zip_bytes(a: __m512i, b: __m512i) -> [__m512i; 2] =
            [_mm512_unpacklo_epi8(a, b), _mm512_unpackhi_epi8(a, b)];
        fn zip_words(a: __m512i, b: __m512i) -> [__m512i; 2] =
            [_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b)];
        fn look_up(table: __m512i, nibbles: __m512i) -> __m512i = _mm512_shuffle_epi8(table, nibbles);
        fn add_halves(a: __m512i, b: __m512i) -> __m512i = _mm512_add_epi16(a, b);
        fn add_parts(a: __m512i) -> Part = {
            let two = _mm256_add_epi16(_mm512_castsi512_si256(a), _mm512_extracti64x4_epi64::<1>(a));
            transmute!(_mm_add_epi16(_mm256_castsi256_si128(two), _mm256_extracti128_si256::<1>(two)))
        };
        fn drop_byte(a: __m512i) -> __m512i = _mm512_srli_epi16::<8>(a);
    }
}
