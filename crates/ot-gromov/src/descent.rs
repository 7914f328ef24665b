//! Descent to a local minimum: linearise, solve from the last solution, step, repeat.
//!
//! It is the conditional gradient method, which keeps the convex rest of the objective as it is
//! (Bredies, Lorenz and Maass, 2009). Where the distortion is concave, as it is for distances of
//! negative type, every step is a full one.

use crate::error::Error;
use crate::linear::{Optimum, Solver};
use crate::objective::{Objective, State};
use crate::observer::Progress;
use crate::plan::Plan;

/// How far beyond the last plan to linearise, as a share of the last step.
const MOMENTUM: f64 = 0.8;

/// The settings of a descent.
#[derive(Clone, Copy)]
pub(crate) struct Descent<'o> {
    pub(crate) solver: Solver<'o>,
    pub(crate) alpha: f64,
    /// The relative fall of the objective in one step at which to stop.
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: usize,
    pub(crate) has_momentum: bool,
    /// What to report, but for the iteration and the objective.
    pub(crate) progress: Progress,
}

/// Where a descent ended.
pub(crate) struct Minimum {
    pub(crate) value: f64,
    pub(crate) plan: Plan,
    /// That of the last linear problem.
    pub(crate) optimum: Optimum,
    /// The value after each step.
    pub(crate) history: Vec<f64>,
    pub(crate) converged: bool,
}

impl Descent<'_> {
    /// Descends from `state`, which it leaves at the minimum.
    pub(crate) fn run(
        &self,
        objective: &dyn Objective,
        state: &mut State,
        mut optimum: Optimum,
    ) -> Result<Minimum, Error> {
        let (watch, mut history) = (self.solver.watch, Vec::new());
        let distortion = Some(state.distortion_with(state)).filter(|value| value.is_finite());
        let mut value = self.alpha * distortion.ok_or(Error::Range)? + state.rest;
        let mut ahead: Option<State> = None;
        loop {
            watch.check()?;
            let at = ahead.as_ref().unwrap_or(state);
            let coupling;
            (coupling, optimum) = self.solver.solve(objective.linearised_at(at), &optimum)?;
            let plan = Plan::new(objective.shape(), coupling);
            let mut next = objective.state_of(&plan, state, watch)?;
            next.rest = optimum.value - 2.0 * self.alpha * at.distortion_with(&next);

            if !next.rest.is_finite() {
                return Err(Error::Range);
            }

            let (share, fall);
            (share, fall, value) = self.line_search(state, value, &next);
            let is_level = fall <= self.tolerance * value.abs();
            let converged = is_level && ahead.is_none();
            history.push(value);
            let iteration = history.len();
            watch.0.observe(&Progress { iteration, objective: value, ..self.progress });

            // The last step is a plain one, so that the potentials belong to the plan.
            let goes_on = !is_level && iteration + 1 < self.max_iterations;
            ahead = (self.has_momentum && goes_on && share == 1.0 && fall.is_finite())
                .then(|| state.towards(&next, 1.0 + MOMENTUM));
            *state = if share == 1.0 { next } else { state.towards(&next, share) };
            if converged || iteration == self.max_iterations || !optimum.converged {
                let mixture = (share < 1.0).then(|| objective.plan_of(state)).flatten();
                let (plan, converged) =
                    (mixture.unwrap_or(Ok(plan))?, converged && optimum.converged);
                return Ok(Minimum { value, plan, optimum, history, converged });
            }
        }
    }

    /// The best share of the way from one state to the next, the fall of the objective, and its new
    /// value. Along the way it is a parabola, if the convex rest is bounded by its chord.
    fn line_search(&self, from: &State, value: f64, to: &State) -> (f64, f64, f64) {
        let end = self.alpha * to.distortion_with(to) + to.rest;
        if value.is_infinite() {
            return (1.0, value, end);
        }
        let curvature =
            (value - from.rest) + (end - to.rest) - 2.0 * self.alpha * from.distortion_with(to);
        let slope = end - value - curvature;
        let share = match curvature > 0.0 {
            true => (-slope / (2.0 * curvature)).clamp(0.0, 1.0),
            false => f64::from(end <= value),
        };
        let fall = -share * (slope + share * curvature);
        (share, fall, value - fall)
    }
}
