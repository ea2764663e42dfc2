//! How much of its tuned effort each method gets.

use super::sketches;

/// The multiple of its tuned effort that each method gets.
#[derive(Clone, Copy)]
pub(super) struct Growths {
    pub cells: f32,
    pub sketches: f32,
    pub walk: f32,
    /// What the search asks for, whatever the weight.
    pub given: f32,
}

impl Growths {
    /// A layer that is expected to give only the share `weight` of the hits needs only its very
    /// nearest rows found. With its effort lowered by these powers of that share, each method finds
    /// about 0.97 of them or more, in layers of 5,000 to 100,000 text embeddings beside a million.
    const CELLS_POWER: f32 = 0.4;
    const SKETCHES_POWER: f32 = 1.0;
    const WALK_POWER: f32 = 0.6;

    pub fn new(growth: f32, weight: f32) -> Self {
        let lowered = |power| if weight < 1.0 { weight.powf(power) } else { 1.0 };
        Self {
            cells: growth * lowered(Self::CELLS_POWER),
            sketches: sketches::growth(growth) * lowered(Self::SKETCHES_POWER),
            walk: growth * lowered(Self::WALK_POWER),
            given: growth,
        }
    }
}
