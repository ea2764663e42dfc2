//! The fixed-size records inside sections, and the sizes of points and codes.

use zerocopy::little_endian::{F32, F64, I32, I64, U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// Points in a panel.
pub const PANEL: usize = 16;
/// Coordinates mixed by one Hadamard transform. A rotated space is a whole number of blocks.
pub const BLOCK: usize = 128;
/// Rows in a block of bit codes.
pub const BIT_BLOCK: usize = 32;
/// Places in a block of a centre's members.
pub const MEMBER_BLOCK: usize = 16;
/// An empty place in such a block.
pub const NO_MEMBER: u32 = u32::MAX;
/// A row's word in a block of bit codes, shifted left by this, is its factor.
pub const FACTOR_SHIFT: u32 = 17;
pub const ROTATION_ROUNDS: usize = 3;
/// The axes whose signs a sketch holds.
pub const SKETCH_AXES: usize = 120;

/// The kinds of work that a [`WorkRecord`] counts.
pub const WORK_COUNTS: usize = 9;

/// A row's signs along the sketch axes, and then its length as one byte.
pub type Sketch = [u8; SKETCH_AXES / 8 + 1];

/// The head of the `space` section. The origin and the rotation's signs follow it, and in a reduced
/// space a [`ReductionRecord`] and the signs of a second rotation.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct SpaceRecord {
    /// 1 if points are rotated and stored as bytes, 0 if they are plain floats.
    pub quantised: u8,
    /// 1 if a coordinate is added to each vector.
    pub lifted: u8,
    /// The width of a point in a reduced space, in blocks. 0 if the space is not reduced.
    pub reduced_blocks: u8,
    pub reserved: [u8; 5],
    pub scale: F64,
    /// For `dot`: at least the norm of every row. Otherwise 1.
    pub max_norm: F64,
}

impl SpaceRecord {
    pub fn shape(&self, dim: usize) -> PointShape {
        let (inputs, quantised) = (dim + usize::from(self.lifted != 0), self.quantised != 0);
        let whole = PointShape { inputs, width: inputs, quantised, coarse: false }.unreduced();
        match usize::from(self.reduced_blocks) * BLOCK {
            width if quantised && (1..inputs).contains(&width) => PointShape { width, ..whole },
            _ => whole,
        }
    }
}

/// What the builder measured of the *rests* of a reduced space: the parts of the vectors that lie
/// outside its axes.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct ReductionRecord {
    /// The median length of a row's rest.
    pub usual_rest: F32,
    /// A query with a longer rest is unlike the rows that the axes were chosen for.
    pub stray_rest: F32,
    /// The mean cosine between the rests of near rows.
    pub likeness: F32,
    /// The standard error of a squared distance, over `rest * (rest + usual_rest)` of the query.
    pub deviation: F32,
    /// The median squared distance from a query to its tenth nearest row.
    pub usual_distance: F32,
}

/// The dimensions of the working space, where every metric is Euclidean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PointShape {
    /// Coordinates before padding or reduction.
    pub inputs: usize,
    /// Coordinates of a point.
    pub width: usize,
    pub quantised: bool,
    /// Whether the bytes keep to -31..=31, which makes them faster to compare. No file has such points.
    pub coarse: bool,
}

impl PointShape {
    /// Whether a point keeps only the axes along which the rows vary most.
    #[inline]
    pub fn is_reduced(self) -> bool {
        self.width < self.inputs
    }

    /// The shape of a point that keeps every axis.
    #[inline]
    pub fn unreduced(self) -> Self {
        let width = if self.quantised { self.inputs.next_multiple_of(BLOCK) } else { self.inputs };
        Self { width, ..self }
    }

    #[inline]
    pub fn point_bytes(self) -> usize {
        if self.quantised { self.width + size_of::<PointTrailer>() } else { 4 * self.width }
    }

    pub fn panel_bytes(self) -> usize {
        PANEL * self.point_bytes()
    }

    pub fn bit_code_bytes(self) -> usize {
        self.width / 8 + size_of::<BitTrailer>()
    }

    pub fn bit_block_bytes(self) -> usize {
        BIT_BLOCK * (self.width / 8 + 4)
    }

    #[inline]
    pub fn centre_bytes(self) -> usize {
        self.width / 2 + size_of::<CentreTrailer>()
    }

    #[inline]
    pub fn member_block_bytes(self) -> usize {
        MEMBER_BLOCK * (self.width / 8 + 8)
    }

    /// The axes in panels, and the step of a length.
    pub fn sketch_axes_bytes(self) -> usize {
        SKETCH_AXES.div_ceil(PANEL) * self.panel_bytes() + size_of::<F32>()
    }

    pub fn sign_bytes(self) -> usize {
        if self.quantised { ROTATION_ROUNDS * self.width / 8 } else { 0 }
    }

    pub fn space_bytes(self) -> usize {
        let reduction = size_of::<ReductionRecord>() + self.sign_bytes();
        size_of::<SpaceRecord>()
            + 8 * self.inputs
            + self.unreduced().sign_bytes()
            + if self.is_reduced() { reduction } else { 0 }
    }

    /// The axes of a reduced space: an unreduced point for each coordinate, in panels.
    pub fn axes_bytes(self) -> usize {
        if self.is_reduced() { self.width * self.unreduced().point_bytes() } else { 0 }
    }
}

/// Follows the signed bytes of a quantised point.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct PointTrailer {
    pub step: F32,
    pub squared_norm: F32,
    pub sum: I32,
    /// At least the distance to the vector it stands for.
    pub error: F32,
}

/// Follows the sign bits of a row's residual from its centroid.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct BitTrailer {
    pub bias: F32,
    pub factor: F32,
    pub spread: F32,
    pub cell: U32,
}

/// Follows the 4-bit coordinates of a centre.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct CentreTrailer {
    pub step: F32,
    pub squared_norm: F32,
    /// Where its members start in `member_blocks`.
    pub first_block: U32,
    pub blocks: U32,
}

impl CentreTrailer {
    /// The numbers of its blocks.
    #[inline]
    pub fn block_range(&self) -> std::ops::Range<u32> {
        self.first_block.get()..self.first_block.get().saturating_add(self.blocks.get())
    }
}

/// The `build` section: how the file was made, and what has changed since.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct BuildRecord {
    /// 1 for the paper's preset, 0 for the default one.
    pub paper: u8,
    /// 1 if ids are row numbers.
    pub numbered: u8,
    /// The measured recall of the neighbour graph in ten-thousandths, or 0 if it is not known.
    pub graph_recall: U16,
    pub neighbors: U32,
    pub min_clique: U32,
    pub alpha_max: F32,
    pub seed: U64,
    pub next_id: I64,
    pub rows_at_build: U64,
    pub updates: U64,
    pub rows_added: U64,
    pub rows_deleted: U64,
    pub rows_relabelled: U64,
    /// Rows added or deleted since the cells were trained.
    pub cell_drift: U64,
}

impl BuildRecord {
    /// The share of each row's true ten nearest that its neighbour list held, on a sample.
    pub fn graph_recall(&self) -> Option<f64> {
        (self.graph_recall != 0).then(|| f64::from(self.graph_recall.get()) / 1e4)
    }

    pub fn set_graph_recall(&mut self, recall: Option<f64>) {
        self.graph_recall =
            recall.map_or(0, |recall| ((recall * 1e4).round() as u16).max(1)).into();
    }
}

/// What a [`WorkRecord`] is about.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Measured {
    Cells = 1,
    /// The scan of cells, when the matches lie far from the query.
    FarCells = 2,
    Sketches = 3,
    Walk = 4,
}

impl Measured {
    pub fn from_code(code: u32) -> Option<Self> {
        [Self::Cells, Self::FarCells, Self::Sketches, Self::Walk]
            .into_iter()
            .find(|&known| known as u32 == code)
    }
}

/// One line of the `work_tuning` section: what one method needed when `share` of the rows matched.
#[derive(Debug, Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct WorkRecord {
    /// A [`Measured`].
    pub measured: U32,
    pub share: F32,
    pub effort: F32,
    /// The mean work of a query at that effort, in the order that the specification gives.
    pub counts: [F32; WORK_COUNTS],
}

/// One line of the `tuning` section, which older files have instead: what searches needed when
/// `share` of the rows matched.
#[derive(Debug, Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct TuningRecord {
    pub share: F32,
    pub cells_effort: F32,
    pub cells_cost: F32,
    pub cliques_effort: F32,
    pub cliques_cost: F32,
    /// The effort that `cells` needed when the matches lay together, far from most queries.
    pub far_effort: F32,
}

/// One line of `walk_tuning` or `sketch_tuning`, which go with `tuning`.
#[derive(Debug, Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct EffortRecord {
    pub share: F32,
    pub effort: F32,
    pub cost: F32,
}
