//! Axes that wrap around.

use fastsum::kernels::*;
use fastsum::{Direction, Error, FastSum, Kernel};

use crate::uniform;

/// Compares with the direct sum over the nearest images, at every tenth point.
fn check(kernel: impl Kernel + Copy, periods: &[f64], sides: &[f64], tolerance: f64) {
    let [targets, sources] = [1, 2].map(|seed| uniform(3000, sides, seed) - 1.3);
    let builder = FastSum::builder(tolerance).periods(periods);
    let mut sum = builder.plan(kernel, targets.view(), sources.view()).unwrap();
    assert!(sum.error_bound() <= tolerance * sum.parameters().magnitude);
    let weights: Vec<f64> = uniform(3000, &[1.0], 3).iter().map(|x| x - 0.3).collect();
    let allowed = sum.error_bound() * weights.iter().map(|weight| weight.abs()).sum::<f64>();
    for (direction, receivers, givers) in
        [(Direction::Forward, &targets, &sources), (Direction::Transposed, &sources, &targets)]
    {
        let mut sums = vec![f64::NAN; 3000];
        sum.apply(direction, &weights, &mut sums).unwrap();
        for (x, found) in receivers.outer_iter().zip(sums).step_by(10) {
            let term = |(y, weight): (ndarray::ArrayView1<f64>, &f64)| {
                let gaps = x.iter().zip(y).zip(periods.iter().cycle()).map(|((x, y), period)| {
                    let gap = (x - y).abs() % period;
                    gap.min(period - gap)
                });
                weight * kernel.value(gaps.map(|gap| gap * gap).sum::<f64>().sqrt())
            };
            let exact: f64 = givers.outer_iter().zip(&weights).map(term).sum();
            assert!((found - exact).abs() <= allowed, "{periods:?}: {found}, not {exact}");
        }
    }
}

#[test]
fn sums_run_over_the_nearest_images() {
    check(Gaussian::new(120.0), &[1.0], &[3.0], 1e-9);
    check(Gaussian::new(120.0), &[1.0], &[1.0, 1.0], 1e-9);
    check(Gaussian::new(80.0), &[1.0, f64::INFINITY, 2.0], &[1.0, 0.5, 2.0], 1e-6);
    check(ExpPower::new(60.0, 1.0), &[1.0, 1.5], &[1.0, 4.0], 1e-9);
    // No pair is half a period apart, so any kernel will do.
    check(Distance, &[5.0], &[2.0, 1.0], 1e-9);
}

#[test]
fn a_kernel_that_reaches_half_a_period_names_the_tolerance_that_would_do() {
    let points = uniform(100, &[1.0, 1.0], 1);
    let plan = |tolerance, periods: &[f64]| {
        let builder = FastSum::builder(tolerance).periods(periods);
        builder.plan(Gaussian::new(40.0), points.view(), points.view())
    };
    let Err(Error::Tolerance { reachable, .. }) = plan(1e-9, &[1.0]) else { panic!("accepted") };
    assert!(reachable < 1e-2, "{reachable}");
    check(Gaussian::new(40.0), &[1.0], &[1.0, 1.0], reachable);
    assert!(matches!(plan(1e-9, &[1.0; 5]), Err(Error::Length { found: 5, .. })));
    assert!(matches!(plan(1e-9, &[-1.0]), Err(Error::Parameter { .. })));
}
