//! Convolutions against the sums that define them.

use std::f64::consts::TAU;

use ndarray::Array2;
use nfft_core::Convolution;

/// Checks a kernel whose coefficients are a product of `factor(k/K)` over the axes.
fn check(modes: &[usize], tolerance: f64, hint: usize, sources: usize, factor: fn(f64) -> f64) {
    let mut random = fastrand::Rng::with_seed(sources as u64);
    let dimension = modes.len();
    let factor = |axis: usize, k: i64| factor(k as f64 / (modes[axis] / 2).max(1) as f64);
    let multiplier = |k: &[i64]| (0..dimension).map(|axis| factor(axis, k[axis])).product();
    let convolution = Convolution::<f64>::new(modes, tolerance, hint, multiplier).unwrap();

    // Multiples of 2^−40, so that the nodes and their differences are exact.
    let mut cloud = |len, spread: f64| {
        let step = 0.5_f64.powi(40);
        Array2::from_shape_simple_fn((len, dimension), || {
            7.0 + ((random.f64() - 0.4) * spread / step).round() * step
        })
    };
    let (x, y) = (cloud(12, 9.0), cloud(sources, 2.0));
    let weights: Vec<_> = (0..sources).map(|_| random.f64() - 0.2).collect();
    let bind = |points: &Array2<f64>| {
        convolution.bind(points.view(), &vec![7.0; dimension], &vec![4.0; dimension]).unwrap()
    };
    let mut sums = vec![f64::NAN; x.nrows()];
    convolution
        .apply(&bind(&y), &weights, &bind(&x), &mut sums, &mut convolution.scratch())
        .unwrap();

    let kernel = |axis: usize, distance: f64| {
        let term = |k| factor(axis, k) * (TAU * (k as f64 * distance / 4.0).fract()).cos();
        term(0) + 2.0 * (1..=modes[axis] as i64 / 2).map(term).sum::<f64>()
    };
    let peak: f64 = (0..dimension).map(|axis| kernel(axis, 0.0)).product();
    let bound = tolerance * peak * weights.iter().map(|weight| weight.abs()).sum::<f64>();
    for (x, sum) in x.outer_iter().zip(sums) {
        let terms = y.outer_iter().zip(&weights).map(|(y, weight)| {
            weight * (0..dimension).map(|axis| kernel(axis, x[axis] - y[axis])).product::<f64>()
        });
        let error = (sum - terms.sum::<f64>()).abs();
        assert!(error <= bound, "{}: {error:e} > {bound:e}", convolution.parameters());
    }
}

#[test]
fn every_tolerance_is_met_for_flat_and_decaying_spectra() {
    let factors: [fn(f64) -> f64; 3] =
        [|_| 1.0, |k| (-20.0 * k * k).exp(), |k| 1.0 / (1.0 + 400.0 * k * k)];
    for modes in [&[1][..], &[35], &[301], &[33, 41], &[1, 7], &[21, 3, 27]] {
        for tolerance in [1.0, 1e-3, 1e-6, 1e-9, 1e-12, 2e-14] {
            for factor in factors {
                check(modes, tolerance, 1, 1, factor);
                check(modes, tolerance, 100_000, 50, factor);
            }
        }
    }
}

#[test]
fn many_sources_and_many_modes() {
    let gaussian = |k: f64| (-20.0 * k * k).exp();
    check(&[15, 13], 1e-9, 10_000_000, 40_000, gaussian);
    check(&[13, 11, 9], 1e-9, 1_000_000, 20_000, gaussian);
    check(&[501, 401], 1e-11, 500, 500, gaussian);
    check(&[200_001], 1e-11, 5, 5, |_| 1.0);
}

#[test]
fn the_cosine_transform_agrees_with_its_definition() {
    let mut random = fastrand::Rng::with_seed(1);
    for shape in [(1, 1, 1), (2, 1, 1), (1, 8, 1), (5, 1, 4), (3, 6, 7), (2, 0, 2)] {
        // Cut from a larger array, so that it does not start its allocation.
        let whole =
            ndarray::Array3::from_shape_simple_fn((shape.0 + 2, shape.1, shape.2), || random.f64());
        let values = whole.slice_move(ndarray::s![1..=shape.0, .., ..]);
        let factor = |j: usize, k: usize, length: usize| {
            let count = if j == 0 || j == length - 1 { 1.0 } else { 2.0 };
            count * (std::f64::consts::PI * (j * k) as f64 / (length - 1).max(1) as f64).cos()
        };
        for (k, found) in nfft_core::cosine_transform(values.clone()).indexed_iter() {
            let terms = values.indexed_iter().map(|(j, x)| {
                x * factor(j.0, k.0, shape.0)
                    * factor(j.1, k.1, shape.1)
                    * factor(j.2, k.2, shape.2)
            });
            assert!((terms.sum::<f64>() - found).abs() < 1e-12, "{shape:?} at {k:?}");
        }
    }
}
