//! Bit codes in blocks of 16 members of one centre, which name their members.
//!
//! A block has a line of 64 bytes for each 32 coordinates, a line of words as in
//! [`blocks`](super::blocks), and a line of members. Quarter `p` of a line has a byte for each
//! member: the signs of the line's `p`-th four coordinates, and above them those of its
//! `p + 4`-th. So a vector of any width finds the tables that it needs side by side.

use mci_format::internal::{MEMBER_BLOCK, NO_MEMBER, PointShape};

use super::byte_scan::scan_members_by_bytes;
use super::code::{LINE, byte_of, word_of};
use super::member_scan::scan_members_by_lookup;
use super::request::{BitQuery, Visit};
use crate::isa::{Isa, dispatch, read};
use crate::points::squared_norm;

/// The word of an empty place: a bias beyond any limit, and no factor.
const EMPTY: u32 = 0x7f00_0000;

/// Blocks stored one after another.
#[derive(Clone, Copy)]
pub struct MemberBlocks<'a> {
    pub shape: PointShape,
    pub bytes: &'a [u8],
}

impl MemberBlocks<'_> {
    #[inline]
    pub fn count(&self) -> usize {
        self.bytes.len() / self.shape.member_block_bytes()
    }

    /// Replaces the outputs with an estimate and a spread for each place of the visited blocks, as
    /// [`BitQuery::estimate`] gives them. An empty place is farther than any member.
    pub fn estimate(
        &self,
        isa: Isa,
        query: &BitQuery,
        visits: &[Visit],
        [estimates, spreads]: [&mut Vec<f32>; 2],
    ) {
        estimates.resize(MEMBER_BLOCK * visits.len(), 0.0);
        spreads.resize(MEMBER_BLOCK * visits.len(), 0.0);
        isa.scan_members(query, self.bytes, visits, estimates, spreads);
    }

    /// The mean squared distance from their centres of the members that have these spreads.
    pub fn scatter(&self, spreads: &[f32]) -> f32 {
        let squares = squared_norm(spreads) as f32;
        // For an offset of length r that looks random, a spread's square is 2.33 r² / width.
        squares / spreads.len().max(1) as f32 * self.shape.width as f32 / 2.33
    }

    /// The member at one of those places.
    #[inline]
    pub fn member(&self, visits: &[Visit], place: u32) -> u32 {
        let block = visits[place as usize / MEMBER_BLOCK].block as usize;
        let members = (block + 1) * self.shape.member_block_bytes() - LINE;
        u32::from_le_bytes(read(&self.bytes[members + place as usize % MEMBER_BLOCK * 4..]))
    }
}

/// Appends the block of up to 16 `members`, whose row-by-row codes are `codes`.
pub fn pack_member_block(shape: PointShape, members: &[u32], codes: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + shape.width / 8 * MEMBER_BLOCK, 0);
    let codes = codes.chunks(shape.bit_code_bytes()).take(members.len());
    for (member, code) in codes.clone().enumerate() {
        let lines = out[start..].as_chunks_mut::<LINE>().0;
        for (line, &signs) in lines.iter_mut().zip(code.as_chunks::<4>().0) {
            for quarter in 0..4 {
                let signs = u32::from_le_bytes(signs) >> (4 * quarter);
                line[MEMBER_BLOCK * quarter + byte_of(member)] =
                    (signs & 0x0f | signs >> 12 & 0xf0) as u8;
            }
        }
    }
    let words = codes.map(|code| word_of(read(&code[shape.width / 8..])));
    let words = words.chain([EMPTY; MEMBER_BLOCK]).take(MEMBER_BLOCK);
    let members = members.iter().copied().chain([NO_MEMBER; MEMBER_BLOCK]).take(MEMBER_BLOCK);
    out.extend(words.chain(members).flat_map(u32::to_le_bytes));
}

dispatch! {
    fn scan_members(
        query: &BitQuery, blocks: &[u8], visits: &[Visit], estimates: &mut [f32], spreads: &mut [f32]
    ) = scan_members_by_lookup or scan_members_by_bytes
}
