//! Steps from a solve on a [`Sketch`] of the plan, between products over all pairs.
//!
//! The sketch's first step is the true one. Its later steps follow the true ones closely, so its
//! solution is nearly a Newton step. It only proposes: the loop keeps a point if the true dual rises.

mod model;
mod sketch;

use self::model::Model;
use self::sketch::{DRAWN, Sketch};
use super::anderson::{self, Anderson};
use super::{Control, iterate};
use crate::measure::Weights;
use crate::operator::LogSums;
use crate::problem::Penalty;
use crate::support::{Error, Observer, Pair, Progress, blocks};

/// A sketch is drawn anew if its last step left more than this share of the error, or if it was
/// drawn at an error above the second figure. These and the next three are set on mixtures.
const SLOW: f64 = 0.3;
const FAR: f64 = 0.1;

/// The model's columns leak by this times the error, as in the method of Levenberg and Marquardt.
const RESTRAINT: f64 = 0.01;

/// The model is solved to this share of the error that it is expected to leave anyway, in at most
/// so many iterations.
const REDUCTION: f64 = 0.02;
const ITERATIONS: usize = 300;

/// After so many rejections, or so many proposals, the usual acceleration takes over.
const MOST_FAILURES: i32 = 6;
const MOST_PROPOSALS: usize = 40;

pub(super) struct Surrogate<'s> {
    penalty: Penalty,
    control: Control<'s>,
    drawn: Option<Drawn>,
    /// The error of the last point that was kept.
    error: f64,
    /// The point that is to follow it.
    pub(super) proposal: Vec<f64>,
    proposals: usize,
    /// The proposals that were rejected.
    pub(super) failures: i32,
}

struct Drawn {
    sketch: Sketch,
    /// The potential at which it was drawn, and the error there.
    base: Vec<f64>,
    error: f64,
    /// Of its proposals.
    anderson: Anderson,
}

impl<'s> Surrogate<'s> {
    pub(super) fn new(penalty: Penalty, control: Control<'s>) -> Self {
        let (error, proposal) = (f64::INFINITY, Vec::new());
        Self { penalty, control, drawn: None, error, proposal, proposals: 0, failures: 0 }
    }

    /// Proposes a point to follow these potentials. Returns whether it could.
    pub(super) fn propose(
        &mut self,
        kernel: &mut dyn LogSums,
        weights: Pair<&Weights>,
        Pair { source: u, target: v }: Pair<&[f64]>,
        step: &[f64],
        error: f64,
    ) -> Result<bool, Error> {
        self.proposals += 1;
        if self.failures >= MOST_FAILURES || self.proposals > MOST_PROPOSALS {
            return Ok(false);
        }
        let is_slow = error > SLOW * std::mem::replace(&mut self.error, error);
        self.drawn.take_if(|drawn| is_slow || drawn.error > FAR);
        if self.drawn.is_none() {
            let base: Vec<f64> = v.iter().zip(step).map(|(v, step)| v + step).collect();
            let exponents =
                Pair::new(weights.source.tilted(1.0, u), weights.target.tilted(1.0, &base));
            let drawn = Pair::from_fn(|side| kernel.samples(side, &exponents[side.other()], DRAWN));
            let Pair { source: Some(rows), target: Some(columns) } = drawn.transpose()? else {
                return Ok(false);
            };
            let sketch = Sketch::new(Pair::new(rows, columns), exponents.as_slices());
            let anderson = Anderson::new(v.len(), anderson::DEPTH);
            self.drawn = Some(Drawn { sketch, base, error, anderson });
        }
        let Drawn { sketch, base, anderson, .. } = self.drawn.as_mut().expect("it has been drawn");
        let rows = weights.source.reweighted(-self.penalty.leaks.source, u);
        let drift = v.iter().zip(&*base).map(|(v, base)| v - base).collect();
        let restraint = RESTRAINT * error * 4_f64.powi(self.failures);
        let mut model = Model::new(sketch, self.penalty, rows, drift, step, restraint);

        // Sampling leaves a fixed share of the error, and a Newton step a share that falls with it.
        let left = error * sketch.sampled_share.max(error.sqrt().min(1.0));
        let control = Control {
            tolerance: (REDUCTION * left).max(self.control.tolerance / 8.0),
            max_iterations: ITERATIONS,
            is_on_trial: false,
            observer: Some(&Silent(self.control.observer)),
            ..self.control
        };
        let mut change = step.to_vec();
        iterate(&mut model, &mut change, &control)?;
        if self.penalty.is_balanced() {
            let mean = weights.target.mean(&change);
            blocks::map(&mut change, |change| change - mean);
        }
        v.clone_into(&mut self.proposal);
        anderson.extrapolate(weights.target, &mut self.proposal, &mut change);
        self.proposal.iter_mut().zip(change).for_each(|(v, change)| *v += change);
        Ok(true)
    }
}

/// Passes on a request to stop, and no progress: the model's errors are not the problem's.
struct Silent<'s>(Option<&'s dyn Observer>);

impl Observer for Silent<'_> {
    fn observe(&self, _: &Progress) {}

    fn is_cancelled(&self) -> bool {
        self.0.is_some_and(Observer::is_cancelled)
    }
}
