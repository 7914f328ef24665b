//! The tiled product within a solve, stored and streamed, and batches.

use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use ndarray::{Array2, array, s};
use sinkhorn::{
    Error, Lambda, MatrixProblem, Measure, Observer, Problem, Product, Progress, Sinkhorn, Stage,
    StopReason,
};

use crate::assert_close;
use crate::oracle::{Direct, certify};
use crate::samples::{Case, Sample};

/// Enough for the points of these cases, but not for their kernels.
const TIGHT_MEMORY: u64 = 1_100_000;

#[test]
fn near_and_repeated_points_far_from_the_origin_are_right_at_any_lambda() {
    let mut random = Rng::with_seed(1);
    for (order, decade) in (-4..=6).flat_map(|decade| [(1.0, decade), (2.0, decade)]) {
        let (x, p) = Sample::cube(&mut random, 40, 30).moved(|x| x + 1e6).listed();
        let (mut y, q) = Sample::cube(&mut random, 50, 30).moved(|x| x + 1e6).listed();
        y.slice_mut(s![..10, ..]).assign(&x.slice(s![..10, ..]));
        y.slice_mut(s![10..20, ..]).assign(&(&x.slice(s![5..15, ..]) + 1e-7));
        let lambda = 10_f64.powi(decade);
        let case = Case { order, ..Case::new(Sample::Cloud(x, p), Sample::Cloud(y, q), lambda) };
        let solution = case.solve(1e-6);
        assert_eq!(solution.product(), Product::Tiled);
        certify(&case, &solution, 1e-6);
    }
}

#[test]
fn stored_and_streamed_kernels_meet_the_tolerance() {
    let mut random = Rng::with_seed(2);
    for (order, lambda, rho, tolerance) in [
        (2.0, 4.0, None, 1e-6),
        (2.0, 4.0, None, 1e-2),
        (1.0, 20.0, None, 1e-10),
        (2.0, 8.0, Some(0.7), 1e-6),
    ] {
        let [source, target] = [600, 550].map(|len| Sample::cube(&mut random, len, 16));
        let case = Case { order, rho, ..Case::new(source, target, lambda) };
        for limit in [TIGHT_MEMORY, u64::MAX] {
            let solution =
                case.solver(tolerance).memory_limit(limit).solve(&case.problem()).unwrap();
            assert_eq!(solution.product(), Product::Tiled);
            certify(&case, &solution, tolerance);
        }
    }
}

#[test]
fn a_run_that_ends_in_single_precision_reports_a_true_bound() {
    let mut random = Rng::with_seed(3);
    let [source, target] = [600, 550].map(|len| Sample::cube(&mut random, len, 16));
    let case = Case::new(source, target, 4.0);
    let solver = case.solver(1e-9).memory_limit(TIGHT_MEMORY).max_iterations(2);
    let solution = solver.solve(&case.problem()).unwrap();
    assert_eq!(solution.stop_reason(), StopReason::IterationCap);
    assert!(
        Direct::new(&case, &solution).marginal_error(&case, &solution) <= solution.marginal_error()
    );
}

#[test]
fn a_streamed_solve_starts_from_a_sample() {
    let mut random = Rng::with_seed(4);
    let [source, target] = [2600, 300].map(|len| Sample::cube(&mut random, len, 14));
    let (case, steps) = (Case::new(source, target, 3.0), AtomicUsize::new(0));
    let count = |progress: &Progress| {
        steps.fetch_add((progress.stage == Stage::WarmStart).into(), Ordering::Relaxed);
    };
    let solver = case.solver(1e-6).memory_limit(3_000_000).observer(&count);
    certify(&case, &solver.solve(&case.problem()).unwrap(), 1e-6);
    assert!(steps.into_inner() > 0);
}

#[test]
fn single_precision_points_give_the_results_of_their_values() {
    let mut random = Rng::with_seed(5);
    let [x, y] = [70, 90].map(|len| Array2::from_shape_simple_fn((len, 40), || random.f32()));
    let [source, target] = [&x, &y].map(|cloud| Sample::uniform(cloud.mapv(f64::from)));
    let case = Case::new(source, target, 3.0);
    let [source, target] = [&x, &y].map(|cloud| Measure::new(cloud.view(), None).unwrap());
    certify(&case, &case.solver(1e-9).solve(&Problem::new(source, target).unwrap()).unwrap(), 1e-9);
}

#[test]
fn a_product_is_cancelled_before_its_iteration_ends() {
    struct Impatient(AtomicUsize);
    impl Observer for Impatient {
        fn observe(&self, _: &Progress) {
            panic!("an iteration was finished");
        }
        fn is_cancelled(&self) -> bool {
            self.0.fetch_add(1, Ordering::Relaxed) > 0
        }
    }
    let mut random = Rng::with_seed(6);
    let [source, target] = [50, 60].map(|len| Sample::cube(&mut random, len, 20));
    let (case, observer) = (Case::new(source, target, 1.0), Impatient(0.into()));
    let result = case.solver(1e-6).observer(&observer).solve(&case.problem());
    assert_eq!(result.unwrap_err(), Error::Cancelled);
}

#[test]
fn a_batch_solves_problems_of_any_size_in_order() {
    let mut random = Rng::with_seed(7);
    let case = |k: usize| {
        let [source, target] = [1 + 7 * k % 40, 1 + 11 * k % 30];
        let [source, target] =
            [source, target].map(|len| Sample::any(&mut random, len, [2, 20][k % 2]));
        Case::new(source, target, 5.0)
    };
    let cases: Vec<Case> = (0..24).map(case).collect();
    let problems: Vec<Problem> = cases.iter().map(Case::problem).collect();
    let solutions = cases[0].solver(1e-7).solve_batch(&problems).unwrap();
    assert_eq!(solutions.len(), cases.len());
    cases.iter().zip(&solutions).for_each(|(case, solution)| certify(case, solution, 1e-7));
    assert!(cases[0].solver(1e-7).solve_batch(&[]).unwrap().is_empty());
}

#[test]
fn a_batch_names_its_first_bad_problem() {
    let (good, bad) = (array![[3.0, 3.0]], array![[1.0, f64::INFINITY]]);
    let problem =
        |k| MatrixProblem::new(if k % 20 == 17 { &bad } else { &good }.view(), None, None);
    let problems: Vec<_> = (0..60).map(|k| problem(k).unwrap()).collect();
    let solver = Sinkhorn::new(Lambda(1.0));
    let failed = solver.solve_matrix_batch(&problems).unwrap_err();
    assert!(failed.index == 17 && matches!(failed.error, Error::Infeasible { .. }), "{failed}");
    assert_close(
        solver.solve_matrix_batch(&problems[..17]).unwrap()[16].transport_cost(),
        3.0,
        1e-9,
    );
}
