//! A coarse Newton correction to Sinkhorn's step.
//!
//! Sinkhorn's step evens out the mass within the kernel's reach, so an error that spans the
//! domain takes of the order of λ steps to go. The dual's Hessian is the Laplacian of the plan,
//! read as a weighted graph between the two clouds. With the points gathered into cells about as
//! wide as that reach, the graph is small and sparse, and solving in it removes those errors.
//! The correction only proposes: the loop keeps a step if the true dual rises.
//!
//! The constants here were set on blobs against a ring and on DOTmark, for lambda up to 1e6.

mod graph;
mod laplacian;
mod system;

use self::graph::Graph;
use self::system::System;
use crate::Error;
use crate::iterate::Penalty;
use crate::kernel::Geometry;
use crate::weights::Weights;

/// While two iterations lower the error by this factor, nothing is set up or renewed.
const FAST: f64 = 0.1;

/// The Hessian serves for at least this many steps; and for at most that many, or until the error
/// has fallen tenfold.
const LIFETIME: (usize, usize) = (4, 10);

/// The trust radius at first: the furthest that the correction moves a cell, in units of `λg`.
const RADIUS: f64 = 8.0;

/// The cells are halved when this many steps have not lowered the error tenfold.
const PATIENCE: usize = 25;

/// The entries of the plan that a graph may visit, for each point: they take about as long as
/// two iterations. Pixels are cheaper than points.
const ENTRIES_PER_POINT: f64 = 60.0;
const ENTRIES_PER_PIXEL: f64 = 10.0;

pub(crate) struct Correction<'c> {
    geometry: Geometry<'c>,
    penalty: Option<Penalty>,
    /// The errors of the last two points that were kept, older first.
    errors: [f64; 2],
    steps: usize,
    /// The step and the error from which progress is next judged.
    milestone: (usize, f64),
    graph: Option<Graph>,
    /// The Newton system at an earlier point, with that point's step and error.
    system: Option<(System, usize, f64)>,
    radius: f64,
    /// The share of the correction that is applied.
    gain: f64,
}

impl<'c> Correction<'c> {
    pub(crate) fn new(geometry: Geometry<'c>, penalty: Option<Penalty>) -> Self {
        Self {
            geometry,
            penalty,
            errors: [f64::INFINITY; 2],
            steps: 0,
            milestone: (0, f64::INFINITY),
            graph: None,
            system: None,
            radius: RADIUS,
            gain: 1.0,
        }
    }

    /// Takes the Hessian at these potentials, if the iteration needs a new one.
    pub(crate) fn keep(
        &mut self,
        potentials: [&[f64]; 2],
        columns: &Weights,
        step: &[f64],
        error: f64,
    ) -> Result<(), Error> {
        let slow = error > FAST * self.errors[0];
        (self.errors, self.steps) = ([self.errors[1], error], self.steps + 1);
        let waited = || self.steps > self.geometry.shape().steps_before_correction().min(PATIENCE);
        if self.graph.is_none() && slow && waited() {
            self.graph = Some(Graph::within(self.geometry, self.budget()));
            self.milestone = (self.steps, error);
        }
        let budget = self.budget() * self.steps as f64 / LIFETIME.1 as f64;
        let Some(graph) = &mut self.graph else { return Ok(()) };

        let struggling = self.steps >= self.milestone.0 + PATIENCE;
        if struggling || error < 0.1 * self.milestone.1 {
            self.milestone = (self.steps, error);
        }
        if let Some(finer) = struggling.then(|| graph.refined(self.geometry, budget)).flatten() {
            (*graph, self.system) = (finer, None);
        }
        if let Some((_, born, first_error)) = self.system {
            let age = self.steps - born;
            if !(slow && age >= LIFETIME.0 && (age >= LIFETIME.1 || error < 0.1 * first_error)) {
                return Ok(());
            }
            (self.system, self.radius) = (None, 2.0 * self.radius);
        }
        let mut random = fastrand::Rng::with_seed(self.steps as u64);
        let edges = graph.edges(self.geometry, self.penalty, potentials, error, &mut random)?;

        let mut right = vec![0.0; graph.len()];
        graph.restrict(columns, step, &mut right);
        let system = System::new(edges, right, self.penalty, self.radius, error, &mut random);
        self.system = Some((system, self.steps, error));
        Ok(())
    }

    pub(crate) fn reject(&mut self) {
        self.steps += 1;
        if self.system.take().is_some() {
            (self.radius, self.gain) = ((self.radius / 2.0).max(1.0), self.gain / 2.0);
        }
    }

    /// Adds the coarse Newton step to `v`, less the part of it that `step` holds already.
    pub(crate) fn apply(&mut self, columns: &Weights, step: &[f64], v: &mut [f64]) {
        let (Some(graph), Some((system, ..))) = (&self.graph, &mut self.system) else { return };
        let moves = system.solve(graph.columns(), |right| graph.restrict(columns, step, right));
        moves.iter_mut().for_each(|x| *x = self.gain * x.clamp(-self.radius, self.radius));
        graph.prolong(moves, v);
        self.gain = (1.3 * self.gain).min(1.0);
    }

    fn budget(&self) -> f64 {
        let shape = self.geometry.shape();
        let separable = shape.grids && shape.order == 2.0;
        let each = if separable { ENTRIES_PER_PIXEL } else { ENTRIES_PER_POINT };
        each * (shape.lens[0] + shape.lens[1]) as f64
    }
}
