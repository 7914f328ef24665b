use std::sync::Mutex;

use fastrand::Rng;
use sinkhorn::{Error, Method, Product, Progress, Stage, StopReason};

use crate::oracle::{Direct, certify};
use crate::samples::{Case, Sample, for_each_product};
use crate::{assert_close, cases};

#[test]
fn each_product_finds_the_optimum() {
    for_each_product(|case, method, product| {
        let solution = case.solver(1e-8).method(method).solve(&case.problem()).unwrap();
        assert!(solution.converged());
        assert_eq!(solution.product(), product);
        certify(case, &solution, 1e-8);
    });
}

#[test]
fn the_plain_iteration_gets_there_in_more_steps() {
    let mut random = Rng::with_seed(1);
    let case =
        Case::new(Sample::cube(&mut random, 200, 2), Sample::cube(&mut random, 150, 2), 20.0);
    for method in [Method::Auto, Method::Dense, Method::DenseLog, Method::Nfft, Method::NfftLog] {
        let solve =
            |plain| case.solver(1e-7).method(method).plain(plain).solve(&case.problem()).unwrap();
        let (plain, accelerated) = (solve(true), solve(false));
        assert!(plain.converged() && accelerated.converged());
        assert!(2 * accelerated.iterations() < plain.iterations());
        certify(&case, &plain, 1e-7);
    }
}

/// Any shapes, shifts, weights, orders and lambdas.
fn any_case(seed: u64) -> Case {
    let mut random = Rng::with_seed(seed);
    let dimension = [1, 2, 2, 3, 5][random.usize(..5)];
    let (grids, most) = (dimension <= 3 && random.u8(..5) == 0, [5, 60, 500][random.usize(..3)]);
    let shift = [0.0, 0.0, -40.0, 1e6][random.usize(..4)];
    let [source, target] = [(); 2].map(|()| {
        let shape: Vec<_> = (0..dimension).map(|_| random.usize(1..=18 / dimension + 1)).collect();
        let len = random.usize(1..=most);
        match grids {
            true => Sample::image(&mut random, &shape),
            false => Sample::any(&mut random, len, dimension).moved(|x| x + shift),
        }
    });
    let order = [2.0, 2.0, 2.0, 1.0, 1.5, 3.0][random.usize(..6)];
    Case { order, ..Case::new(source, target, 10_f64.powf(8.0 * random.f64() - 2.0)) }
}

/// Seeds whose clusters have to drift a long way, or whose costs are steep at order 3, each with
/// its lambda and its source's mean coordinate.
const HARD: [(u64, f64, f64); 7] = [
    (229, 2.346547459e5, 0.321428571),
    (248, 6.702514913e5, -39.498268952),
    (327, 1.743257094e5, 1000000.687460189),
    (420, 1.955997938e3, 1000000.730372611),
    (815, 5.954441441e4, -39.312853124),
    (843, 2.307111331e4, 0.312500000),
    (1131, 8.136211741e3, 0.669465195),
];

/// Another generator would quietly turn them into ordinary cases.
#[test]
fn the_hard_seeds_still_draw_their_cases() {
    for (seed, lambda, mean) in HARD {
        let case = any_case(seed);
        assert_close(case.lambda, lambda, 1e-8 * lambda);
        assert_close(case.samples[0].listed().0.mean().unwrap(), mean, 1e-8);
    }
}

#[test]
fn auto_converges_to_the_result_of_the_dense_log_domain() {
    for seed in (0..cases(120)).chain(HARD.map(|(seed, ..)| seed)) {
        let case = any_case(seed);
        println!("seed {seed}: order {}, lambda {:e}", case.order, case.lambda);
        let auto = case.solve(1e-6);
        certify(&case, &auto, 1e-6);
        let dense = case.solver(1e-6).method(Method::DenseLog).divergence(true);
        let dense = dense.solve(&case.problem()).unwrap();
        assert!(dense.converged());
        let allowed = 1e-5 * dense.kl_cost() + 1e-12;
        assert_close(auto.kl_cost(), dense.kl_cost(), allowed);
        assert_close(auto.divergence().unwrap(), dense.divergence().unwrap(), allowed);
        let largest = Direct::new(&case, &auto).costs.fold(0.0, |a: f64, &b| a.max(b));
        assert_close(auto.transport_cost(), dense.transport_cost(), 4e-6 * largest);
    }
}

#[test]
fn past_its_floor_a_forced_method_is_right_or_refuses() {
    let mut random = Rng::with_seed(3);
    let source = Sample::cube(&mut random, 400, 2).moved(|x| x.powi(4));
    let target = Sample::cube(&mut random, 400, 2).moved(f64::sqrt);
    for method in [Method::Dense, Method::Nfft, Method::NfftLog] {
        let mut refusals = 0;
        for (lambda, plain) in
            [10.0, 25.0, 50.0, 100.0, 400.0, 5e3].into_iter().zip([true, false].into_iter().cycle())
        {
            let case = Case::new(source.clone(), target.clone(), lambda);
            match case.solver(1e-6).method(method).plain(plain).solve(&case.problem()) {
                Ok(solution) => certify(&case, &solution, 1e-6),
                Err(error) => {
                    assert!(matches!(error, Error::NoiseFloor { .. }) && lambda > 10.0, "{error}");
                    assert!(!error.is_bad_input() && error.to_string().contains("auto"));
                    refusals += 1;
                }
            }
        }
        assert!(refusals > 0, "{method:?}");
    }
}

/// The scalings of two sharp peaks span five digits, which leaves a fast sum just enough.
#[test]
fn the_nfft_reaches_a_tight_tolerance_between_peaks() {
    let peak = |centre: f64| {
        let height = |(i, j): (usize, usize)| {
            (4.0 + (i as f64 - centre).powi(2) + (j as f64 - centre).powi(2)).powf(-1.5)
        };
        Sample::Image(ndarray::Array2::from_shape_fn((24, 24), height).into_dyn())
    };
    let case = Case { order: 1.0, ..Case::new(peak(9.0), peak(13.0), 20.0) };
    let solution = case.solver(1e-8).method(Method::Nfft).solve(&case.problem()).unwrap();
    assert!(solution.converged());
    certify(&case, &solution, 1e-8);
}

#[test]
fn auto_leaves_the_nfft_at_its_floor() {
    let mut random = Rng::with_seed(4);
    let source = Sample::cube(&mut random, 1500, 1).moved(|x| x.powi(6));
    let target = Sample::cube(&mut random, 1500, 1).moved(|x| x.powf(0.15));
    for (lambda, product) in [(5.0, Product::NfftLog), (140.0, Product::Tiled)] {
        let case = Case { order: 1.5, ..Case::new(source.clone(), target.clone(), lambda) };
        let solution = case.solve(1e-6);
        assert_eq!(solution.product(), product);
        certify(&case, &solution, 1e-6);
    }
}

#[test]
fn the_cap_is_a_stop_reason_with_the_true_error() {
    let mut random = Rng::with_seed(5);
    let case = Case::new(Sample::any(&mut random, 90, 2), Sample::cube(&mut random, 70, 2), 500.0);
    for (cap, plain) in [(1, false), (2, false), (3, false), (5, false), (1, true), (7, true)] {
        let solution =
            case.solver(1e-9).max_iterations(cap).plain(plain).solve(&case.problem()).unwrap();
        assert_eq!(
            (solution.stop_reason(), solution.iterations()),
            (StopReason::IterationCap, cap)
        );
        let error = Direct::new(&case, &solution).marginal_error(&case, &solution);
        assert_close(solution.marginal_error(), error, 1e-8);
    }
    let unreachable = case.solver(1e-18).solve(&case.problem()).unwrap();
    assert_eq!(unreachable.stop_reason(), StopReason::Stalled);
    certify(&case, &unreachable, 1e-10);
}

#[test]
fn a_solution_restarts_in_one_step_that_the_observer_sees() {
    let mut random = Rng::with_seed(6);
    let case =
        Case::new(Sample::any(&mut random, 300, 2), Sample::image(&mut random, &[9, 12]), 300.0);
    let (first, seen) = (case.solve(1e-8), Mutex::new(Vec::new()));
    let observer =
        |progress: &Progress| seen.lock().unwrap().push((progress.stage, progress.iteration));
    let solver = case.solver(1e-6).warm_start(first.g()).observer(&observer);
    assert!(solver.solve(&case.problem()).unwrap().converged());
    assert_eq!(*seen.lock().unwrap(), [(Stage::Main, 1)]);
}

#[test]
fn an_observer_can_cancel() {
    struct Impatient(Mutex<usize>);
    impl sinkhorn::Observer for Impatient {
        fn observe(&self, _: &Progress) {
            *self.0.lock().unwrap() += 1;
        }
        fn is_cancelled(&self) -> bool {
            *self.0.lock().unwrap() >= 2
        }
    }
    let mut random = Rng::with_seed(6);
    for (len, lambda) in [(50, 5.0), (50, 5e3), (20_000, 20.0)] {
        let [source, target] = [(); 2].map(|()| Sample::cube(&mut random, len, 2));
        let (case, observer) = (Case::new(source, target, lambda), Impatient(Mutex::new(0)));
        let ending = case.solver(1e-9).observer(&observer).solve(&case.problem());
        assert_eq!((ending.unwrap_err(), *observer.0.lock().unwrap()), (Error::Cancelled, 2));
    }
}

#[test]
fn compression_leaves_one_iteration_on_any_number_of_threads() {
    let mut random = Rng::with_seed(8);
    for (dimension, lambda) in [(1, 20.0), (2, 20.0), (3, 2.0)] {
        let [source, target] =
            [70_000, 50_000].map(|len| Sample::cube(&mut random, len, dimension));
        let case = Case::new(source, target.moved(f64::sqrt), lambda);
        let [one, several] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| case.solve(1e-6))
        });
        assert_eq!(one.iterations(), 1);
        assert_close(one.kl_cost(), several.kl_cost(), 1e-12);
        let nfft =
            case.solver(1e-6).method(Method::Nfft).plain(true).solve(&case.problem()).unwrap();
        assert_close(one.kl_cost(), nfft.kl_cost(), 1e-7);
        assert_close(one.transport_cost(), nfft.transport_cost(), 1e-6);
    }
}

#[test]
fn iterations_do_not_grow_with_lambda() {
    let mut random = Rng::with_seed(9);
    let [source, target] = [(); 2].map(|()| Sample::image(&mut random, &[48, 48]));
    for lambda in [1e2, 1e3, 1e4] {
        let iterations = Case::new(source.clone(), target.clone(), lambda).solve(1e-6).iterations();
        assert!(iterations <= 40, "{iterations} iterations at {lambda}");
    }
}

#[test]
fn pairwise_values_are_those_of_single_solves() {
    let mut random = Rng::with_seed(10);
    let samples = [
        Sample::cube(&mut random, 40, 2),
        Sample::image(&mut random, &[6, 7]),
        Sample::any(&mut random, 30, 2),
    ];
    for rho in [None, Some(0.7)] {
        let case = |i: usize, j: usize| Case {
            rho,
            order: 1.5,
            ..Case::new(samples[i].clone(), samples[j].clone(), 30.0)
        };
        let measures = samples.each_ref().map(Sample::measure);
        let all = case(0, 0).solver(1e-9).pairwise(&measures, 1.5, rho).unwrap();
        assert!(all.converged());
        for (i, j) in ndarray::indices((3, 3)) {
            let case = case(i, j);
            let single = case.solve(1e-9);
            assert_close(all.divergences()[[i, j]], single.divergence().unwrap(), 1e-7);
            assert_close(all.kl_costs()[[i, j]], single.kl_cost(), 1e-7);
            assert_close(all.transport_costs()[[i, j]], single.transport_cost(), 1e-7);
        }
    }
}
