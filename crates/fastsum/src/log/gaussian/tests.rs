use std::f64::consts::TAU;
use std::sync::atomic::Ordering;

use fastrand::Rng;
use ndarray::{Array2, ArrayView2, array, s};

use super::*;
use crate::log::oracle::{self, DIRECTIONS, on_each_machine};

/// A plan that goes through the boxes.
fn plan(arch: Arch, x: &Array2<f64>, y: &Array2<f64>, lambda: f64, tolerance: f64) -> Gaussian {
    let mut sum = Gaussian::new(x.view(), y.view(), lambda, tolerance).unwrap();
    (sum.policy.arch, sum.gridding) = (arch, None);
    sum
}

fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}

const SHAPES: usize = 7;

/// A cube, blobs, a shell, a diagonal line, a thin slab, many duplicates, or a cube and an outlier.
fn cloud(random: &mut Rng, shape: usize, count: usize, dimension: usize) -> Array2<f64> {
    let mut points = Array2::from_shape_fn((count, dimension), |_| random.f64());
    for mut point in points.rows_mut() {
        let first = point[0];
        match shape {
            1 => point.mapv_inplace(|_| (3.0 * first).floor() / 3.0 + 0.04 * normal(random)),
            2 => {
                point.mapv_inplace(|_| normal(random));
                point *= (0.4 + 0.02 * first) / point.dot(&point).sqrt();
            }
            3 => point.fill(first),
            4 => point[0] *= 1e-3,
            5 => point.mapv_inplace(|x| (5.0 * x).floor() / 5.0),
            _ => {}
        }
    }
    if shape == 6 {
        points[[0, 0]] = 1e6;
    }
    points
}

const WEIGHTS: usize = 8;

/// Level, steep, stretching, kinked, with holes, noisy, wildly rough, or with sunken points.
fn log_weights(random: &mut Rng, kind: usize, points: ArrayView2<f64>, lambda: f64) -> Vec<f64> {
    let origin = points.row(points.nrows() - 1);
    let weight = |point: ndarray::ArrayView1<f64>| {
        let y = &point - &origin;
        match kind {
            0 => 0.0,
            1 => 1e3 + 3.0 * lambda * y.sum(),
            2 => -4.0 * lambda * y.dot(&y),
            3 => -lambda * (y.sum() - 0.1).abs(),
            4 if y[0] > 0.1 || random.bool() => f64::NEG_INFINITY,
            4 => 0.5 * lambda * y.dot(&y),
            5 => lambda * y[0] + 4.0 * normal(random),
            6 => 1e5 * random.f64(),
            _ => 0.3 * lambda * (5.0 * y[0]).sin() - if random.f64() < 0.2 { 1e5 } else { 0.0 },
        }
    };
    points.rows().into_iter().map(weight).collect()
}

/// The log-sum at each target, its mean cost, and how far rounding may move the exponents.
fn plain_sums(x: &Array2<f64>, y: &Array2<f64>, lambda: f64, weights: &[f64]) -> Vec<[f64; 3]> {
    let sources = y.as_slice().unwrap().chunks(y.ncols());
    let at = |x: &[f64]| {
        let cost = |y: &[f64]| x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum::<f64>();
        let terms = sources.clone().map(cost).zip(weights).map(|(c, h)| (h - lambda * c, c, h));
        let top = terms.clone().fold(f64::NEG_INFINITY, |top, term| top.max(term.0));
        let (mut sum, mut cost, mut size) = (0.0, 0.0, 0.0);
        for (exponent, c, h) in terms.filter(|term| term.0 - top > -60.0) {
            let term = (exponent - top).exp();
            sum += term;
            cost += term * c;
            size += term * (h.abs() + lambda * c);
        }
        [top + sum.ln(), cost / sum.max(1.0), 2e-15 * size / sum.max(1.0)]
    };
    x.as_slice().unwrap().chunks(x.ncols()).map(at).collect()
}

/// Checks every target, with and without costs.
fn check(
    sum: &mut Gaussian,
    direction: Direction,
    weights: &[f64],
    exact: &[[f64; 3]],
    case: &str,
) {
    let Policy { lambda, tolerance, .. } = sum.policy;
    let [mut alone, mut log_sums, mut means] = [(); 3].map(|()| vec![f64::NAN; exact.len()]);
    sum.apply(direction, weights, &mut alone).unwrap();
    sum.apply_with_costs(direction, weights, &mut log_sums, &mut means).unwrap();
    for (i, &[log_sum, mean, rounding]) in exact.iter().enumerate() {
        let allowed = tolerance + rounding;
        for found in [alone[i], log_sums[i]] {
            let close = found == log_sum || (found - log_sum).abs() <= allowed;
            assert!(close, "{case}, target {i}: {found}, not {log_sum}");
        }
        let close = (means[i] - mean).abs() <= 2.0 * allowed * (mean + 1.0 / lambda);
        assert!(close, "{case}, target {i}: mean cost {}, not {mean}", means[i]);
    }
}

#[test]
fn small_and_extreme_cases_agree_with_all_pairs() {
    for (turn, case) in oracle::clouds().filter(|case| case.targets.ncols() <= 3).enumerate() {
        let case = oracle::Case { order: 2.0, ..case };
        let answers = case.answers();
        oracle::on_one_machine(turn, |arch| {
            let mut sum = plan(arch, &case.targets, &case.sources, case.lambda, 1e-9);
            answers.iter().for_each(|answer| answer.check_sums(&mut sum, 1e-9));
        });
    }
}

#[test]
fn every_target_is_within_the_tolerance() {
    for seed in 0..48 {
        let random = &mut Rng::with_seed(seed as u64);
        let (dimension, kind) = (1 + seed % 3, seed / 3 % WEIGHTS);
        let shapes = [random.usize(..SHAPES), random.usize(..SHAPES)];
        let shift = [0.0, 0.0, 1e9][random.usize(..3)];
        let x = cloud(random, shapes[0], 1500 * dimension, dimension) + shift;
        let y = cloud(random, shapes[1], 1400 * dimension, dimension) + shift + random.f64();
        // Mostly where boxes hold enough points to be given nodes.
        let decades = if seed % 5 == 0 { 8.0 } else { [6.0, 4.7, 3.7][dimension - 1] };
        let lambda = 10_f64.powf(decades * random.f64().sqrt() - 2.0);
        let tolerance = [1e-2, 1e-4, 1e-7, 1e-9, 1e-12][random.usize(..5)];
        let direction = DIRECTIONS[random.usize(..2)];
        let (targets, sources) = check::orient(direction, &x, &y);
        let weights = log_weights(random, kind, sources.view(), lambda);
        let exact = plain_sums(targets, sources, lambda, &weights);
        let case = format!("seed {seed}: {shapes:?}, weights {kind}, {lambda:e}, {tolerance:e}");
        let run = |arch| {
            check(&mut plan(arch, &x, &y, lambda, tolerance), direction, &weights, &exact, &case);
        };
        if seed % 8 == 1 { on_each_machine(run) } else { run(Arch::new()) }
    }
}

#[test]
fn one_plan_follows_changing_weights() {
    let random = &mut Rng::with_seed(1);
    let (x, y) = (cloud(random, 1, 2500, 2), cloud(random, 2, 2000, 2));
    let (mut weights, mut last) = (vec![0.0; y.nrows()], 1.0);
    for lambda in [20.0, 100.0, 400.0, 1e5, 3.0] {
        let ratio = lambda / std::mem::replace(&mut last, lambda);
        weights.iter_mut().for_each(|weight| *weight *= ratio);
        let mut sum = plan(Arch::new(), &x, &y, lambda, 1e-7);
        // Sinkhorn's iteration.
        for direction in [DIRECTIONS; 2].into_iter().flatten() {
            let (targets, sources) = check::orient(direction, &x, &y);
            let exact = plain_sums(targets, sources, lambda, &weights);
            check(&mut sum, direction, &weights, &exact, &format!("lambda {lambda}"));
            weights = exact.iter().map(|row| -row[0]).collect();
        }
    }
}

/// Distant clusters make the sums kinked in one direction, and the weights in the other, so that
/// boxes need several foci.
#[test]
fn dense_boxes_follow_a_map_that_jumps() {
    let random = &mut Rng::with_seed(4);
    for (dimension, count, lambda) in [(1, 2000, 3e3), (2, 5000, 100.0), (3, 6000, 15.0)] {
        let y = cloud(random, 0, count, dimension);
        let jump = |y: ndarray::ArrayView1<f64>| (y.sum() - 0.5 * dimension as f64).signum();
        let mut x = cloud(random, 0, count, dimension);
        for mut point in x.rows_mut() {
            point += jump(point.view());
        }
        let potential = |y: ndarray::ArrayView1<f64>| {
            -2.0 * lambda * jump(y) * (y.sum() - 0.5 * dimension as f64)
        };
        let mut weights: Vec<_> = y.rows().into_iter().map(potential).collect();
        let mut sum = plan(Arch::new(), &x, &y, lambda, 1e-6);
        for direction in DIRECTIONS {
            let (targets, sources) = check::orient(direction, &x, &y);
            let exact = plain_sums(targets, sources, lambda, &weights);
            check(&mut sum, direction, &weights, &exact, &format!("dimension {dimension}"));
            weights = exact.iter().map(|row| -row[0]).collect();
        }
    }
}

fn with_grids(
    arch: Arch,
    x: &Array2<f64>,
    y: &Array2<f64>,
    lambda: f64,
    tolerance: f64,
) -> Gaussian {
    let mut sum = plan(arch, x, y, lambda, tolerance);
    let Clouds::Space(clouds) = &sum.clouds else { panic!("the grids serve points in space") };
    let points = Sides { targets: x.view(), sources: y.view() };
    sum.gridding = Gridding::forced(&sum.policy, points, clouds.each_ref().map(Cloud::extent));
    sum
}

#[test]
fn the_grids_serve_wide_clouds_in_space() {
    let x = cloud(&mut Rng::with_seed(0), 0, 40_000, 3);
    for (lambda, expected) in [(1.0, false), (200.0, true), (1e5, false)] {
        let sum = Gaussian::new(x.view(), x.view(), lambda, 1e-7).unwrap();
        assert_eq!(sum.gridding.is_some(), expected, "lambda {lambda}");
    }
}

/// A single weight lays bare the error of each term, out to the far corner.
#[test]
fn the_grids_get_every_term_within_the_tolerance() {
    for (seed, (lambda, tolerance)) in
        [(1e-3, 1e-7), (30.0, 1e-2), (60.0, 1e-7), (10.0, 1e-10), (100.0, 1e-4), (3.0, 1e-7)]
            .into_iter()
            .enumerate()
    {
        let random = &mut Rng::with_seed(seed as u64);
        let (mut x, mut y) = (cloud(random, 0, 300, 3), cloud(random, seed, 400, 3));
        x.row_mut(0).fill(1.0);
        y.row_mut(0).fill(0.0);
        let (x, y) = (x + 1e6, y + 1e6 + 0.1 * (seed % 2) as f64);
        let run = |arch| {
            let (mut sum, random) =
                (with_grids(arch, &x, &y, lambda, tolerance), &mut Rng::with_seed(0));
            for direction in DIRECTIONS {
                let (targets, sources) = check::orient(direction, &x, &y);
                let mut single = vec![f64::NEG_INFINITY; sources.nrows()];
                single[0] = 7.0;
                for weights in [single, log_weights(random, 5, sources.view(), lambda)] {
                    let exact = plain_sums(targets, sources, lambda, &weights);
                    check(&mut sum, direction, &weights, &exact, &format!("seed {seed}"));
                }
            }
            assert!(sum.gridding.is_some(), "seed {seed}");
        };
        if seed == 3 { on_each_machine(run) } else { run(Arch::new()) }
    }
}

#[test]
fn the_boxes_take_over_where_the_grids_underflow() {
    let x =
        Array2::from_shape_fn((200, 3), |(i, axis)| if axis == 1 { i as f64 / 200.0 } else { 0.0 });
    for first in [0.0, f64::NEG_INFINITY] {
        let mut weights = vec![f64::NEG_INFINITY; 200];
        weights[0] = first;
        let mut sum = with_grids(Arch::new(), &x, &x, 900.0, 1e-7);
        assert!(sum.gridding.is_some());
        check(
            &mut sum,
            Direction::Forward,
            &weights,
            &plain_sums(&x, &x, 900.0, &weights),
            "underflow",
        );
        assert!(sum.gridding.is_none());
    }
}

/// Enough points for several bands and windows of the permutation, in a strided view.
#[test]
fn large_clouds_keep_the_order_of_the_caller() {
    let random = &mut Rng::with_seed(2);
    let (wide, y) = (cloud(random, 0, 300_000, 3), cloud(random, 0, 8, 2));
    let view = wide.slice(s![..;-1, ..;2]);
    let x = view.as_standard_layout().into_owned();
    for direction in DIRECTIONS {
        let (targets, sources) = check::orient(direction, &x, &y);
        let weights = log_weights(random, 5, sources.view(), 30.0);
        let exact = plain_sums(targets, sources, 30.0, &weights);
        on_each_machine(|arch| {
            let mut sum = Gaussian::new(view, y.view(), 30.0, 1e-10).unwrap();
            sum.policy.arch = arch;
            check(&mut sum, direction, &weights, &exact, "large");
        });
    }
}

/// With the number of points fixed, truncation gets cheaper as `λ` grows. So the density is fixed
/// instead, at a level where truncation would take thousands of terms for each target.
#[test]
fn the_work_for_each_point_does_not_grow_with_lambda() {
    let random = &mut Rng::with_seed(3);
    for (dimension, lambdas) in [(1, [1e3, 1e4, 1e5]), (2, [1e3, 3e3, 1e4])] {
        let work = lambdas.map(|lambda: f64| {
            let count = (100.0 * lambda.sqrt().powi(dimension)) as usize;
            let [mut x, y] = [0; 2].map(|shape| cloud(random, shape, count, dimension as usize));
            // The potential of a map that moves by 3 and bends.
            let potential = |y: f64| lambda * (6.0 * y + 0.02 * (TAU * y).sin());
            let weights: Vec<_> = y.column(0).iter().map(|&y| -potential(y)).collect();
            x.column_mut(0).mapv_inplace(|x| x + 3.0);
            let mut sum = plan(Arch::new(), &x, &y, lambda, 1e-7);
            sum.apply(Direction::Forward, &weights, &mut vec![0.0; count]).unwrap();
            sum.policy.spent.load(Ordering::Relaxed) as f64 / count as f64
        });
        // One term of a direct sum counts 24.
        assert!(work.iter().all(|&work| work > 50.0 && work < 24.0 * 300.0), "{work:?}");
        assert!(work[2] < 2.0 * work[0], "{work:?}");
    }
}

#[test]
fn points_at_every_scale_do_not_exhaust_the_stack() {
    let x = Array2::from_shape_fn((2700, 3), |(i, axis)| {
        if i % 3 == axis { 2_f64.powi(400 - i as i32 / 3) } else { 0.0 }
    });
    let weights = vec![0.0; x.nrows()];
    for lambda in [1e-200, 1.0, 1e30] {
        let exact = plain_sums(&x, &x, lambda, &weights);
        let mut sum = plan(Arch::new(), &x, &x, lambda, 1e-7);
        check(&mut sum, Direction::Forward, &weights, &exact, "scales");
    }
}

#[test]
fn bad_input_is_refused() {
    let (good, bad) = (array![[0.0, 1.0], [2.0, 3.0]], array![[0.0, 1.0], [2.0, f64::INFINITY]]);
    let new = |x: &Array2<f64>, y: &Array2<f64>, lambda, tolerance| {
        Gaussian::new(x.view(), y.view(), lambda, tolerance).unwrap_err()
    };
    let coordinate = Error::Coordinate { cloud: "source", index: 1, value: f64::INFINITY };
    assert_eq!(new(&good, &bad, 1.0, 1e-7), coordinate);
    let mismatch = Error::DimensionMismatch { targets: 2, sources: 1 };
    assert_eq!(new(&good, &array![[0.0]], 1.0, 1e-7), mismatch);
    let tolerance = Error::Tolerance { requested: 1e-13, reachable: 1e-12 };
    assert_eq!(new(&good, &good, 1.0, 1e-13), tolerance);
    let four = Array2::zeros((1, 4));
    assert!(matches!(new(&four, &four, 1.0, 1e-7), Error::Parameter { value: 4.0, .. }));
    for (scale, lambda) in [(1.0, 0.0), (1.0, f64::NAN), (1.0, 1e300), (1e300, 1.0)] {
        assert!(matches!(new(&good, &(&good * scale), lambda, 1e-7), Error::Parameter { .. }));
    }

    let mut sum = plan(Arch::new(), &good, &good, 1.0, 1e-7);
    let weight = sum.apply(Direction::Forward, &[0.0, f64::INFINITY], &mut [0.0; 2]);
    assert_eq!(weight, Err(Error::Weight { index: 1, value: f64::INFINITY }));
    let short = sum.apply_with_costs(Direction::Forward, &[0.0; 2], &mut [0.0; 2], &mut [0.0]);
    assert_eq!(short, Err(Error::Length { name: "mean_costs", expected: 2, found: 1 }));
}
