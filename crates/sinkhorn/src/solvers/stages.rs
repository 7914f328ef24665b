//! One solve from end to end.

use ndarray::Array1;

use super::occupied::Occupied;
use super::{Sinkhorn, footprint};
use crate::engine::{Outcome, Task};
use crate::measure::Cloud;
use crate::operator::{ErrorNorm, FINEST_TOLERANCE, Geometry, LARGEST_EXPONENT, Operator, Shape};
use crate::output::{Objectives, Transport};
use crate::problem::{Instance, Penalty};
use crate::start;
use crate::support::{Error, Pair, Product, Stage, blocks};

/// Below this lambda times the largest cost, the plan is `p × q` to seven digits, and rounding in
/// `λf` would cost `f` as many. A balanced problem is then solved here, to the same result.
const LEAST_STIFFNESS: f64 = 1e-7;

/// Lambda sets the mass of an unbalanced plan and cannot be raised. Below this, fewer than seven
/// digits of `f` would be left.
const LEAST_UNBALANCED_STIFFNESS: f64 = 1e-9;

/// Within this range of `λρ`, its products with the potentials neither overflow nor vanish.
const PENALTY_RANGE: std::ops::Range<f64> = 1e-100..1e100;

/// The share of the tolerance that each of an iteration's two products may use up.
const PRODUCT_SHARE: f64 = 1.0 / 8.0;

/// A looser tolerance than this would not make the products any faster.
const LOOSEST_TOLERANCE: f64 = 1e-2;

pub(super) fn solve(
    solver: &Sinkhorn,
    problem: &Instance,
    stage: Stage,
) -> Result<Transport, Error> {
    let prepared = Prepared::new(solver, problem)?;
    let task = prepared.task(stage);
    let mut operator = Operator::new(task.geometry, solver.method)?;
    let mut v = prepared.start(&task)?;
    let (u, outcome) = task.run(&mut operator, &mut v)?;
    prepared.evaluate(&task, operator, Pair::new(u, v), outcome)
}

/// A problem that has been checked, with normalised weights.
struct Prepared<'p> {
    solver: &'p Sinkhorn<'p>,
    problem: &'p Instance<'p>,
    lambda: f64,
    /// The bytes that are left for a stored kernel.
    room: u64,
    full: Pair<Cloud<'p>>,
    /// Where points without mass are left out.
    occupied: Pair<Option<Occupied<'p>>>,
}

impl<'p> Prepared<'p> {
    fn new(solver: &'p Sinkhorn<'p>, problem: &'p Instance<'p>) -> Result<Self, Error> {
        let lambda =
            working_lambda(problem, solver.lambda).ok_or(problem.out_of_range(solver.lambda))?;
        let (measures, stiffness) =
            (problem.measures.as_ref(), lambda * problem.cost_range().spread());
        let taken = footprint::check(measures, problem.ground(), stiffness, solver.memory_limit)?;
        let full = measures.map(Cloud::of);
        problem.check_feasible(full.as_ref().map(|cloud| &cloud.weights))?;

        // Points without mass stay if they complete a grid or a matrix.
        let lens = measures.map(|measure| measure.occupied);
        let shape =
            Shape { lens, ..Geometry::new(full.as_ref(), problem.ground(), lambda, 0.0).shape() };
        let keeps_all = shape.is_matrix || shape.product(solver.method)? == Product::Separable;
        let occupied = Pair::from_fn(|side| {
            (lens[side] < full[side].len() && !keeps_all).then(|| Occupied::new(&full[side]))
        });
        Ok(Self { solver, problem, lambda, room: solver.room(taken), full, occupied })
    }

    fn task(&self, stage: Stage) -> Task<'_> {
        let Self { solver, problem, lambda, .. } = *self;
        let clouds = Pair::from_fn(|side| {
            self.occupied[side].as_ref().map_or(&self.full[side], |occupied| &occupied.cloud)
        });
        let geometry = Geometry {
            // A penalty lets the marginals stray from the weights that a mean would be taken under.
            norm: if problem.is_balanced() { ErrorNorm::Mean } else { ErrorNorm::Max },
            memory_limit: solver.memory_limit,
            room: self.room,
            observer: solver.observer,
            ..Geometry::new(clouds, problem.ground(), lambda, self.product_tolerance())
        };
        let (penalty, symmetric) = (Penalty::of(problem, lambda), problem.is_symmetric());
        Task { geometry, penalty, symmetric, control: solver.control(stage) }
    }

    /// An error of δ in the log-sums is one of δ/λ in the costs, so a small lambda needs finer sums.
    fn product_tolerance(&self) -> f64 {
        let typical = (self.solver.lambda * self.problem.cost_range().typical).min(1.0);
        (PRODUCT_SHARE * self.solver.tolerance.min(LOOSEST_TOLERANCE) * typical)
            .max(FINEST_TOLERANCE)
    }

    /// The first potential `v`.
    fn start(&self, task: &Task) -> Result<Vec<f64>, Error> {
        let mut v = match self.solver.warm_start {
            Some(g) => {
                let v: Vec<f64> = g.iter().map(|g| self.lambda * g).collect();
                self.occupied.target.as_ref().map(|occupied| occupied.restrict(&v)).unwrap_or(v)
            }
            None if self.solver.plain => vec![0.0; task.geometry.lens().target],
            None => start::potential(task)?,
        };
        if !v.iter().all(|v| v.abs() <= LARGEST_EXPONENT * LARGEST_EXPONENT) {
            return Err(self.problem.out_of_range(self.solver.lambda));
        }
        if task.penalty.is_balanced() {
            let mean = task.geometry.clouds.target.weights.mean(&v);
            blocks::map(&mut v, |v| v - mean);
        }
        Ok(v)
    }

    fn evaluate(
        &self,
        task: &Task,
        mut operator: Operator,
        potentials: Pair<Vec<f64>>,
        outcome: Outcome,
    ) -> Result<Transport, Error> {
        let product = operator.product();
        let objectives = Objectives::new(task, &mut operator, potentials.as_slices())?;
        drop(operator);
        let potentials = self.on_every_point(task, potentials)?;

        // The divergence will square the masses' difference.
        let heaviest = self.problem.masses().into_iter().fold(0.0, f64::max);
        let is_finite = objectives.are_finite()
            && blocks::all_finite(&[
                heaviest * heaviest / self.solver.lambda,
                outcome.marginal_error,
            ])
            && potentials.as_slices().into_iter().all(blocks::all_finite);
        if !is_finite {
            return Err(self.problem.out_of_range(self.solver.lambda));
        }
        let Geometry { lambda, tolerance: product_tolerance, memory_limit, .. } = task.geometry;
        let potentials = potentials.map(Array1::from);
        Ok(Transport {
            potentials,
            lambda,
            product,
            product_tolerance,
            memory_limit,
            outcome,
            objectives,
        })
    }

    /// `f` and `g` from `u` and `v`, with equal means if their constant is free.
    fn on_every_point(
        &self,
        task: &Task,
        potentials: Pair<Vec<f64>>,
    ) -> Result<Pair<Vec<f64>>, Error> {
        let mean = |side| task.geometry.clouds[side].weights.mean(&potentials[side]);
        let means = if task.penalty.is_balanced() { Pair::from_fn(mean) } else { Pair::both(0.0) };
        let mut extended = Pair::from_fn(|side| {
            let extend =
                |o: &Occupied| o.extend(&self.full[side], task, side, potentials.as_slices());
            self.occupied[side].as_ref().map(extend).transpose()
        })
        .transpose()?;
        let (mut potentials, lambda) = (potentials, self.lambda);
        Ok(Pair::from_fn(|side| {
            let mut values = extended[side].take().unwrap_or(std::mem::take(&mut potentials[side]));
            let shift = (means[side.other()] - means[side]) / 2.0;
            blocks::map(&mut values, |value| (value + shift) / lambda);
            values
        }))
    }
}

/// The lambda to solve at, or `None` if double precision cannot hold the problem.
fn working_lambda(problem: &Instance, lambda: f64) -> Option<f64> {
    let largest = problem.cost_range().magnitude();
    let working = if problem.is_balanced() {
        lambda.max(if largest == 0.0 { 1.0 } else { LEAST_STIFFNESS / largest })
    } else {
        let is_resolved = largest == 0.0 || lambda * largest >= LEAST_UNBALANCED_STIFFNESS;
        let in_range = |rho: f64| rho.is_infinite() || PENALTY_RANGE.contains(&(lambda * rho));
        (is_resolved && problem.penalties.into_iter().all(in_range)).then_some(lambda)?
    };
    (working * largest <= LARGEST_EXPONENT).then_some(working)
}
