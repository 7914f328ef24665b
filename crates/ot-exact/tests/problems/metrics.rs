use std::f64::consts::PI;

use fastrand::Rng;
use ndarray::{Array1, Array2, ArrayView1, array};
use ot_exact::{Error, Exact, Metric, Problem, Side, Solver};

use crate::reference::{cost_matrix, shortest_paths};
use crate::{assert_close, certify, cloud, sizes, solve, weighted, weights};

const RADIUS: f64 = 6371.0088;

/// By the textbook's formulas; on the sphere, Vincenty's.
pub(crate) fn distance(
    metric: Metric,
    periods: &[f64],
    x: ArrayView1<f64>,
    y: ArrayView1<f64>,
) -> f64 {
    let gaps = (0..x.len()).map(|k| {
        let gap = (x[k] - y[k]).abs() % periods[k];
        gap.min(periods[k] - gap)
    });
    match metric {
        Metric::Euclidean => gaps.map(|gap| gap * gap).sum::<f64>().sqrt(),
        Metric::Cityblock => gaps.sum(),
        Metric::Chebyshev => gaps.fold(0.0, f64::max),
        Metric::Cosine => (1.0 - x.dot(&y) / (x.dot(&x) * y.dot(&y)).sqrt()).max(0.0),
        _ => {
            let [a, b, turn] = [x[0], y[0], y[1] - x[1]].map(f64::to_radians);
            let sine =
                (b.cos() * turn.sin()).hypot(a.cos() * b.sin() - a.sin() * b.cos() * turn.cos());
            RADIUS * sine.atan2(a.sin() * b.sin() + a.cos() * b.cos() * turn.cos())
        }
    }
}

/// Solves a random problem in a random metric, a third of whose points both measures may share.
fn check(seed: u64, most_points: usize) -> (f64, Array2<f64>, Array1<f64>, Array1<f64>) {
    let mut rng = Rng::with_seed(seed);
    let metric = Metric::ALL[rng.usize(..Metric::ALL.len())];
    let dimension =
        if metric == Metric::GreatCircle { 2 } else { [1, 2, 2, 3, 4, 9, 40][rng.usize(..7)] };
    let wraps = ![Metric::Cosine, Metric::GreatCircle].contains(&metric) && rng.bool();
    let period = |_| if wraps { [0.7, 2.0, f64::INFINITY][rng.usize(..3)] } else { f64::INFINITY };
    let periods: Vec<f64> = (0..dimension).map(period).collect();
    let (n, m) = sizes(&mut rng, most_points);
    let (mut x, mut y) = (cloud(&mut rng, n, dimension), cloud(&mut rng, m, dimension));
    if rng.bool() {
        (0..n.min(m) / 3).for_each(|i| y.row_mut(3 * i).assign(&x.row(i)));
    }
    if metric == Metric::GreatCircle {
        (x, y) = (x * array![90.0, 400.0], y * array![90.0, 400.0]);
    }
    let order = [1.0, 1.0, 1.5, 2.0, 2.7][rng.usize(..5)];
    let (p, q) = (weights(&mut rng, n, seed), weights(&mut rng, m, seed));
    let problem = Problem::from_points(x.view(), y.view()).unwrap().with_metric(metric).unwrap();
    let problem = problem.with_periods(&periods).unwrap().with_order(order).unwrap();
    let solution = solve(&weighted(problem, &p, &q));
    let cost = |(i, j)| distance(metric, &periods, x.row(i), y.row(j)).powf(order);
    let costs = Array2::from_shape_fn((n, m), cost);
    certify(&solution, &costs, &p, &q, 0.0);
    (solution.cost(), costs, p, q)
}

#[test]
fn every_metric_agrees_with_shortest_paths() {
    for seed in 0..400 {
        let (cost, costs, p, q) = check(seed, 12);
        let expected = shortest_paths(&costs, &p, &q);
        assert!(
            (cost - expected).abs() <= 1e-9 * expected + 1e-15 * (1.0 + costs.sum()),
            "seed {seed}"
        );
    }
}

#[test]
fn every_metric_is_certified_on_larger_clouds() {
    (0..80).for_each(|seed| drop(check(seed, 450)));
}

fn between(metric: Metric, x: Array2<f64>, y: Array2<f64>) -> f64 {
    let problem = Problem::from_points(x.view(), y.view()).unwrap().with_metric(metric).unwrap();
    solve(&problem.with_order(1.0).unwrap()).cost()
}

#[test]
fn near_and_antipodal_places_keep_their_digits() {
    let degree = PI * RADIUS / 180.0;
    for step in [2_f64.powi(-12), 2_f64.powi(-28), 2_f64.powi(-44)] {
        let mut rng = Rng::with_seed(1);
        let x = (cloud(&mut rng, 200, 2) * array![80.0, 180.0]).round();
        assert_close(between(Metric::GreatCircle, &x + array![step, 0.0], x), step * degree, 1e-10);
        let arc = |x: [f64; 2], y: [f64; 2]| between(Metric::GreatCircle, array![x], array![y]);
        assert_close(arc([0.0, 180.0 - step], [0.0, step - 180.0]), 2.0 * step * degree, 1e-12);
        assert_close(arc([90.0 - step, 10.0], [90.0 - step, 190.0]), 2.0 * step * degree, 1e-12);
        assert_close(arc([30.0, 20.0], [step - 30.0, -160.0]), (180.0 - step) * degree, 1e-14);
    }
    assert_eq!(between(Metric::GreatCircle, array![[90.0, 3.0]], array![[90.0, 77.0]]), 0.0);
}

#[test]
fn near_directions_keep_their_digits() {
    for (step, scale) in [(2_f64.powi(-20), 1.0), (2_f64.powi(-45), 2_f64.powi(900))] {
        // Each vector is turned by atan(step).
        let x = array![[3.0, 4.0], [-5.0, 1.0], [2.0, -7.0]];
        let y = &x + step * x.dot(&array![[0.0, 1.0], [-1.0, 0.0]]);
        assert_close(between(Metric::Cosine, x * scale, y / scale), step * step / 2.0, 1e-10);
    }
    assert_eq!(between(Metric::Cosine, array![[0.3], [0.7]], array![[0.11], [1.9]]), 0.0);
    assert_eq!(between(Metric::Cosine, array![[1.0, 2.0]], array![[-3.0, -6.0]]), 2.0);
}

#[test]
fn points_beside_the_seam_keep_their_digits() {
    for (x, y, gap) in [(-1e-30, 2e-30, 3e-30), (180.0 - 2_f64.powi(-45), -180.0, 2_f64.powi(-45))]
    {
        let (x, y) = (array![[x], [90.0]], array![[y], [450.0]]);
        let problem = Problem::from_points(x.view(), y.view()).unwrap().with_periods(&[360.0]);
        assert_close(solve(&problem.unwrap()).cost(), gap * gap / 2.0, 1e-12);
    }
}

#[test]
fn shared_mass_stays_in_place_at_order_one() {
    let mut rng = Rng::with_seed(0);
    let x = Array2::from_shape_fn((400, 2), |(i, axis)| [i / 20, i % 20][axis] as f64);
    let (p, q) = (weights(&mut rng, 400, 1), weights(&mut rng, 400, 2));
    let problem = Problem::from_points(x.view(), x.view()).unwrap().with_order(1.0).unwrap();
    let solution = solve(&weighted(problem.clone(), &p, &q));
    certify(&solution, &cost_matrix(&x, &x, 1.0), &p, &q, 0.0);
    let stayed = solution.plan().iter().filter(|s| s.source == s.target).map(|s| s.mass).sum();
    let shared = p.iter().zip(&q).map(|(a, b)| (a / p.sum()).min(b / q.sum())).sum();
    assert_close(stayed, shared, 1e-12);

    let tripled = &p * 3.0;
    let same = solve(&weighted(problem, &p, &tripled));
    certify(&same, &cost_matrix(&x, &x, 1.0), &p, &p, 0.0);
    assert_eq!(same.cost(), 0.0);
}

#[test]
fn single_precision_points_count_at_their_exact_values() {
    let mut rng = Rng::with_seed(0);
    let [x, y] = [90, 70].map(|points| cloud(&mut rng, points, 3).mapv(|x| x as f32));
    let (wide_x, wide_y) = (x.mapv(f64::from), y.mapv(f64::from));
    let expected = solve(&Problem::from_points(wide_x.view(), wide_y.view()).unwrap());
    assert_eq!(solve(&Problem::from_float_points(x.view(), y.view()).unwrap()), expected);
    assert_eq!(solve(&Problem::from_float_points(x.view(), wide_y.view()).unwrap()), expected);
}

#[test]
fn near_points_in_far_clusters_are_resolved_in_many_dimensions() {
    let mut rng = Rng::with_seed(0);
    for (spread, order, kind) in [(1e-2, 2.0, 0), (1e-6, 2.0, 2), (1e-6, 1.0, 0), (0.0, 1.0, 2)] {
        let centres = cloud(&mut rng, 3, 30) + 1e4;
        let [x, y] = [(); 2].map(|()| {
            Array2::from_shape_fn((600, 30), |(i, axis)| {
                centres[[i % 3, axis]] + spread * rng.f64()
            })
        });
        let p = weights(&mut rng, 600, kind);
        let problem = Problem::from_points(x.view(), y.view()).unwrap().with_order(order).unwrap();
        let problem = weighted(problem, &p, &p);
        let solution = solve(&problem);
        certify(&solution, &cost_matrix(&x, &y, order), &p, &p, 0.0);
        // This limit leaves no room to keep the costs.
        assert_close(
            Exact::new().memory_limit(2_700_000).solve(&problem).unwrap().cost(),
            solution.cost(),
            1e-10,
        );
    }
}

#[test]
fn points_outside_a_metric_are_named() {
    let (x, y, space) =
        (array![[1.0, 0.0]], array![[91.0, 0.0], [0.0, -0.0]], array![[1.0, 2.0, 3.0]]);
    let problem = || Problem::from_points(x.view(), y.view()).unwrap();
    let (side, cosine) = (Side::Target, Problem::from_points(x.view(), x.view()).unwrap());
    let cosine = cosine.with_metric(Metric::Cosine).unwrap();
    let spatial = Problem::from_points(space.view(), space.view()).unwrap();
    let matrix = Problem::from_costs(x.view()).unwrap();
    for (result, error) in [
        (problem().with_metric(Metric::Cosine), Error::ZeroVector { side, index: 1 }),
        (
            problem().with_metric(Metric::GreatCircle),
            Error::Latitude { side, index: 0, value: 91.0 },
        ),
        (spatial.with_metric(Metric::GreatCircle), Error::NotOnSphere { dimension: 3 }),
        (problem().with_periods(&[]), Error::PeriodCount { periods: 0, dimension: 2 }),
        (problem().with_periods(&[1.0, 0.0]), Error::Period { value: 0.0 }),
        (
            problem().with_periods(&[1.0]).unwrap().with_metric(Metric::Cosine),
            Error::PeriodOfMetric,
        ),
        (cosine.with_periods(&[1.0]), Error::PeriodOfMetric),
        (matrix.clone().with_metric(Metric::Cityblock), Error::MetricOfMatrix),
        (matrix.with_periods(&[1.0]), Error::MetricOfMatrix),
    ] {
        assert!(error.is_bad_input());
        assert_eq!(result.unwrap_err(), error);
    }
    let angles = array![[1.0]];
    let circle = Problem::from_points(angles.view(), angles.view()).unwrap().with_periods(&[5.0]);
    assert_eq!(
        Exact::new().solver(Solver::Quantile).solve(&circle.unwrap()),
        Err(Error::NotOneDimensional)
    );
}

#[test]
fn extreme_values_give_no_panic_and_no_nan_in_any_metric() {
    const SIZES: [f64; 9] = [0.0, 1.0, 90.0, 1e9, 1e-9, 1e-170, 1e150, f64::MAX, 5e-324];
    let mut solved = 0;
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        let metric = [Metric::Euclidean, Metric::Cityblock, Metric::Cosine, Metric::GreatCircle]
            [rng.usize(..4)];
        let palette = [(); 3].map(|()| SIZES[rng.usize(..SIZES.len())]);
        let (n, m) = sizes(&mut rng, if seed % 20 == 0 { 300 } else { 30 });
        let [x, y] =
            [n, m].map(|points| cloud(&mut rng, points, 2).mapv(|x| x * palette[rng.usize(..3)]));
        let [p, q] =
            [n, m].map(|points| Array1::from_shape_fn(points, |_| palette[rng.usize(..2)]));
        let order = [1.0, 1.5, 2.0, 40.0, 1e300][rng.usize(..5)];
        let mut problem =
            Problem::from_points(x.view(), y.view()).unwrap().with_order(order).unwrap();
        for option in 0..5 {
            let changed = match (option, problem.clone()) {
                (0, problem) => problem.with_metric(metric),
                _ if rng.bool() => continue,
                (1, problem) => problem.with_periods(&palette[..2]),
                (2, problem) => problem.with_source_weights(p.view()),
                (3, problem) => problem.with_target_weights(q.view()),
                (_, problem) => problem.with_mass(palette[0]),
            };
            problem = changed.unwrap_or(problem);
        }
        if let Ok(solution) = Exact::new().gap([0.0, 0.1][rng.usize(..2)]).solve(&problem) {
            assert!(
                solution.cost().is_finite() && solution.lower_bound() <= solution.cost(),
                "seed {seed}"
            );
            assert!(solution.f().iter().chain(solution.g()).all(|x| x.is_finite()), "seed {seed}");
            solved += 1;
        }
    }
    assert!(solved > 150, "only {solved} of 600 were solved");
}
