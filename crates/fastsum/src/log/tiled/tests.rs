use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use ndarray::{Array1, Array2, ArrayView2, aview1, s};

use super::*;
use crate::log::oracle::{self, Answer, Case};

/// Memory for nothing, for a band on each thread, and for everything.
const LIMITS: [u64; 3] = [0, 400_000, u64::MAX];

fn of(case: &Case, tolerance: f64) -> Tiled<'_> {
    let (targets, sources) = (case.targets.view().into(), case.sources.view().into());
    Tiled::new(targets, sources, case.order, case.lambda, tolerance).unwrap()
}

fn within(limit: u64, mut sum: Tiled) -> Tiled {
    sum.set_memory_limit(limit);
    sum
}

/// The awkward clouds in dimensions that take the matrix multiplication, over ten decades of lambda.
fn wide_clouds() -> impl Iterator<Item = Case> {
    let mut random = Rng::with_seed(11);
    (0..42).map(move |index| {
        let [targets, mut sources] =
            oracle::cloud_pair(&mut random, index, [13, 40, 17][index % 3]);
        // Duplicates and near misses, where the expansion has no digit left.
        for (k, (mut y, x)) in
            sources.rows_mut().into_iter().zip(targets.rows()).enumerate().skip(1).step_by(3)
        {
            y.assign(&(&x + if k % 2 == 0 { 0.0 } else { 1e-6 }));
        }
        let order = [2.0, 1.0, 2.0, 1.0, 1.5, 3.0][random.usize(..6)];
        Case { targets, sources, order, lambda: 10_f64.powf(10.0 * random.f64() - 3.0) }
    })
}

/// Each answer is checked on one machine, in turn; a stored kernel meets one set of weights after another.
fn check_against_the_oracle(mut sum: Tiled, answers: &[Answer]) {
    let (tolerance, mut answers) = (sum.pairs.tolerance, answers.iter().cycle());
    oracle::on_each_machine(|arch| {
        sum.pairs.arch = arch;
        for answer in answers.by_ref().take(3) {
            answer.check_sums(&mut sum, tolerance);
            answer.check_maxima(|direction, h, maxima| sum.apply_max(direction, h, maxima));
            answer.check_gradients(tolerance, |direction, h, log_sums, gradients| {
                sum.apply_with_gradients(direction, h, log_sums, gradients)
            });
        }
    });
}

/// Tolerances and memory limits.
fn settings() -> impl Iterator<Item = (f64, u64)> {
    let tolerances = [1e-2, 1.25e-7, 1e-13, 1e-9, 1e-4].into_iter().cycle();
    tolerances.zip([u64::MAX, 0, u64::MAX, u64::MAX].into_iter().cycle())
}

#[test]
fn agrees_with_the_oracle_in_many_dimensions() {
    for (case, (tolerance, limit)) in wide_clouds().zip(settings()) {
        check_against_the_oracle(within(limit, of(&case, tolerance)), &case.answers());
    }
}

#[test]
fn agrees_with_the_oracle_in_each_metric() {
    for ((case, ruler), (tolerance, limit)) in
        oracle::cases_in_each_metric().step_by(5).zip(settings())
    {
        let (targets, sources, cost) =
            (case.targets.view(), case.sources.view(), ruler.cost(case.order));
        let sum = Tiled::with_cost(targets, sources, &cost, case.lambda, tolerance).unwrap();
        check_against_the_oracle(within(limit, sum), &ruler.answers(&case));
    }
}

/// The shares of the terms in each row of `h − λc`, and the log-sums.
fn softmax(costs: ArrayView2<f64>, lambda: f64, log_weights: &[f64]) -> (Array2<f64>, Vec<f64>) {
    let mut shares = &aview1(log_weights) - lambda * &costs;
    let normalise = |mut row: ndarray::ArrayViewMut1<f64>| {
        let peak = row.fold(f64::MIN, |peak, &x| x.max(peak));
        row.mapv_inplace(|x| (x - peak).exp());
        let sum = row.sum();
        row /= sum.max(1.0);
        peak + sum.ln()
    };
    let log_sums = shares.rows_mut().into_iter().map(normalise).collect();
    (shares, log_sums)
}

#[track_caller]
fn assert_within(found: &[f64], expected: &[f64], error: f64) {
    assert_eq!(found.len(), expected.len());
    for (k, (found, expected)) in found.iter().zip(expected).enumerate() {
        let allowed = error + 1e-13 + 1e-14 * expected.abs();
        let is_close = expected.is_finite() && (found - expected).abs() <= allowed;
        assert!(found == expected || is_close, "{k}: {found}, not {expected} ± {error:e}");
    }
}

/// Steps of Sinkhorn's iteration, with jolts that leave a stored kernel partly or wholly useless.
fn check_iteration(mut sum: Tiled, costs: ArrayView2<f64>, lambda: f64, random: &mut Rng) {
    let (rows, columns) = costs.dim();
    let is_open = |i| costs.row(i).iter().any(|cost| cost.is_finite());
    let offset =
        |i| if is_open(i) && i % 50 != 7 { -3.0 * random.f64() } else { f64::NEG_INFINITY };
    let offsets: Vec<f64> = (0..rows).map(offset).collect();
    let (mut h, mut at_targets, mut at_sources) =
        (vec![0.0; columns], vec![0.0; rows], vec![0.0; columns]);
    let steps = [
        (1e-2, 0.0),
        (1.25e-7, 0.0),
        (1.25e-7, 140.0),
        (1e-3, 0.0),
        (1.25e-7, 900.0),
        (1e-11, 0.0),
        (1e-11, 30.0),
    ];
    for (step, (tolerance, jolt)) in steps.into_iter().enumerate() {
        sum.set_tolerance(tolerance).unwrap();
        h[random.usize(..columns)] += jolt;
        let damping = if step % 3 == 2 { 0.9 } else { 1.0 };
        sum.apply_both(&h, &offsets, damping, &mut at_targets, &mut at_sources).unwrap();
        assert!(sum.error() <= tolerance, "{} at {tolerance}", sum.error());
        let (shares, expected) = softmax(costs, lambda, &h);
        assert_within(&at_targets, &expected, sum.error());
        let back = |(&offset, sum): (&f64, &f64)| {
            if offset.is_finite() { offset - damping * sum } else { offset }
        };
        let back: Vec<f64> = offsets.iter().zip(&at_targets).map(back).collect();
        let (_, expected) = softmax(costs.t(), lambda, &back);
        assert_within(&at_sources, &expected, sum.error());
        sum.apply(Direction::Transposed, &back, &mut at_sources).unwrap();
        assert_within(&at_sources, &expected, sum.error());

        let mut means = vec![0.0; rows];
        sum.apply_with_costs(Direction::Forward, &h, &mut at_targets, &mut means).unwrap();
        let finite = costs.mapv(|cost| if cost.is_finite() { cost } else { 0.0 });
        let expected = (&shares * &finite).sum_axis(ndarray::Axis(1)).to_vec();
        let scale = finite.fold(0.0, |most, cost| cost.abs().max(most)) + 1.0 / lambda;
        assert_within(&means, &expected, 4.0 * sum.error() * scale);
        h = at_sources.iter().map(|&sum| if sum.is_finite() { -sum } else { sum }).collect();
    }
}

#[test]
fn the_reported_error_bounds_that_of_an_iteration_on_points() {
    let mut random = Rng::with_seed(2);
    for (dimension, order, lambda) in
        [(3, 2.0, 900.0), (30, 2.0, 2.0), (20, 1.0, 30.0), (20, 2.0, 200.0)]
    {
        let [x, y] = [430, 310].map(|n| Array2::from_shape_fn((n, dimension), |_| random.f32()));
        let [targets, sources] = [&x, &y].map(|cloud| cloud.mapv(f64::from));
        let costs = Case { targets, sources, order, lambda }.costs(Direction::Forward);
        for (limit, is_stored) in LIMITS.into_iter().zip([false, false, true]) {
            let sum = Tiled::new(x.view().into(), y.view().into(), order, lambda, 1e-6).unwrap();
            let sum = within(limit, sum);
            assert_eq!(sum.is_stored(), is_stored);
            check_iteration(sum, costs.view(), lambda, &mut random);
        }
    }
}

#[test]
fn the_reported_error_bounds_that_of_an_iteration_on_a_matrix() {
    let mut random = Rng::with_seed(3);
    for (shape, lambda) in
        [((1, 1), 1.0), ((9, 300), 500.0), ((530, 270), 5.0), ((270, 530), 300.0)]
    {
        // Negative costs, forbidden pairs, and a row and a column that have nothing else.
        let cost = |(i, j)| match random.f32() {
            x if i == 4 || j == 5 || (x < 0.3 && i != j) => f32::INFINITY,
            x => 4.0 * x - 3.0,
        };
        let single = Array2::from_shape_fn(shape, cost);
        let double = single.mapv(f64::from);
        let column_major = double.t().as_standard_layout().into_owned();
        let reversed = single.slice(s![.., ..;-1]).as_standard_layout().into_owned();
        let views: [Floats; 3] =
            [column_major.t().into(), reversed.slice(s![.., ..;-1]).into(), double.view().into()];
        for (costs, limit) in views.into_iter().zip(LIMITS) {
            let sum = within(limit, Tiled::from_costs(costs, lambda, 1e-6).unwrap());
            check_iteration(sum, double.view(), lambda, &mut random);
        }
    }
}

#[test]
fn means_and_listed_terms_agree_with_the_whole_matrix() {
    let mut random = Rng::with_seed(4);
    for case in wide_clouds().step_by(3).filter(|case| case.lambda < 1e3) {
        let mut sum = of(&case, 1e-9);
        for direction in oracle::DIRECTIONS {
            let costs = case.costs(direction);
            let (rows, columns) = costs.dim();
            let rounding = 1e-14 * case.lambda * costs.fold(0.0, |most, cost| cost.max(most));
            let weight = |j| if j % 9 == 1 { f64::NEG_INFINITY } else { 5.0 * random.f64() };
            let h: Vec<f64> = (0..columns).map(weight).collect();
            let (shares, log_sums) = softmax(costs.view(), case.lambda, &h);

            let mut values = Array2::from_shape_fn((columns, 7), |_| random.f64() - 0.5);
            let expected: Vec<f64> = shares.dot(&values).iter().copied().collect();
            values.rows_mut().into_iter().skip(1).step_by(9).for_each(|mut row| row.fill(f64::NAN));
            let (mut found, mut means) = (vec![0.0; rows], vec![0.0; rows * 7]);
            sum.apply_with_means(direction, &h, values.view(), &mut found, &mut means).unwrap();
            assert_within(&found, &log_sums, sum.error() + rounding);
            assert_within(&means, &expected, sum.error() + rounding);

            let floors: Vec<f64> = log_sums.iter().map(|sum| sum - 6.0).collect();
            let mut listed = Array2::from_elem((rows, columns), f64::NEG_INFINITY);
            let list = |i: usize, terms: &[(usize, f64)]| {
                terms.iter().for_each(|&(j, x)| listed[[i, j]] = x)
            };
            sum.for_each_row(direction, &h, &floors, list).unwrap();
            for ((i, j), &found) in listed.indexed_iter() {
                let expected = (h[j] - case.lambda * costs[[i, j]]).max(floors[i]);
                assert!(found == f64::NEG_INFINITY || found > floors[i]);
                assert_within(&[found.max(floors[i])], &[expected], 1e-9 + rounding);
            }
        }
    }
}

#[test]
fn names_what_is_wrong_with_the_input() {
    for bad in [f64::NAN, f64::NEG_INFINITY, -1e300] {
        let mut costs = Array2::zeros((500, 700));
        costs[[301, 600]] = bad;
        let error = Tiled::from_costs(costs.view().into(), 1.0, 1e-6).unwrap_err();
        assert!(matches!(error, Error::Cost { row: 301, column: 600, .. }), "{error}");
        let error = Tiled::from_costs(costs.t().into(), 1.0, 1e-6).unwrap_err();
        assert!(matches!(error, Error::Cost { row: 600, column: 301, .. }), "{error}");
    }
    let (good, mut bad) = (Array2::<f64>::zeros((3, 2)), Array2::<f32>::zeros((3, 2)));
    bad[[2, 1]] = f32::INFINITY;
    let new = |sources: Floats| Tiled::new(good.view().into(), sources, 2.0, 1.0, 1e-6).map(drop);
    let error = Error::Coordinate { cloud: "source", index: 2, value: f64::INFINITY };
    assert_eq!(new(bad.view().into()), Err(error));
    assert_eq!(new(good.t().into()), Err(Error::DimensionMismatch { targets: 2, sources: 3 }));

    // A target with weight but no pair would need an infinite log-weight.
    let costs = Array1::from(vec![0.0, f64::INFINITY]).insert_axis(ndarray::Axis(1));
    let mut sum = Tiled::from_costs(costs.view().into(), 1.0, 1e-6).unwrap();
    let result = sum.apply_both(&[0.0], &[0.0; 2], 1.0, &mut [0.0; 2], &mut [0.0]);
    assert_eq!(result, Err(Error::Weight { index: 1, value: f64::INFINITY }));
}

#[test]
fn an_interrupt_leaves_no_trace() {
    let costs = Array2::from_shape_fn((600, 40), |(i, j)| ((i * j) % 7) as f64);
    let (h, mut log_sums, questions) = ([0.0; 40], [0.0; 600], AtomicUsize::new(0));
    let mut sum = within(u64::MAX, Tiled::from_costs(costs.view().into(), 1.0, 1e-9).unwrap());
    sum.set_interrupt(|| questions.fetch_add(1, Ordering::Relaxed) == 1);
    assert_eq!(sum.apply(Direction::Forward, &h, &mut log_sums), Err(Error::Interrupted));
    sum.apply(Direction::Forward, &h, &mut log_sums).unwrap();
    assert_within(&log_sums, &softmax(costs.view(), 1.0, &h).1, sum.error());
}
