//! Warm starts: they change no cost, and are used where they help.

use std::sync::Mutex;

use fastrand::Rng;
use ndarray::{Array1, Array2};
use ot_exact::{Exact, Observer, Problem, Progress, WarmStart};

use crate::reference::cost_matrix;
use crate::{assert_close, certify, cloud, sizes, solve, weighted, weights};

#[test]
fn no_start_changes_the_cost() {
    for seed in 0..120 {
        let rng = &mut Rng::with_seed(seed);
        let ((n, m), dimension) = (sizes(rng, 220), [1, 2, 2, 5, 20][rng.usize(..5)]);
        let (mut x, mut y) = (cloud(rng, n, dimension), cloud(rng, m, dimension));
        let (mut p, q) = (weights(rng, n, seed), weights(rng, m, seed));
        let (order, is_partial) = ([1.0, 2.0][rng.usize(..2)], seed % 5 == 0);
        let mut warm = WarmStart::default();
        for step in 0..4 {
            if rng.u8(..6) == 0 {
                // Points come to coincide.
                x.mapv_inplace(|x| (4.0 * x).round() / 4.0);
            }
            let costs = cost_matrix(&x, &y, order);
            let problem = match rng.u8(..3) {
                0 => Problem::from_costs(costs.view()),
                _ => Problem::from_points(x.view(), y.view()).unwrap().with_order(order),
            };
            let mut problem = weighted(problem.unwrap(), &p, &q);
            if is_partial {
                problem = problem.with_mass(0.7 * p.sum().min(q.sum())).unwrap();
            }
            let solution = Exact::new().starting_from(&warm).solve(&problem).unwrap();
            if is_partial {
                assert_close(solution.cost(), solve(&problem).cost(), 4e-10);
            } else {
                certify(&solution, &costs, &p, &q, 0.0);
            }
            let bare = WarmStart::from_potentials(solution.f(), solution.g());
            warm = match (seed + step) % 4 {
                0 => bare,
                1 => bare.with_plan(solution.sparse_plan()),
                _ => solution.warm_start(),
            };
            let size = [1e-4, 1e-2, 1.0][rng.usize(..3)];
            match rng.u8(..4) {
                0 => p.mapv_inplace(|weight| weight * (1.0 + size * rng.f64())),
                1 => y += &(size * cloud(rng, m, dimension)),
                _ => x += &(size * cloud(rng, n, dimension)),
            }
        }
    }
}

#[test]
fn junk_and_other_shapes_are_passed_over() {
    let rng = &mut Rng::with_seed(0);
    for (n, m, dimension) in [(300, 300, 2), (200, 200, 20), (90, 150, 3), (9, 9, 2)] {
        let (x, y) = (cloud(rng, n, dimension), cloud(rng, m, dimension));
        let problem = Problem::from_points(x.view(), y.view()).unwrap();
        let (right, other) = (solve(&problem), solve(&Problem::from_costs(x.view()).unwrap()));
        let mut starts = vec![other.warm_start()];
        for junk in [f64::NAN, f64::INFINITY, -1e300, 1e9, 0.0] {
            let mut g = right.g().to_owned();
            g[m / 2] = junk;
            starts.push(WarmStart::from_potentials(right.f(), g.view()));
            let [f, g] = [n, m].map(|size| Array1::from_shape_fn(size, |_| junk * rng.f64()));
            starts.push(
                WarmStart::from_potentials(f.view(), g.view()).with_plan(other.sparse_plan()),
            );
        }
        let problems = vec![problem; starts.len() + 1];
        for solution in Exact::new().solve_batch_from(&problems, &starts, &()).unwrap() {
            assert_close(solution.cost(), right.cost(), 4e-10);
        }
    }
}

#[derive(Default)]
struct Rounds(Mutex<Vec<Progress>>);

impl Observer for Rounds {
    fn observe(&self, progress: &Progress) {
        self.0.lock().unwrap().push(*progress);
    }
}

#[test]
fn a_small_move_takes_few_rounds_and_no_coarser_version() {
    let rng = &mut Rng::with_seed(0);
    for (n, m, kind) in [(1500, 1500, 0), (1200, 600, 0), (700, 1300, 2)] {
        let (x, y) = (cloud(rng, n, 2), cloud(rng, m, 2));
        let (p, q) = (weights(rng, n, kind), weights(rng, m, kind));
        let warm = solve(&weighted(Problem::from_points(x.view(), y.view()).unwrap(), &p, &q));
        // A shift changes the potentials, but not the plan.
        let moved: Array2<f64> = &x + 5e-4 * cloud(rng, n, 2) + 3.0;
        for (x, is_near) in [(moved, true), (cloud(rng, n, 2), false)] {
            let problem = weighted(Problem::from_points(x.view(), y.view()).unwrap(), &p, &q);
            let (exact, rounds) =
                (Exact::new().starting_from(&warm.warm_start()), Rounds::default());
            exact.solve_with(&problem, None, &rounds).unwrap();
            let rounds = rounds.0.into_inner().unwrap();
            assert_eq!(rounds[0].points == n + m && rounds.len() <= 5, is_near, "{rounds:?}");
        }
    }
}
