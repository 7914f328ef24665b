//! Clouds in many dimensions that are too large for a table, against every pair in double precision.

use fastrand::Rng;
use ndarray::{Array1, Array2};
use ot_exact::{Metric, Problem};

use crate::reference::cost_matrix;
use crate::{certify, cloud, solve, weighted, weights};

const POINTS: usize = 2950;
const DIMENSION: usize = 16;

fn clusters(rng: &mut Rng, points: usize, radius: f64) -> Array2<f64> {
    let mut cloud = radius * cloud(rng, points, DIMENSION);
    cloud.rows_mut().into_iter().for_each(|mut point| point[rng.usize(..6)] += 4.0);
    cloud
}

#[test]
fn awkward_clouds_are_matched() {
    for seed in 0..7 {
        let mut rng = Rng::with_seed(seed);
        let (x, y) = (clusters(&mut rng, POINTS, 1.0), clusters(&mut rng, POINTS, 1.0));
        let (x, y) = match seed {
            0 | 1 => (x, y),
            2 => (cloud(&mut rng, POINTS, DIMENSION), cloud(&mut rng, POINTS, DIMENSION)),
            3 => (x + 1e7, y + 1e7 + 3.0),
            // Ties that single precision cannot break, and then duplicates.
            4 => (x.round() + 1e-9 * x, y.round() + 1e-9 * y),
            5 => ((0.53 * x).round(), (0.53 * y).round()),
            _ => (clusters(&mut rng, POINTS, 1e-4), clusters(&mut rng, POINTS, 1e-4)),
        };
        let (order, ones) = (if seed == 1 { 1.0 } else { 2.0 }, Array1::ones(POINTS));
        let problem = Problem::from_points(x.view(), y.view()).unwrap().with_order(order).unwrap();
        certify(&solve(&problem), &cost_matrix(&x, &y, order), &ones, &ones, 0.0);
    }
}

#[test]
fn unequal_sizes_and_weights_are_served() {
    let mut rng = Rng::with_seed(1);
    let (x, y) = (clusters(&mut rng, 2500, 1.0), clusters(&mut rng, 5000, 1.0));
    let (p, q) = (weights(&mut rng, 2500, 1), weights(&mut rng, 5000, 2));
    let problem = weighted(Problem::from_points(x.view(), y.view()).unwrap(), &p, &q);
    certify(&solve(&problem), &cost_matrix(&x, &y, 2.0), &p, &q, 0.0);
}

#[test]
fn the_cosine_is_scanned_too() {
    let mut rng = Rng::with_seed(2);
    let (x, y) = (clusters(&mut rng, POINTS, 1.0), clusters(&mut rng, POINTS, 1.0));
    let problem = Problem::from_points(x.view(), y.view()).unwrap().with_order(1.0).unwrap();
    let unit = |x: &Array2<f64>| {
        x / &x.pow2().sum_axis(ndarray::Axis(1)).sqrt().insert_axis(ndarray::Axis(1))
    };
    let (costs, ones) = (1.0 - unit(&x).dot(&unit(&y).t()), Array1::ones(POINTS));
    certify(&solve(&problem.with_metric(Metric::Cosine).unwrap()), &costs, &ones, &ones, 0.0);
}
