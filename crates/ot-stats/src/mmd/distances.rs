//! Euclidean distances between all pairs of one cloud, a tile at a time.

use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2, ArrayViewMut2, s};
use ot_core::Floats;
use ot_core::scalar::dot;
use ot_core::tiles::{Columns, Rows, multiply};

use crate::cloud::squared_distance;

/// `|x|² + |y|² − 2 x·y` is rounded in proportion to `|x|² + |y|²`. Where it is less than this share
/// of that, the distance is taken from the differences, so every one keeps about twelve digits.
const CANCELLATION: f64 = 1e-4;

/// A sum of squares above this has lost nothing that counts to underflow.
const LEAST_SQUARE: f64 = 1e-290;

/// The side of a tile, which then fits the second-level cache.
pub(super) const TILE: usize = 192;

/// Computes distances by a matrix product. The points should lie around the origin.
pub(super) struct Distances<'a> {
    points: ArrayView2<'a, f64>,
    squared_norms: Vec<f64>,
    /// The points, packed for the rows of each band of tiles and for all columns.
    bands: Vec<Rows<f64>>,
    columns: Columns<f64>,
}

impl<'a> Distances<'a> {
    pub(super) fn new(points: ArrayView2<'a, f64>) -> Self {
        let ((count, dimension), cloud) = (points.dim(), Floats::from(points));
        let mut bands = vec![Rows::default(); count.div_ceil(TILE)];
        for (band, first) in bands.iter_mut().zip((0..).step_by(TILE)) {
            band.pack(TILE.min(count - first), dimension, |i, point| {
                cloud.read(first + i, 0, point)
            });
        }
        let (mut columns, mut squared_norms) = (Columns::default(), Vec::with_capacity(count));
        columns.pack(count, dimension, |j, point| {
            cloud.read(j, 0, point);
            squared_norms.push(dot(point, point));
        });
        Self { points, squared_norms, bands, columns }
    }

    /// The points of a band.
    pub(super) fn range(&self, band: usize) -> Range<usize> {
        band * TILE..self.points.nrows().min((band + 1) * TILE)
    }

    /// The distances from the points of one band to those of another, in the buffer.
    pub(super) fn tile<'b>(
        &self,
        [band, other]: [usize; 2],
        buffer: &'b mut Vec<f64>,
    ) -> ArrayViewMut2<'b, f64> {
        let (rows, columns) = (self.range(band), self.range(other));
        let stride = columns.len().next_multiple_of(16);
        buffer.resize(rows.len() * stride, 0.0);
        multiply(&self.bands[band], &self.columns, columns.clone(), buffer, stride);
        for (i, row) in rows.clone().zip(buffer.chunks_mut(stride)) {
            // A doubtful entry is marked and mended afterwards, so that this loop is vectorised.
            let (own, mut is_all_sound) = (self.squared_norms[i], true);
            for (entry, other) in row.iter_mut().zip(&self.squared_norms[columns.clone()]) {
                let square = (own + other) - 2.0 * *entry;
                let is_sound = (square > CANCELLATION * (own + other) + LEAST_SQUARE)
                    & (square < f64::INFINITY);
                is_all_sound &= is_sound;
                *entry = if is_sound { square } else { 0.0 }.sqrt();
            }
            if !is_all_sound {
                for (j, entry) in columns.clone().zip(row).filter(|(_, entry)| **entry == 0.0) {
                    *entry = distance(self.points.row(i), self.points.row(j));
                }
            }
        }
        let tile = ArrayViewMut2::from_shape((rows.len(), stride), buffer);
        tile.expect("the buffer has that size").slice_move(s![.., ..columns.len()])
    }
}

/// The distance to full relative accuracy, also where its square is out of range.
pub(super) fn distance(x: ArrayView1<f64>, y: ArrayView1<f64>) -> f64 {
    let square = squared_distance(x, y);
    if square > LEAST_SQUARE && square.is_finite() {
        square.sqrt()
    } else {
        x.iter().zip(y).map(|(x, y)| x - y).filter(|&gap| gap != 0.0).fold(0.0, f64::hypot)
    }
}
