//! The one iteration loop: acceleration, its safeguard, and stopping.

mod anderson;
mod updates;

use self::anderson::Anderson;
pub(crate) use self::updates::{Penalty, Updates};
use crate::weights::Weights;
use crate::{Error, Observer, Progress, Stage, StopReason, blocks};

/// A map whose fixed point is wanted.
pub(crate) trait FixedPoint {
    /// Writes the plain step from `point`. It may first move `point` where that costs nothing.
    fn evaluate(&mut self, point: &mut [f64], step: &mut [f64]) -> Result<Evaluation, Error>;

    /// The weights of the inner product between steps.
    fn metric(&self) -> &Weights;

    /// The point last evaluated is kept, and an accelerated step from it will follow.
    fn keep(&mut self, _point: &[f64], _step: &[f64], _error: f64) -> Result<(), Error> {
        Ok(())
    }

    /// The point last evaluated was worse than the one that was kept.
    fn reject(&mut self) {}

    /// Adds to `point` what `step` leaves out of a Newton step, as far as that is cheap to know.
    fn correct(&mut self, _step: &[f64], _point: &mut [f64]) {}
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

/// A rejected step is tried again with these shares of its acceleration.
const RETREATS: [f64; 2] = [0.3, 0.0];

/// An accelerated iteration has stalled when this many steps have not lowered its error by a tenth.
const PATIENCE: usize = 1_000;

/// Iterates from `point`, which on return is the point that `map` evaluated last.
pub(crate) fn iterate(
    map: &mut dyn FixedPoint,
    point: &mut [f64],
    control: &Control,
) -> Result<Outcome, Error> {
    let mut step = vec![0.0; point.len()];
    let mut anderson = Anderson::new(point.len());
    // While `point` is an extrapolation: the merit it must reach, and the retreats left.
    let mut trial: Option<(f64, &[f64])> = None;
    let mut best = (f64::INFINITY, 0);
    let mut iterations = 0;
    loop {
        iterations += 1;
        let one_left = iterations + 1 >= control.max_iterations;
        let evaluation = map.evaluate(point, &mut step);
        if let Some((merit, retreats)) = trial.take() {
            let rises = |found: &Evaluation| {
                found.merit >= merit || found.error + found.noise <= control.tolerance
            };
            if !evaluation.as_ref().is_ok_and(|found| found.error.is_finite() && rises(found)) {
                let share = if one_left { 0.0 } else { retreats[0] };
                if retreats.len() == RETREATS.len() && !anderson.reject() {
                    map.reject();
                }
                anderson.retreat(share, point);
                trial = (share > 0.0).then_some((merit, &retreats[1..]));
                continue;
            }
        }
        let Evaluation { error, noise, merit, slack } = evaluation?;
        let marginal_error = error + noise;
        if let Some(observer) = control.observer {
            let Control { stage, lambda, .. } = *control;
            observer.observe(&Progress { stage, lambda, iteration: iterations, marginal_error });
        }
        if error < 0.9 * best.0 {
            best = (error, iterations);
        }
        let finish = |stop_reason| Ok(Outcome { marginal_error, iterations, stop_reason });
        let at_floor = noise > control.tolerance && error <= noise;
        if marginal_error <= control.tolerance {
            return finish(StopReason::Converged);
        } else if iterations >= control.max_iterations {
            return finish(StopReason::IterationCap);
        } else if at_floor
            || error.is_nan()
            || (control.accelerate && iterations > best.1 + PATIENCE)
        {
            return finish(StopReason::Stalled);
        }

        // The last step is a plain one, since there is no time to take it back.
        if control.accelerate && !one_left {
            map.keep(point, &step, error)?;
            anderson.extrapolate(map.metric(), point, &mut step);
            map.correct(&step, point);
            trial = Some((merit - slack, &RETREATS));
        }
        blocks::update(point, |range, point| {
            point.iter_mut().zip(&step[range]).for_each(|(x, step)| *x += step);
        });
    }
}
