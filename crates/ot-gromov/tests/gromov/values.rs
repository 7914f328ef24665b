//! Every reported number, by direct sums over the returned plan.

use fastrand::Rng;
use ot_gromov::ndarray::{Array2, Axis, array};
use ot_gromov::{Gromov, Metric, Problem, Side, Solution, Space};

use crate::oracle::*;

const INFINITY: f64 = f64::INFINITY;

/// Epsilon and the marginal penalties.
type Setting = (Option<f64>, [f64; 2]);

const SETTINGS: [Setting; 4] = [
    (None, [INFINITY; 2]),
    (Some(0.02), [INFINITY; 2]),
    (Some(0.02), [0.1, 0.3]),
    (Some(0.02), [INFINITY, 0.1]),
];

fn problem([x, y]: &[Sample; 2], (_, [source, target]): Setting) -> Problem {
    let problem = Problem::new(x.fused(), y.fused()).unwrap().with_alpha(0.8).unwrap();
    problem.with_marginal_penalties(source, target).unwrap()
}

fn solver((epsilon, _): Setting) -> Gromov<'static> {
    epsilon.map_or(Gromov::new(), |epsilon| Gromov::new().epsilon(epsilon))
}

fn check(solution: &Solution, [x, y]: &[Sample; 2], (epsilon, penalties): Setting) {
    let plan = solution.plan().to_dense().unwrap();
    let features = (powers(&x.features, &y.features, 2.0) * &plan).sum();
    let cost = 0.8 * distortion(&x.matrix(), &y.matrix(), &plan) + 0.2 * features;
    let tolerance = if epsilon.is_some() { 1e-6 } else { 1e-12 };
    assert!(solution.converged() && solution.lower().unwrap() <= solution.cost());
    assert_close(solution.cost(), cost, tolerance);
    assert_close(solution.feature_cost(), features, tolerance);

    let is_balanced = penalties == [INFINITY; 2];
    let [p, q] = [x, y].map(|own| &own.weights / if is_balanced { own.weights.sum() } else { 1.0 });
    let mut objective =
        cost + epsilon.unwrap_or(0.0) * kl(&plan, &(&p.view().insert_axis(Axis(1)) * &q));
    for (axis, weights, penalty) in [(1, &p, penalties[0]), (0, &q, penalties[1])] {
        let marginal = plan.sum_axis(Axis(axis));
        match penalty {
            INFINITY => assert!((marginal - weights).abs().sum() < tolerance),
            _ => objective += penalty * kl(&marginal, weights),
        }
    }
    assert_close(solution.kl_cost().unwrap_or(solution.cost()), objective, tolerance);
    assert_close(*solution.history().last().unwrap(), objective, 1e-5);
}

#[test]
fn values_are_those_of_the_plan() {
    let random = &mut Rng::with_seed(1);
    for (source, target) in KINDS.into_iter().flat_map(|kind| KINDS.map(|other| (kind, other))) {
        let samples = [Sample::new(source, 11, 2, random), Sample::new(target, 8, 3, random)];
        for setting in SETTINGS {
            let solution = solver(setting).starts(3).solve(&problem(&samples, setting)).unwrap();
            check(&solution, &samples, setting);
        }
    }
}

#[test]
fn values_stay_true_after_coarse_levels_and_low_ranks() {
    let random = &mut Rng::with_seed(2);
    let cases = [
        (Kind::Squared, 3),
        (Kind::Squared, 22),
        (Kind::Squared, 250),
        (Kind::Plain, 3),
        (Kind::Matrix, 0),
    ];
    for (kind, dimension) in cases {
        let samples = [Sample::new(kind, 200, dimension, random), Sample::new(kind, 20, 2, random)];
        for setting in &SETTINGS[..if dimension == 3 { 3 } else { 1 }] {
            let solution = solver(*setting).starts(3).solve(&problem(&samples, *setting)).unwrap();
            check(&solution, &samples, *setting);
        }
    }
}

#[test]
fn the_first_step_reports_the_cost_of_its_plan() {
    let random = &mut Rng::with_seed(16);
    for kind in KINDS {
        let [x, y] = [12, 9].map(|len| Sample::new(kind, len, 2, random));
        let problem = Problem::new(x.weighted(), y.weighted()).unwrap().with_alpha(0.7).unwrap();
        let solution = Gromov::new().starts(1).max_iterations(1).solve(&problem).unwrap();
        let plan = solution.plan().to_dense().unwrap();
        assert_close(
            solution.history()[0],
            0.7 * distortion(&x.matrix(), &y.matrix(), &plan),
            1e-12,
        );
    }
}

#[test]
fn a_cost_matrix_gives_what_its_features_do() {
    let random = &mut Rng::with_seed(3);
    let [x, y] = [130, 110].map(|len| Sample::new(Kind::Squared, len, 2, random));
    let solver = Gromov::new().starts(6);
    let by_features = solver.solve(&Problem::new(x.fused(), y.fused()).unwrap()).unwrap();
    let costs = powers(&x.features, &y.features, 2.0);
    let problem =
        Problem::new(x.weighted(), y.weighted()).unwrap().with_costs(costs.view()).unwrap();
    let by_costs = solver.solve(&problem).unwrap();
    assert_close(by_costs.cost(), by_features.cost(), 1e-3);

    // Without the distances it is ordinary transport, and the bound is tight.
    let linear = solver.solve(&problem.with_alpha(0.0).unwrap()).unwrap();
    assert_close(linear.lower().unwrap(), linear.cost(), 1e-9);
}

#[test]
fn metrics_and_periods_give_their_matrices() {
    let x = array![[10.0, 170.0], [-20.0, -175.0], [40.0, 5.0]];
    let mean_square = |space: Result<Space, _>| {
        let point = Space::distances(array![[0.0]].view()).unwrap();
        let space: Space = space.and_then(|space: Space| space.with_order(1.0)).unwrap();
        Gromov::new().solve(&Problem::new(space, point).unwrap()).unwrap().cost() * 4.5
    };
    let squares = |distances: [f64; 3]| distances.iter().map(|d| d * d).sum::<f64>();
    let space = Space::points(x.view()).unwrap();
    let cityblock = space.clone().with_metric(Metric::Cityblock);
    assert_close(mean_square(cityblock), squares([375.0, 195.0, 240.0]), 1e-12);
    let wrapped = space.with_metric(Metric::Chebyshev).unwrap().with_periods(&[INFINITY, 360.0]);
    assert_close(mean_square(wrapped), squares([30.0, 165.0, 180.0]), 1e-12);
}

#[test]
fn gradients_match_finite_differences() {
    let random = &mut Rng::with_seed(4);
    let pairs = [
        [Kind::Squared; 2],
        [Kind::Plain, Kind::Squared],
        [Kind::Matrix; 2],
        [Kind::Squared, Kind::Matrix],
    ];
    for ([source, target], setting) in
        pairs.into_iter().flat_map(|pair| SETTINGS.map(|s| (pair, s)))
    {
        // Squared distances are kept in factors only if there are enough points.
        let len = if [source, target] == [Kind::Squared; 2] { 100 } else { 7 };
        let samples = [Sample::new(source, len, 2, random), Sample::new(target, 6, 3, random)];
        let solver = solver(setting).tolerance(1e-13).max_iterations(30000);
        let solution = solver.starts(1).solve(&problem(&samples, setting)).unwrap();
        for (index, side) in [Side::Source, Side::Target].into_iter().enumerate() {
            let own = &samples[index];
            let mut noise = |like: &Array2<f64>| like.mapv(|_| random.f64() - 0.5);
            let (data, features) = (noise(&own.data), noise(&own.features));
            let weights = own.weights.mapv(|weight| weight * (random.f64() - 0.5));
            let value = |step: f64| {
                let mut moved = samples.clone();
                moved[index].data.scaled_add(step, &data);
                moved[index].features.scaled_add(step, &features);
                moved[index].weights.scaled_add(step, &weights);
                let problem = problem(&moved, setting).starting_from(solution.plan()).unwrap();
                let solution = solver.solve(&problem).unwrap();
                solution.kl_cost().unwrap_or(solution.cost())
            };
            let gradient = solution.gradient(side).unwrap();
            let slope = (&gradient.space() * &data).sum()
                + (&gradient.features().unwrap() * &features).sum()
                + gradient.weights().dot(&weights);
            let difference = (value(1e-3) - value(-1e-3)) / 2e-3;
            assert!(
                (slope - difference).abs() < 2e-4,
                "{slope} is not {difference}: {source:?} {target:?} {setting:?}"
            );
        }
    }
}
