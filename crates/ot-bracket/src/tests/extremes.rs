//! Both solvers where floats give out: light mass far away, rounded pixels, and high orders.

use fastrand::Rng;
use ndarray::{Array1, Array2, Axis, array};

use super::cases::{Case, pick};
use super::oracle::least_cost;
use crate::pair::Pair;
use crate::{Bracket, Metric, Problem, Shard, Wasserstein};

/// The relative error of the oracle's costs.
const ORACLE_ERROR: f64 = 1e-13;

#[track_caller]
fn assert_holds(bracket: &Bracket, cost: f64, seed: u64) {
    let (least, most) = (cost * (1.0 - ORACLE_ERROR), cost * (1.0 + ORACLE_ERROR));
    assert!(bracket.lower() <= most && least <= bracket.upper(), "{seed}: {bracket:?}, {cost:e}");
}

/// A few points with weights over 300 decades and outliers over 10. The targets often share places
/// and weights with the sources, so that only what is light differs.
fn extreme(rng: &mut Rng) -> Case {
    let (columns, decades) = (rng.usize(1..4), pick(rng, &[20.0, 40.0, 60.0, 300.0]));
    let mut measure = || {
        let mut points = Array2::from_shape_simple_fn((rng.usize(1..6), columns), || rng.f64());
        for mut point in points.rows_mut() {
            point *= if rng.u8(..3) == 0 { 1e10_f64.powf(rng.f64()) } else { 1.0 };
        }
        let weight = |_| match rng.u8(..4) {
            0 => 1.0,
            1 => rng.f64(),
            _ => 0.1_f64.powf(decades * rng.f64()),
        };
        let weights = Array1::from_shape_fn(points.nrows(), weight);
        (points, weights)
    };
    let ((x, p), (mut y, mut q)) = (measure(), measure());
    if rng.bool() {
        let jitter = pick(rng, &[0.0, 0.0, 1e-9, 0.5]);
        y = x.mapv(|x| x + jitter * rng.f64());
        q = p.mapv(|p| if p < 1e-5 { p * pick(rng, &[1.0, 1.0 + 1e-15, 3.0]) } else { p });
    }
    let order = pick(rng, &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.3, 7.0, 8.0]);
    let metric = pick(rng, &[Metric::Euclidean, Metric::Cityblock, Metric::Chebyshev]);
    let (points, weights) = (Pair { source: x, target: y }, Pair { source: p, target: q });
    Case { points, weights, metric, periods: Vec::new(), order }
}

#[test]
fn no_bracket_misses_and_the_exact_cost_is_right_or_refused() {
    let cases = std::env::var("BRACKET_CASES").map_or(1000, |cases| cases.parse().unwrap());
    let mut solved = 0;
    for seed in 0..cases {
        let case = extreme(&mut Rng::with_seed(seed));
        let Pair { source: x, target: y } = &case.points;
        let cost = |(i, j)| case.cost(x.row(i), y.row(j));
        let costs = Array2::from_shape_fn((x.nrows(), y.nrows()), cost);
        let Pair { source: p, target: q } = &case.weights;
        let expected = least_cost(&costs, p, q);

        let of_matrix = ot_exact::Problem::from_costs(costs.view())
            .and_then(|problem| {
                problem.with_source_weights(p.view())?.with_target_weights(q.view())
            })
            .and_then(|problem| Ok(ot_exact::Exact::new().solve(&problem)?.cost()));
        for result in [case.exact_cost(), of_matrix] {
            match result {
                Ok(cost) => {
                    let error = (cost - expected).abs();
                    assert!(error <= 2e-10 * expected, "seed {seed}: {cost:e}, not {expected:e}");
                    solved += 1;
                }
                Err(error) => assert!(!error.is_bad_input(), "seed {seed}: {error}"),
            }
        }
        for cells_only in [false, true] {
            let solver = Wasserstein::new(0.01).cells_only(cells_only);
            assert_holds(&solver.solve(&case.problem(&case.shards())).unwrap(), expected, seed);
        }
    }
    println!("{solved} of {} were solved", 2 * cases);
    // Refusing everything would pass too.
    assert!(solved > cases * 3 / 2);
}

#[test]
fn the_bracket_keeps_the_symmetries_of_the_cost() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        // Eighths of a unit stay exact in single precision, also after the shift.
        let [x, y] = [(); 2].map(|()| {
            Array2::from_shape_simple_fn((rng.usize(2..60), 2), || f64::from(rng.u8(..)) / 8.0)
        });
        let p = Array1::from_shape_simple_fn(x.nrows(), || 0.1 + rng.f64());
        let (order, metric) = (pick(rng, &[1.0, 2.0, 3.0]), pick(rng, &Metric::ALL[..3]));
        let (is_single, cells_only) = (rng.bool(), rng.bool());
        let solve = |x: &Array2<f64>, p: &Array1<f64>, y: &Array2<f64>| {
            let single = [x, y].map(|points| points.mapv(|x| x as f32));
            let [x, y] = match is_single {
                true => single.each_ref().map(|points| Shard::new(points.view())),
                false => [x, y].map(|points| Shard::new(points.view())),
            };
            let x = x.with_weights(p.view()).unwrap();
            let problem = Problem::new(&x, &y).with_order(order).unwrap();
            let solver = Wasserstein::new(1e-6).cells_only(cells_only);
            solver.solve(&problem.with_metric(metric).unwrap()).unwrap()
        };
        let plain = solve(&x, &p, &y);
        let mut rows: Vec<usize> = (0..x.nrows()).collect();
        rng.shuffle(&mut rows);
        let with_far_point = ndarray::concatenate![Axis(0), x, array![[1e30, -1e30]]];
        for (bracket, factor) in [
            (solve(&x.select(Axis(0), &rows), &p.select(Axis(0), &rows), &y), 1.0),
            (solve(&x.select(Axis(1), &[1, 0]), &p, &y.select(Axis(1), &[1, 0])), 1.0),
            (solve(&with_far_point, &ndarray::concatenate![Axis(0), p, array![0.0]], &y), 1.0),
            (solve(&(&x + 1e6), &p, &(&y + 1e6)), 1.0),
            (solve(&x, &(&p * 1e-200), &y), 1.0),
            (solve(&(&x * 3072.0), &p, &(&y * 3072.0)), 3072_f64.powf(order)),
        ] {
            let overlaps = bracket.lower() <= factor * plain.upper()
                && factor * plain.lower() <= bracket.upper();
            assert!(overlaps && bracket.converged() && plain.converged(), "seed {seed}");
        }
    }
}

#[test]
fn pixels_lie_where_their_spacing_says() {
    let solve = |a: &Shard, b: &Shard| {
        Wasserstein::new(0.01).solve(&Problem::new(a, b).with_order(1.0).unwrap()).unwrap()
    };
    let spike = |side: usize, pixel: usize| Array1::from_shape_fn(side, |i| f64::from(i == pixel));
    // Rounded, these two pixels are 3e-5 of their distance further apart.
    let (a, step) = (spike(1000, 999).into_dyn(), 2_f64.powi(-40));
    let [near, far] = [0.1, 0.1 + step].map(|spacing| Shard::grid(a.view(), &[spacing]).unwrap());
    assert_holds(&solve(&near, &far), 999.5 * step, 0);

    // On one grid, the error is relative.
    let b = (spike(1000, 999) + 1e-18 * spike(1000, 998)).into_dyn();
    let bracket = solve(&near, &Shard::grid(b.view(), &[0.1]).unwrap());
    assert!(bracket.converged());
    assert_holds(&bracket, 1e-19, 1);
    let doubled = &a * 2.0;
    assert_eq!(solve(&near, &Shard::grid(doubled.view(), &[0.1]).unwrap()).upper(), 0.0);
}

#[test]
fn only_parallel_vectors_are_at_no_angle() {
    let solve = |x: Array2<f64>, y: Array2<f64>| {
        let (x, y) = (Shard::new(x.view()), Shard::new(y.view()));
        let problem = Problem::new(&x, &y).with_order(1.0).unwrap().with_metric(Metric::Cosine);
        Wasserstein::new(0.01).solve(&problem.unwrap()).unwrap()
    };
    assert_eq!(solve(array![[3.0, 6.0, 0.0]], array![[1.0, 2.0, 0.0]]).upper(), 0.0);
    assert_holds(&solve(array![[3.0, 6.0, 0.0]], array![[1.0, 2.0, 1e-60]]), 1e-121, 0);
    assert!(solve(array![[1.0, 0.0]], array![[1.0, 1e-200]]).upper() > 0.0);
}

#[test]
fn a_high_order_magnifies_the_rounding_of_a_distance() {
    // The distance is √(1 + 2^-54), which rounds to 1.
    let (x, y) = (array![[0.0, 0.0]], array![[1.0, 2_f64.powi(-27)]]);
    let (x, y) = (Shard::new(x.view()), Shard::new(y.view()));
    let bracket = Wasserstein::new(0.01).solve(&Problem::new(&x, &y).with_order(1e10).unwrap());
    assert_holds(&bracket.unwrap(), (1e10 * 2_f64.powi(-55)).exp(), 0);
}
