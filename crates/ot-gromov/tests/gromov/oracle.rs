//! Random inputs, and the definitions as plain loops.

use fastrand::Rng;
use ot_gromov::ndarray::{Array1, Array2, Axis};
use ot_gromov::{Problem, Space};

#[track_caller]
pub(crate) fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let error = (found - expected).abs();
    assert!(error <= tolerance * expected.abs().max(1e-3), "{found} is not {expected}");
}

/// Points in a box whose sides all differ, denser towards one corner.
pub(crate) fn cloud(len: usize, dimension: usize, random: &mut Rng) -> Array2<f64> {
    Array2::from_shape_fn((len, dimension), |(_, axis)| {
        random.f64().powi(2) / (1.0 + 0.3 * axis as f64)
    })
}

/// Unequal weights that do not sum to 1. The second is zero.
pub(crate) fn weights(len: usize, random: &mut Rng) -> Array1<f64> {
    Array1::from_shape_fn(len, |index| {
        if index == 1 { 0.0 } else { (0.5 + 2.0 * random.f64()) / len as f64 }
    })
}

/// The points turned, reflected, moved and shuffled, and the new row of each.
pub(crate) fn congruent(x: &Array2<f64>, random: &mut Rng) -> (Array2<f64>, Vec<usize>) {
    let mut moved = x.clone();
    for _ in 0..3 {
        let normal = Array1::from_shape_simple_fn(x.ncols(), || random.f64() - 0.5);
        let heights = moved.dot(&normal) * (2.0 / normal.dot(&normal));
        moved = moved - &heights.insert_axis(Axis(1)) * &normal;
    }
    let mut order: Vec<usize> = (0..x.nrows()).collect();
    random.shuffle(&mut order);
    let mut rows = vec![0; order.len()];
    order.iter().enumerate().for_each(|(new, &old)| rows[old] = new);
    (moved.select(Axis(0), &order) + 7.0, rows)
}

pub(crate) fn powers(x: &Array2<f64>, y: &Array2<f64>, order: f64) -> Array2<f64> {
    Array2::from_shape_fn((x.nrows(), y.nrows()), |(i, j)| {
        let squares = (0..x.ncols()).map(|axis| (x[[i, axis]] - y[[j, axis]]).powi(2));
        squares.sum::<f64>().powf(order / 2.0)
    })
}

pub(crate) fn between(x: &Array2<f64>, y: &Array2<f64>, order: f64) -> Problem {
    let space = |x: &Array2<f64>| Space::points(x.view()).unwrap().with_order(order).unwrap();
    Problem::new(space(x), space(y)).unwrap()
}

/// `Σ (A_ik − B_jl)² π_ij π_kl`.
pub(crate) fn distortion(a: &Array2<f64>, b: &Array2<f64>, plan: &Array2<f64>) -> f64 {
    let entries: Vec<_> = plan.indexed_iter().filter(|entry| *entry.1 > 0.0).collect();
    let mut sum = 0.0;
    for &((i, j), first) in &entries {
        for &((k, l), second) in &entries {
            sum += (a[[i, k]] - b[[j, l]]).powi(2) * first * second;
        }
    }
    sum
}

/// The generalised Kullback–Leibler divergence.
pub(crate) fn kl<'a>(
    a: impl IntoIterator<Item = &'a f64>,
    b: impl IntoIterator<Item = &'a f64>,
) -> f64 {
    a.into_iter().zip(b).map(|(&a, &b)| if a > 0.0 { a * (a / b).ln() - a + b } else { b }).sum()
}

/// The least distortion of any one-to-one matching.
pub(crate) fn best_permutation(a: &Array2<f64>, b: &Array2<f64>) -> f64 {
    fn extend(a: &Array2<f64>, b: &Array2<f64>, chosen: &mut Vec<usize>, sum: f64) -> f64 {
        let (i, mut least) = (chosen.len(), f64::INFINITY);
        if i == a.nrows() {
            return sum;
        }
        for j in 0..a.nrows() {
            if !chosen.contains(&j) {
                let both = |(k, &l): (usize, &usize)| {
                    (a[[i, k]] - b[[j, l]]).powi(2) + (a[[k, i]] - b[[l, j]]).powi(2)
                };
                let added = chosen.iter().enumerate().map(both).sum::<f64>()
                    + (a[[i, i]] - b[[j, j]]).powi(2);
                chosen.push(j);
                least = least.min(extend(a, b, chosen, sum + added));
                chosen.pop();
            }
        }
        least
    }
    extend(a, b, &mut Vec::new(), 0.0) / a.len() as f64
}

/// The kinds of space that take different paths through the solver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Squared,
    Plain,
    /// Any square matrix: asymmetric, with negative entries and a diagonal.
    Matrix,
}

pub(crate) const KINDS: [Kind; 3] = [Kind::Squared, Kind::Plain, Kind::Matrix];

/// The arrays of one space.
#[derive(Clone)]
pub(crate) struct Sample {
    pub(crate) kind: Kind,
    /// The points or the matrix.
    pub(crate) data: Array2<f64>,
    pub(crate) weights: Array1<f64>,
    pub(crate) features: Array2<f64>,
}

impl Sample {
    pub(crate) fn new(kind: Kind, len: usize, dimension: usize, random: &mut Rng) -> Self {
        let data = match kind {
            Kind::Matrix => Array2::from_shape_simple_fn((len, len), || random.f64() - 0.2),
            _ => cloud(len, dimension, random),
        };
        Self { kind, data, weights: weights(len, random), features: cloud(len, 2, random) }
    }

    pub(crate) fn matrix(&self) -> Array2<f64> {
        match self.kind {
            Kind::Squared => powers(&self.data, &self.data, 2.0),
            Kind::Plain => powers(&self.data, &self.data, 1.0),
            Kind::Matrix => self.data.clone(),
        }
    }

    /// With equal weights and no features.
    pub(crate) fn bare(&self) -> Space {
        match self.kind {
            Kind::Squared => Space::points(self.data.view()),
            Kind::Plain => Space::points(self.data.view()).unwrap().with_order(1.0),
            Kind::Matrix => Space::distances(self.data.view()),
        }
        .unwrap()
    }

    pub(crate) fn weighted(&self) -> Space {
        self.bare().with_weights(self.weights.view()).unwrap()
    }

    pub(crate) fn fused(&self) -> Space {
        self.weighted().with_features(self.features.view()).unwrap()
    }
}
