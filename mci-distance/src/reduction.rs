//! Shortens points to the few axes along which the rows vary most.
//!
//! What those axes leave out of a vector is its *rest*. A point keeps only the length of the rest, as
//! its last coordinate. No distance between points is then greater than that between their vectors,
//! and the two are equal if the rests point the same way.

use mci_format::internal::{PointShape, ReductionRecord};

use crate::isa::Isa;
use crate::points::{Projected, ROUNDING, add_error, squared_norm, trailer};
use crate::rotation::Rotation;

/// A rest of this many times the usual one may hold something that the rows' rests do not.
const UNUSUAL: f32 = 1.3;
/// The standard errors by which a row may be nearer than it seemed, before that is a surprise.
const SURPRISE: f32 = 7.0;

#[derive(Clone)]
pub struct Reduction {
    pub rests: ReductionRecord,
    /// It spreads the leading axes, which vary most, over all the coordinates.
    pub(crate) rotation: Rotation,
}

/// What a query takes the rests of its nearest rows to be, which no point tells.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Aim {
    /// As much like its own as those of near rows usually are. That ranks most rows best.
    #[default]
    Usual,
    /// Parallel to its own. No row then seems farther than it is.
    Alike,
}

/// How far the rests may move one query's squared distances, either way.
#[derive(Clone, Copy)]
pub struct Doubt {
    usual: f32,
    most: f32,
    /// The squared distance within which the doubt is more than usual.
    close: f32,
}

impl Doubt {
    /// For a row that seems to be at this squared `distance`. Rows that are very near along the axes
    /// often have like rests too, so the doubt grows until it allows for any.
    #[inline]
    pub fn at(self, distance: f32) -> f32 {
        (self.usual * (self.close / distance).max(1.0).powi(2)).min(self.most)
    }
}

impl Reduction {
    /// So many standard `errors` for a query with this `rest`.
    pub fn doubt(&self, rest: f32, errors: f32) -> Doubt {
        Doubt {
            usual: errors * self.deviation(rest),
            most: rest * (rest + self.rests.usual_rest.get()),
            close: self.rests.usual_distance.get() / 2.0,
        }
    }

    /// The last coordinate of a vector whose rest has this length, before it is centred.
    pub fn aimed(&self, rest: f32, aim: Aim) -> f32 {
        match aim {
            Aim::Usual => self.rests.likeness.get() * rest.min(self.rests.stray_rest.get()),
            Aim::Alike => rest,
        }
    }

    /// Whether a query with such a rest is unlike the rows that the axes were chosen for.
    pub fn is_stray(&self, rest: f32) -> bool {
        rest > self.rests.stray_rest.get()
    }

    /// Whether a query with such a rest may turn out to be stray.
    pub fn is_unusual(&self, rest: f32) -> bool {
        rest > UNUSUAL * self.rests.usual_rest.get()
    }

    /// Whether a row's rest must be far more like the query's than [`Aim::Usual`] allows for, given
    /// the `squared` distance between their vectors and the one that there `seemed` to be.
    pub fn is_surprise(&self, rest: f32, seemed: f32, squared: f32) -> bool {
        let expected = seemed + rest * rest - self.aimed(rest, Aim::Usual).powi(2);
        expected - squared > 2.0 * self.doubt(rest, SURPRISE / 2.0).at(seemed)
    }

    /// The standard error that the rests add to a query's squared distance from a near row.
    pub fn deviation(&self, rest: f32) -> f32 {
        self.rests.deviation.get() * rest * (rest + self.rests.usual_rest.get())
    }

    /// The most that a row within the `squared` distance of a query can seem to be from it, squared.
    /// It may fail for a row that is stray where the query is not.
    pub fn apparent(&self, squared: f32, rest: f32, aim: Aim) -> f32 {
        let aimed = self.aimed(rest, aim);
        let row_rest = (rest + squared.sqrt()).min(rest.max(self.rests.stray_rest.get()));
        (squared + (rest - aimed) * (2.0 * row_rest - rest - aimed)).max(0.0)
    }

    /// Replaces `along_axes` with a point's coordinates, and returns the length of its rest.
    pub fn split(
        isa: Isa,
        unreduced: PointShape,
        axes: &[u8],
        point: &[u8],
        along_axes: &mut Vec<f32>,
    ) -> f32 {
        isa.panel_products(unreduced, point, axes, along_axes);
        let squared = f64::from(trailer(unreduced, point).squared_norm.get());
        (squared - squared_norm(along_axes)).max(0.0).sqrt() as f32
    }

    /// Turns an unreduced point into one of this `shape`. The last of the `axes` is zero.
    pub(crate) fn apply(
        &self,
        isa: Isa,
        shape: PointShape,
        axes: &[u8],
        aim: Aim,
        out: &mut Projected,
    ) {
        let whole = trailer(shape.unreduced(), &out.point);
        let squared = whole.squared_norm.get();
        out.rest = Self::split(isa, shape.unreduced(), axes, &out.point, &mut out.values);
        out.values[shape.width - 1] = self.aimed(out.rest, aim) - self.rests.usual_rest.get();
        isa.rotate(&self.rotation, &mut out.values, &mut out.spare);
        isa.encode_point(shape, &out.values, &mut out.point);
        // A short rest is the root of a small difference, which magnifies the rounding.
        add_error(shape, &mut out.point, whole.error.get() + ROUNDING * squared.sqrt());
    }
}
