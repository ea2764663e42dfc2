//! Rows picked by bit, by threshold, by rank and by code.

use fastrand::Rng;
use mci_distance::{Isa, Rows};
use mci_format::internal::Codes;

#[test]
fn selections_agree_at_every_tail_length() {
    let mut random = Rng::with_seed(2);
    for isa in Isa::available() {
        for count in (0..200).chain(1020..1030) {
            let mut floats = || (0..count).map(|_| f32::from(random.u8(..))).collect::<Vec<_>>();
            let (values, slacks, mut found) = (floats(), floats(), Rows::default());
            isa.select(&values, &slacks, 0.5, 20.0, &mut found);
            let wanted = (0..count as u32)
                .filter(|&i| values[i as usize] - 0.5 * slacks[i as usize] <= 20.0);
            assert_eq!(*found, wanted.collect::<Vec<_>>());

            for rank in [1, 10, 40] {
                let limit = isa.limit_for_rank(&values, rank, &mut Vec::new());
                let met = values.iter().filter(|&&value| value <= limit).count();
                assert!((rank.min(count)..=3 * rank + 3).contains(&met), "{isa:?} {count} {rank}");
            }

            let bytes: Vec<u8> = (0..count).map(|_| random.u8(..)).collect();
            let (low, start) = (random.u8(..), random.u32(..=count as u32));
            let (range, span) = (low..=random.u8(low..), start..random.u32(start..=count as u32));
            found.clear();
            isa.append_bytes_within(&bytes, span.clone(), range.clone(), &mut found);
            let wanted = span.filter(|&row| range.contains(&bytes[row as usize]));
            assert_eq!(*found, wanted.collect::<Vec<_>>());

            for width in [1, 2, 4] {
                let bytes: Vec<u8> = (0..count * width).map(|_| random.u8(..)).collect();
                let (codes, top) = (Codes { bytes: &bytes, width }, u32::MAX >> (32 - 8 * width));
                let (range, mut words) = (top / 4..top / 4 + random.u32(..top / 2), [u64::MAX; 4]);
                let places = [2, 0, 3, 1];
                isa.keep_codes(codes, &range, &places, &mut words);
                found.clear();
                isa.append_placed_bits(&places, &words, &mut found);
                let rows = places.into_iter().flat_map(|place| 64 * place..64 * place + 64);
                let wanted = rows.filter(|&row| range.contains(&codes.get(row as usize)));
                assert_eq!(*found, wanted.collect::<Vec<_>>());
            }
        }
    }
}

#[test]
fn a_table_keeps_the_rows_of_its_codes_and_none_beyond_it() {
    let mut random = Rng::with_seed(4);
    for (isa, width) in Isa::available().into_iter().flat_map(|isa| [1, 2, 4].map(|own| (isa, own)))
    {
        let table: Vec<u8> = (0..200).map(|_| random.u8(..2)).collect();
        let own: Vec<u32> = (0..300).map(|_| random.u32(..250)).collect();
        let bytes: Vec<u8> =
            own.iter().flat_map(|code| code.to_le_bytes()[..width].to_vec()).collect();
        // The last word has 44 rows.
        let places = [2, 0, 4, 1];
        let before = [u64::MAX, random.u64(..), (1 << 44) - 1, 0];
        let mut words = before;
        isa.keep_listed(Codes { bytes: &bytes, width }, &table, &places, &mut words);
        for (at, bit) in (0..4).flat_map(|at| (0..64).map(move |bit| (at, bit))) {
            let is_listed = || table.get(own[64 * places[at] as usize + bit] as usize) == Some(&1);
            let wanted = before[at] >> bit & 1 == 1 && is_listed();
            assert_eq!(words[at] >> bit & 1 == 1, wanted, "{isa:?} {width} {at} {bit}");
        }
    }
}

#[test]
fn set_bits_and_low_values_are_found_at_every_density() {
    let mut random = Rng::with_seed(3);
    for isa in Isa::available() {
        for (count, limit) in [0.0, 0.01, 0.04, 0.08, 0.12, 0.5, 1.0].into_iter().enumerate() {
            let values: Vec<f32> = (0..9000 + count).map(|_| random.f32()).collect();
            let wanted: Vec<u32> =
                (0..values.len() as u32).filter(|&at| values[at as usize] <= limit).collect();
            let mut found = Rows::default();
            isa.select_few(&values, limit, &mut found);
            assert_eq!(*found, wanted, "{isa:?} {limit}");
            isa.select(&values, &values, 0.5, limit / 2.0, &mut found);
            assert_eq!(*found, wanted, "{isa:?} {limit}");

            let mut words = vec![0; values.len().div_ceil(64)];
            wanted.iter().for_each(|&at| words[at as usize / 64] |= 1 << (at % 64));
            found.clear();
            isa.append_set_bits(&words, 0, &mut found);
            assert_eq!(*found, wanted, "{isa:?} {limit}");
        }
    }
}

#[test]
fn infinite_and_undefined_values_do_not_move_a_limit() {
    let mut random = Rng::with_seed(6);
    let odd_ones = [f32::INFINITY, f32::NAN];
    let mut value = |at: usize| odd_ones.get(at % 5).copied().unwrap_or_else(|| random.f32() - 0.5);
    for count in [100, 1003] {
        let values: Vec<f32> = (0..count).map(&mut value).collect();
        for isa in Isa::available() {
            let limit = isa.limit_for_rank(&values, 40, &mut Vec::new());
            let wanted: Vec<u32> =
                (0..count as u32).filter(|&at| values[at as usize] <= limit).collect();
            assert!(limit < 0.5 && (40..=120).contains(&wanted.len()), "{isa:?} {limit}");
            let mut found = Rows::default();
            isa.select(&values, &vec![0.0; count], 1.0, limit, &mut found);
            assert_eq!(*found, wanted, "{isa:?}");
            isa.select_few(&values, limit, &mut found);
            assert_eq!(*found, wanted, "{isa:?}");
        }
    }
}
