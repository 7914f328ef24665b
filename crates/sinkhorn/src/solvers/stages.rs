//! One solve from end to end.

use ndarray::{ArcArray1, ArrayView1};

use super::occupied::Occupied;
use super::{Sinkhorn, footprint};
use crate::engine::{Control, Outcome, Task};
use crate::measure::Cloud;
use crate::operator::{ErrorNorm, FINEST_TOLERANCE, Geometry, LARGEST_EXPONENT, Operator, Shape};
use crate::output::{Objectives, Transport};
use crate::problem::{Instance, Penalty};
use crate::start;
use crate::support::{Error, Pair, Product, Stage, StopReason, blocks};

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

/// Mass that cannot be placed is missed on both sides, and the iteration needs as much again to end.
const UNPLACED_ERROR: f64 = 4.0;

/// `start` is a potential `g` that may be of any use, or of none.
pub(super) fn solve(
    solver: &Sinkhorn,
    problem: &Instance,
    stage: Stage,
    start: Option<ArrayView1<f64>>,
) -> Result<Transport, Error> {
    let prepared = Prepared::new(solver, problem)?;
    let task = prepared.task(stage);
    let mut operator = Operator::new(task.geometry, solver.method)?;
    if let Some((potentials, outcome)) = empty_plan(&task) {
        return prepared.evaluate(&task, operator, potentials, outcome);
    }
    let (potentials, outcome) = match prepared.iterate_warm(&task, &mut operator, start)? {
        Some(found) => found,
        None => prepared.iterate_from(prepared.cold_start(&task)?, &task, &mut operator)?,
    };
    prepared.evaluate(&task, operator, potentials, outcome)
}

/// `u` and `v`, and how their iteration ended.
type Iterated = (Pair<Vec<f64>>, Outcome);

/// The solution of an unbalanced problem in which every pair of points with mass is forbidden.
fn empty_plan(Task { geometry, penalty, .. }: &Task) -> Option<Iterated> {
    let Pair { source, target } = geometry.clouds.map(|cloud| &cloud.weights);
    let is_idle = |row| source.value(row) == 0.0 || geometry.cost.is_stranded(row, target);
    let is_empty = geometry.cost.forbids_pairs() && (0..source.len()).all(is_idle);
    is_empty.then(|| {
        let potentials = Pair::from_fn(|side| vec![penalty.stranded(side); geometry.lens()[side]]);
        (
            potentials,
            Outcome { marginal_error: 0.0, iterations: 0, stop_reason: StopReason::Converged },
        )
    })
}

/// A problem that has been checked, with normalised weights.
struct Prepared<'p> {
    solver: &'p Sinkhorn<'p>,
    problem: &'p Instance<'p>,
    lambda: f64,
    /// The bytes that are left for a stored kernel.
    room: u64,
    /// The marginal error at which to stop if forbidden pairs keep the tolerance out of reach.
    least_error: f64,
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
        let least_error =
            UNPLACED_ERROR * problem.check_feasible(solver.tolerance / UNPLACED_ERROR)?;

        // Points without mass stay if they complete a grid or a matrix.
        let lens = measures.map(|measure| measure.occupied);
        let shape =
            Shape { lens, ..Geometry::new(full.as_ref(), problem.ground(), lambda, 0.0).shape() };
        let keeps_all = shape.is_matrix || shape.product(solver.method)? == Product::Separable;
        let occupied = Pair::from_fn(|side| {
            (lens[side] < full[side].len() && !keeps_all).then(|| Occupied::new(&full[side]))
        });
        Ok(Self { solver, problem, lambda, room: solver.room(taken), least_error, full, occupied })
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
        let geometry =
            if solver.plain || symmetric { geometry } else { geometry.preferring_sketch() };
        let control =
            Control { tolerance: solver.tolerance.max(self.least_error), ..solver.control(stage) };
        Task { geometry, penalty, symmetric, control }
    }

    /// An error of δ in the log-sums is one of δ/λ in the costs, so a small lambda needs finer sums.
    fn product_tolerance(&self) -> f64 {
        let typical = (self.solver.lambda * self.problem.cost_range().typical).min(1.0);
        (PRODUCT_SHARE * self.solver.tolerance.min(LOOSEST_TOLERANCE) * typical)
            .max(FINEST_TOLERANCE)
    }

    fn cold_start(&self, task: &Task) -> Result<Vec<f64>, Error> {
        if self.solver.plain {
            Ok(vec![0.0; task.geometry.lens().target])
        } else {
            start::potential(task)
        }
    }

    /// Iterates from the caller's potential `g`, or gives `None` if a cold start does better.
    fn iterate_warm<'t>(
        &self,
        task: &Task<'t>,
        operator: &mut Operator<'t>,
        g: Option<ArrayView1<f64>>,
    ) -> Result<Option<Iterated>, Error> {
        let Some(g) = g.filter(|g| g.len() == self.full.target.len()) else { return Ok(None) };
        let v: Vec<f64> = g.iter().map(|g| self.lambda * g).collect();
        let v = self.occupied.target.as_ref().map(|occupied| occupied.restrict(&v)).unwrap_or(v);
        if self.solver.plain {
            return self.iterate_from(v, task, operator).map(Some);
        }
        // Compression leaves a single iteration, which no start can beat.
        if start::compresses(task) {
            return Ok(None);
        }
        let trial = Task { control: Control { is_on_trial: true, ..task.control }, ..*task };
        let product = operator.product();
        match self.iterate_from(v, &trial, operator) {
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Ok(found) if found.1.stop_reason != StopReason::Stalled => return Ok(Some(found)),
            Ok(_) if operator.product() == product && !start::needs_the_room(task) => {}
            // A wild start may also have driven the product to its noise floor.
            _ => *operator = Operator::new(task.geometry, self.solver.method)?,
        }
        Ok(None)
    }

    fn iterate_from(
        &self,
        mut v: Vec<f64>,
        task: &Task,
        operator: &mut Operator,
    ) -> Result<Iterated, Error> {
        if !v.iter().all(|v| v.abs() <= LARGEST_EXPONENT * LARGEST_EXPONENT) {
            return Err(self.problem.out_of_range(self.solver.lambda));
        }
        // The constant is free in balanced transport, but the symmetric iteration needs `u = v`.
        if task.penalty.is_balanced() && !task.symmetric {
            let mean = task.geometry.clouds.target.weights.mean(&v);
            blocks::map(&mut v, |v| v - mean);
        }
        let (u, outcome) = task.run(operator, &mut v)?;
        Ok((Pair::new(u, v), outcome))
    }

    fn evaluate(
        &self,
        task: &Task,
        mut operator: Operator,
        potentials: Pair<Vec<f64>>,
        mut outcome: Outcome,
    ) -> Result<Transport, Error> {
        if outcome.stop_reason == StopReason::Converged
            && outcome.marginal_error > self.solver.tolerance
        {
            outcome.stop_reason = StopReason::Stalled;
        }
        let product = operator.product();
        let objectives = Objectives::new(task, &mut operator, potentials.as_slices())?;
        drop(operator);
        let potentials = self.on_every_point(task, potentials)?;

        let is_finite = objectives.are_finite()
            && outcome.marginal_error.is_finite()
            && potentials.as_slices().into_iter().all(blocks::all_finite);
        if !is_finite {
            return Err(self.problem.out_of_range(self.solver.lambda));
        }
        let Geometry { lambda, tolerance: product_tolerance, memory_limit, .. } = task.geometry;
        let potentials = potentials.map(ArcArray1::from);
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
    let working = if problem.is_balanced() && problem.ground().forbids_pairs() {
        // The plan does not tend to `p × q`, so `kl_cost` grows like `1/λ`.
        lambda
    } else if problem.is_balanced() {
        lambda.max(if largest == 0.0 { 1.0 } else { LEAST_STIFFNESS / largest })
    } else {
        let is_resolved = largest == 0.0 || lambda * largest >= LEAST_UNBALANCED_STIFFNESS;
        let in_range = |rho: f64| rho.is_infinite() || PENALTY_RANGE.contains(&(lambda * rho));
        (is_resolved && problem.penalties.into_iter().all(in_range)).then_some(lambda)?
    };
    (working * largest <= LARGEST_EXPONENT).then_some(working)
}
