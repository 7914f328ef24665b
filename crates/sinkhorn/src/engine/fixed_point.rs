//! The one iteration loop: acceleration, its safeguard, and stopping.

use super::anderson::{self, Anderson};
use crate::measure::Weights;
use crate::support::{Error, Observer, Progress, Stage, StopReason, blocks};

/// A map whose fixed point is wanted.
pub(crate) trait FixedPoint {
    /// Writes the plain step from `point`. It may first move `point` where that costs nothing.
    fn evaluate(&mut self, point: &mut [f64], step: &mut [f64]) -> Result<Evaluation, Error>;

    /// The weights of the inner product between steps.
    fn metric(&self) -> &Weights;

    /// The past steps that acceleration may mix.
    fn depth(&self) -> usize {
        anderson::DEPTH
    }

    /// An accelerated iteration has stalled when this many steps have not lowered its error by a tenth.
    fn patience(&self) -> usize {
        PATIENCE
    }

    /// Whether an extrapolation from the point that was `kept` may replace it.
    fn improves(&self, kept: &Evaluation, found: &Evaluation) -> bool {
        found.merit >= kept.merit - kept.slack
    }

    /// The point last evaluated is kept, and an accelerated step from it will follow.
    fn keep(&mut self, _point: &[f64], _step: &[f64], _error: f64) -> Result<(), Error> {
        Ok(())
    }

    /// The point last evaluated was worse than the one that was kept.
    fn reject(&mut self) {}

    /// Adds to `point` what `step` leaves out of a Newton step, as far as that is cheap to know.
    fn correct(&mut self, _step: &[f64], _point: &mut [f64]) -> Result<(), Error> {
        Ok(())
    }
}

/// How good a point is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Evaluation {
    /// The L1 marginal error, as measured.
    pub(crate) error: f64,
    /// A bound on what summation and rounding hide of the error.
    pub(crate) noise: f64,
    /// What the iteration raises: the dual objective.
    pub(crate) merit: f64,
    /// How far the merit of the next point may fall short of this one's.
    pub(crate) slack: f64,
}

/// How to run the loop, and when to stop.
#[derive(Clone, Copy)]
pub(crate) struct Control<'o> {
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: usize,
    pub(crate) accelerate: bool,
    /// Whether the start is the caller's, and is to be given up as stalled if it proves poor.
    pub(crate) is_on_trial: bool,
    pub(crate) observer: Option<&'o dyn Observer>,
    pub(crate) stage: Stage,
    pub(crate) lambda: f64,
}

/// How the loop ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    /// An upper bound on the true error.
    pub(crate) marginal_error: f64,
    pub(crate) iterations: usize,
    pub(crate) stop_reason: StopReason,
}

/// A rejected step is tried again with this share of its acceleration, and then with none.
const RETREAT: f64 = 0.3;

/// With the Newton correction, the longest plateau in the seeded tests is a few hundred steps.
const PATIENCE: usize = 1_000;

/// A start is poor if its marginal error, which is at most 2, exceeds these in the first iterations.
const POOR_START: [f64; 3] = [0.6, 0.4, 0.3];

/// An extrapolated point, which is kept only if it improves on the last: the safeguard.
#[derive(Clone, Copy)]
struct Trial {
    kept: Evaluation,
    has_retreated: bool,
}

impl Trial {
    fn accepts(self, map: &dyn FixedPoint, found: &Evaluation, tolerance: f64) -> bool {
        found.error.is_finite()
            && (map.improves(&self.kept, found) || found.error + found.noise <= tolerance)
    }
}

/// The last time that the error fell by a tenth.
struct Milestone {
    error: f64,
    iteration: usize,
}

impl Control<'_> {
    fn stop_reason(
        &self,
        found: &Evaluation,
        iteration: usize,
        deadline: usize,
        is_settled: impl FnOnce() -> bool,
    ) -> Option<StopReason> {
        let is_lost_in_noise = found.noise > self.tolerance && found.error <= found.noise;
        let is_stuck = self.accelerate && iteration > deadline;
        let is_poor_start = self.is_on_trial
            && POOR_START.get(iteration - 1).is_some_and(|&most| found.error + found.noise > most);
        if found.error + found.noise <= self.tolerance && (!self.is_on_trial || is_settled()) {
            Some(StopReason::Converged)
        } else if iteration >= self.max_iterations {
            Some(StopReason::IterationCap)
        } else {
            (is_lost_in_noise || is_stuck || is_poor_start || found.error.is_nan())
                .then_some(StopReason::Stalled)
        }
    }
}

/// Iterates from `point`, which on return is the point that `map` evaluated last.
pub(crate) fn iterate(
    map: &mut dyn FixedPoint,
    point: &mut [f64],
    control: &Control,
) -> Result<Outcome, Error> {
    let mut step = vec![0.0; point.len()];
    let mut anderson = Anderson::new(point.len(), map.depth());
    let mut trial: Option<Trial> = None;
    let mut best = Milestone { error: f64::INFINITY, iteration: 0 };
    let mut iteration = 0;
    loop {
        if control.observer.is_some_and(Observer::is_cancelled) {
            return Err(Error::Cancelled);
        }
        iteration += 1;
        let is_one_left = iteration + 1 >= control.max_iterations;
        let evaluation = map.evaluate(point, &mut step);
        if let Some(tried) = trial.take()
            && !evaluation.as_ref().is_ok_and(|found| tried.accepts(map, found, control.tolerance))
        {
            if !tried.has_retreated && !anderson.reject() {
                map.reject();
            }
            let tries_again = !(tried.has_retreated || is_one_left);
            anderson.retreat(if tries_again { RETREAT } else { 0.0 }, point);
            trial = tries_again.then_some(Trial { has_retreated: true, ..tried });
            continue;
        }
        let found = evaluation?;
        let marginal_error = found.error + found.noise;
        if let Some(observer) = control.observer {
            let Control { stage, lambda, .. } = *control;
            observer.observe(&Progress { stage, lambda, iteration, marginal_error });
        }
        if found.error < 0.9 * best.error {
            best = Milestone { error: found.error, iteration };
        }
        // A light point whose start is far too low adds only its weight to the marginal error, but
        // its weight times its step to the error of the dual.
        let is_settled = || map.metric().mean_size(&step) <= 2.0 * control.tolerance;
        if let Some(stop_reason) =
            control.stop_reason(&found, iteration, best.iteration + map.patience(), is_settled)
        {
            return Ok(Outcome { marginal_error, iterations: iteration, stop_reason });
        }

        // The last step is a plain one, since there is no time to take it back.
        if control.accelerate && !is_one_left {
            map.keep(point, &step, found.error)?;
            anderson.extrapolate(map.metric(), point, &mut step);
            map.correct(&step, point)?;
            trial = Some(Trial { kept: found, has_retreated: false });
        }
        blocks::update(point, |range, point| {
            point.iter_mut().zip(&step[range]).for_each(|(x, step)| *x += step);
        });
    }
}
