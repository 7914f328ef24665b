//! Euclidean distances between all pairs of one cloud, a tile at a time.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use crate::cloud::squared_distance;

/// `|x|² + |y|² − 2 x·y` is rounded in proportion to `|x|² + |y|²`. Where it is less than this share
/// of that, the distance is taken from the differences, so every one keeps about twelve digits.
const CANCELLATION: f64 = 1e-4;

/// A sum of squares above this has lost nothing that counts to underflow.
const LEAST_SQUARE: f64 = 1e-290;

/// Computes distances by a matrix product. The points should lie around the origin.
pub(crate) struct Distances<'a> {
    points: ArrayView2<'a, f64>,
    squared_norms: Array1<f64>,
}

impl<'a> Distances<'a> {
    pub(crate) fn new(points: ArrayView2<'a, f64>) -> Self {
        Self { points, squared_norms: points.map_axis(Axis(1), |point| point.dot(&point)) }
    }

    /// The distances from some of the points to others, in row-major order.
    pub(crate) fn tile(&self, rows: Range<usize>, columns: Range<usize>) -> Array2<f64> {
        let [x, y] = [&rows, &columns].map(|range| self.points.slice(s![range.clone(), ..]));
        let mut tile = Array2::zeros((rows.len(), columns.len()));
        ndarray::linalg::general_mat_mul(-2.0, &x, &y.t(), 0.0, &mut tile);
        for (i, mut row) in rows.zip(tile.outer_iter_mut()) {
            let own = self.squared_norms[i];
            // A doubtful entry is marked and mended afterwards, so that this loop is vectorised.
            row.zip_mut_with(&self.squared_norms.slice(s![columns.clone()]), |entry, other| {
                let square = *entry + (own + other);
                let is_sound = square > CANCELLATION * (own + other) + LEAST_SQUARE;
                *entry = if is_sound { square } else { f64::INFINITY }.sqrt();
            });
            for (j, entry) in columns.clone().zip(row).filter(|(_, entry)| entry.is_infinite()) {
                *entry = distance(self.points.row(i), self.points.row(j));
            }
        }
        tile
    }
}

/// The distance to full relative accuracy, also where its square is out of range.
pub(crate) fn distance(x: ArrayView1<f64>, y: ArrayView1<f64>) -> f64 {
    let square = squared_distance(x, y);
    if square > LEAST_SQUARE && square.is_finite() {
        square.sqrt()
    } else {
        x.iter().zip(y).map(|(x, y)| x - y).filter(|&gap| gap != 0.0).fold(0.0, f64::hypot)
    }
}
