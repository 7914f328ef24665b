use fastrand::Rng;
use ndarray::{Array1, Array2, Axis, array, concatenate};
use ot_stats::kernels::{InverseDistance, Matern32};
use ot_stats::{Kernel, Mmd};

use crate::{Sample, assert_close, assert_gradients, distance};

const BLUR: f64 = 0.2;

type Formula = fn(f64) -> f64;

/// Each discrepancy, with its kernel written out.
fn discrepancies() -> [(Mmd, Formula); 4] {
    let named = |name| Mmd::named(name, BLUR).unwrap();
    [
        (named("energy"), |r| -r),
        (named("gaussian"), |r| (-r * r / (2.0 * BLUR * BLUR)).exp()),
        (named("laplacian"), |r| (-r / BLUR).exp()),
        (Mmd::new(Matern32::new(BLUR)), |r| Matern32::new(BLUR).value(r)),
    ]
}

/// `Σ a_i b_j K(|x_i − y_j|)` with the weights as they are.
fn product(x: &Sample, y: &Sample, kernel: Formula) -> f64 {
    let term =
        |(i, j)| x.weights[i] * y.weights[j] * kernel(distance(x.points.row(i), y.points.row(j)));
    ndarray::indices((x.weights.len(), y.weights.len())).into_iter().map(term).sum()
}

fn direct([x, y]: &[Sample; 2], kernel: Formula) -> f64 {
    let mean = |x: &Sample, y: &Sample| product(x, y, kernel) / (x.weights.sum() * y.weights.sum());
    mean(x, x) + mean(y, y) - 2.0 * mean(x, y)
}

#[test]
fn agrees_with_direct_sums() {
    let mut random = Rng::with_seed(1);
    for (n, m, dimension) in [(1, 1, 1), (7, 3, 2), (211, 190, 3), (97, 301, 11)] {
        let samples = [n, m].map(|count| Sample::weighted(count, dimension, &mut random));
        for (mmd, kernel) in discrepancies() {
            let found = mmd.value(&samples[0].measure(), &samples[1].measure(), &()).unwrap();
            assert_close(found, direct(&samples, kernel), 1e-12);
        }
    }
}

#[test]
fn gradients_agree_with_differences_of_direct_sums() {
    let mut random = Rng::with_seed(2);
    for dimension in [1, 5] {
        let samples = [6, 5].map(|count| Sample::weighted(count, dimension, &mut random));
        let [x, y] = samples.each_ref().map(Sample::measure);
        for (mmd, kernel) in discrepancies() {
            let (value, gradients) = mmd.gradients(&x, &y, &()).unwrap();
            assert_close(value, direct(&samples, kernel), 1e-12);
            assert_gradients(&samples, &gradients, |samples| direct(samples, kernel));

            let norm = |[x, y]: &[Sample; 2]| {
                product(x, x, kernel) + product(y, y, kernel) - 2.0 * product(x, y, kernel)
            };
            let (value, gradients) = mmd.normalise(false).gradients(&x, &y, &()).unwrap();
            assert_close(value, norm(&samples), 1e-11);
            assert_gradients(&samples, &gradients, norm);
        }
    }
}

/// Axes of zeros change no distance, but rule out the fast sum.
#[test]
fn fast_sums_agree_with_all_pairs() {
    let mut random = Rng::with_seed(3);
    for dimension in 1..=3 {
        let mut samples = [1200, 1000].map(|count| Sample::weighted(count, dimension, &mut random));
        samples[1].points.mapv_inplace(|x| x * x);
        let padded = samples.clone().map(|Sample { points, weights }| {
            let zeros = Array2::zeros((weights.len(), 3));
            Sample { points: concatenate![Axis(1), points, zeros], weights }
        });
        for (mmd, _) in discrepancies() {
            let [(fast, fast_gradients), (slow, slow_gradients)] = [&samples, &padded]
                .map(|[x, y]| mmd.gradients(&x.measure(), &y.measure(), &()).unwrap());
            // Each kernel's mean is above 0.05.
            assert_close(fast, slow, 5e-8);
            let [x, y] = samples.each_ref().map(Sample::measure);
            assert_close(mmd.value(&x, &y, &()).unwrap(), slow, 5e-8);
            for (fast, slow) in fast_gradients.iter().zip(&slow_gradients) {
                for (index, &found) in fast.positions.indexed_iter() {
                    assert_close(found, slow.positions[index], 1e-8);
                }
                assert!((&fast.weights - &slow.weights).abs().iter().all(|&error| error < 1e-9));
            }
        }
    }
}

#[test]
fn near_pairs_keep_their_digits_beside_far_ones() {
    let cloud = |gap: f64| {
        let points = array![[0.0, 0.0], [1.0, 1.0], [1e7 + gap, 1e7], [1e7, 1e7 + gap]];
        Sample { points, weights: Array1::ones(4) }
    };
    let (samples, (mmd, kernel)) = ([cloud(0.125), cloud(0.25)], discrepancies()[2].clone());
    let found = mmd.value(&samples[0].measure(), &samples[1].measure(), &()).unwrap();
    assert_close(found, direct(&samples, kernel), 1e-14);
}

#[test]
fn coincident_points_exert_no_force_and_a_pole_leaves_them_out() {
    let x = Sample::weighted(5, 2, &mut Rng::with_seed(4));
    for mmd in [Mmd::energy(), Mmd::new(InverseDistance)] {
        let (value, [gradient, _]) = mmd.gradients(&x.measure(), &x.measure(), &()).unwrap();
        assert_close(value, 0.0, 1e-14);
        assert_close(gradient.positions.abs().sum(), 0.0, 1e-12);
    }
}

#[test]
fn the_default_blur_is_the_spread_of_all_points() {
    let x = Sample { points: array![[0.0], [0.0], [0.0]], weights: Array1::ones(3) };
    let y = Sample { points: array![[4.0], [99.0]], weights: array![1.0, 0.0] };
    assert_close(Mmd::default_blur(&x.measure(), &y.measure()), 3_f64.sqrt(), 1e-15);
    assert_eq!(Mmd::default_blur(&x.measure(), &x.measure()), 1.0);
}

#[test]
fn large_degenerate_clouds_are_right_or_refused() {
    let mut x = Sample { points: Array2::zeros((100_001, 1)), weights: Array1::ones(100_001) };
    assert_eq!(Mmd::energy().value(&x.measure(), &x.measure(), &()), Ok(0.0));
    x.points[[0, 0]] = 1.0;
    let error = Mmd::energy().tolerance(1e-15).value(&x.measure(), &x.measure(), &()).unwrap_err();
    assert!(error.to_string().contains("the tolerance 1e-15 cannot be met"), "{error}");
}
