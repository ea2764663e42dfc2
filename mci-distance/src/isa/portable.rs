//! Lanes as plain arrays, in loops that the compiler vectorises for any processor.

use std::array::from_fn;

use zerocopy::transmute;

use super::lanes::Lanes;
use super::memory::read;

const N: usize = 8;
type F = [f32; N];
type I = [i32; N];

#[derive(Clone, Copy)]
pub(crate) struct Portable;

macro_rules! operations {
    ($(fn $name:ident($($arg:ident: $ty:ty),*) -> $out:ty = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($arg: $ty),*) -> $out { $body }
    )*};
}

impl Lanes for Portable {
    const N: usize = N;
    type F = F;
    type I = I;

    operations! {
        fn splat(value: f32) -> F = [value; N];
        fn add(a: F, b: F) -> F = from_fn(|i| a[i] + b[i]);
        fn sub(a: F, b: F) -> F = from_fn(|i| a[i] - b[i]);
        fn mul(a: F, b: F) -> F = from_fn(|i| a[i] * b[i]);
        fn mul_add(a: F, b: F, c: F) -> F = from_fn(|i| a[i] * b[i] + c[i]);
        fn min(a: F, b: F) -> F = from_fn(|i| if a[i] < b[i] { a[i] } else { b[i] });
        fn max(a: F, b: F) -> F = from_fn(|i| if a[i] > b[i] { a[i] } else { b[i] });
        fn sum(a: F) -> f32 = from_fn::<_, 4, _>(|i| a[i] + a[i + 4]).iter().sum();
        fn mix(a: F) -> F = butterflies(butterflies(butterflies(a, 1), 2), 4);
        fn at_most(a: F, b: F) -> u32 = bits(from_fn(|i| a[i] <= b[i]));
        fn to_float(a: I) -> F = a.map(|lane| lane as f32);

        fn load_f32(bytes: &[u8]) -> F = read::<[[u8; 4]; N]>(bytes).map(f32::from_le_bytes);
        fn load_bf16(bytes: &[u8]) -> F = read::<[[u8; 2]; N]>(bytes)
            .map(|half| f32::from_bits(u32::from(u16::from_le_bytes(half)) << 16));
        fn load_u32(bytes: &[u8]) -> I = read::<[[u8; 4]; N]>(bytes).map(i32::from_le_bytes);
        fn load_u16(bytes: &[u8]) -> I =
            read::<[[u8; 2]; N]>(bytes).map(|half| u16::from_le_bytes(half).into());
        fn load_u8(bytes: &[u8]) -> I = read::<[u8; N]>(bytes).map(i32::from);
        fn load_i8(bytes: &[u8]) -> I = read::<[i8; N]>(bytes).map(i32::from);

        fn splat_int(value: i32) -> I = [value; N];
        fn and(a: I, b: I) -> I = from_fn(|i| a[i] & b[i]);
        fn xor(a: I, b: I) -> I = from_fn(|i| a[i] ^ b[i]);
        fn sum_int(a: I) -> i32 = a.into_iter().fold(0, i32::wrapping_add);
        fn within(a: I, low: I, span: I) -> u32 =
            bits(from_fn(|i| a[i].wrapping_sub(low[i]) as u32 <= span[i] as u32));
        fn drop_nibble(a: I) -> I = a.map(|lane| lane >> 4);
        fn add_partial(sum: I, partial: I) -> I = from_fn(|i| sum[i].wrapping_add(partial[i]));
    }

    #[inline(always)]
    fn load_f16(self, bytes: &[u8]) -> F {
        // `map` would be too large to be inlined.
        let mut values = [0.0; N];
        for (value, half) in values.iter_mut().zip(read::<[[u8; 2]; N]>(bytes)) {
            *value = widen_f16(u16::from_le_bytes(half));
        }
        values
    }

    #[inline(always)]
    fn bytes_within(self, a: I, low: I, span: I) -> u64 {
        /// Its product with eight bytes of 0 or 1 has them all as the bits of its highest byte.
        const GATHER: u64 = 0x0102_0408_1020_4080;
        let in_memory_order = [a, low, span].map(|lanes| lanes.map(i32::to_le));
        let [a, low, span]: [[u8; 4 * N]; 3] = transmute!(in_memory_order);
        let inside: [u8; 4 * N] = from_fn(|i| u8::from(a[i].wrapping_sub(low[i]) <= span[i]));
        let eights: [[u8; 8]; 4] = transmute!(inside);
        let gather = |eight| (u64::from_le_bytes(eight).wrapping_mul(GATHER) >> 56) as u8;
        u32::from_le_bytes(eights.map(gather)).into()
    }

    #[inline(always)]
    fn dot(self, sum: I, a: I, b: I) -> I {
        let (a, b): ([i16; 2 * N], [i16; 2 * N]) = (transmute!(a), transmute!(b));
        let pairs: [i16; 2 * N] = from_fn(|i| {
            ((a[i] << 8 >> 8) * (b[i] << 8 >> 8)).wrapping_add((a[i] >> 8) * (b[i] >> 8))
        });
        // Seeing both steps at once, the compiler would shuffle the pairs apart and fill only half
        // of each vector.
        let pairs: I = transmute!(std::hint::black_box(pairs));
        from_fn(|i| sum[i].wrapping_add((pairs[i] << 16 >> 16) + (pairs[i] >> 16)))
    }

    #[inline(always)]
    fn squared_gaps(self, sum: I, a: I, b: I) -> I {
        let [a, b]: [[u16; 2 * N]; 2] = transmute!([a, b]);
        let square = |a: u16, b: u16| a.wrapping_sub(b).wrapping_mul(a.wrapping_sub(b));
        let low: [u16; 2 * N] = from_fn(|i| square(a[i] & 0xff, b[i] & 0xff));
        let high: [u16; 2 * N] = from_fn(|i| square(a[i] >> 8, b[i] >> 8));
        // As in `dot`.
        let [low, high]: [[u32; N]; 2] = transmute!(std::hint::black_box([low, high]));
        let halves = |lane: u32| (lane & 0xffff) + (lane >> 16);
        from_fn(|i| sum[i].wrapping_add((halves(low[i]) + halves(high[i])) as i32))
    }
}

/// The value of an `f16`. Unlike the `half` crate's conversion it has no branch, so it vectorises.
#[inline(always)]
fn widen_f16(half: u16) -> f32 {
    /// The difference between the two types' exponents of one number, as a factor.
    const REBIAS: f32 = (1u128 << (127 - 15)) as f32;
    let half = u32::from(half);
    let size = f32::from_bits((half & 0x7fff) << 13) * REBIAS;
    let infinite = if half & 0x7c00 == 0x7c00 { f32::INFINITY.to_bits() } else { 0 };
    f32::from_bits(size.to_bits() | infinite | (half & 0x8000) << 16)
}

#[inline(always)]
fn butterflies(a: F, gap: usize) -> F {
    from_fn(|i| a[i ^ gap] + a[i] * if i & gap == 0 { 1.0 } else { -1.0 })
}

#[inline(always)]
fn bits(lanes: [bool; N]) -> u32 {
    (0..N).fold(0, |bits, i| bits | u32::from(lanes[i]) << i)
}
