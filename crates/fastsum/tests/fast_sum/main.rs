//! `FastSum` against direct sums.

mod conformance;
mod formulas;
mod geometries;
mod periods;
mod requests;

use fastsum::{Direction, FastSum, Kernel};
use ndarray::{Array2, ArrayView1};

/// Points spread evenly over a box with a corner at the origin.
fn uniform(count: usize, sides: &[f64], seed: u64) -> Array2<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    Array2::from_shape_fn((count, sides.len()), |(_, axis)| sides[axis] * random.f64())
}

/// One entry of the kernel matrix, from the formula.
fn entry(kernel: &dyn Fn(f64) -> f64, x: ArrayView1<f64>, y: ArrayView1<f64>) -> f64 {
    let gaps = || (0..x.len()).map(|axis| x[axis] - y[axis]);
    let distance = match gaps().map(|gap| gap * gap).sum::<f64>() {
        square @ 1e-280..1e280 => square.sqrt(),
        _ => gaps().fold(0.0, f64::hypot),
    };
    let value = kernel(distance);
    if distance == 0.0 && !value.is_finite() { 0.0 } else { value }
}

/// Asserts the error bound in both directions, and returns the largest error over the bound.
///
/// Single weights lay bare the error of each pair, which is the worst case; they go to the first
/// and last points. Weights of both signs on all points are checked at some of the sums.
#[track_caller]
fn check(
    sum: &mut FastSum,
    kernel: &impl Kernel,
    clouds: [&Array2<f64>; 2],
    tolerance: f64,
) -> f64 {
    check_formula(sum, &|distance| kernel.value(distance), clouds, tolerance)
}

/// [`check`], compiled once for all kernels.
#[track_caller]
fn check_formula(
    sum: &mut FastSum,
    kernel: &dyn Fn(f64) -> f64,
    [targets, sources]: [&Array2<f64>; 2],
    tolerance: f64,
) -> f64 {
    let (bound, plan) = (sum.error_bound(), sum.parameters().clone());
    assert!(bound <= tolerance * plan.magnitude, "tolerance {tolerance:e}: {plan}");
    let mut random = fastrand::Rng::with_seed(0);
    let mut worst = 0.0_f64;
    for (direction, receivers, givers) in
        [(Direction::Forward, targets, sources), (Direction::Transposed, sources, targets)]
    {
        let count = givers.nrows();
        let all: Vec<_> = (0..count).map(|j| (j, random.f64() - 0.3)).collect();
        let singles = [0, 1, count - 1].map(|j| vec![(j % count, 1.0)]);
        for terms in singles.into_iter().chain([all]) {
            let mut weights = vec![0.0; count];
            terms.iter().for_each(|&(j, weight)| weights[j] = weight);
            let mass: f64 = weights.iter().map(|weight| weight.abs()).sum();
            let mut sums = vec![f64::NAN; receivers.nrows()];
            sum.apply(direction, &weights, &mut sums).unwrap();

            let step = (sums.len() * terms.len()).div_ceil(100_000);
            for (i, found) in sums.into_iter().enumerate().step_by(step) {
                let products =
                    terms.iter().map(|&(j, w)| w * entry(kernel, receivers.row(i), givers.row(j)));
                let (exact, size) = products.fold((0.0, 0.0), |(s, a), x| (s + x, a + x.abs()));
                let rounding = 4.0 * f64::EPSILON * (terms.len() as f64).sqrt() * size;
                let error = (found - exact).abs() - rounding;
                assert!(
                    error <= bound * mass,
                    "{direction:?} sum {i} of {} terms is {found:e}, not {exact:e}: {plan}",
                    terms.len()
                );
                worst = worst.max(error / (bound * mass));
            }
        }
    }
    worst
}

#[test]
fn public_types_can_be_shared_between_threads() {
    use fastsum::{Builder, Cost, DenseSum, Error, Parameters, log};

    fn check<T: Send + Sync>() {}
    check::<(FastSum, Builder, Parameters, DenseSum, Cost, Direction, Error)>();
    check::<(log::Dense, log::Exponential, log::Gaussian, log::Separable, log::Truncated)>();
    check::<(log::Axis, fastsum::kernels::Gaussian, fastsum::kernels::WeightedExpPower)>();
}
