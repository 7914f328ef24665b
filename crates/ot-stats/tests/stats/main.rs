//! Each method against direct sums or the plain solvers, and under changes that must not matter.

mod barycenter;
mod invariance;
mod mmd;
mod permutation;
mod sliced;

use fastrand::Rng;
use ndarray::{Array1, Array2, ArrayView1};
use ot_stats::{Gradient, Measure};

/// Points and their weights.
#[derive(Clone)]
struct Sample {
    points: Array2<f64>,
    weights: Array1<f64>,
}

impl Sample {
    /// Equal weights on random points of the unit cube.
    fn uniform(count: usize, dimension: usize, random: &mut Rng) -> Self {
        let points = Array2::from_shape_simple_fn((count, dimension), || random.f64());
        Self { points, weights: Array1::ones(count) }
    }

    fn weighted(count: usize, dimension: usize, random: &mut Rng) -> Self {
        let weights = Array1::from_shape_simple_fn(count, || 0.1 + random.f64());
        Self { weights, ..Self::uniform(count, dimension, random) }
    }

    fn measure(&self) -> Measure<'_> {
        Measure::weighted(self.points.view(), self.weights.view()).unwrap()
    }

    /// The exact cost of transport to another sample.
    fn cost_to(&self, other: &Self, order: f64) -> f64 {
        let problem = ot_exact::Problem::from_points(self.points.view(), other.points.view())
            .and_then(|problem| problem.with_source_weights(self.weights.view()))
            .and_then(|problem| problem.with_target_weights(other.weights.view()))
            .and_then(|problem| problem.with_order(order));
        ot_exact::Exact::new().solve(&problem.unwrap()).unwrap().cost()
    }
}

fn distance(x: ArrayView1<f64>, y: ArrayView1<f64>) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum::<f64>().sqrt()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, error: f64) {
    assert!((found - expected).abs() <= error, "{found:e}, not {expected:e} within {error:e}");
}

/// Compares every derivative with a central difference of `value`.
#[track_caller]
fn assert_gradients(
    samples: &[Sample; 2],
    gradients: &[Gradient; 2],
    value: impl Fn(&[Sample; 2]) -> f64,
) {
    const STEP: f64 = 1e-7;
    for (side, gradient) in gradients.iter().enumerate() {
        let difference = |change: &dyn Fn(&mut Sample, f64)| {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut changed = samples.clone();
                change(&mut changed[side], step);
                value(&changed)
            });
            (above - below) / (2.0 * STEP)
        };
        for (index, &found) in gradient.positions.indexed_iter() {
            assert_close(found, difference(&|sample, step| sample.points[index] += step), 1e-6);
        }
        for (row, &found) in gradient.weights.indexed_iter() {
            assert_close(found, difference(&|sample, step| sample.weights[row] += step), 1e-6);
        }
    }
}
