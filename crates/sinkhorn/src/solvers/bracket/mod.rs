//! A proven bracket around the exact cost, from Sinkhorn's potentials at a rising lambda.

mod bounds;
mod equality;

use ndarray::ArcArray1;

use self::bounds::Bounds;
use super::{Sinkhorn, footprint, stages};
use crate::measure::Cloud;
use crate::operator::{FINEST_TOLERANCE, Geometry};
use crate::output::Transport;
use crate::problem::{Instance, Lambda, Problem};
use crate::support::{Error, Observer, Stage, check};

/// The share of the accuracy that the marginal error may use up.
const MARGINAL_SHARE: f64 = 0.03;

/// The tolerance of a solve stays within what the products reach, and what gives a useful potential.
const TIGHTEST_TOLERANCE: f64 = 16.0 * FINEST_TOLERANCE;
const LOOSEST_TOLERANCE: f64 = 1e-3;

/// Lambda grows by at least this between two solves, or another solve would not pay.
const LEAST_GROWTH: f64 = 1.3;

/// Lambda grows by at most this, since the estimate that asks for more is still crude.
const MOST_GROWTH: f64 = 100.0;

/// Lambda aims this much beyond where the gap is expected to close, so that it seldom just misses.
const OVERSHOOT: f64 = 1.15;

/// Up to this growth the last potential is a better start than coarsened measures.
const WARM_GROWTH: f64 = 4.0;

/// Beyond this lambda times the largest cost, rounding outweighs what a larger lambda gains.
const USEFUL_STIFFNESS: f64 = 1e12;

/// The solver that brackets the exact transport cost, choosing lambda itself.
///
/// Prefer the crate [`ot-bracket`](https://docs.rs/ot-bracket), which proves such bounds far faster
/// on large measures, and for any metric. This solver iterates on every point, and serves the
/// Euclidean metric only.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::{Measure, Problem, Wasserstein};
///
/// let (x, y) = (array![[0.0], [1.0]], array![[2.0], [5.0]]);
/// let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
/// let bracket = Wasserstein::new(1e-3).solve(&problem)?;
/// assert!(bracket.converged() && bracket.lower() <= 10.0 && 10.0 <= bracket.upper());
/// # Ok::<(), sinkhorn::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Wasserstein<'s> {
    accuracy: f64,
    solver: Sinkhorn<'s>,
}

/// Bounds on the exact cost, which is the Wasserstein distance to the power of the order.
/// They hold whether or not the accuracy was reached.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bracket {
    lower: f64,
    upper: f64,
    converged: bool,
    lambda: f64,
    iterations: usize,
}

impl Bracket {
    /// At most the exact cost.
    pub fn lower(&self) -> f64 {
        self.lower
    }

    /// At least the exact cost.
    pub fn upper(&self) -> f64 {
        self.upper
    }

    /// Whether `upper − lower ≤ accuracy × upper`.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// The largest lambda that was tried.
    pub fn lambda(&self) -> Lambda {
        Lambda(self.lambda)
    }

    /// The iterations on the problem itself, over all lambdas.
    pub fn iterations(&self) -> usize {
        self.iterations
    }
}

impl<'s> Wasserstein<'s> {
    /// A solver that stops once `upper − lower ≤ accuracy × upper`.
    pub fn new(accuracy: f64) -> Self {
        Self { accuracy, solver: Sinkhorn::new(Lambda(1.0)) }
    }

    /// The most iterations on the problem itself, over all lambdas. The default is 100,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { solver: self.solver.max_iterations(max_iterations), ..self }
    }

    /// As [`Sinkhorn::memory_limit`].
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { solver: self.solver.memory_limit(bytes), ..self }
    }

    /// Reports each iteration.
    pub fn observer(self, observer: &'s dyn Observer) -> Self {
        Self { solver: self.solver.observer(observer), ..self }
    }

    /// Raises lambda until the bounds meet, or stop improving.
    ///
    /// # Errors
    /// The accuracy is not positive; the problem is unbalanced, or its metric is not the Euclidean
    /// one; the costs are beyond double precision.
    pub fn solve(&self, problem: &Problem) -> Result<Bracket, Error> {
        self.check(problem)?;
        let mut bracket = self.between_normal_weights(problem)?;
        if bracket.iterations > 0 {
            let allowance = bounds::lost_to_underflow(&problem.0);
            (bracket.lower, bracket.upper) =
                ((bracket.lower - allowance).max(0.0), bracket.upper + allowance);
            bracket.converged = bracket.gap() <= self.accuracy * bracket.upper;
        }
        if !(bracket.lower <= bracket.upper && bracket.upper.is_finite()) {
            return Err(problem.0.out_of_range(bracket.lambda));
        }
        Ok(bracket)
    }

    /// The bracket for the weights as they are once normalised.
    fn between_normal_weights(&self, problem: &Problem) -> Result<Bracket, Error> {
        let (order, problem) = (problem.cost().power(), &problem.0);
        let range = problem.cost_range();
        // The diameter has a rounding for each axis, which its power multiplies.
        let roundings = order * (problem.measures.source.dimension() as f64 + 4.0);
        let largest_cost = range.largest * (1.0 + roundings * f64::EPSILON);
        // The default lambda of a box twice as wide as the typical distance.
        let scale = 2_f64.powf(order) * range.typical;
        let lambda = Lambda::for_scale((scale > 0.0).then_some(scale)).0;
        let mut bracket =
            Bracket { lower: 0.0, upper: largest_cost, converged: false, lambda, iterations: 0 };
        if equality::are_equal(&problem.measures.source, &problem.measures.target) {
            return Ok(Bracket { upper: 0.0, converged: true, ..bracket });
        }
        if !(largest_cost.is_normal() && lambda.is_normal()) {
            return Err(Error::Scale { lambda, largest_cost });
        }
        let most_lambda = USEFUL_STIFFNESS / largest_cost;
        bracket.lambda = lambda.min(most_lambda);
        let mut start: Option<ArcArray1<f64>> = None;
        // The cost that the accuracy is taken of, as far as it is known.
        let mut estimate = range.typical;
        loop {
            let tolerance = MARGINAL_SHARE * self.accuracy * estimate / largest_cost;
            let solver = Sinkhorn {
                lambda: bracket.lambda,
                tolerance: tolerance.clamp(TIGHTEST_TOLERANCE, LOOSEST_TOLERANCE),
                max_iterations: self.solver.max_iterations - bracket.iterations,
                ..self.solver
            };
            let transport =
                stages::solve(&solver, problem, Stage::Main, start.as_ref().map(|g| g.view()))?;
            let last_gap = bracket.gap();
            bracket.narrow(problem, order, &transport)?;
            bracket.converged = bracket.gap() <= self.accuracy * bracket.upper;

            // The gap falls like 1/λ.
            estimate = (bracket.lower.max(bracket.upper / 16.0) * bracket.upper).sqrt();
            let growth = OVERSHOOT * bracket.gap() / (self.accuracy * estimate);
            let growth = growth.clamp(LEAST_GROWTH, MOST_GROWTH).min(most_lambda / bracket.lambda);
            let is_stuck =
                bracket.gap() >= last_gap && transport.outcome.marginal_error > solver.tolerance;
            let is_spent = bracket.iterations >= self.solver.max_iterations;
            if bracket.converged || is_stuck || is_spent || growth < LEAST_GROWTH {
                return Ok(bracket);
            }
            bracket.lambda *= growth;
            start = (growth <= WARM_GROWTH).then_some(transport.potentials.target);
        }
    }

    fn check(&self, problem: &Problem) -> Result<(), Error> {
        check::positive("the accuracy", self.accuracy)?;
        self.solver.check()?;
        if !problem.cost().is_plain() {
            let reason =
                "its proof is for Euclidean distances; the crate ot-bracket has the others";
            return Err(Error::Unsupported { what: "this bracket", reason });
        }
        let problem = &problem.0;
        let penalty = problem.penalties.into_iter().fold(f64::INFINITY, f64::min);
        let balanced = "absent: the bracket is for balanced transport";
        check::parameter("the marginal penalty", penalty, problem.is_balanced(), balanced)?;
        let (measures, limit) = (problem.measures.as_ref(), self.solver.memory_limit);
        footprint::check(measures, problem.ground(), f64::INFINITY, limit).map(drop)
    }
}

impl Bracket {
    fn gap(&self) -> f64 {
        self.upper - self.lower
    }

    /// Takes in what the potential of one more solve proves.
    fn narrow(
        &mut self,
        problem: &Instance,
        order: f64,
        transport: &Transport,
    ) -> Result<(), Error> {
        let (clouds, lambda) = (problem.measures.as_ref().map(Cloud::of), transport.lambda);
        let geometry = Geometry::new(clouds.as_ref(), problem.ground(), lambda, bounds::TOLERANCE);
        let bounds = Bounds::new(geometry, order);
        let v = (&transport.potentials.target * lambda).to_vec();
        self.lower = self.lower.max(bounds.lower(&v)?);
        self.upper = self.upper.min(bounds.upper(&v, transport.outcome.marginal_error)?);
        self.iterations += transport.outcome.iterations;
        Ok(())
    }
}
