//! Problems that are hard for the iteration rather than for the products.

use fastrand::Rng;
use ndarray::{Array1, Array2};
use sinkhorn::Lambda;

use crate::cases;
use crate::oracle::certify;
use crate::samples::{Case, Sample, normal};

/// Far clusters, heavy tails or near copies, in 1 to 20 dimensions.
pub(crate) fn awkward_pair(random: &mut Rng, dimension: usize, most: usize) -> [Sample; 2] {
    let kind = random.u8(..3);
    let distance = 10_f64.powf(2.0 * random.f64());
    let centres =
        Array2::from_shape_simple_fn((random.usize(2..6), dimension), || distance * normal(random));
    let cloud = |random: &mut Rng| {
        let (len, skew) = (random.usize(2..=most), 3_f64.powf(normal(random)));
        let mut points = Array2::from_shape_simple_fn((len, dimension), || normal(random));
        for mut point in points.outer_iter_mut() {
            match kind {
                0 => {
                    point += &centres.row(
                        (random.f64().powf(skew) * centres.nrows() as f64) as usize
                            % centres.nrows(),
                    )
                }
                // Student's t with two degrees of freedom.
                1 => point /= (-(1.0 - random.f64()).ln()).sqrt(),
                _ => {}
            }
        }
        let spread = [0.0, 0.0, 2.0][random.usize(..3)];
        Sample::Cloud(points, Array1::from_shape_simple_fn(len, || (spread * normal(random)).exp()))
    };
    let source = cloud(random);
    if kind < 2 {
        return [source, cloud(random)];
    }
    let ((points, weights), noise) = (source.listed(), 10_f64.powf(-6.0 * random.f64()));
    [source, Sample::Cloud(points.mapv(|x| x + noise * normal(random)), weights)]
}

#[test]
fn awkward_problems_converge() {
    let mut failures = Vec::new();
    for seed in 0..cases(60) {
        let mut random = Rng::with_seed(seed);
        let dimension = [1, 2, 3, 5, 10, 20][random.usize(..6)];
        let [source, target] = awkward_pair(&mut random, dimension, 300);
        let order = [1.0, 1.5, 2.0, 2.0, 3.0][random.usize(..5)];
        let case = Case { order, ..Case::new(source, target, 0.0) };
        let lambda = match random.u8(..4) {
            0 => case.problem().default_lambda(),
            _ => Lambda::from_blur(10_f64.powf(-random.f64()), order),
        };
        // Beyond this, double precision does not resolve an exponent to the tolerance.
        let lambda = lambda
            .0
            .min(1e7 * case.problem().default_lambda().0 / (dimension as f64).powf(order / 2.0));
        let case = Case { lambda, ..case };
        let solution = case.solver(1e-6).solve(&case.problem()).unwrap();
        if solution.converged() {
            certify(&case, &solution, 1e-6);
        } else {
            failures.push((
                seed,
                dimension,
                order,
                solution.stop_reason(),
                solution.marginal_error(),
            ));
        }
    }
    assert!(failures.is_empty(), "{failures:?}");
}
