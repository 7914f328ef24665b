use fastrand::Rng;
use ndarray::{Array1, Array2, array};
use ot_stats::{Barycenter, FreeSupport, Lambda, Regularisation};
use sinkhorn::{Problem, Sinkhorn};

use crate::{Sample, assert_close};

const SHARES: [f64; 3] = [0.5, 0.2, 0.3];

fn three_samples(dimension: usize, random: &mut Rng) -> [Sample; 3] {
    [(70, 1), (55, 2), (90, 3)].map(|(count, power)| {
        let sample = Sample::weighted(count, dimension, random);
        Sample { points: sample.points.powi(power) + f64::from(power), ..sample }
    })
}

fn solve(solver: FreeSupport, samples: &[Sample], shares: Option<&[f64]>) -> Barycenter {
    solver.solve(&samples.iter().map(Sample::measure).collect::<Vec<_>>(), shares, &()).unwrap()
}

/// The objective at `free`, and Cuturi and Doucet's next points, from cold solves and dense plans.
fn plain_step(free: &Sample, samples: &[Sample], lambda: Option<Lambda>) -> (f64, Array2<f64>) {
    let (mut cost, mut next) = (0.0, Array2::zeros(free.points.dim()));
    for (sample, share) in samples.iter().zip(SHARES) {
        let mut plan = Array2::zeros((free.weights.len(), sample.weights.len()));
        if let Some(lambda) = lambda {
            let problem = Problem::new(free.measure(), sample.measure()).unwrap();
            let solution = Sinkhorn::new(lambda).tolerance(1e-10).solve(&problem).unwrap();
            plan = solution.plan().apply(Array2::eye(plan.ncols()).view()).unwrap();
        } else {
            let problem = ot_exact::Problem::from_points(free.points.view(), sample.points.view())
                .and_then(|problem| problem.with_source_weights(free.weights.view()))
                .and_then(|problem| problem.with_target_weights(sample.weights.view()));
            let solution = ot_exact::Exact::new().solve(&problem.unwrap()).unwrap();
            solution
                .plan()
                .iter()
                .for_each(|entry| plan[[entry.source, entry.target]] = entry.mass);
        }
        for ((i, j), mass) in plan.indexed_iter() {
            let (from, to) = (free.points.row(i), sample.points.row(j));
            cost += share * mass * crate::distance(from, to).powi(2);
            next.row_mut(i).scaled_add(share * mass * free.weights.sum() / free.weights[i], &to);
        }
    }
    (cost, next)
}

fn regularised(solver: FreeSupport, lambda: Option<Lambda>) -> FreeSupport {
    lambda.map(Regularisation::Lambda).into_iter().fold(solver, FreeSupport::regularisation)
}

#[test]
fn plain_steps_are_those_of_cold_solves() {
    let mut random = Rng::with_seed(1);
    for (dimension, lambda, error) in
        [(1, None, 1e-9), (5, None, 1e-9), (2, Some(Lambda(40.0)), 1e-4)]
    {
        let samples = three_samples(dimension, &mut random);
        let mut free = Sample::weighted(17, dimension, &mut random);
        let solver = FreeSupport::starting_from(&free.measure()).plain(true).tolerance(0.0);
        let found = solve(regularised(solver, lambda).max_iterations(4), &samples, Some(&SHARES));
        assert!(found.iterations == 4 || found.converged);
        for displacement in found.displacements {
            let next = plain_step(&free, &samples, lambda).1;
            assert_close(displacement, (&next - &free.points).pow2().sum(), 100.0 * error);
            free.points = next;
        }
        assert!((&found.points - &free.points).iter().all(|gap| gap.abs() < error));
        assert_close(found.cost, plain_step(&free, &samples, lambda).0, error);
        assert_eq!(found.weights, &free.weights / free.measure().mass());
    }
}

#[test]
fn ends_near_a_fixed_point_and_reports_its_true_cost() {
    let samples = three_samples(3, &mut Rng::with_seed(2));
    for lambda in [None, Some(Lambda(30.0))] {
        let solver = regularised(FreeSupport::count(25).tolerance(1e-6), lambda);
        let found = solve(solver.clone(), &samples, Some(&SHARES));
        let free = Sample { points: found.points.clone(), weights: found.weights.clone() };
        let (cost, next) = plain_step(&free, &samples, lambda);
        assert!(found.converged && found.lambda == lambda);
        assert_close(found.cost, cost, 1e-5);
        assert!((next - &free.points).pow2().sum() / 25.0 < 1e-4);
        assert_eq!(solve(solver.clone(), &samples, Some(&SHARES)), found);
        assert_ne!(solve(solver.clone().seed(1), &samples, Some(&SHARES)), found);
        assert!(!solve(solver.max_iterations(1), &samples, Some(&SHARES)).converged);
    }
}

#[test]
fn the_barycentre_of_translates_is_a_translate() {
    let x = Sample::uniform(40, 3, &mut Rng::with_seed(3));
    let moved = |shift: f64| Sample { points: &x.points + shift, ..x.clone() };
    let unshared = Sample { points: 5.0 * &x.points, ..x.clone() };
    let found =
        solve(FreeSupport::count(40), &[moved(0.0), moved(4.0), unshared], Some(&[3.0, 1.0, 0.0]));
    assert_close(found.cost, 3.0 * (0.75 + 0.25 * 9.0), 1e-12);
    let found = Sample { points: found.points, weights: found.weights };
    assert_close(found.cost_to(&moved(1.0), 2.0), 0.0, 1e-20);
}

#[test]
fn one_measure_is_quantised() {
    let line = Array1::linspace(0.0, 11.0, 12).into_shape_with_order((12, 1)).unwrap();
    let sample = [Sample { points: line, weights: Array1::ones(12) }];
    let found = solve(FreeSupport::count(4), &sample, None);
    let mut places: Vec<f64> = found.points.iter().copied().collect();
    places.sort_by(f64::total_cmp);
    places.iter().zip([1.0, 4.0, 7.0, 10.0]).for_each(|(&a, b)| assert_close(a, b, 1e-12));
    assert_close(found.cost, 2.0 / 3.0, 1e-12);
    // With more points than the measure has, some coincide.
    assert_close(solve(FreeSupport::count(24), &sample, None).cost, 0.0, 1e-20);
}

#[test]
fn a_relative_epsilon_is_a_share_of_the_mean_cost() {
    let samples = [0.0, 2.0].map(|at| Sample { points: array![[at]], weights: array![1.0] });
    let solver = FreeSupport::count(3).regularisation(Regularisation::Relative(0.25));
    let found = solve(solver, &samples, None);
    assert_eq!((found.lambda, found.relative_epsilon), (Some(Lambda(2.0)), Some(0.25)));
    assert_eq!((found.points, found.cost), (Array2::ones((3, 1)), 1.0));
}

#[test]
fn too_many_points_are_refused_before_they_are_made() {
    let x = Sample::uniform(3, 50, &mut Rng::with_seed(4));
    let solver = FreeSupport::count(50_000_000).memory_limit(1 << 30);
    let error = solver.solve(&[x.measure()], None, &()).unwrap_err();
    assert!(!error.is_bad_input() && error.to_string().contains("100.0 GB"), "{error}");
}
