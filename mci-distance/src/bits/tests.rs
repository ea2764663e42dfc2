//! The table kernels need nothing of a processor but `Shuffles`.

use mci_format::internal::{MEMBER_BLOCK, PointShape};

use super::blocks::pack_bit_blocks;
use super::byte_scan::{estimate_by_bytes, make_byte_tables};
use super::lookup::estimate_by_lookup;
use super::member_scan::scan_members_by_lookup;
use super::members::pack_member_block;
use super::request::{BitQuery, BlockScan, Estimates, Job, Visit};
use super::scan::scan_by_lookup;
use super::tables::make_tables;
use crate::isa::{Isa, Portable};

const ROWS: usize = 64;
const SHAPE: PointShape = PointShape { inputs: 256, width: 256, quantised: true, coarse: false };
const CELL_DISTANCE: f32 = 80.0;

#[test]
fn plain_shuffles_scan_every_layout_as_the_byte_tables_do() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut codes = vec![0; ROWS * SHAPE.bit_code_bytes()];
    for code in codes.chunks_mut(SHAPE.bit_code_bytes()) {
        let values: Vec<f32> = (0..SHAPE.width).map(|_| 2.0 * random.f32() - 1.0).collect();
        Isa::best().encode_bits(&values, &[0.0; SHAPE.width], 0, code);
    }
    let point: Vec<u8> = (0..SHAPE.width).map(|_| random.i8(-127..) as u8).collect();
    let [mut by_bytes, mut by_tables] =
        [(); 2].map(|()| BitQuery { code_bytes: SHAPE.bit_code_bytes(), ..BitQuery::default() });
    make_byte_tables(Portable, &mut by_bytes, &point, 1.0 / 127.0);
    make_tables(Portable, &mut by_tables, &point, 1.0 / 127.0);

    let rows: Vec<u32> = (0..ROWS as u32).collect();
    let job = |query| Job { query, codes: &codes, cell_distances: &[CELL_DISTANCE], rows: &rows };
    let [mut wanted, mut found, mut spreads] = [[0.0; ROWS]; 3];
    estimate_by_bytes(Portable, job(&by_bytes), &mut wanted, &mut spreads);
    // The estimates have a standard deviation of 12, so a wrong lookup is far outside this.
    let agrees = |found: &[f32]| found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1.0);

    estimate_by_lookup(Portable, job(&by_tables), &mut found, &mut spreads);
    assert!(agrees(&found), "row by row");

    let scan = BlockScan {
        blocks: &pack_bit_blocks(SHAPE, &codes),
        first: 0,
        wanted: &[u64::MAX],
        next: 0,
        cell_distance: CELL_DISTANCE,
        reach: 0.0,
        limit: f32::MAX,
    };
    let mut scanned = Estimates::default();
    scan_by_lookup(Portable, &by_tables, scan, &mut scanned);
    assert!(scanned.rows == rows && agrees(&scanned.distances), "in blocks of rows");

    let mut block = Vec::new();
    pack_member_block(SHAPE, &rows[..MEMBER_BLOCK], &codes, &mut block);
    let visits = [Visit { block: 0, distance: CELL_DISTANCE }];
    let mut members = [0.0; MEMBER_BLOCK];
    scan_members_by_lookup(Portable, &by_tables, &block, &visits, &mut members, &mut spreads);
    assert!(agrees(&members), "in a block of members");
}
