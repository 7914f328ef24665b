//! The damped Newton system on the graph.

use super::laplacian::{Edge, Laplacian};
use crate::support::Pair;

/// Every vertex is damped as if its residual were at least this share of the mean one.
/// Without it, a vertex that happens to be in balance could be moved without bound.
const LEAST_RESIDUAL: f64 = 1e-2;

pub(super) struct System {
    laplacian: Laplacian,
    /// The plan's mass at each vertex.
    masses: Vec<f64>,
    /// The matrix's diagonal.
    degrees: Vec<f64>,
    /// `1/(λρ)` on each side, which the marginal penalty adds to the diagonal for each unit of mass.
    leaks: Pair<f64>,
    /// The number of the target's vertices, which come first.
    columns: usize,
    right: Vec<f64>,
    solution: Vec<f64>,
}

impl System {
    /// Damped for the residual `right`, whose L1 norm over the points is `error`.
    pub(super) fn new(
        edges: Vec<Edge>,
        right: Vec<f64>,
        columns: usize,
        leaks: Pair<f64>,
        radius: f64,
        error: f64,
        random: &mut fastrand::Rng,
    ) -> Self {
        let mut masses = vec![0.0; right.len()];
        for edge in &edges {
            edge.ends.iter().for_each(|&end| masses[end as usize] += edge.weight);
        }
        // By the maximum principle, a diagonal of |right|/radius keeps the solution within the radius.
        let damping = |(vertex, (mass, right)): (usize, (&f64, &f64))| {
            let leak = if vertex < columns { leaks.target } else { leaks.source };
            mass * leak + (right.abs() + LEAST_RESIDUAL * error * mass) / radius + f64::MIN_POSITIVE
        };
        let diagonal: Vec<f64> = masses.iter().zip(&right).enumerate().map(damping).collect();
        let degrees = masses.iter().zip(&diagonal).map(|(mass, more)| mass + more).collect();
        let solution = right.clone();
        Self {
            laplacian: Laplacian::new(edges, diagonal, random),
            masses,
            degrees,
            leaks,
            columns,
            right,
            solution,
        }
    }

    /// By how much Newton's step lowers the potential at each of the source's vertices, for the
    /// residual that `restrict` writes. The target's entries come first, and mean nothing.
    pub(super) fn solve_rows(&mut self, restrict: impl FnOnce(&mut [f64])) -> &[f64] {
        let columns = self.columns;
        restrict(&mut self.right);
        // A balanced residual adds up to 0 only to first order.
        let drift = if self.leaks.sum() > 0.0 { 0.0 } else { self.right.iter().sum() };
        // Sinkhorn's step is the diagonal's. What it leaves to solve for is the residual that it
        // passes on to the rows, and the columns then follow the rows. Both are averages, so a
        // column that the graph has little mass for gets no wild move.
        let right = self.right[..columns].iter().zip(&self.masses).zip(&self.degrees);
        for (local, ((right, mass), degree)) in self.solution.iter_mut().zip(right) {
            *local = ((1.0 + self.leaks.target) * right - drift * mass) / degree;
        }
        self.laplacian.pass_on(0, &self.solution, &mut self.right);
        self.laplacian.solve(&mut self.right, &mut self.solution);
        &self.solution
    }

    /// What Newton's step adds to Sinkhorn's at the target's vertices.
    pub(super) fn solve(&mut self, restrict: impl FnOnce(&mut [f64])) -> &mut [f64] {
        self.solve_rows(restrict);
        self.laplacian.pass_on(1, &self.solution, &mut self.right);
        let moves = &mut self.right[..self.columns];
        moves.iter_mut().zip(&self.degrees).for_each(|(sum, degree)| *sum /= degree);
        moves
    }
}
