//! A start saves iterations, and never changes a result.

use std::sync::Mutex;

use fastrand::Rng;
use ndarray::Array1;
use sinkhorn::{Error, Metric, Progress, Side, Stage, WarmStart};

use crate::oracle::certify;
use crate::samples::{Case, Sample, for_each_product};
use crate::{assert_all_close, assert_close};

/// The divergence, and the iterations of the start, of the problem and of the self-transports.
fn steps(case: &Case, tolerance: f64, start: &WarmStart) -> (f64, [usize; 3]) {
    let counts = Mutex::new([0; 3]);
    let observer = |progress: &Progress| {
        let stages = [Stage::WarmStart, Stage::Main, Stage::SelfTransport];
        counts.lock().unwrap()[stages.iter().position(|&s| s == progress.stage).unwrap()] += 1;
    };
    let solver = case.solver(tolerance).divergence(true).starting_from(start).observer(&observer);
    let solution = solver.solve(&case.problem()).unwrap();
    certify(case, &solution, tolerance);
    (solution.divergence().unwrap(), counts.into_inner().unwrap())
}

fn pair(seed: u64, len: usize, dimension: usize, lambda: f64) -> Case {
    let mut random = Rng::with_seed(seed);
    let [source, target] = [len, len + 9].map(|len| Sample::cube(&mut random, len, dimension));
    Case::new(source, target, lambda)
}

#[test]
fn a_small_move_needs_no_scaling_and_fewer_iterations() {
    for (dimension, lambda, rho) in [(2, 2e3, None), (20, 100.0, None), (2, 500.0, Some(1.0))] {
        let mut case = Case { rho, ..pair(1, 200, dimension, lambda) };
        let start = case.solve(1e-6).warm_start();
        case.samples[0] = case.samples[0].moved(|x| x + 2e-4 * (1e3 * x).sin());
        let ((cold, cold_steps), (warm, warm_steps)) =
            (steps(&case, 1e-6, &WarmStart::default()), steps(&case, 1e-6, &start));
        assert_close(warm, cold, 1e-6 * cold);
        let total = |steps: [usize; 3]| steps.iter().sum::<usize>();
        assert!(warm_steps[0] == 0 && total(warm_steps) < total(cold_steps), "{warm_steps:?}");
    }
}

#[test]
fn a_bad_start_costs_no_accuracy() {
    let mut random = Rng::with_seed(2);
    let mut sizes = [1.0, 1e3, 1e12, 1e300].into_iter().cycle();
    for_each_product(|case, method, _| {
        let (size, len) = (sizes.next().unwrap(), case.samples[1].measure().len());
        let wild = Array1::from_shape_simple_fn(len, || size * random.f64());
        let start = WarmStart::from_potential(wild.view()).unwrap();
        let solver = case.solver(1e-6).method(method).starting_from(&start);
        certify(case, &solver.solve(&case.problem()).unwrap(), 1e-6);
    });
    let (case, smaller) = (pair(3, 40, 2, 50.0), pair(3, 30, 2, 50.0));
    let misfit = smaller.solve(1e-6).warm_start();
    assert_eq!(steps(&case, 1e-6, &misfit), steps(&case, 1e-6, &WarmStart::default()));
    assert!(WarmStart::from_potential(ndarray::array![f64::NAN].view()).is_err());
}

#[test]
fn a_self_transport_is_kept_only_while_nothing_has_changed() {
    let case = pair(4, 50, 2, 30.0);
    let first = case.solve(1e-7);
    let start = first.warm_start();
    assert_eq!(steps(&case, 1e-7, &start).1, [0, 1, 0]);
    let again = case.solver(1e-7).divergence(true).starting_from(&start).solve(&case.problem());
    let [kept, own] = [again.unwrap(), first].map(|s| s.divergence_gradient(Side::Target).unwrap());
    assert_all_close(kept.positions(), own.positions(), 1e-8);

    let edited = |edit: fn(&mut ndarray::Array2<f64>, &mut Array1<f64>)| {
        let (mut points, mut weights) = case.samples[1].listed();
        edit(&mut points, &mut weights);
        Case { samples: [case.samples[0].clone(), Sample::Cloud(points, weights)], ..case.clone() }
    };
    for changed in [
        edited(|points, _| points[[17, 1]] += 0.3),
        edited(|points, _| points.row_mut(3).mapv_inplace(|x| -x)),
        edited(|_, weights| weights.swap(0, 1)),
        Case { lambda: 31.0, ..case.clone() },
        Case { order: 1.5, ..case.clone() },
        Case { metric: Metric::Cityblock, ..case.clone() },
        Case { periods: vec![1.0, 1.0], ..case.clone() },
        Case { rho: Some(2.0), ..case.clone() },
    ] {
        let expected = changed.solve(1e-7).divergence().unwrap();
        assert_close(steps(&changed, 1e-7, &start).0, expected, 1e-7);
    }
    assert!(steps(&case, 1e-10, &start).1[2] > 0, "a finer tolerance needs more iterations");
}

#[test]
fn each_problem_of_a_batch_has_its_start() {
    let cases = [pair(5, 30, 2, 100.0), pair(6, 45, 3, 100.0)];
    let problems = cases.each_ref().map(Case::problem);
    let starts = cases.each_ref().map(|case| case.solve(1e-8).warm_start());
    let solver = cases[0].solver(1e-6);
    let iterations = |solver: sinkhorn::Sinkhorn| {
        solver.solve_batch(&problems).map(|all| all.iter().map(|s| s.iterations() == 1).collect())
    };
    assert_eq!(iterations(solver.starting_from_each(&starts)), Ok(vec![true, true]));
    assert_eq!(iterations(solver.starting_from(&starts[1])), Ok(vec![false, true]));
    let error = iterations(solver.starting_from_each(&starts[..1])).unwrap_err().error;
    assert!(matches!(error, Error::Length { expected: 2, found: 1, .. }), "{error}");
}

/// The marginal error alone would accept this start as it is.
#[test]
fn a_light_point_cannot_hide_a_wild_start() {
    let mut case = pair(7, 20, 2, 10.0);
    let (points, mut weights) = case.samples[1].listed();
    weights[3] = 1e-7;
    case.samples[1] = Sample::Cloud(points, weights);
    let cold = case.solve(1e-9);
    let mut g = cold.g().to_owned();
    g[3] -= 1e8;
    let start = WarmStart::from_potential(g.view()).unwrap();
    let warm = case.solver(1e-6).starting_from(&start).solve(&case.problem()).unwrap();
    assert_close(warm.kl_cost(), cold.kl_cost(), 1e-7);
}
