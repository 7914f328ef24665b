//! Lower bounds on squared distances, from a matrix product in single precision.

use std::ops::Range;

use crate::scalar::{dot, exponent, greater, times_power_of_two};
use crate::tiles::{self, Columns, Rows};

/// With `x = a + u` and `y = b + v` about the clouds' own means, and `δ = a − b`,
/// `|x − y|² = |u + δ|² + (|v|² − 2 δ·v) − 2 u·v`. Only `u·v` is rounded to single precision.
pub(super) struct Squares {
    dimension: usize,
    /// `u` and `v`, shrunk into the range of `f32`.
    sources: Vec<f32>,
    targets: Columns<f32>,
    /// Each point's own term of the squared distance, less its share of all rounding errors.
    pub(super) source_terms: Vec<f64>,
    pub(super) target_terms: Vec<f64>,
    /// Turns a product into `2 u·v`.
    pub(super) scale: f64,
}

impl Squares {
    pub(super) fn new(clouds: [&[f64]; 2], dimension: usize) -> Self {
        let [a, b] = clouds.map(|points| {
            let (mut mean, share) = (vec![0.0; dimension], dimension as f64 / points.len() as f64);
            for point in points.chunks_exact(dimension) {
                mean.iter_mut().zip(point).for_each(|(mean, x)| *mean += share * x);
            }
            mean
        });
        let clouds = [(clouds[0], &a), (clouds[1], &b)];
        let shift: Vec<f64> = a.iter().zip(&b).map(|(a, b)| a - b).collect();
        let mut offsets = vec![0.0; dimension];
        let [u, v] = clouds.map(|(points, mean)| {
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
        let shrunk = |(x, mean): (&f64, &f64)| shrinking * (x - mean);
        let [(x, _), (y, _)] = clouds;
        let (mut sources, mut targets) = (Vec::with_capacity(x.len()), Columns::default());
        for point in x.chunks_exact(dimension) {
            sources.extend(point.iter().zip(&a).map(|pair| shrunk(pair) as f32));
        }
        targets.pack(v.len(), dimension, |j, point| {
            let pairs = y[j * dimension..].iter().zip(&b);
            point.iter_mut().zip(pairs).for_each(|(v, pair)| *v = shrunk(pair));
        });
        Self { dimension, sources, targets, source_terms, target_terms, scale }
    }

    /// Packs some sources.
    pub(super) fn pack(&self, sources: impl ExactSizeIterator<Item = usize>, rows: &mut Rows<f32>) {
        let point = |source: usize| &self.sources[source * self.dimension..][..self.dimension];
        rows.gather(sources.map(point), self.dimension);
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

    /// Turns the products of a source with the targets from `first` on into the bounds.
    #[inline(always)]
    pub(super) fn finish(
        &self,
        source: usize,
        first: usize,
        products: &[f32],
        squares: &mut [f64],
    ) {
        let (own, terms) = (self.source_terms[source], &self.target_terms[first..]);
        for ((square, &product), term) in squares.iter_mut().zip(products).zip(terms) {
            *square = greater(own + term - self.scale * f64::from(product), 0.0);
        }
    }
}
