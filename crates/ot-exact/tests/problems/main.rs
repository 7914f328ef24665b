//! Metrics, matrices, partial transport and the ways to steer a solve, against a slow solver and
//! against each solution's own duals.

mod assignments;
mod matrices;
mod metrics;
mod partial;
#[path = "../reference/mod.rs"]
mod reference;
mod scales;
mod scans;
mod steering;
mod uses;
mod warm;

use fastrand::Rng;
use ndarray::{Array1, Array2};
use ot_exact::{Exact, Problem, Solution};

fn cloud(rng: &mut Rng, points: usize, dimension: usize) -> Array2<f64> {
    Array2::from_shape_fn((points, dimension), |_| 2.0 * rng.f64() - 1.0)
}

/// Equal, counted or real weights. The first is never zero.
fn weights(rng: &mut Rng, points: usize, kind: u64) -> Array1<f64> {
    Array1::from_shape_fn(points, |i| match kind % 3 {
        1 if i > 0 => f64::from(rng.u8(..4)),
        2 => 1.0 - rng.f64(),
        _ => 1.0,
    })
}

/// Two sizes, which are equal half of the time.
fn sizes(rng: &mut Rng, most: usize) -> (usize, usize) {
    let sources = rng.usize(1..=most);
    (sources, if rng.bool() { sources } else { rng.usize(1..=most) })
}

fn weighted<'a>(problem: Problem<'a>, p: &'a Array1<f64>, q: &'a Array1<f64>) -> Problem<'a> {
    problem.with_source_weights(p.view()).unwrap().with_target_weights(q.view()).unwrap()
}

fn solve(problem: &Problem) -> Solution {
    Exact::new().solve(problem).unwrap()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found:e} is not {expected:e}");
}

/// Checks that the plan moves `mass` within the weights, that the potentials are feasible, and that
/// their objectives are within `gap` of each other.
#[track_caller]
fn certify_partial(
    solution: &Solution,
    costs: &Array2<f64>,
    (p, q): (&Array1<f64>, &Array1<f64>),
    mass: f64,
    gap: f64,
) {
    let (mut left, mut room, mut moved, mut cost, mut size) = (p.clone(), q.clone(), 0.0, 0.0, 0.0);
    assert!(solution.plan().len() < p.len() + q.len());
    assert!(solution.plan().is_sorted_by(|a, b| (a.source, a.target) < (b.source, b.target)));
    for shipment in solution.plan() {
        assert!(shipment.mass > 0.0);
        left[shipment.source] -= shipment.mass;
        room[shipment.target] -= shipment.mass;
        moved += shipment.mass;
        cost += shipment.mass * costs[[shipment.source, shipment.target]];
        size += shipment.mass * costs[[shipment.source, shipment.target]].abs();
    }
    assert!(left.iter().chain(&room).all(|&rest| rest >= -1e-13 * mass));
    assert_close(moved, mass, 1e-12);

    let (f, g) = (solution.f(), solution.g());
    let rounding =
        1e-13 * f.iter().chain(g).fold(1e-2, |most, potential| potential.abs().max(most));
    assert!(rounding.is_finite() && size.is_finite());
    assert!((solution.cost() - cost).abs() <= 1e-11 * size + rounding * mass);
    for ((i, j), &c) in costs.indexed_iter() {
        assert!(f[i] + g[j] <= c + 1e-11 * c.abs() + rounding, "pair ({i}, {j}) is infeasible");
    }
    let highest = |values: ndarray::ArrayView1<f64>| values.fold(f64::MIN, |most, &x| x.max(most));
    let dual =
        p.dot(&f) + q.dot(&g) - (p.sum() - mass) * highest(f) - (q.sum() - mass) * highest(g);
    let rounding = rounding * (p.sum() + q.sum());
    assert!(cost - dual <= (gap + 1e-10) * size + rounding, "primal {cost:e}, dual {dual:e}");
    assert!(solution.lower_bound() <= dual + rounding);
    assert!(cost - solution.lower_bound() <= (gap + 1e-9) * size + rounding);
}

#[track_caller]
fn certify(solution: &Solution, costs: &Array2<f64>, p: &Array1<f64>, q: &Array1<f64>, gap: f64) {
    certify_partial(solution, costs, (&(p / p.sum()), &(q / q.sum())), 1.0, gap);
}

#[test]
fn public_types_cross_threads() {
    use ot_exact::*;
    fn check<T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    check::<(Exact, Problem, Solution, Shipment, Solver, Error, BatchError, Side)>();
    check::<(Floats, Metric, Progress, Start, WarmStart, SparsePlan)>();
}
