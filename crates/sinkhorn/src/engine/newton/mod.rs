//! A coarse Newton correction to Sinkhorn's step.
//!
//! Sinkhorn's step evens out the mass within the kernel's reach, so an error that spans the
//! domain takes of the order of λ steps to go. The dual's Hessian is the Laplacian of the plan,
//! read as a weighted graph between the two clouds (Brauer, Clason, Lorenz and Wirth, 2017).
//! With the points gathered into cells about as wide as that reach, the graph is small and sparse,
//! and solving in it removes those errors.
//! The correction only proposes: the loop keeps a step if the true dual rises.
//!
//! The constants here were set on blobs against a ring and on DOTmark, for lambda up to 1e6.

mod delay;
mod graph;
mod joint;
mod laplacian;
mod system;

use self::delay::Delay;
use self::graph::Graph;
pub(crate) use self::joint::{JointCorrection, SharedPlan};
use self::system::System;
use crate::measure::Weights;
use crate::operator::{Geometry, Prices};
use crate::problem::Penalty;
use crate::support::{Error, Pair};

/// The error counts as making progress when it falls to this share. While it does so every two
/// iterations, no Hessian is computed.
const PROGRESS: f64 = 0.1;

/// A Hessian costs a few iterations, and so serves for at least this many steps.
const LEAST_LIFETIME: usize = 4;

/// After this many steps the plan has moved, and the Hessian is renewed.
const LIFETIME: usize = 10;

/// The trust radius at first: the furthest that the correction moves a cell, in units of `λg`.
const RADIUS: f64 = 8.0;

/// A rejected step halves the share of the correction that is applied; each other step raises it
/// by this factor, so that three make up for one.
const RECOVERY: f64 = 1.3;

/// The cells are halved when this many steps have made no progress.
const PATIENCE: usize = 25;

/// The entries of the plan that a graph may visit, for each point: they take about as long as
/// two iterations. Pixels are cheaper than points.
const ENTRIES_PER_POINT: f64 = 60.0;
const ENTRIES_PER_PIXEL: f64 = 10.0;

/// A step of the iteration, and its error.
#[derive(Clone, Copy)]
struct Mark {
    step: usize,
    error: f64,
}

impl Mark {
    fn has_progressed_from(self, earlier: Self) -> bool {
        self.error < PROGRESS * earlier.error
    }
}

/// The Newton system at an earlier point.
struct Hessian {
    system: System,
    taken: Mark,
}

impl Hessian {
    fn is_stale(&self, now: Mark) -> bool {
        let age = now.step - self.taken.step;
        age >= LIFETIME || (age >= LEAST_LIFETIME && now.has_progressed_from(self.taken))
    }
}

/// How far the correction is followed.
struct Trust {
    radius: f64,
    /// The share of the correction that is applied.
    gain: f64,
}

impl Default for Trust {
    fn default() -> Self {
        Self { radius: RADIUS, gain: 1.0 }
    }
}

impl Trust {
    fn limit(&self, proposed: f64) -> f64 {
        self.gain * proposed.clamp(-self.radius, self.radius)
    }

    /// A Hessian has served its time without a rejection.
    fn widen(&mut self) {
        self.radius *= 2.0;
    }

    /// A step was rejected.
    fn narrow(&mut self) {
        (self.radius, self.gain) = ((self.radius / 2.0).max(1.0), self.gain / 2.0);
    }

    /// A step was taken.
    fn recover(&mut self) {
        self.gain = (RECOVERY * self.gain).min(1.0);
    }
}

pub(crate) struct Correction<'c> {
    geometry: Geometry<'c>,
    penalty: Penalty,
    /// While the correction would cost more than it saves.
    delay: Option<Delay>,
    /// The errors of the last two points that were kept, older first.
    errors: [f64; 2],
    steps: usize,
    /// The last step at which the error had fallen tenfold, or patience had run out.
    milestone: Mark,
    graph: Option<Graph>,
    hessian: Option<Hessian>,
    trust: Trust,
}

impl<'c> Correction<'c> {
    pub(super) fn new(geometry: Geometry<'c>, penalty: Penalty, prices: Option<Prices>) -> Self {
        Self {
            geometry,
            penalty,
            delay: prices.map(Delay::new),
            errors: [f64::INFINITY; 2],
            steps: 0,
            milestone: Mark { step: 0, error: f64::INFINITY },
            graph: None,
            hessian: None,
            trust: Trust::default(),
        }
    }

    /// Takes the Hessian at these potentials, if the iteration needs a new one.
    pub(super) fn keep(
        &mut self,
        potentials: Pair<&[f64]>,
        columns: &Weights,
        step: &[f64],
        error: f64,
    ) -> Result<(), Error> {
        if self.delay.as_mut().is_some_and(|delay| delay.goes_on(error)) {
            return Ok(());
        }
        self.delay = None;
        let is_slow = error > PROGRESS * self.errors[0];
        (self.errors, self.steps) = ([self.errors[1], error], self.steps + 1);
        let now = Mark { step: self.steps, error };
        self.adapt_graph(now, is_slow, potentials);
        let Some(graph) = &self.graph else { return Ok(()) };
        if let Some(hessian) = &self.hessian {
            if !(is_slow && hessian.is_stale(now)) {
                return Ok(());
            }
            self.hessian = None;
            self.trust.widen();
        }

        let mut random = fastrand::Rng::with_seed(self.steps as u64);
        let edges =
            graph.edges(self.geometry, self.penalty, potentials.source, error, &mut random)?;
        let mut right = vec![0.0; graph.len()];
        graph.restrict(columns, step, &mut right);
        let (leaks, radius) = (self.penalty.leaks, self.trust.radius);
        let system = System::new(edges, right, graph.columns(), leaks, radius, error, &mut random);
        self.hessian = Some(Hessian { system, taken: now });
        Ok(())
    }

    /// Sets up the graph once the iteration is slow, and refines it while that does not help.
    fn adapt_graph(&mut self, now: Mark, is_slow: bool, potentials: Pair<&[f64]>) {
        let Some(graph) = &self.graph else {
            let (shape, clouds) = (self.geometry.shape(), self.geometry.clouds);
            let has_waited = now.step > shape.steps_before_correction().min(PATIENCE);
            if is_slow && has_waited || shape.corrects_at_once() {
                let dual = Pair::from_fn(|side| clouds[side].weights.mean(potentials[side])).sum();
                self.graph = Some(Graph::within(self.geometry, self.budget(), dual));
                self.milestone = now;
            }
            return;
        };
        let is_struggling = now.step >= self.milestone.step + PATIENCE;
        if is_struggling || now.has_progressed_from(self.milestone) {
            self.milestone = now;
        }
        let budget = self.budget() * now.step as f64 / LIFETIME as f64;
        if is_struggling && let Some(finer) = graph.refined(self.geometry, budget) {
            (self.graph, self.hessian) = (Some(finer), None);
        }
    }

    pub(super) fn reject(&mut self) {
        self.steps += 1;
        if self.hessian.take().is_some() {
            self.trust.narrow();
        }
    }

    /// Adds the coarse Newton step to `v`, less the part of it that `step` holds already.
    pub(super) fn apply(&mut self, columns: &Weights, step: &[f64], v: &mut [f64]) {
        let (Some(graph), Some(hessian)) = (&self.graph, &mut self.hessian) else { return };
        let moves = hessian.system.solve(|right| graph.restrict(columns, step, right));
        moves.iter_mut().for_each(|x| *x = self.trust.limit(*x));
        graph.prolong(moves, v);
        self.trust.recover();
    }

    fn budget(&self) -> f64 {
        let shape = self.geometry.shape();
        let each = if shape.is_separable() { ENTRIES_PER_PIXEL } else { ENTRIES_PER_POINT };
        each * (shape.lens.source + shape.lens.target) as f64
    }
}
