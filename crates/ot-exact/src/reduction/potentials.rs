//! Potentials for every point, also those that had no node in the program.

use super::support::Support;
use crate::costs::geometry::Geometry;
use crate::error::Error;
use crate::input::points::Points;
use crate::numbers::floats::span;
use crate::observer::Watch;

pub(crate) struct Potentials {
    pub(crate) f: Vec<f64>,
    pub(crate) g: Vec<f64>,
}

impl Potentials {
    /// Gives the points without mass the largest potentials that the others allow. In partial
    /// transport, that is no more than the largest of their own side.
    pub(crate) fn extend(
        &mut self,
        geometry: &Geometry,
        sources: &Support,
        targets: &Support,
        is_partial: bool,
        unit: f64,
        watch: Watch,
    ) -> Result<(), Error> {
        let extend = |geometry: &Geometry, support: &Support, f: &mut [f64], columns, g: &[f64]| {
            let rows = support.empty_points();
            let highest = || span(support.representatives().into_iter().map(|row| f[row])).1;
            let ceiling = if is_partial { highest() } else { f64::MAX };
            for (&row, potential) in
                rows.iter().zip(geometry.c_transform(&rows, columns, g, unit, watch)?)
            {
                // Any potential is feasible for a point whose pairs are all forbidden.
                let is_free = geometry.forbids() && potential == f64::MAX;
                f[row] = if is_free { 0.0 } else { potential }.min(ceiling);
            }
            Ok(())
        };
        extend(&geometry.transposed(), targets, &mut self.g, sources.representatives(), &self.f)?;
        extend(geometry, sources, &mut self.f, (0..self.g.len()).collect(), &self.g)
    }

    /// Leaves the unit of cost.
    pub(crate) fn scaled(mut self, unit_cost: f64) -> Result<Self, Error> {
        for potential in self.f.iter_mut().chain(&mut self.g) {
            // Lowering a potential keeps it feasible.
            *potential = (*potential * unit_cost).min(f64::MAX);
            if potential.is_infinite() {
                return Err(Error::Range);
            }
        }
        Ok(self)
    }
}

/// For a metric cost, `φ(z) = min_j (c(z, y_j) − g_j)` over the targets that had a node is
/// 1-Lipschitz. So `f = φ` and `g = −φ` are feasible at all points and tight where mass stays, and
/// they are no lower than the program's own.
pub(crate) fn lipschitz(
    points: Points,
    targets: &Support,
    g: &[f64],
    unit: f64,
    watch: Watch,
) -> Result<Potentials, Error> {
    let values = |cloud| {
        let geometry = Geometry::Points(Points { sources: cloud, ..points });
        let rows: Vec<usize> = (0..geometry.shape().0).collect();
        geometry.c_transform(&rows, targets.representatives(), g, unit, watch)
    };
    let (f, g) = (values(points.sources)?, values(points.targets)?);
    Ok(Potentials { f, g: g.iter().map(|value| -value).collect() })
}
