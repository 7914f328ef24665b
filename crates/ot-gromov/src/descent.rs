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
    /// Whether to try an [exchange](Objective::exchanged) where the linearisation sees no way down.
    pub(crate) has_exchanges: bool,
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
    ) -> Result<Minimum, Error> {
        self.lighten(objective, state)?;
        let (watch, mut history) = (self.solver.watch, Vec::new());
        let (mut optimum, mut ahead) = (Optimum::default(), None::<State>);
        loop {
            watch.check()?;
            let at = ahead.as_ref().unwrap_or(state);
            let coupling;
            (coupling, optimum) = self.solver.solve(objective.linearised_at(at), &optimum)?;
            let plan = Plan::new(objective.shape(), coupling);
            let mut next = objective.state_of(&plan, state, watch)?;
            next.rest = finite(optimum.value - 2.0 * self.alpha * at.distortion_with(&next))?;

            let (share, fall, value) = self.line_search(state, &next);
            history.push(value);
            watch.0.observe(&Progress {
                iteration: history.len(),
                objective: value,
                ..self.progress
            });

            // The last step is a plain one, so that the potentials belong to the plan.
            let (least_fall, steps_left) =
                (self.tolerance * value.abs(), self.max_iterations - history.len());
            let converged = fall <= least_fall && ahead.is_none();
            let is_rolling =
                share == 1.0 && fall > least_fall && fall.is_finite() && steps_left > 1;
            ahead = (self.has_momentum && is_rolling).then(|| state.towards(&next, 1.0 + MOMENTUM));
            *state = if share == 1.0 { next } else { state.towards(&next, share) };

            let may_exchange = converged && self.has_exchanges && steps_left > 0;
            if may_exchange && let Some(lower) = objective.exchanged(state, least_fall, watch)? {
                *state = lower;
            } else if converged || steps_left == 0 || !optimum.converged {
                let mixture = (share < 1.0).then(|| objective.plan_of(state)).flatten();
                let (plan, converged) =
                    (mixture.unwrap_or(Ok(plan))?, converged && optimum.converged);
                return Ok(Minimum { value, plan, optimum, history, converged });
            }
        }
    }

    /// Where the mass is free, scales a start down until its mean linearised cost is at most
    /// `ε + ρ₁ + ρ₂`. The first step keeps about `exp(−cost / (ε + ρ₁ + ρ₂))` of the mass.
    fn lighten(&self, objective: &dyn Objective, state: &mut State) -> Result<(), Error> {
        let cost = 2.0 * self.alpha * finite(state.distortion_with(state))? / objective.mass(state);
        let most = self.solver.epsilon.unwrap_or(0.0)
            + objective.marginals().penalties.iter().sum::<f64>();
        if cost > most {
            state.moments *= most / cost;
            state.field *= most / cost;
        }
        Ok(())
    }

    /// The best share of the way from one state to the next, the fall of the objective, and its new
    /// value. Along the way it is a parabola, if the convex rest is bounded by its chord.
    fn line_search(&self, from: &State, to: &State) -> (f64, f64, f64) {
        let [here, across, there] =
            [(from, from), (from, to), (to, to)].map(|(a, b)| self.alpha * a.distortion_with(b));
        let (start, end) = (here + from.rest, there + to.rest);
        if start.is_infinite() {
            return (1.0, start, end);
        }
        let curvature = here - 2.0 * across + there;
        let slope = end - start - curvature;
        let share = match curvature > 0.0 {
            true => (-slope / (2.0 * curvature)).clamp(0.0, 1.0),
            false => f64::from(end <= start),
        };
        let fall = -share * (slope + share * curvature);
        (share, fall, start - fall)
    }
}

fn finite(value: f64) -> Result<f64, Error> {
    if value.is_finite() { Ok(value) } else { Err(Error::Range) }
}
