//! A run: rounds between ever finer cells, and the simplex on the points if cells save nothing.

mod cut;
mod leaves;
mod round;
mod rounds;
mod run;
mod shared;

use ot_exact::{Exact, Solution};

use self::rounds::Rounds;
use self::run::{Halt, Run};
use crate::floats::EPSILON;
use crate::lower::Potentials;
use crate::pair::Pair;
use crate::pass::Points;
use crate::progress::Cancelling;
use crate::{Bracket, Error, Observer, Plan, Problem, Stage, StopReason};

/// The relative error of `ot-exact`'s cost, which it checks against its dual bound, and a margin
/// for applying it.
const SIMPLEX_ERROR: f64 = 2.01e-10;

/// What `ot-exact` reserves for a point, and for each coordinate with the copies that are made here.
const POINT_BYTES: u64 = 1300;
const COORDINATE_BYTES: u64 = 64;

#[derive(Clone, Copy)]
pub(crate) struct Settings<'s> {
    pub(crate) accuracy: f64,
    pub(crate) max_rounds: usize,
    pub(crate) memory_limit: u64,
    pub(crate) cells_only: bool,
    pub(crate) observer: &'s dyn Observer,
    pub(crate) sizes: Sizes,
}

/// How many cells of each kind a measure gets. Tests shrink them, to reach every path with few points.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// The slots of the first grid.
    pub(crate) slots: usize,
    /// The coarse cells of the first round.
    pub(crate) first_cells: usize,
    /// The fine cells for each coarse one.
    pub(crate) fine_cells: usize,
    /// The coarse cells in a block of a sweep.
    pub(crate) block_cells: usize,
}

impl Sizes {
    /// So many slots still fit the last-level cache, and give 1% on most clouds in the plane.
    /// The others were set by timing DOTmark and blobs, at orders 1 and 2.
    pub(crate) const TUNED: Self =
        Self { slots: 1 << 16, first_cells: 64, fine_cells: 4, block_cells: 32 };
}

pub(crate) fn solve(settings: Settings, problem: &Problem) -> Result<Bracket, Error> {
    let mut run = Run::begin(settings, problem)?;
    let Err(halt) = narrow(&mut run);
    run.end(halt)
}

/// Narrows the bracket until something halts the run, as reaching the accuracy does.
fn narrow(run: &mut Run) -> Result<std::convert::Infallible, Halt> {
    let can_gather = !run.settings.cells_only && points_fit(run);
    if can_gather && shared::are_equal(run)? {
        run.bracket.upper = 0.0;
    }
    run.checkpoint()?;

    let mut rounds = Rounds::default();
    let mut refusal =
        if run.settings.cells_only { StopReason::Rounding } else { StopReason::Memory };
    if can_gather {
        rounds.refine(run, Some(worthwhile_cells(run)))?;
        refusal = solve_points(run)?;
    }
    let obstacle = rounds.refine(run, None)?;
    Err(Halt::Stop(obstacle.unwrap_or(refusal)))
}

fn points_fit(run: &Run) -> bool {
    let point_bytes = POINT_BYTES + COORDINATE_BYTES * run.bracket.columns as u64;
    let most_points = run.extents.source.count.max(run.extents.target.count);
    run.points().saturating_mul(point_bytes) <= run.settings.memory_limit && most_points <= 1 << 25
}

/// The coarse cells of a measure at which a round takes about as long as the simplex on the points.
fn worthwhile_cells(run: &Run) -> usize {
    // Sorting solves a problem on a line.
    let is_line = run.bracket.columns == 1 && run.bracket.cost.space.is_flat();
    let points_for_each_cell = if is_line { 512 } else { 10 };
    // In many dimensions the simplex prices by matrix products, with which cells cannot keep up.
    let handicap = (1 + run.bracket.columns / 4).min(8);
    (run.points() / points_for_each_cell) as usize / handicap
}

/// Solves between the points themselves. If that does not end the run, says what stood in the way.
fn solve_points(run: &mut Run) -> Result<StopReason, Halt> {
    let points = run.gather()?;
    run.announce(Stage::Points);
    let Settings { accuracy, memory_limit, observer, .. } = run.settings;
    /// Up to here the whole solve takes milliseconds, so stopping short of the optimum gains nothing.
    const ALWAYS_EXACT: u64 = 2048;
    let mut exact = Exact::new().memory_limit(memory_limit);
    if run.points() > ALWAYS_EXACT {
        exact = exact.gap((accuracy - 4.0 * SIMPLEX_ERROR).clamp(0.0, 0.5));
    }
    let solution = exact_problem(run, &points.source, &points.target)
        .and_then(|problem| exact.solve_with(&problem, None, &Cancelling(observer)));
    let solution = match solution {
        Ok(solution) => solution,
        Err(ot_exact::Error::Range) => return Err(Halt::Fail(Error::Range)),
        Err(error) => return Halt::obstacle(error),
    };
    run.bracket.rounds += 1;
    let (lower, upper) = simplex_bounds(run, points.as_ref(), &solution);
    run.offer_upper(upper, || Plan::between_points(points.as_ref(), &solution));
    run.offer_lower(lower, Potentials::Points(points, solution));
    run.checkpoint()?;
    Err(Halt::Stop(StopReason::Rounding))
}

/// The bounds that a solution of `ot-exact` proves.
fn simplex_bounds(run: &Run, points: Pair<&Points>, solution: &Solution) -> (f64, f64) {
    let (cost, columns) = (&run.bracket.cost, run.bracket.columns);
    // The order multiplies the relative error of each distance.
    let growth = (cost.order * (4 * columns + 32) as f64 * EPSILON).exp();
    let (lower, upper) = (solution.lower_bound() / growth, solution.cost() * (1.0 + SIMPLEX_ERROR));
    let upper = if upper > 0.0 { upper * growth } else { 0.0 };
    let stays = |arc: &ot_exact::Shipment| {
        are_parallel(points.source.point(arc.source), points.target.point(arc.target))
    };
    if cost.space.metric.exponent() == 1.0 || upper == 0.0 && solution.plan().iter().all(stays) {
        return (lower, upper);
    }
    // Under the cosine, the chord between nearly parallel vectors comes from two projections, each
    // of which leaves a rounding.
    let error = cost.space.placement_error(columns).powi(2);
    (cost.shifted(lower, error).0, cost.shifted(upper, error).1)
}

/// Whether `x_k y_m = x_m y_k` for all axes, without rounding. It may deny it for extreme values.
fn are_parallel(x: &[f64], y: &[f64]) -> bool {
    // A product and its rounding error, if that cannot have underflowed.
    let product = |a: f64, b: f64| {
        let is_exact = a == 0.0 || b == 0.0 || (a * b * EPSILON * EPSILON).is_normal();
        is_exact.then(|| (a * b, a.mul_add(b, -a * b)))
    };
    let m = x.iter().position(|&x| x != 0.0).unwrap_or(0);
    x == y
        || (0..x.len())
            .all(|k| product(x[k], y[m]).is_some_and(|own| Some(own) == product(x[m], y[k])))
}

fn exact_problem<'a>(
    run: &Run,
    source: &'a Points,
    target: &'a Points,
) -> Result<ot_exact::Problem<'a>, ot_exact::Error> {
    let cost = &run.bracket.cost;
    let mut problem = ot_exact::Problem::from_points(source.view(), target.view())?
        .with_order(cost.order)?
        .with_metric(cost.space.metric)?;
    if !cost.space.periods.is_empty() {
        problem = problem.with_periods(&cost.space.periods)?;
    }
    if !run.extents.source.has_equal_weights() {
        problem = problem.with_source_weights(source.weights.as_slice().into())?;
    }
    if !run.extents.target.has_equal_weights() {
        problem = problem.with_target_weights(target.weights.as_slice().into())?;
    }
    Ok(problem)
}
