//! The unit of length, whose power is the largest cost that a solver tells from a forbidden pair's.

use crate::costs::geometry::Geometry;

/// The largest unit of cost. It leaves the potentials some room below overflow.
const MAX_UNIT_COST: f64 = f64::MAX / 16.0;

/// The lengths that may serve as the unit. A forbidden pair costs one unit.
pub(crate) struct Units {
    pub(crate) first: f64,
    /// It keeps every cost from −1 up. In partial transport that is −1/2, so that moving more mass
    /// cannot pay for the forbidden pair of reservoirs.
    pub(crate) least: f64,
    /// From this unit up, any path of allowed pairs is cheaper than a forbidden pair.
    pub(crate) forbids: f64,
}

impl Units {
    pub(crate) fn new(
        geometry: &Geometry,
        rows: &[usize],
        columns: &[usize],
        is_partial: bool,
    ) -> Self {
        let (lowest, highest) = geometry.length_range(rows, columns);
        let margin = if is_partial { 2.0 } else { 1.0 };
        let least = f64::MIN_POSITIVE.max(-margin * lowest).min(f64::MAX);
        let highest = if (lowest, highest) == (0.0, 0.0) { 1.0 } else { highest };
        let forbids = 2.0 * (rows.len().min(columns.len()) + 1) as f64 * highest.max(-lowest);
        let first = if geometry.forbids() { forbids } else { highest };
        let first = first.min(MAX_UNIT_COST.powf(geometry.order().recip())).max(least);
        Self { first, least, forbids }
    }
}
