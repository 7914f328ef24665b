//! Lower bounds on squared distances, from a matrix product in single precision.

use std::ops::Range;

use ot_core::scalar::{dot, exponent, greater, times_power_of_two};
use ot_core::tiles::{self, Columns, Rows};

use super::clouds::Clouds;

/// With `x = a + u` and `y = b + v` about the clouds' own means, and `δ = a − b`,
/// `|x − y|² = |u + δ|² + (|v|² − 2 δ·v) − 2 u·v`. Only `u·v` is rounded to single precision.
pub(super) struct Products {
    source_mean: Vec<f64>,
    /// Brings `u` and `v` into the range of `f32`.
    shrinking: f64,
    targets: Columns<f32>,
    /// Each point's own term of the squared distance, less its share of all rounding errors.
    pub(super) source_terms: Vec<f64>,
    pub(super) target_terms: Vec<f64>,
    /// Turns a product into `2 u·v`.
    pub(super) scale: f64,
}

impl Products {
    pub(super) fn new(clouds: &Clouds) -> Self {
        let dimension = clouds.dimension;
        let [a, b] = [&clouds.sources, &clouds.targets].map(|points| {
            let (mut mean, share) = (vec![0.0; dimension], dimension as f64 / points.len() as f64);
            for point in points.chunks_exact(dimension) {
                mean.iter_mut().zip(point).for_each(|(mean, x)| *mean += share * x);
            }
            mean
        });
        let shift: Vec<f64> = a.iter().zip(&b).map(|(a, b)| a - b).collect();
        let mut offsets = vec![0.0; dimension];
        let [u, v] = [(&clouds.sources, &a), (&clouds.targets, &b)].map(|(points, mean)| {
            let moments = |point: &[f64]| {
                offsets.iter_mut().zip(point).zip(mean).for_each(|((u, x), mean)| *u = x - mean);
                (dot(&offsets, &offsets), dot(&offsets, &shift))
            };
            points.chunks_exact(dimension).map(moments).collect::<Vec<_>>()
        });
        let longest = u.iter().chain(&v).map(|&(square, _)| square).fold(1e-280, greater).sqrt();
        let shrinking = times_power_of_two(1.0, -1 - exponent(longest));
        let scale = 2.0 / (shrinking * shrinking);

        // Five roundings more cover the sums in double precision. Underflow adds a least float a term.
        let (single, roundings) = (tiles::rounding::<f32>(dimension + 5), (dimension + 8) as f64);
        let underflow = 8.0 * roundings * f64::from(f32::MIN_POSITIVE) * scale;
        let shift_square = dot(&shift, &shift);
        let shared_error = 4.0 * roundings * f64::EPSILON * shift_square + underflow;
        let terms = |moments: &[(f64, f64)], sign: f64, constant: f64| {
            let term = |(square, along): &(f64, f64)| {
                (1.0 - single) * square + 2.0 * sign * along + constant - shared_error
            };
            moments.iter().map(term).collect()
        };
        let (source_terms, target_terms) = (terms(&u, 1.0, shift_square), terms(&v, -1.0, 0.0));
        let mut targets = Columns::default();
        targets.pack(&centred(clouds.targets.chunks_exact(dimension), &b, shrinking), dimension);
        Self { source_mean: a, shrinking, targets, source_terms, target_terms, scale }
    }

    /// Some sources, packed.
    pub(super) fn rows(&self, clouds: &Clouds, sources: &[usize]) -> Rows<f32> {
        let (points, mut rows) = (sources.iter().map(|&i| clouds.source(i)), Rows::default());
        rows.pack(&centred(points, &self.source_mean, self.shrinking), clouds.dimension);
        rows
    }

    /// Writes the products of the rows with some targets to a tile whose rows are `stride` apart.
    pub(super) fn multiply(
        &self,
        rows: &Rows<f32>,
        targets: Range<usize>,
        tile: &mut [f32],
        stride: usize,
    ) {
        tiles::multiply(rows, &self.targets, targets, tile, stride);
    }
}

fn centred<'a>(
    points: impl ExactSizeIterator<Item = &'a [f64]>,
    mean: &[f64],
    factor: f64,
) -> Vec<f64> {
    let mut values = Vec::with_capacity(points.len() * mean.len());
    for point in points {
        values.extend(point.iter().zip(mean).map(|(x, mean)| factor * (x - mean)));
    }
    values
}
