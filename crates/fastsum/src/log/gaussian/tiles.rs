//! Vector loops between points and tensor grids. Lanes run over points, a tile of them at a time.

use std::array;

use pulp::Simd;

use super::bounds::{Minorant, Summary};
use super::frame::Frame;
use super::points::{Points, load, local, store};
use super::strays::Strays;
use super::tensor::Tensor;
use super::tree::Block;
use crate::support::chebyshev::{MOST_NODES, Rule};
use crate::support::simd::{exp_bounded, ln, vectorised};

/// The vectors in a tile: enough independent multiply-adds to hide their latency.
const VECTORS: usize = 8;

/// The sums that are built side by side when they run along a tile.
const CHAINS: usize = 4;

/// A sum over some of the sources can be far below the minorant, and come out negative.
const SMALLEST_SUM: f64 = 1e-20;

type Tile<S> = [<S as Simd>::f64s; VECTORS];

/// For each axis, the value of each of its functions at a tile of points.
struct Basis<S: Simd, const D: usize> {
    simd: S,
    shape: [usize; D],
    values: Aligned<[[Tile<S>; MOST_NODES]; D]>,
}

#[repr(align(64))]
struct Aligned<T>(T);

#[inline(always)]
fn multiply<S: Simd>(simd: S, mut tile: Tile<S>, other: &Tile<S>) -> Tile<S> {
    for k in 0..VECTORS {
        tile[k] = simd.mul_f64s(tile[k], other[k]);
    }
    tile
}

#[inline(always)]
fn add_dot_products<S: Simd, const N: usize>(
    simd: S,
    sums: &mut [S::f64s; N],
    tile: &Tile<S>,
    others: &[Tile<S>; N],
) {
    let mut totals = *sums;
    for (k, &vector) in tile.iter().enumerate() {
        for (total, other) in totals.iter_mut().zip(others) {
            *total = simd.mul_add_e_f64s(vector, other[k], *total);
        }
    }
    *sums = totals;
}

impl<S: Simd, const D: usize> Basis<S, D> {
    /// The axis before the last, where there is one.
    const MIDDLE: usize = D.saturating_sub(2);

    #[inline(always)]
    fn new(simd: S, shape: [usize; D]) -> Self {
        Self { simd, shape, values: Aligned([[[simd.splat_f64s(1.0); VECTORS]; MOST_NODES]; D]) }
    }

    /// The number of slabs in a tensor, and of rows in a slab.
    #[inline(always)]
    fn leading(&self) -> (usize, usize) {
        (if D > 2 { self.shape[0] } else { 1 }, if D > 1 { self.shape[Self::MIDDLE] } else { 1 })
    }

    /// Sets the position in the box of one vector of points, as `T_1`.
    #[inline(always)]
    fn place(&mut self, k: usize, local: [S::f64s; D], inverse_half: &[f64; D]) {
        for axis in 0..D {
            let inverse = self.simd.splat_f64s(inverse_half[axis]);
            self.values.0[axis][1][k] = self.simd.mul_f64s(local[axis], inverse);
        }
    }

    /// Fills in the other Chebyshev polynomials by `T_(n+1) = 2t T_n − T_(n−1)`.
    #[inline(always)]
    fn recur(&mut self) {
        let simd = self.simd;
        for (values, &count) in self.values.0.iter_mut().zip(&self.shape) {
            let twice = multiply(simd, values[1], &[simd.splat_f64s(2.0); VECTORS]);
            for n in 2..count.min(MOST_NODES) {
                for (k, &twice) in twice.iter().enumerate() {
                    let before = simd.neg_f64s(values[n - 2][k]);
                    values[n][k] = simd.mul_add_e_f64s(twice, values[n - 1][k], before);
                }
            }
        }
    }

    /// Adds `weights × Π functions` to the sum for each combination of functions, lane by lane.
    #[inline(always)]
    fn spread(&self, weights: Tile<S>, sums: &mut [S::f64s]) {
        let (simd, values, (slabs, rows)) = (self.simd, &self.values.0, self.leading());
        let mut sums = sums.chunks_exact_mut(self.shape[D - 1]);
        for outer in &values[0][..slabs] {
            let slab = if D > 2 { multiply(simd, weights, outer) } else { weights };
            for (middle, sums) in values[Self::MIDDLE][..rows].iter().zip(&mut sums) {
                let row = if D > 1 { multiply(simd, slab, middle) } else { slab };
                let (groups, rest) = sums.as_chunks_mut::<CHAINS>();
                for (sums, last) in groups.iter_mut().zip(values[D - 1].as_chunks().0) {
                    add_dot_products(simd, sums, &row, last);
                }
                for (sum, last) in rest.iter_mut().zip(&values[D - 1][groups.len() * CHAINS..]) {
                    add_dot_products(simd, array::from_mut(sum), &row, array::from_ref(last));
                }
            }
        }
    }

    #[inline(always)]
    fn evaluate(&self, series: &Series<D>) -> Tile<S> {
        let (simd, values, (slabs, rows)) = (self.simd, &self.values.0, self.leading());
        let zeros = [simd.splat_f64s(0.0); VECTORS];
        let (mut total, mut coefficients) = (zeros, series.coefficients.as_slice());
        for (outer, lengths) in values[0][..slabs].iter().zip(series.lengths.chunks_exact(rows)) {
            let mut slab = zeros;
            for (middle, &length) in values[Self::MIDDLE].iter().zip(lengths) {
                if length == 0 {
                    continue;
                }
                let mut row = zeros;
                let (these, rest) = coefficients.split_at(length);
                coefficients = rest;
                for (&coefficient, last) in these.iter().zip(&values[D - 1]) {
                    for k in 0..VECTORS {
                        row[k] = simd.mul_add_e_f64s(simd.splat_f64s(coefficient), last[k], row[k]);
                    }
                }
                for k in 0..VECTORS {
                    slab[k] = if D > 1 {
                        simd.mul_add_e_f64s(row[k], middle[k], slab[k])
                    } else {
                        row[k]
                    };
                }
            }
            for k in 0..VECTORS {
                total[k] =
                    if D > 2 { simd.mul_add_e_f64s(slab[k], outer[k], total[k]) } else { slab[k] };
            }
        }
        total
    }
}

/// Adds the lanes of each sum to its entry of a tensor.
#[inline(always)]
fn add_lanes<S: Simd, const D: usize>(simd: S, sums: &[S::f64s], tensor: &mut Tensor<D>) {
    for (entry, &sum) in tensor.rows_mut().flatten().zip(sums) {
        *entry += simd.reduce_sum_f64s(sum);
    }
}

vectorised!(
    /// Adds the Chebyshev moments of the tilted weights of a box, divided by their mass.
    pub(super) fn add_moments<S: Simd, const D: usize>(
        simd: S,
        points: &Points<'_, D>,
        summary: &Summary<D>,
        moments: &mut Tensor<D>,
    ) {
        let mut basis = Basis::new(simd, moments.shape());
        let mut sums = vec![simd.splat_f64s(0.0); moments.shape().iter().product()];
        let (inverse_half, mass) = (summary.frame.inverse_half(), simd.splat_f64s(summary.mass));
        for first in (0..points.len()).step_by(VECTORS * S::F64_LANES) {
            let mut weights = [mass; VECTORS];
            for (k, weight) in weights.iter_mut().enumerate() {
                let start = first + k * S::F64_LANES;
                let (exponent, v) = points.tilted(simd, start, &summary.frame, &summary.tilt);
                *weight = exp_bounded(simd, simd.sub_f64s(exponent, mass));
                basis.place(k, v, &inverse_half);
            }
            basis.recur();
            basis.spread(weights, &mut sums);
        }
        add_lanes(simd, &sums, moments);
    }
);

vectorised!(
    /// Adds the terms of single sources at the nodes of a box, over its minorant, and multiplied by
    /// the squared distance on one axis if that is given.
    pub(super) fn add_strays<S: Simd, const D: usize>(
        simd: S,
        strays: &Strays<D>,
        frame: &Frame<D>,
        minorant: &Minorant<D>,
        squared: Option<usize>,
        values: &mut Tensor<D>,
    ) {
        let mut basis = Basis::new(simd, values.shape());
        let mut sums = vec![simd.splat_f64s(0.0); values.shape().iter().product()];
        for first in (0..strays.peaks.len()).step_by(VECTORS * S::F64_LANES) {
            let mut weights = [simd.splat_f64s(0.0); VECTORS];
            for (k, weight) in weights.iter_mut().enumerate() {
                let start = first + k * S::F64_LANES;
                *weight = exp_bounded(simd, load(simd, &strays.peaks, start, f64::NEG_INFINITY));
                for axis in 0..D {
                    let (half, focus, count) =
                        (frame.half[axis], minorant.focus[axis], basis.shape[axis]);
                    let y = load(simd, &strays.places[axis], start, focus);
                    let miss = simd.sub_f64s(y, simd.splat_f64s(focus));
                    let rate = simd.mul_f64s(miss, simd.splat_f64s(2.0 * half));
                    let level = simd.neg_f64s(simd.abs_f64s(rate));
                    let nodes = &Rule::of(count).nodes[..count];
                    for (tile, &node) in basis.values.0[axis].iter_mut().zip(nodes) {
                        let exponent = simd.mul_add_e_f64s(rate, simd.splat_f64s(node), level);
                        tile[k] = exp_bounded(simd, exponent);
                        if squared == Some(axis) {
                            let distance = simd.sub_f64s(y, simd.splat_f64s(half * node));
                            tile[k] = simd.mul_f64s(tile[k], simd.mul_f64s(distance, distance));
                        }
                    }
                }
            }
            basis.spread(weights, &mut sums);
        }
        add_lanes(simd, &sums, values);
    }
);

/// A Chebyshev series whose rows are cut short where their coefficients no longer matter.
pub(super) struct Series<const D: usize> {
    shape: [usize; D],
    lengths: Vec<usize>,
    coefficients: Vec<f64>,
}

impl<const D: usize> Series<D> {
    /// Leaves out coefficients whose magnitudes add up to `allowed` at most.
    pub(super) fn trimmed(full: &Tensor<D>, allowed: f64) -> Self {
        let (mut lengths, mut coefficients) = (Vec::new(), Vec::new());
        let allowed = allowed / full.rows().len() as f64;
        for row in full.rows() {
            let mut tail = 0.0;
            let last = row.iter().rposition(|coefficient| {
                tail += coefficient.abs();
                tail > allowed
            });
            let length = last.map_or(0, |last| last + 1);
            lengths.push(length);
            coefficients.extend_from_slice(&row[..length]);
        }
        Self { shape: full.shape(), lengths, coefficients }
    }
}

vectorised!(
    /// Writes the log-sums of a box, and its mean costs, from their series over the minorant.
    pub(super) fn interpolate<S: Simd, const D: usize>(
        simd: S,
        sums: &Series<D>,
        costs: Option<&Series<D>>,
        frame: &Frame<D>,
        minorant: &Minorant<D>,
        block: Block<'_, D>,
    ) {
        let mut basis = Basis::new(simd, sums.shape);
        let (inverse_half, coordinates) = (frame.inverse_half(), block.coordinates.map(|x| &*x));
        let (zero, lambda) = (simd.splat_f64s(0.0), simd.splat_f64s(frame.scale * frame.scale));
        for first in (0..block.values.len()).step_by(VECTORS * S::F64_LANES) {
            let mut changes = [zero; VECTORS];
            for (k, change) in changes.iter_mut().enumerate() {
                let u = local(simd, &coordinates, first + k * S::F64_LANES, frame);
                for (&u, focus) in u.iter().zip(minorant.focus) {
                    let slope = simd.sub_f64s(simd.splat_f64s(2.0 * focus), u);
                    *change = simd.mul_add_e_f64s(slope, u, *change);
                }
                basis.place(k, u, &inverse_half);
            }
            basis.recur();
            let mut sums = basis.evaluate(sums);
            for k in 0..VECTORS {
                sums[k] = simd.max_f64s(sums[k], simd.splat_f64s(SMALLEST_SUM));
                let change = simd.add_f64s(changes[k], ln(simd, sums[k]));
                let log_sum = simd.add_f64s(simd.splat_f64s(minorant.level), change);
                store(simd, block.values, first + k * S::F64_LANES, log_sum);
            }
            if let Some(costs) = costs {
                for (k, cost) in basis.evaluate(costs).into_iter().enumerate() {
                    let mean = simd.div_f64s(simd.div_f64s(cost, sums[k]), lambda);
                    store(simd, block.costs, first + k * S::F64_LANES, simd.max_f64s(mean, zero));
                }
            }
        }
    }
);
