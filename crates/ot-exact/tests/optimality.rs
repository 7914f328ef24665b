//! Every solution is checked against its own duals over all pairs, and small ones against a slow solver.

mod reference;

use fastrand::Rng;
use ndarray::{Array1, Array2, array};
use ot_exact::{Exact, Problem, Solution, Solver};
use reference::{cost_matrix, shortest_paths};

/// The solvers that take any problem, each with its relative accuracy.
const SOLVERS: &[(Solver, f64)] = &[
    (Solver::Auto, 1e-10),
    (Solver::Simplex, 1e-10),
    #[cfg(feature = "highs")]
    (Solver::Highs, 1e-8),
];

#[derive(Clone, Debug)]
struct Case {
    x: Array2<f64>,
    y: Array2<f64>,
    p: Array1<f64>,
    q: Array1<f64>,
    order: f64,
}

impl Case {
    fn uniform(x: Array2<f64>, y: Array2<f64>, order: f64) -> Self {
        Self { p: Array1::ones(x.nrows()), q: Array1::ones(y.nrows()), x, y, order }
    }

    /// Scattered, clustered or lattice points, with equal, counted, sparse or wild weights.
    fn random(seed: u64, most_points: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let dimension = [1, 2, 2, 2, 3, 5, 12][rng.usize(..7)];
        let (layout, weighting) = (rng.u8(..4), rng.u8(..4));
        let mut measure = || {
            let points = rng.usize(1..=most_points);
            let x = Array2::from_shape_fn((points, dimension), |(row, _)| match layout {
                0 => rng.f64(),
                1 => f64::from(rng.u8(..6)),
                2 => (row % 3) as f64 + 1e-2 * rng.f64(),
                _ => (row * row % 101) as f64,
            });
            let mut weights = Array1::from_shape_fn(points, |_| match weighting {
                0 => 1.0,
                1 => f64::from(rng.u8(..3)),
                2 => rng.f64(),
                _ => 1e-12_f64.powf(rng.f64()),
            });
            weights[0] = 1.0;
            (x, weights)
        };
        let ((x, p), (y, q)) = (measure(), measure());
        Self { x, y, p, q, order: [1.0, 1.0, 1.5, 2.0, 2.0, 3.0][rng.usize(..6)] }
    }

    fn solve(&self, solver: Solver) -> Solution {
        let problem = Problem::from_points(self.x.view(), self.y.view());
        solve(problem.unwrap().with_order(self.order).unwrap(), &self.p, &self.q, solver)
    }

    fn cost(&self) -> f64 {
        self.solve(Solver::Auto).cost()
    }

    fn costs(&self) -> Array2<f64> {
        cost_matrix(&self.x, &self.y, self.order)
    }
}

fn solve<'a>(
    problem: Problem<'a>,
    p: &'a Array1<f64>,
    q: &'a Array1<f64>,
    solver: Solver,
) -> Solution {
    let problem = problem.with_source_weights(p.view()).unwrap().with_target_weights(q.view());
    Exact::new().solver(solver).solve(&problem.unwrap()).unwrap()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found:e} is not {expected:e}");
}

/// The plan is feasible, the potentials are feasible, and their objectives meet.
#[track_caller]
fn certify(
    solution: &Solution,
    costs: &Array2<f64>,
    p: &Array1<f64>,
    q: &Array1<f64>,
    accuracy: f64,
) {
    let (p, q) = (p / p.sum(), q / q.sum());
    let (mut unshipped, mut unmet, mut cost, mut size) = (p.clone(), q.clone(), 0.0, 0.0);
    assert!(solution.plan().len() < p.len() + q.len());
    assert!(solution.plan().is_sorted_by(|a, b| (a.source, a.target) < (b.source, b.target)));
    for shipment in solution.plan() {
        assert!(shipment.mass > 0.0);
        unshipped[shipment.source] -= shipment.mass;
        unmet[shipment.target] -= shipment.mass;
        cost += shipment.mass * costs[[shipment.source, shipment.target]];
        size += shipment.mass * costs[[shipment.source, shipment.target]].abs();
    }
    for (error, weight) in unshipped.iter().chain(&unmet).zip(p.iter().chain(&q)) {
        let floor = if solution.solver() == Solver::Highs { 1e-12 } else { 0.0 };
        assert!(
            error.abs() <= 1e-13 * weight + floor,
            "a weight of {weight:e} is off by {error:e}"
        );
    }
    assert!((solution.cost() - cost).abs() <= 1e-13 * size);

    let (f, g) = (solution.f(), solution.g());
    assert!(f.iter().chain(g).all(|potential| potential.is_finite()));
    let rounding = 1e-14 * f.iter().chain(g).fold(0.0, |most, potential| potential.abs().max(most));
    for ((i, j), &c) in costs.indexed_iter() {
        assert!(f[i] + g[j] <= c + 2e-12 * c.abs() + rounding, "pair ({i}, {j}) is infeasible");
    }
    let dual = p.dot(&f) + q.dot(&g);
    assert!((cost - dual).abs() <= accuracy * size + rounding, "primal {cost:e}, dual {dual:e}");
}

#[test]
fn small_problems_agree_with_shortest_paths() {
    for seed in 0..400 {
        let case = Case::random(seed, 14);
        let costs = case.costs();
        let expected = shortest_paths(&costs, &case.p, &case.q);
        for &(solver, accuracy) in SOLVERS {
            let from_costs =
                solve(Problem::from_costs(costs.view()).unwrap(), &case.p, &case.q, solver);
            for solution in [case.solve(solver), from_costs] {
                certify(&solution, &costs, &case.p, &case.q, accuracy);
                let error = (solution.cost() - expected).abs();
                assert!(
                    error <= accuracy * expected + 1e-15 * costs.sum(),
                    "seed {seed}, {solver}"
                );
            }
        }
    }
}

#[test]
fn larger_clouds_are_certified_by_their_duals() {
    for seed in 0..150 {
        let case = Case::random(seed, 600);
        let costs = case.costs();
        for &(solver, accuracy) in SOLVERS {
            if solver != Solver::Highs || seed < 30 {
                certify(&case.solve(solver), &costs, &case.p, &case.q, accuracy);
            }
        }
    }
}

#[test]
fn matrices_of_any_sign_and_layout_are_certified() {
    for seed in 0..40 {
        let Case { p, q, .. } = Case::random(seed, 150);
        let mut rng = Rng::with_seed(seed);
        let mut entry = |_| if seed % 2 == 0 { rng.f64() - 0.3 } else { f64::from(rng.i8(-1..4)) };
        let costs = Array2::from_shape_fn((q.len(), p.len()), &mut entry).reversed_axes();
        for &(solver, accuracy) in SOLVERS {
            let solution = solve(Problem::from_costs(costs.view()).unwrap(), &p, &q, solver);
            certify(&solution, &costs, &p, &q, accuracy);
        }
    }
}

#[test]
fn the_thread_count_changes_nothing() {
    let case = Case::uniform(scattered(1, 1500), scattered(2, 1100), 2.0);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| case.solve(Solver::Simplex))
    });
    assert_eq!(one, three);
}

/// Points of the unit square, with 20 bits so that shifts are exact.
fn scattered(seed: u64, points: usize) -> Array2<f64> {
    let mut rng = Rng::with_seed(seed);
    Array2::from_shape_fn((points, 2), |_| f64::from(rng.u32(..1 << 20)) / f64::from(1 << 20))
}

fn grid(rows: usize, columns: usize) -> Array2<f64> {
    Array2::from_shape_fn((rows * columns, 2), |(i, axis)| [i / columns, i % columns][axis] as f64)
}

#[test]
fn tied_grids_terminate_at_the_length_of_their_shift() {
    for order in [1.0, 1.5, 2.0] {
        for (shift, length) in [([0.0, 0.0], 0.0), ([1.0, 0.0], 1.0), ([3.0, 4.0], 5.0_f64)] {
            let moved = grid(30, 30) + Array1::from(shift.to_vec());
            assert_close(
                Case::uniform(grid(30, 30), moved, order).cost(),
                length.powf(order),
                1e-11,
            );
        }
    }
}

#[test]
fn an_image_and_its_transpose_are_certified() {
    let case = Case::uniform(grid(60, 45), grid(45, 60), 2.0);
    certify(&case.solve(Solver::Auto), &case.costs(), &case.p, &case.q, 1e-10);
}

#[test]
fn costs_follow_the_scale_and_ignore_shifts_and_total_weights() {
    for order in [1.0, 2.0, 2.5] {
        let case = Case::uniform(scattered(1, 200), scattered(2, 150), order);
        let cost = case.cost();
        for scale in [1e-290_f64, 1e-9, 1e9, 1e290] {
            let unit = scale.powf(order.recip());
            let (x, y) = (&case.x * unit, &case.y * unit);
            let scaled = Case { x, y, p: &case.p * scale, q: &case.q / scale, order };
            assert_close(scaled.cost(), cost * scale, 1e-11);
        }
        assert_close(Case::uniform(&case.x + 1e9, &case.y + 1e9, order).cost(), cost, 1e-11);
        let extreme = Case { p: &case.p * f64::MAX, q: &case.q * 5e-324, ..case };
        assert_close(extreme.cost(), cost, 1e-11);
    }
}

#[test]
fn a_tiny_shift_is_resolved() {
    for (shift, order) in [(2_f64.powi(-23), 2.0), (2_f64.powi(-50), 2.0), (2_f64.powi(-12), 40.0)]
    {
        let moved = scattered(1, 500) + array![shift, 0.0];
        assert_close(
            Case::uniform(scattered(1, 500), moved, order).cost(),
            shift.powf(order),
            1e-10,
        );
    }
}

#[test]
fn a_shared_outlier_does_not_blur_the_rest() {
    let mut case = Case::uniform(scattered(1, 300), scattered(2, 300), 2.0);
    let expected = case.cost() * 300.0 / 301.0;
    case.x.push_row(array![0.0, 0.0].view()).unwrap();
    case.y.push_row(array![0.0, 0.0].view()).unwrap();
    for far in [1e4, 1e9, 1e20, 1e300] {
        (case.x[[300, 0]], case.y[[300, 0]]) = (far, far);
        assert_close(Case::uniform(case.x.clone(), case.y.clone(), 2.0).cost(), expected, 1e-10);
    }
}

#[test]
fn a_light_point_far_away_counts() {
    let mut case = Case::uniform(array![[0.0, 0.0], [1e10, 0.0]], array![[0.0, 1.0]], 2.0);
    case.p[1] = 1e-20;
    assert_close(case.cost(), 2.0, 1e-10);
}

#[test]
fn huge_entries_forbid_pairs() {
    let Case { p, q, .. } = Case::uniform(grid(40, 1), grid(40, 1), 1.0);
    let mut rng = Rng::with_seed(0);
    let allowed =
        Array2::from_shape_fn((40, 40), |(i, j)| (i == j || rng.bool()).then(|| rng.f64()));
    let costs = |forbidden| allowed.mapv(|cost| cost.unwrap_or(forbidden));
    let expected = shortest_paths(&costs(100.0), &p, &q);
    for forbidden in [1e12, 1e40, f64::MAX] {
        let solution =
            solve(Problem::from_costs(costs(forbidden).view()).unwrap(), &p, &q, Solver::Auto);
        assert_close(solution.cost(), expected, 1e-10);
    }
}

#[test]
fn high_orders_agree_with_sorting() {
    let line = |seed| scattered(seed, 300).slice_move(ndarray::s![.., ..1]);
    for order in [8.0, 30.0, 150.0] {
        let case = Case::uniform(line(1), line(2), order);
        assert_eq!(case.solve(Solver::Auto).solver(), Solver::Quantile);
        assert_close(case.solve(Solver::Simplex).cost(), case.cost(), 1e-10);
    }
}

#[test]
fn equal_measures_cost_nothing_however_they_are_listed() {
    let x = array![[0.0, 0.0], [0.0, 0.0], [1.0, 2.0]];
    let y = array![[1.0, 2.0], [9e200, 9.0], [0.0, 0.0]];
    let case = Case { q: array![7.0, 0.0, 14.0], ..Case::uniform(x, y, 2.0) };
    for &(solver, _) in SOLVERS {
        assert_eq!(case.solve(solver).cost(), 0.0);
    }
}

#[test]
fn equal_costs_give_that_cost() {
    let costs = Array2::ones((300, 2));
    for &(solver, accuracy) in SOLVERS {
        let solution =
            Exact::new().solver(solver).solve(&Problem::from_costs(costs.view()).unwrap());
        assert_close(solution.unwrap().cost(), 1.0, accuracy);
    }
}

#[test]
fn more_than_four_billion_pairs_are_solved() {
    let points = 70_000;
    let coincident = Array2::from_elem((points, 2), 3.0);
    assert_eq!(Case::uniform(coincident.clone(), coincident, 1.5).cost(), 0.0);
    let line = grid(points, 1).slice_move(ndarray::s![.., ..1]);
    assert_close(Case::uniform(&line + 0.5, line, 2.0).cost(), 0.25, 1e-10);
    let moved = scattered(1, points) + array![0.75, 1.0];
    assert_close(Case::uniform(scattered(1, points), moved, 2.0).cost(), 1.5625, 1e-10);
}
