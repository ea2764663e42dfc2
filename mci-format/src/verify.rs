//! Checks every byte of a file, and the invariants of its structure.

use xxhash_rust::xxh3::Xxh3;
use zerocopy::FromBytes;
use zerocopy::little_endian::{F32, F64, U32, U64};

use crate::banded::BANDS;
use crate::column::{Column, NULL_CODE, band, by_band};
use crate::common::Common;
use crate::csr::Csr;
use crate::error::FileError;
use crate::file::IndexFile;
use crate::header::{Header, SectionEntry};
use crate::key::decode_key;
use crate::layout::{column_section_name, section_name};
use crate::records::{
    BitTrailer, CentreTrailer, MEMBER_BLOCK, NO_MEMBER, PANEL, ReductionRecord, SpaceRecord,
};
use crate::section::Kind;
use crate::terms::{Saturation, TERM_BLOCK, Terms};
use crate::value::ColumnType;

/// The section at fault, and what is wrong with it.
type Check = Result<(), (Kind, &'static str)>;

fn require(holds: bool, kind: Kind, problem: &'static str) -> Check {
    if holds { Ok(()) } else { Err((kind, problem)) }
}

impl<B: AsRef<[u8]>> IndexFile<B> {
    /// Reads the whole file and checks its checksums, its padding and the structure of its
    /// cells, cliques and columns. It does not compute the codes again from the vectors, nor the
    /// terms from the texts.
    ///
    /// The error names the first section at fault.
    pub fn verify(&self) -> Result<(), FileError> {
        self.verify_checksums()?;
        self.verify_cell_offsets()?;
        let whole = || {
            self.check_vectors()?;
            self.check_space()?;
            self.check_cells()?;
            self.check_centroid_rows()?;
            self.check_cliques()?;
            self.check_centres()
        };
        whole().map_err(|(kind, problem)| self.damaged(kind, problem))?;
        for (index, column) in self.columns().enumerate() {
            let check = || {
                check_column(&column, self.rows(), index == 0)?;
                self.check_posting_sketches(&column)?;
                self.check_banded(&column)?;
                self.check_common_codes(&column)?;
                self.terms(index).map_or(Ok(()), |terms| check_terms(&terms, self.rows()))
            };
            check().map_err(|(kind, problem)| {
                FileError::damaged(self.name(), &column_section_name(index, kind), problem)
            })?;
        }
        Ok(())
    }

    #[doc(hidden)]
    pub fn verify_checksums(&self) -> Result<(), FileError> {
        /// Small enough to stay in the cache between the two hashes.
        const PIECE: usize = 256 << 10;
        let bytes = self.storage().as_ref();
        let damaged =
            |section: &str, problem| Err(FileError::damaged(self.name(), section, problem));
        let (mut content, mut end) = (Xxh3::new(), size_of::<Header>());
        for entry in &self.layout.entries {
            let range = entry.range();
            if bytes[end..range.start].iter().any(|&byte| byte != 0) {
                return damaged(&section_name(entry), "the padding before it is not zero");
            }
            content.update(&bytes[end..range.start]);
            end = range.end;
            let mut crc = crc32fast::Hasher::new();
            for piece in bytes[range].chunks(PIECE) {
                crc.update(piece);
                content.update(piece);
            }
            self.compare_crc(entry, crc.finalize())?;
        }
        if end as u64 != self.layout.header.table_offset.get() {
            return damaged("the section table", "it does not follow the last section");
        }
        if content.digest() != self.content_id() {
            return damaged("the header", "the content id is wrong");
        }
        Ok(())
    }

    /// Checks the checksum of one section.
    #[doc(hidden)]
    pub fn verify_section(&self, entry: &SectionEntry) -> Result<(), FileError> {
        self.compare_crc(entry, crc32fast::hash(&self.storage().as_ref()[entry.range()]))
    }

    fn compare_crc(&self, entry: &SectionEntry, found: u32) -> Result<(), FileError> {
        if found == entry.crc.get() {
            return Ok(());
        }
        Err(FileError::damaged(self.name(), &section_name(entry), "its checksum is wrong"))
    }

    /// Fails unless the cells divide the rows between them in order.
    #[doc(hidden)]
    pub fn verify_cell_offsets(&self) -> Result<(), FileError> {
        let offsets = self.views().cell_offsets;
        if offsets[0] == 0
            && offsets.is_sorted()
            && offsets[offsets.len() - 1] == self.rows() as u32
        {
            return Ok(());
        }
        Err(self.damaged(Kind::CellOffsets, "they do not divide the rows"))
    }

    fn check_vectors(&self) -> Check {
        let mut values = Vec::new();
        let finite = self.views().vectors.chunks(self.vector_bytes()).all(|vector| {
            self.element_type().decode(vector, &mut values);
            values.iter().fold(true, |finite, value| finite & value.is_finite())
        });
        require(finite, Kind::Vectors, "a component is not finite")
    }

    fn check_space(&self) -> Check {
        let shape = self.shape();
        if shape.is_reduced() {
            let space = self.views().space;
            let before_signs = &space[..space.len() - shape.sign_bytes()];
            let numbers = <[F32; size_of::<ReductionRecord>() / 4]>::ref_from_suffix(before_signs);
            let is_in_range = |number: &F32| (0.0..=f32::MAX).contains(&number.get());
            let sound = numbers.is_ok_and(|(_, all)| all.iter().all(is_in_range));
            require(sound, Kind::Space, "a number is out of range")?;
        }
        let sound = SpaceRecord::ref_from_prefix(self.views().space).is_ok_and(|(space, rest)| {
            let origin = <[F64]>::ref_from_prefix_with_elems(rest, self.shape().inputs);
            origin.is_ok_and(|(origin, _)| origin.iter().all(|value| value.get().is_finite()))
                && [space.scale, space.max_norm]
                    .iter()
                    .all(|v| v.get().is_normal() && v.get() > 0.0)
        });
        require(sound, Kind::Space, "a number is out of range")
    }

    fn check_cells(&self) -> Check {
        let views = self.views();
        let mut codes = views.bit_codes.chunks_exact(self.shape().bit_code_bytes());
        let named_right = views.cell_offsets.windows(2).zip(0..).all(|(ends, cell)| {
            codes.by_ref().take((ends[1].get() - ends[0].get()) as usize).all(|code| {
                BitTrailer::ref_from_suffix(code).is_ok_and(|(_, trailer)| trailer.cell == cell)
            })
        });
        require(named_right, Kind::BitCodes, "a row names the wrong cell")
    }

    fn check_centroid_rows(&self) -> Check {
        let views = self.views();
        let shape = self.shape();
        let mut rows = views.centroid_rows.chunks_exact(shape.point_bytes()).enumerate();
        let are_copies = rows.all(|(cell, point)| {
            let panel = &views.centroids[cell / PANEL * shape.panel_bytes()..];
            let words = panel.chunks_exact(4).skip(cell % PANEL).step_by(PANEL);
            point.chunks_exact(4).zip(words).all(|(own, word)| own == word)
        });
        require(are_copies, Kind::CentroidRows, "they differ from the centroids")
    }

    /// The column's postings must be sound.
    fn check_posting_sketches(&self, column: &Column<'_>) -> Check {
        let sketches = self.views().sketches;
        let mut pairs = column.postings.items.iter().zip(column.posting_sketches);
        let are_copies = pairs.all(|(row, copy)| sketches.get(row.get() as usize) == Some(copy));
        require(are_copies, Kind::PostingSketches, "they differ from their rows' sketches")
    }

    fn check_banded(&self, column: &Column<'_>) -> Check {
        let (banded, views) = (column.banded, self.views());
        let cells = if banded.is_empty() { &[] } else { views.cell_offsets };
        for (cell, ends) in cells.windows(2).enumerate() {
            let (first, end) = (ends[0].get(), ends[1].get());
            let order = by_band(column.codes, column.code_end(), first..end);
            for (place, &(_, row)) in (first as usize..).zip(&order) {
                let is_right = u32::from(banded.rows[place].get()) == row - first;
                require(is_right, Kind::BandedRows, "they are not in the order of their bands")?;
                let is_copy = views.sketches.get(row as usize) == Some(&banded.sketches[place]);
                require(is_copy, Kind::BandedSketches, "they differ from their rows' sketches")?;
            }
            let is_right = |band: usize| {
                let lower = order.partition_point(|&(own, _)| usize::from(own) < band);
                usize::from(banded.starts_of(band)[cell].get()) == lower
            };
            let are_right = (0..=BANDS).all(is_right);
            require(are_right, Kind::BandStarts, "they do not divide the cells by band")?;
        }
        Ok(())
    }

    /// The column's postings must be sound.
    fn check_common_codes(&self, column: &Column<'_>) -> Check {
        let codes = column.common.codes;
        let in_order = codes.is_sorted_by(|a, b| a < b)
            && codes.last().is_none_or(|last| last.get() < column.code_end());
        require(in_order, Kind::CommonCodes, "they are out of order or out of range")?;
        for Common { code, starts, bits } in column.common.iter() {
            let rows = column.postings.get(code);
            let start_of = |first: &U32| rows.partition_point(|row| row < first) as u32;
            let wanted = self.views().cell_offsets.iter().map(start_of);
            let are_right = starts.iter().map(|start| start.get()).eq(wanted);
            require(are_right, Kind::CommonStarts, "they do not divide the postings by cell")?;
            let is_set =
                |row: &U32| bits[row.get() as usize / 64].get() >> (row.get() % 64) & 1 == 1;
            let ones: usize = bits.iter().map(|word| word.get().count_ones() as usize).sum();
            let are_right = ones == rows.len() && rows.iter().all(is_set);
            require(are_right, Kind::CommonBits, "they differ from the postings")?;
        }
        Ok(())
    }

    fn check_cliques(&self) -> Check {
        let (cliques, of_row) = (self.views().cliques, self.views().row_cliques);
        check_lists(cliques, self.rows(), Kind::CliqueOffsets, Kind::CliqueMembers)?;
        check_lists(of_row, cliques.lists(), Kind::RowCliqueOffsets, Kind::RowCliques)?;
        let least = (self.build().min_clique.get() as usize).min(self.rows()).max(1);
        let large_enough = (0..cliques.lists() as u32).all(|c| cliques.get(c).len() >= least);
        require(large_enough, Kind::CliqueMembers, "a clique is below the minimum size")?;
        // Both sides hold equally many distinct pairs, so inclusion one way proves equality.
        for row in 0..self.rows() as u32 {
            require(!of_row.get(row).is_empty(), Kind::RowCliques, "a row is in no clique")?;
            let listed = |clique: &U32| contains(cliques.get(clique.get()), row);
            let inverse = of_row.get(row).iter().all(listed);
            require(inverse, Kind::RowCliques, "it is not the inverse of clique_members")?;
        }
        Ok(())
    }

    /// The centres share out the blocks in order. A clique's hold its members, unless it is lean and
    /// has none, and any other centre's hold earlier centres.
    fn check_centres(&self) -> Check {
        let (views, shape) = (self.views(), self.shape());
        let mut blocks = views.member_blocks.chunks_exact(shape.member_block_bytes());
        let [of_centres, of_blocks] = self.tree();
        let mut next_block = 0;
        for (centre, code) in (0..).zip(views.centres.chunks_exact(shape.centre_bytes())) {
            let range = CentreTrailer::ref_from_suffix(code).map_or(0..0, |(_, t)| t.block_range());
            let is_clique = (centre as usize) < views.cliques.lists();
            let is_lean = is_clique && !self.has_member_blocks();
            let counts = if is_lean { 0..=0 } else { 1..=blocks.len() };
            let is_next = range.start == next_block && counts.contains(&range.len());
            require(is_next, of_centres, "they do not divide the blocks")?;
            next_block = range.end;
            let places = blocks.by_ref().take(range.len()).flat_map(|block| {
                <[U32; MEMBER_BLOCK]>::read_from_suffix(block).into_iter().flat_map(|(_, all)| all)
            });
            let mut members = places.filter(|&member| member != NO_MEMBER);
            let sound = match is_clique {
                true => is_lean || members.eq(views.cliques.get(centre).iter().copied()),
                false => members.all(|member| member < centre),
            };
            require(sound, of_blocks, "a block names the wrong members")?;
        }
        require(blocks.len() == 0, of_centres, "they do not divide the blocks")
    }
}

fn contains(ascending: &[U32], item: u32) -> bool {
    ascending.binary_search(&item.into()).is_ok()
}

fn check_offsets(offsets: &[U64], items: usize, kind: Kind) -> Check {
    let ends = (offsets.first().map(|at| at.get()), offsets.last().map(|at| at.get()));
    let sound = ends == (Some(0), Some(items as u64)) && offsets.is_sorted();
    require(sound, kind, "they do not rise from zero to the number of items")
}

fn check_lists(lists: Csr<'_>, bound: usize, offsets: Kind, items: Kind) -> Check {
    check_offsets(lists.offsets, lists.items.len(), offsets)?;
    let sound = (0..lists.lists() as u32).map(|list| lists.get(list)).all(|list| {
        list.is_sorted_by(|a, b| a < b) && list.last().is_none_or(|i| (i.get() as usize) < bound)
    });
    require(sound, items, "a list is out of order or out of range")
}

fn check_column(column: &Column<'_>, rows: usize, holds_ids: bool) -> Check {
    let end = column.code_end();
    if column.column_type.key_width().is_none() {
        check_offsets(column.keys.offsets, column.keys.items.len(), Kind::KeyOffsets)?;
    }
    if column.column_type == ColumnType::Tags {
        check_offsets(column.code_offsets, column.codes.count(), Kind::CodeOffsets)?;
    }
    let valid = (1..end).all(|code| decode_key(column.column_type, column.key(code)).is_some());
    require(valid, Kind::Keys, "a key is not a value of the column's type")?;
    let ascending = (2..end).all(|code| column.key(code - 1) < column.key(code));
    require(ascending, Kind::Keys, "they are out of order")?;
    check_lists(column.postings, rows, Kind::PostingOffsets, Kind::Postings)?;

    let (mut codes, mut pairs) = (Vec::new(), 0);
    for row in 0..rows as u32 {
        codes.clear();
        codes.extend(column.codes_of(row));
        let null_alone = codes.len() == 1 || !codes.contains(&NULL_CODE);
        require(null_alone, Kind::Codes, "a row is NULL and has tags")?;
        codes.sort_unstable();
        codes.dedup();
        pairs += codes.len();
        let posted = codes.iter().all(|&code| contains(column.postings.get(code), row));
        require(posted, Kind::Postings, "they are not the inverse of the codes")?;
    }
    require(pairs == column.postings.items.len(), Kind::Postings, "they list extra rows")?;
    let in_band = |(row, &stored)| stored == band(column.codes.get(row), end);
    require(
        column.bands.iter().enumerate().all(in_band),
        Kind::Bands,
        "a row is in the wrong band",
    )?;
    let one_row_each = (0..end).all(|code| column.postings.get(code).len() == code.min(1) as usize);
    require(!holds_ids || one_row_each, Kind::Postings, "an id is missing or repeated")
}

fn check_terms(terms: &Terms<'_>, rows: usize) -> Check {
    let Column { keys, postings, .. } = terms.tags;
    check_offsets(keys.offsets, keys.items.len(), Kind::TermOffsets)?;
    let codes = 1..terms.tags.code_end();
    let ascending = codes.clone().all(|code| terms.tags.key(code - 1) < terms.tags.key(code));
    require(ascending, Kind::Terms, "they are out of order")?;
    check_lists(postings, rows, Kind::TermRowOffsets, Kind::TermRows)?;

    let saturation = Saturation::new(terms.words, rows as u64);
    let mut lengths = vec![0u64; rows];
    for (code, least) in codes.zip(terms.term_dampings) {
        for place in terms.tags.places_of(code..code + 1) {
            let row = postings.items[place].get() as usize;
            let count = terms.counts.get(place);
            require(count > 0, Kind::TermCounts, "a count is zero")?;
            lengths[row] += u64::from(count);
            let damping = saturation.damping(count, terms.lengths.get(row));
            let bounds = |least: &F32| (0.0..=damping * (1.0 + 1e-6)).contains(&least.get());
            require(bounds(least), Kind::TermDampings, "one is not the least")?;
            let of_block = &terms.block_dampings[place / TERM_BLOCK];
            require(bounds(of_block), Kind::BlockDampings, "one is not the least")?;
        }
    }
    let add_up = lengths.iter().enumerate().all(|(row, &sum)| sum == terms.lengths.get(row).into());
    require(add_up, Kind::RowLengths, "they are not the sums of the counts")?;
    require(terms.words == lengths.iter().sum(), Kind::Analyser, "it miscounts the words")
}
