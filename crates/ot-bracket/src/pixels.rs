//! The position `(i + ½) × spacing` of a pixel is rounded, and the bounds are for the true one.

use crate::cost::Cost;
use crate::floats::{EPSILON, hash};
use crate::space::Space;

/// What rounding has done to the positions of some points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PixelRounding {
    /// At least the norm by which a place has moved.
    pub(crate) shift: f64,
    /// At least the relative error of the distance between two pixels of one grid.
    pub(crate) stretch: f64,
    /// The hash of the grid's spacings, or 0 if the points are not all pixels of one grid.
    pub(crate) grid: u64,
}

impl PixelRounding {
    /// For points that are listed.
    pub(crate) const NONE: Self = Self { shift: 0.0, stretch: f64::INFINITY, grid: 0 };

    /// `axes` has the pixels and the spacing of each. `is_rounded` says that the spacing itself is.
    pub(crate) fn of_grid(space: &Space, axes: &[(usize, f64)], is_rounded: bool) -> Self {
        let (mut size, mut longest, mut grid) = (0.0, 0, u64::from(is_rounded));
        for &(side, spacing) in axes {
            // The product with 2i + 1 is exact if the spacing has room for its bits.
            let room = (spacing.to_bits() | 1 << 52).trailing_zeros();
            let is_normal = (spacing / 2.0).is_normal();
            if is_rounded || !is_normal || side as u64 > 1 << room >> 1 {
                size += (side as f64 * spacing).max(f64::MIN_POSITIVE);
                longest = longest.max(if is_normal { side } else { usize::MAX });
            }
            grid = hash(grid, &[spacing]);
        }
        // Along an axis, two pixels coincide or are at least one spacing apart.
        let stretch = if space.is_flat() { 4.0 * EPSILON * longest as f64 } else { f64::INFINITY };
        Self { shift: space.coordinate_error(size), stretch, grid }
    }

    /// For the points of both.
    pub(crate) fn and(self, other: Self) -> Self {
        let shift = self.shift.max(other.shift);
        if self.grid == other.grid {
            Self { shift, stretch: self.stretch.max(other.stretch), grid: self.grid }
        } else {
            Self { shift, ..Self::NONE }
        }
    }

    /// Whether points that are equal after rounding were equal before.
    pub(crate) fn keeps_equality(self) -> bool {
        self.shift == 0.0 || self.grid != 0
    }

    /// Bounds on the transport cost between the true positions, given that between the rounded ones.
    pub(crate) fn undone(self, cost: &Cost, value: f64) -> (f64, f64) {
        let (lower, upper) = cost.shifted(value, 2.0 * self.shift);
        if self.stretch > 0.25 {
            return (lower, upper);
        }
        let factor = (2.0 * cost.order * self.stretch).exp();
        (lower.max(value / factor), upper.min(value * factor))
    }
}
