//! Writes each clique's centre, and its members' bit codes against that centre.
//!
//! The cliques of a cell are in turn the members of a centre, and those centres the members of a
//! root. A walk comes down that tree to find its first cliques.

use std::io::Write;

use mci_distance::{
    Centres, Isa, Points, decode_point, encode_centre, pack_member_block, prefetch_in_bulk,
    squared_norm, unpack_point,
};
use mci_format::internal::{CentreTrailer, Csr, Kind, MEMBER_BLOCK, PointShape};

use crate::disk::publish::Output;
use crate::disk::scratch::Scratch;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::nearest::{key, row_of};
use crate::phases::vectors::{self, RowPoints};
use crate::source::Source;

/// The blocks of one task, in bytes.
const TASK_BYTES: usize = 64 << 10;
/// The points of this many tasks are asked of the disk together, since they share pages.
const FETCHED_TASKS: usize = 64;
/// The most cliques that a cell leads to. Only copies put more in one, and the walk finds those.
const MOST_ENTRIES: usize = 1 << 13;

/// A mean this long, squared, may owe that to a few wild members. Usual points are about 1 long.
const SUSPECT_MEAN: f64 = 16.0;
/// A member is wild at this many times the squared length of the median one.
const WILD: f64 = 1e3;

/// Which centres get blocks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tree {
    Full,
    /// Only those of the cells and the root. A walk reads the rows' own bit codes instead.
    Lean,
}

impl Tree {
    /// `None` if the vectors are too short to repay centres.
    pub fn for_vectors(source: &Source<'_>) -> Option<Self> {
        if vectors::has_byte_codes(source.dim, source.element, source.store) {
            return Some(Self::Full);
        }
        vectors::has_bit_codes(source).then_some(Self::Lean)
    }
}

/// A centre with its blocks. Where they will lie is not known yet.
struct Encoded {
    code: Vec<u8>,
    trailer: CentreTrailer,
    blocks: Vec<u8>,
}

/// Takes centres in order. Blocks go straight to the file.
struct Level<'a, 'b> {
    out: &'a mut Output<'b>,
    centres: Scratch,
    next_block: u32,
}

impl Level<'_, '_> {
    fn push(&mut self, mut centre: Encoded) -> Result<()> {
        centre.trailer.first_block = self.next_block.into();
        self.next_block += centre.trailer.blocks.get();
        self.centres.put(&centre.code[..])?;
        self.centres.put(&centre.trailer)?;
        Ok(self.out.write_all(&centre.blocks)?)
    }
}

/// Whether block numbers fit in 32 bits: each centre adds at most one block that is not full.
pub(super) fn fit(cliques: Csr<'_>) -> bool {
    let blocks = cliques.items.len() / MEMBER_BLOCK + 3 * cliques.lists() + 1;
    cliques.lists() > 0 && u32::try_from(blocks).is_ok()
}

pub(super) fn write(
    job: &Job<'_>,
    cliques: Csr<'_>,
    row_points: RowPoints<'_>,
    tree: Tree,
    out: &mut Output<'_>,
) -> Result<()> {
    let shape = row_points.points.shape;
    let [centre_kind, block_kind] =
        if tree == Tree::Full { Kind::FULL_TREE } else { Kind::LEAN_TREE };
    out.begin(block_kind, 0, 0)?;
    let mut level = Level { out, centres: job.scratch(), next_block: 0 };
    let cell_of = write_cliques(job, cliques, row_points, tree, &mut level)?;
    let of_cliques = std::mem::replace(&mut level.centres, job.scratch()).finish()?;

    let mut order: Vec<u32> = (0..cliques.lists() as u32).collect();
    order.sort_unstable_by_key(|&clique| (cell_of[clique as usize], clique));
    let same_cell = |a: &u32, b: &u32| cell_of[*a as usize] == cell_of[*b as usize];
    let groups: Vec<&[u32]> = order.chunk_by(same_cell).collect();
    let centres = Centres { shape, bytes: &of_cliques };
    let work = |at: usize| {
        let members = &groups[at][..groups[at].len().min(MOST_ENTRIES)];
        encode(job.isa, shape, members, true, |clique, values| centres.decode(clique, values)).0
    };
    let pass = Pass::only("coding cells");
    job.in_order(pass, (groups.len(), TASK_BYTES), work, |cell| level.push(cell))?;
    let of_cells = std::mem::replace(&mut level.centres, job.scratch()).finish()?;

    let centres = Centres { shape, bytes: &of_cells };
    let first = cliques.lists() as u32;
    let members: Vec<u32> = (first..).take(groups.len()).collect();
    level.push(
        encode(job.isa, shape, &members, true, |at, values| centres.decode(at - first, values)).0,
    )?;
    let root = level.centres.finish()?;
    out.begin(centre_kind, 0, 0)?;
    Ok([of_cliques, of_cells, root].iter().try_for_each(|centres| out.write_all(centres))?)
}

/// Returns each clique's cell: of its members' cells, the one nearest to its centre.
fn write_cliques(
    job: &Job<'_>,
    cliques: Csr<'_>,
    row_points: RowPoints<'_>,
    tree: Tree,
    level: &mut Level<'_, '_>,
) -> Result<Vec<u32>> {
    let RowPoints { points, cells, .. } = row_points;
    let isa = job.isa;
    let shape = points.shape;
    let centroids = (0..cells.count()).flat_map(|cell| unpack_point(shape, &cells.panels, cell));
    let centroids = Points { shape, bytes: &centroids.collect::<Vec<_>>() };
    let encode_clique = |clique: usize| {
        let members: Vec<u32> = cliques.get(clique as u32).iter().map(|row| row.get()).collect();
        for point in members.iter().map(|&row| points.get(row)) {
            (0..point.len().min(512)).step_by(64).for_each(|at| prefetch_in_bulk(point, at));
        }
        let (encoded, centre) = encode(isa, shape, &members, tree == Tree::Full, |row, values| {
            decode_point(shape, points.get(row), values)
        });
        let mut near: Vec<u32> = members.iter().map(|&row| cells.cell_of(row) as u32).collect();
        near.dedup();
        let mut point = Vec::new();
        let mut distances = Vec::new();
        isa.encode_point(shape, &centre, &mut point);
        centroids.distances(isa, &point, &near, &mut distances);
        let nearest = distances.iter().zip(near).map(|(&distance, cell)| key(distance, cell)).min();
        (encoded, nearest.map_or(0, row_of))
    };
    let blocks = cliques.items.len() / cliques.lists() / MEMBER_BLOCK + 1;
    let chunk = (TASK_BYTES / (blocks * shape.member_block_bytes())).max(1);
    let work = |task: usize| {
        if task.is_multiple_of(FETCHED_TASKS) {
            let coming = (task * chunk..cliques.lists()).take(FETCHED_TASKS * chunk);
            row_points.fetch(coming.flat_map(|at| cliques.get(at as u32)).map(|row| row.get()));
        }
        (task * chunk..cliques.lists()).take(chunk).map(encode_clique).collect::<Vec<_>>()
    };
    let mut cell_of = Vec::with_capacity(cliques.lists());
    let size = (cliques.lists().div_ceil(chunk), TASK_BYTES);
    job.in_order(Pass::only("coding cliques"), size, work, |encoded| {
        encoded.into_iter().try_for_each(|(clique, cell)| {
            cell_of.push(cell);
            level.push(clique)
        })
    })?;
    Ok(cell_of)
}

fn mean(shape: PointShape, members: &[u32], decode: impl Fn(u32, &mut Vec<f32>)) -> Vec<f32> {
    let (mut mean, mut values) = (vec![0.0; shape.width], Vec::new());
    let weight = (members.len() as f32).recip();
    for &member in members {
        decode(member, &mut values);
        mean.iter_mut().zip(&values).for_each(|(mean, value)| *mean += weight * value);
    }
    mean
}

/// One wild member would carry a centre away from all the others, and the centres above it too.
fn tame(members: &[u32], decode: impl Fn(u32, &mut Vec<f32>)) -> Vec<u32> {
    let mut values = Vec::new();
    let with_length = |&member: &u32| {
        decode(member, &mut values);
        (squared_norm(&values), member)
    };
    let mut lengths: Vec<_> = members.iter().map(with_length).collect();
    lengths.sort_by(|a, b| a.0.total_cmp(&b.0));
    let limit = WILD * lengths[lengths.len() / 2].0;
    lengths.into_iter().filter(|&(length, _)| length <= limit).map(|(_, member)| member).collect()
}

/// The centre of `members`, encoded and as coordinates. `decode` gives a member's coordinates.
fn encode(
    isa: Isa,
    shape: PointShape,
    members: &[u32],
    with_blocks: bool,
    decode: impl Fn(u32, &mut Vec<f32>),
) -> (Encoded, Vec<f32>) {
    let mut centre = mean(shape, members, &decode);
    if squared_norm(&centre) > SUSPECT_MEAN {
        centre = mean(shape, &tame(members, &decode), &decode);
    }
    let mut values = Vec::new();
    let mut code = Vec::with_capacity(shape.width / 2);
    let mut trailer = encode_centre(&mut centre, &mut code);

    let members = if with_blocks { members } else { &[] };
    let count = members.len().div_ceil(MEMBER_BLOCK);
    let mut blocks = Vec::with_capacity(count * shape.member_block_bytes());
    let mut codes = vec![0; MEMBER_BLOCK * shape.bit_code_bytes()];
    for members in members.chunks(MEMBER_BLOCK) {
        for (&member, code) in members.iter().zip(codes.chunks_mut(shape.bit_code_bytes())) {
            decode(member, &mut values);
            isa.encode_bits(&values, &centre, 0, code);
        }
        pack_member_block(shape, members, &codes, &mut blocks);
    }
    trailer.blocks = (count as u32).into();
    (Encoded { code, trailer, blocks }, centre)
}
