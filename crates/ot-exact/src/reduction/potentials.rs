//! Potentials for every point, also those that had no node in the program.

use ot_core::scalar::span;

use super::Task;
use super::nodes::Nodes;
use super::support::Support;
use crate::costs::geometry::Geometry;
use crate::costs::input::Points;
use crate::error::Error;
use crate::observer::Watch;

pub(crate) struct Potentials {
    pub(crate) f: Vec<f64>,
    pub(crate) g: Vec<f64>,
}

impl Potentials {
    /// Extends the potentials of the nodes to all points, and leaves the unit.
    pub(super) fn of_all_points(
        mut self,
        task: &Task,
        nodes: &Nodes,
        unit: f64,
    ) -> Result<Self, Error> {
        if nodes.staying.is_empty() {
            self.extend(task, nodes, unit)?;
        } else if !nodes.sources.is_empty()
            && let Some(points) = task.geometry.points()
        {
            self = lipschitz(points, &nodes.targets, &self.g, unit, task.watch)?;
        }
        self.scaled(unit.powf(task.geometry.order()))
    }

    /// Gives the points without mass the largest potentials that the others allow. In partial
    /// transport, that is no more than the largest of their own side.
    fn extend(&mut self, task: &Task, nodes: &Nodes, unit: f64) -> Result<(), Error> {
        let (Task { geometry, watch, .. }, Nodes { sources, targets, .. }) = (*task, nodes);
        let extend = |geometry: &Geometry, support: &Support, f: &mut [f64], columns, g: &[f64]| {
            let rows = support.empty_points();
            let highest = || span(support.representatives().into_iter().map(|row| f[row])).1;
            let ceiling = if task.mass.is_some() { highest() } else { f64::MAX };
            // Any potential is feasible for a point whose pairs are all forbidden.
            let unbounded = if geometry.forbids() { 0.0 } else { f64::MAX };
            let best = geometry.best_targets(&rows, columns, g, unit, watch)?;
            for (&row, best) in rows.iter().zip(best) {
                f[row] = best.map_or(unbounded, |best| best.1).min(ceiling);
            }
            Ok(())
        };
        extend(&geometry.transposed(), targets, &mut self.g, sources.representatives(), &self.f)?;
        extend(&geometry, sources, &mut self.f, (0..self.g.len()).collect(), &self.g)
    }

    fn scaled(mut self, unit_cost: f64) -> Result<Self, Error> {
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
fn lipschitz(
    points: Points,
    targets: &Support,
    g: &[f64],
    unit: f64,
    watch: Watch,
) -> Result<Potentials, Error> {
    let values = |cloud| {
        let geometry = Geometry::Points(Points { sources: cloud, ..points });
        let rows: Vec<usize> = (0..geometry.shape().0).collect();
        let best = geometry.best_targets(&rows, targets.representatives(), g, unit, watch)?;
        Ok::<Vec<_>, _>(best.iter().map(|best| best.map_or(f64::MAX, |best| best.1)).collect())
    };
    let (f, g) = (values(points.sources)?, values(points.targets)?);
    Ok(Potentials { f, g: g.iter().map(|value| -value).collect() })
}
