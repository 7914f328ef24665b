//! Sums that a survey shortens, and samples of their terms.

use fastrand::Rng;
use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};

use super::*;

const DIMENSION: usize = 14;

/// Clusters far from the origin, with repeated points.
fn clusters(len: usize, random: &mut Rng) -> Array2<f64> {
    let mut points = Array2::zeros((len, DIMENSION));
    for (k, mut point) in points.outer_iter_mut().enumerate() {
        let (mut centre, width) = (Rng::with_seed(random.u64(..7)), [0.0, 0.5][(k % 50).min(1)]);
        point.map_inplace(|x| *x = 1e4 + centre.f64() + width * random.f64());
    }
    points
}

/// The differences from a target to each source, and their squared lengths.
fn differences(target: usize, [x, y]: [ArrayView2<f64>; 2]) -> (Array2<f64>, Array1<f64>) {
    let differences = &x.row(target) - &y;
    let squares = differences.pow2().sum_axis(Axis(1));
    (differences, squares)
}

#[test]
fn surveyed_sums_and_means_agree_with_direct_ones_as_the_weights_move() {
    let mut random = Rng::with_seed(1);
    let [x, y] = [4000, 4300].map(|len| clusters(len, &mut random));
    // From whole clusters that count to single terms.
    for (order, lambda, tolerance) in [(2.0, 120.0, 1e-7), (2.0, 3e3, 1e-10), (1.0, 2e3, 1e-3)] {
        let mut sum =
            Tiled::new(x.view().into(), y.view().into(), order, lambda, tolerance).unwrap();
        sum.set_memory_limit(1 << 20);
        assert!(sum.pairs.is_surveyed() && !sum.is_stored());
        for direction in [Direction::Forward, Direction::Transposed, Direction::Forward] {
            let clouds: [_; 2] = check::orient(direction, x.view(), y.view()).into();
            let [rows, columns] = clouds.map(|cloud| cloud.nrows());
            let mut h = Vec::from_iter((0..columns).map(|_| 10.0 * random.f64()));
            (h[random.usize(..columns)], h[3]) = (0.3 * lambda, f64::NEG_INFINITY);
            let values = Array2::from_shape_simple_fn((columns, 2), || random.f64());
            let [mut sums, mut costs, mut means, mut gradients] =
                [1, 1, 2, DIMENSION].map(|width| vec![0.0; rows * width]);
            sum.apply_with_gradients(direction, &h, &mut sums, &mut gradients).unwrap();
            sum.apply_with_means(direction, &h, values.view(), &mut sums, &mut means).unwrap();
            sum.apply_with_costs(direction, &h, &mut sums, &mut costs).unwrap();
            assert!(sum.error() <= tolerance);

            let allowed = sum.error() + 1e-15 * lambda;
            for target in (0..rows).step_by(61) {
                let (differences, squares) = differences(target, clouds);
                let direct = squares.mapv(|square| square.powf(order / 2.0));
                let exponents = &aview1(&h) - lambda * &direct;
                let peak = exponents.fold(f64::MIN, |peak, &x| x.max(peak));
                let terms = (exponents - peak).exp();
                let shares = &terms / terms.sum();
                assert!((sums[target] - peak - terms.sum().ln()).abs() <= allowed);
                let slope = |(&square, cost): (&f64, &f64)| order * cost / square.max(1e-300);
                let slopes = Array1::from_iter(squares.iter().zip(&direct).map(slope)) * &shares;
                let expected = [shares.dot(&direct)].into_iter();
                let expected = expected.chain(shares.dot(&values)).chain(slopes.dot(&differences));
                let found = [&costs[target..=target], &means[2 * target..][..2]].into_iter();
                let found = found.flatten().chain(&gradients[DIMENSION * target..][..DIMENSION]);
                for (found, expected) in found.zip(expected) {
                    assert!((found - expected).abs() <= 8.0 * allowed, "{found}, not {expected}");
                }
            }
        }
    }
}

#[test]
fn samples_hold_the_large_terms_and_estimate_the_sums_without_bias() {
    const COUNT: usize = 32;
    let mut random = Rng::with_seed(2);
    let [x, y] = [1000, 1500].map(|len| clusters(len, &mut random));
    let h = Vec::from_iter((0..y.nrows()).map(|_| random.f64()));
    for lambda in [0.5, 20.0, 500.0] {
        let mut sum = Tiled::new(x.view().into(), y.view().into(), 2.0, lambda, 1e-6).unwrap();
        let samples = sum.samples(Direction::Forward, &h, COUNT).unwrap().unwrap();
        let ratio = |(target, Sample { threshold, terms }): (usize, &Sample)| {
            let squares = differences(target, [x.view(), y.view()]).1;
            let excesses = &aview1(&h) - lambda * squares - *threshold;
            let is_true =
                |&(j, excess): &(u32, f32)| (excesses[j as usize] - f64::from(excess)).abs() < 1e-4;
            assert!(terms.len() <= COUNT && terms.iter().all(is_true));
            let certain = terms.iter().filter(|term| term.1 > 0.1).count();
            assert_eq!(certain, excesses.iter().filter(|&&excess| excess > 0.1).count());
            let estimate = terms.iter().map(|term| f64::from(term.1.max(0.0)).exp()).sum::<f64>();
            estimate / excesses.exp().sum()
        };
        // Each ratio has a deviation of at most `1 / √31`.
        let mean = samples.iter().enumerate().map(ratio).sum::<f64>() / samples.len() as f64;
        assert!((mean - 1.0).abs() < 0.02, "{mean} at {lambda}");
    }
}
