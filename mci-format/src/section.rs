//! The kinds of section a file can hold.

/// The alignment of the vectors, which is the greatest.
pub(crate) const PAGE: usize = 4096;
/// The alignment of every other section.
pub(crate) const CACHE_LINE: usize = 64;

macro_rules! kinds {
    ($($variant:ident = $code:literal, $name:literal;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Kind { $($variant = $code,)* }

        impl Kind {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

kinds! {
    Vectors = 1, "vectors";
    CliqueOffsets = 2, "clique_offsets";
    CliqueMembers = 3, "clique_members";
    RowCliqueOffsets = 4, "row_clique_offsets";
    RowCliques = 5, "row_cliques";
    CellOffsets = 6, "cell_offsets";
    Centroids = 7, "centroids";
    Space = 8, "space";
    Build = 9, "build";
    BitCodes = 10, "bit_codes";
    ByteCodes = 11, "byte_codes";
    Tuning = 12, "tuning";
    BitBlocks = 13, "bit_blocks";
    Centres = 14, "centres";
    MemberBlocks = 15, "member_blocks";
    WalkTuning = 16, "walk_tuning";
    SketchAxes = 17, "sketch_axes";
    Sketches = 18, "sketches";
    CentroidRows = 19, "centroid_rows";
    CellScatter = 20, "cell_scatter";
    SketchTuning = 21, "sketch_tuning";
    LeanCentres = 22, "lean_centres";
    LeanBlocks = 23, "lean_blocks";
    Axes = 24, "axes";
    WorkTuning = 25, "work_tuning";
    Name = 32, "name";
    Keys = 33, "keys";
    KeyOffsets = 34, "key_offsets";
    Codes = 35, "codes";
    CodeOffsets = 36, "code_offsets";
    PostingOffsets = 37, "posting_offsets";
    Postings = 38, "postings";
    Bands = 39, "bands";
    PostingSketches = 40, "posting_sketches";
    CommonCodes = 41, "common_codes";
    CommonStarts = 42, "common_starts";
    CommonBits = 43, "common_bits";
    Analyser = 44, "analyser";
    Terms = 45, "terms";
    TermOffsets = 46, "term_offsets";
    TermRowOffsets = 47, "term_row_offsets";
    TermRows = 48, "term_rows";
    TermCounts = 49, "term_counts";
    RowLengths = 50, "row_lengths";
    TermDampings = 51, "term_dampings";
    BlockDampings = 52, "block_dampings";
    BandedSketches = 53, "banded_sketches";
    BandedRows = 54, "banded_rows";
    BandStarts = 55, "band_starts";
}

impl Kind {
    /// The centres and their blocks, in a file whose cliques have blocks,
    pub const FULL_TREE: [Self; 2] = [Self::Centres, Self::MemberBlocks];
    /// and in one where only the cells and the root have.
    pub const LEAN_TREE: [Self; 2] = [Self::LeanCentres, Self::LeanBlocks];
    /// What the builder measured. A file has the first, or else the others.
    pub const TUNING: [Self; 4] =
        [Self::WorkTuning, Self::Tuning, Self::WalkTuning, Self::SketchTuning];
    /// A column has all of these or none.
    pub const FULL_TEXT: [Self; 9] = [
        Self::Analyser,
        Self::Terms,
        Self::TermOffsets,
        Self::TermRowOffsets,
        Self::TermRows,
        Self::TermCounts,
        Self::RowLengths,
        Self::TermDampings,
        Self::BlockDampings,
    ];

    pub fn from_code(code: u16) -> Option<Self> {
        Self::ALL.iter().copied().find(|&kind| kind as u16 == code)
    }

    /// Whether each column has its own section of this kind.
    pub fn is_per_column(self) -> bool {
        self as u16 >= Self::Name as u16
    }

    pub fn is_of_full_text(self) -> bool {
        Self::FULL_TEXT.contains(&self)
    }

    /// Without the others, a reader can still search by vector.
    pub fn is_required(self) -> bool {
        !self.is_of_full_text() && !self.is_for_speed()
    }

    fn is_for_speed(self) -> bool {
        matches!(
            self,
            Self::BitCodes
                | Self::BitBlocks
                | Self::ByteCodes
                | Self::Tuning
                | Self::Bands
                | Self::Centres
                | Self::MemberBlocks
                | Self::WalkTuning
                | Self::SketchAxes
                | Self::Sketches
                | Self::CentroidRows
                | Self::CellScatter
                | Self::SketchTuning
                | Self::LeanCentres
                | Self::LeanBlocks
                | Self::WorkTuning
                | Self::PostingSketches
                | Self::CommonCodes
                | Self::CommonStarts
                | Self::CommonBits
                | Self::BandedSketches
                | Self::BandedRows
                | Self::BandStarts
        )
    }

    pub fn alignment(self) -> u64 {
        (if self == Self::Vectors { PAGE } else { CACHE_LINE }) as u64
    }
}
