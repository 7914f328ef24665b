//! The objective `α Q(π, π) + R(π)`, in the two forms that a descent can work on.
//!
//! `Q(π, σ) = Σ (A_ik − B_jl)² π_ij σ_kl`, made symmetric, is the distortion. The rest `R` is convex:
//! the cost of the features, the entropic term and the marginal penalties.

mod cells;
mod dense;
mod factored;
mod factors;

use ndarray::{Array2, Zip};

pub(crate) use self::dense::Dense;
pub(crate) use self::factored::Factored;
pub(crate) use self::factors::Factors;
use crate::algebra::inner;
use crate::error::Error;
use crate::linear::{Linear, Marginals};
use crate::observer::Watch;
use crate::plan::Plan;

pub(crate) trait Objective: Sync {
    fn marginals(&self) -> &Marginals;

    /// The state of the product plan, or of `plan`, with the rest if the plan is known to be feasible.
    fn start(&self, plan: Option<&Plan>, watch: Watch) -> Result<State, Error>;

    /// The state of a plan, with its rest unknown. That of a plan `near` it may save work.
    fn state_of(&self, plan: &Plan, near: &State, watch: Watch) -> Result<State, Error>;

    /// The problem of minimising `2 α Q(state, π) + R(π)` over `π`.
    fn linearised_at(&self, state: &State) -> Linear;

    /// The total mass of a state's plan.
    fn mass(&self, state: &State) -> f64;

    /// The plan itself, if states hold it and it is exact.
    fn plan_of(&self, _state: &State) -> Option<Result<Plan, Error>> {
        None
    }

    /// For such a plan, the state after the best exchange of targets between two of its entries, if
    /// that lowers the objective by more than `least_fall`.
    fn exchanged(&self, _: &State, _least_fall: f64, _: Watch) -> Result<Option<State>, Error> {
        Ok(None)
    }

    /// `Q(π, π)`, for a sparse plan without the cancellation that a state suffers.
    fn distortion(&self, plan: &Plan, watch: Watch) -> Result<f64, Error>;

    fn shape(&self) -> (usize, usize) {
        self.marginals().weights.each_ref().map(|weights| weights.len()).into()
    }
}

/// What the objective depends on of a plan. Both matrices are linear in the plan, and
/// `Q(π, σ)` is the inner product of the moments of `π` with the field of `σ`.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub(crate) moments: Array2<f64>,
    pub(crate) field: Array2<f64>,
    /// An upper bound on `R`: infinite if nothing is known, and else exact but for a mixture of
    /// entropic plans.
    pub(crate) rest: f64,
}

impl State {
    pub(crate) fn distortion_with(&self, other: &Self) -> f64 {
        inner(&self.moments, &other.field)
    }

    /// The state of `(1 − share) self + share other`.
    pub(crate) fn towards(&self, other: &Self, share: f64) -> Self {
        let mix = |a: &f64, b: &f64| a + share * (b - a);
        Self {
            moments: Zip::from(&self.moments).and(&other.moments).map_collect(mix),
            field: Zip::from(&self.field).and(&other.field).map_collect(mix),
            rest: mix(&self.rest, &other.rest),
        }
    }
}
