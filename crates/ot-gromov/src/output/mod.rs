//! A solution, and what follows from it.

mod gradient;
mod lower;
mod motion;

use ndarray::{Array1, Array2, ArrayView1};
use ot_exact::Side;

pub use self::gradient::Gradient;
pub use self::motion::RigidMotion;
use crate::algebra::{gather, inner, squared_norms};
use crate::error::Error;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::search::Found;

/// The best plan that was found, and its values. It shares the problem's data.
#[derive(Clone, Debug)]
pub struct Solution {
    problem: Problem,
    epsilon: Option<f64>,
    plan: Plan,
    distortion: f64,
    feature_cost: f64,
    regulariser: f64,
    potentials: [Array1<f64>; 2],
    history: Vec<f64>,
    converged: bool,
    starts: usize,
    starts_at_best: usize,
}

impl Solution {
    pub(crate) fn new(
        problem: &Problem,
        epsilon: Option<f64>,
        starts: usize,
        Found { minimum, distortion, starts: starts_at_best }: Found,
    ) -> Result<Self, Error> {
        let mut problem = problem.clone();
        problem.start = None;
        let solution = Self {
            feature_cost: feature_cost(&problem, &minimum.plan)?,
            problem,
            epsilon,
            plan: minimum.plan,
            distortion,
            regulariser: minimum.optimum.regulariser,
            potentials: minimum.optimum.potentials,
            history: minimum.history,
            converged: minimum.converged,
            starts,
            starts_at_best,
        };
        if solution.cost().is_finite() { Ok(solution) } else { Err(Error::Range) }
    }

    /// `α distortion + (1 − α) feature_cost` of the plan: an upper bound on the least cost.
    pub fn cost(&self) -> f64 {
        self.alpha() * self.distortion + (1.0 - self.alpha()) * self.feature_cost
    }

    /// With an epsilon, the objective: the cost, `ε KL(π | p × q)` and any marginal penalties.
    pub fn kl_cost(&self) -> Option<f64> {
        self.epsilon.map(|_| self.cost() + self.regulariser)
    }

    /// `Σ (A_ik − B_jl)² π_ij π_kl`.
    pub fn distortion(&self) -> f64 {
        self.distortion
    }

    /// `Σ M_ij π_ij`, which is 0 unless the problem is fused.
    pub fn feature_cost(&self) -> f64 {
        self.feature_cost
    }

    /// The weight of the distortion in the cost.
    pub fn alpha(&self) -> f64 {
        self.problem.alpha
    }

    /// A number that the cost of no plan is below, computed on each call. Under a marginal penalty
    /// a plan may have any mass, so it is 0, or `−∞` if a cost is negative.
    pub fn lower(&self) -> Result<f64, Error> {
        Ok(lower::bound(&self.problem)?.min(self.cost()))
    }

    /// The plan.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The dual potential of one side in the last linearised problem.
    pub fn potential(&self, side: Side) -> ArrayView1<'_, f64> {
        self.potentials[index(side)].view()
    }

    /// For each source, the mean of the target points that its mass goes to, under their metric.
    /// A source without mass may get NaN.
    pub fn barycentric_map(&self) -> Result<Array2<f64>, Error> {
        let target = self.problem.spaces[1].cloud("a map")?;
        let means = self.plan.transfer(target.metric.lift(target.points.view().into()).view())?;
        let placed: Vec<usize> = (0..means.nrows()).filter(|&i| !means[[i, 0]].is_nan()).collect();
        let points = target.metric.project(gather(&means, &placed))?;
        let mut map = Array2::from_elem((means.nrows(), points.ncols()), f64::NAN);
        placed.iter().zip(points.rows()).for_each(|(&i, point)| map.row_mut(i).assign(&point));
        Ok(map)
    }

    /// Whether the last descent stopped by the tolerance, and its last linear solve converged.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// The steps of the last descent, which ran on the problem itself.
    pub fn iterations(&self) -> usize {
        self.history.len()
    }

    /// The objective after each of those steps.
    pub fn history(&self) -> &[f64] {
        &self.history
    }

    /// The number of starts.
    pub fn starts(&self) -> usize {
        self.starts
    }

    /// The starts that led to this plan, or to another within 0.1% of its cost, as the symmetries of
    /// a space give. If it is 1, more starts may well find a lower cost.
    pub fn starts_at_best(&self) -> usize {
        self.starts_at_best
    }
}

fn index(side: Side) -> usize {
    usize::from(side == Side::Target)
}

/// `Σ M π`.
fn feature_cost(problem: &Problem, plan: &Plan) -> Result<f64, Error> {
    Ok(match (problem.features(), &problem.costs, plan.entries()) {
        (Some([u, v]), _, Some(entries)) => {
            let cost =
                |i, j| u.row(i).iter().zip(v.row(j)).map(|(u, v)| (u - v).powi(2)).sum::<f64>();
            entries.iter().map(|&(i, j, mass)| mass * cost(i, j)).sum()
        }
        (Some([u, v]), _, None) => {
            let own = plan.marginal(0)?.dot(&squared_norms(&u))
                + plan.marginal(1)?.dot(&squared_norms(&v));
            (own - 2.0 * inner(&u, &plan.apply(v.view())?)).max(0.0)
        }
        (None, Some(costs), _) => inner(costs, &plan.to_dense()?),
        (None, None, _) => 0.0,
    })
}
