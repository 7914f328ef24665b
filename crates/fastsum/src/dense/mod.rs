//! Sums over all pairs from a stored kernel matrix.

pub(crate) mod matrix;
pub(crate) mod tiled;

use ndarray::ArrayView2;
use pulp::Simd;

use self::matrix::{Entry, Matrix, PIECE_ROWS, STRIP};
use crate::kernel::cost::Cost;
use crate::support::check;
use crate::support::parallel::{self, Job};
use crate::support::simd::{Arch, vectors, vectors_mut};
use crate::{Direction, Error};

/// Rows that are read together, so that each weight or sum is loaded once for all of them.
const GROUP: usize = 4;

/// The most sums that one thread updates at a time: half of the smallest first-level cache.
const WIDEST_STRIP: usize = 2048;

/// The sums `s_i = Σ_j w_j exp(−λ |x_i − y_j|^r)` from a stored matrix, in any dimension.
///
/// It takes 8 bytes for each pair. Kernel values below 1e-308 are zero.
///
/// ```
/// use fastsum::{DenseSum, Direction};
/// use ndarray::array;
///
/// let (targets, sources) = (array![[0.0, 0.0]], array![[0.0, 0.0], [3.0, 4.0]]);
/// let mut sum = DenseSum::new(targets.view(), sources.view(), 1.0, 0.2)?;
/// let mut sums = [0.0];
/// sum.apply(Direction::Forward, &[2.0, 1.0], &mut sums)?;
/// assert!((sums[0] - 2.0 - f64::exp(-1.0)).abs() < 1e-15);
/// # Ok::<(), fastsum::Error>(())
/// ```
#[derive(Debug)]
pub struct DenseSum {
    arch: Arch,
    matrix: Matrix,
    /// The weights or the sums of the columns, with padding.
    padded: Vec<f64>,
}

impl DenseSum {
    /// Computes the matrix for points given as rows, with `r = order`.
    ///
    /// # Errors
    /// A coordinate is not finite, the dimensions differ, `order` is below 1, `lambda` is not
    /// positive, the costs overflow, or the matrix does not fit in memory.
    pub fn new(
        targets: ArrayView2<f64>,
        sources: ArrayView2<f64>,
        order: f64,
        lambda: f64,
    ) -> Result<Self, Error> {
        Self::with_cost(targets, sources, &Cost::euclidean(order), lambda)
    }

    /// As [`new`](Self::new), for any [`Cost`].
    ///
    /// # Errors
    /// Those of [`new`](Self::new), or the cost does not suit the points.
    pub fn with_cost(
        targets: ArrayView2<f64>,
        sources: ArrayView2<f64>,
        cost: &Cost,
        lambda: f64,
    ) -> Result<Self, Error> {
        let placed = cost.place(targets.view(), sources.view(), lambda)?;
        let (arch, entry) = (Arch::new(), Entry::Kernel { lambda });
        let matrix = Matrix::new(arch, placed, entry)?;
        Ok(Self { arch, padded: vec![0.0; matrix.stride], matrix })
    }

    /// Writes `s` to `sums`. Weights may have either sign.
    ///
    /// # Errors
    /// A slice has the wrong length, or a weight is not finite or makes a sum overflow.
    pub fn apply(
        &mut self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
    ) -> Result<(), Error> {
        self.multiply(direction, weights, sums, false)
    }

    /// As [`apply`](Self::apply), with each term multiplied by its cost.
    ///
    /// # Errors
    /// Those of [`apply`](Self::apply).
    pub fn apply_cost_weighted(
        &mut self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
    ) -> Result<(), Error> {
        self.multiply(direction, weights, sums, true)
    }

    fn multiply(
        &mut self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
        cost_weighted: bool,
    ) -> Result<(), Error> {
        let Self { arch, matrix, padded } = self;
        let (targets, sources) = matrix.counts(direction);
        check::length("weights", weights, sources)?;
        check::length("sums", sums, targets)?;

        let nanoseconds = matrix.size() * if cost_weighted { 1.0 } else { 0.15 };
        let along_rows = matrix.sums_along_rows(direction);
        padded.fill(0.0);
        if along_rows {
            padded[..sources].copy_from_slice(weights);
            let product = Product { matrix, weights: padded, along_rows, cost_weighted };
            parallel::run(*arch, &product, sums, PIECE_ROWS, nanoseconds);
        } else {
            let product = Product { matrix, weights, along_rows, cost_weighted };
            let width = matrix.strip_width(if cost_weighted { STRIP } else { WIDEST_STRIP });
            parallel::run(*arch, &product, padded, width, nanoseconds);
            sums.copy_from_slice(&padded[..targets]);
        }

        // A weight that is not finite spoils every sum, so one scan finds it and overflow alike.
        if sums.iter().fold(true, |all, sum| all & sum.is_finite()) {
            return Ok(());
        }
        let largest = (0..sources).max_by(|&i, &j| weights[i].abs().total_cmp(&weights[j].abs()));
        largest.map_or(Ok(()), |index| Err(Error::Weight { index, value: weights[index] }))
    }
}

struct Product<'a> {
    matrix: &'a Matrix,
    weights: &'a [f64],
    along_rows: bool,
    cost_weighted: bool,
}

impl Job for Product<'_> {
    type Item = f64;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, start: usize, sums: &mut [f64]) {
        match (self.along_rows, self.cost_weighted) {
            (true, false) => self.rows(simd, start, sums),
            (false, false) => self.columns(simd, start, vectors_mut::<S>(sums)),
            (true, true) => self.cost_weighted_rows(simd, start, sums),
            (false, true) => self.cost_weighted_columns(simd, start, sums),
        }
    }
}

impl Product<'_> {
    /// `count` vectors of each row of a group. The last row stands in for missing ones.
    #[inline(always)]
    fn group<S: Simd>(&self, first: usize, start: usize, count: usize) -> [&[S::f64s]; GROUP] {
        let mut rows: [&[S::f64s]; GROUP] = [&[]; GROUP];
        for (k, row) in rows.iter_mut().enumerate() {
            let index = (first + k).min(self.matrix.rows - 1);
            *row = &vectors::<S>(self.matrix.row(index, start))[..count];
        }
        rows
    }

    #[inline(always)]
    fn rows<S: Simd>(&self, simd: S, first: usize, sums: &mut [f64]) {
        let weights = vectors::<S>(self.weights);
        for (index, sums) in sums.chunks_mut(GROUP).enumerate() {
            let rows = self.group::<S>(first + index * GROUP, 0, weights.len());
            let mut totals = [simd.splat_f64s(0.0); GROUP];
            for (j, &weight) in weights.iter().enumerate() {
                for k in 0..GROUP {
                    totals[k] = simd.mul_add_e_f64s(rows[k][j], weight, totals[k]);
                }
            }
            for (sum, total) in sums.iter_mut().zip(totals) {
                *sum = simd.reduce_sum_f64s(total);
            }
        }
    }

    #[inline(always)]
    fn columns<S: Simd>(&self, simd: S, start: usize, sums: &mut [S::f64s]) {
        for (index, weights) in self.weights.chunks(GROUP).enumerate() {
            let rows = self.group::<S>(index * GROUP, start, sums.len());
            let mut factors = [simd.splat_f64s(0.0); GROUP];
            for (k, factor) in factors.iter_mut().enumerate() {
                *factor = simd.splat_f64s(weights.get(k).copied().unwrap_or(0.0));
            }
            for (j, sum) in sums.iter_mut().enumerate() {
                let mut total = *sum;
                for k in 0..GROUP {
                    total = simd.mul_add_e_f64s(rows[k][j], factors[k], total);
                }
                *sum = total;
            }
        }
    }

    /// Writes `c exp(−λ c)` for a stretch of a row.
    #[inline(always)]
    fn cost_weighted_entries<S: Simd>(&self, simd: S, row: usize, start: usize, out: &mut [f64]) {
        self.matrix.pairs.costs(simd, row, start, out);
        for (cost, kernel) in out.iter_mut().zip(self.matrix.row(row, start)) {
            *cost *= kernel;
        }
    }

    #[inline(always)]
    fn cost_weighted_rows<S: Simd>(&self, simd: S, first: usize, sums: &mut [f64]) {
        let mut entries = [0.0; STRIP];
        for (row, sum) in (first..).zip(sums) {
            let mut total = simd.splat_f64s(0.0);
            for (strip, weights) in self.weights.chunks(STRIP).enumerate() {
                self.cost_weighted_entries(simd, row, strip * STRIP, &mut entries[..weights.len()]);
                for (&entry, &weight) in vectors::<S>(&entries).iter().zip(vectors::<S>(weights)) {
                    total = simd.mul_add_e_f64s(entry, weight, total);
                }
            }
            *sum = simd.reduce_sum_f64s(total);
        }
    }

    #[inline(always)]
    fn cost_weighted_columns<S: Simd>(&self, simd: S, start: usize, sums: &mut [f64]) {
        let entries = &mut [0.0; STRIP][..sums.len()];
        for (row, weight) in self.weights.iter().enumerate() {
            self.cost_weighted_entries(simd, row, start, entries);
            for (sum, entry) in sums.iter_mut().zip(&*entries) {
                *sum += entry * weight;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, array};

    use super::*;
    use crate::support::cases::{self, Case};

    #[test]
    fn agrees_with_a_double_loop() {
        let mut random = fastrand::Rng::with_seed(1);
        for case in cases::clouds() {
            let Case { targets, sources, order, lambda } = &case;
            let mut sum = DenseSum::new(targets.view(), sources.view(), *order, *lambda).unwrap();
            for direction in cases::DIRECTIONS {
                let costs = case.costs(direction);
                let weights = ndarray::Array1::from_shape_fn(costs.ncols(), |_| random.f64() - 0.3);
                for cost_weighted in [false, true] {
                    let factor = |cost| if cost_weighted { cost } else { 1.0 };
                    let kernel = costs.mapv(|cost| factor(cost) * (-lambda * cost).exp());
                    let (expected, scales) = (kernel.dot(&weights), kernel.dot(&weights.abs()));
                    cases::on_each_machine(|arch| {
                        let mut sums = vec![f64::NAN; costs.nrows()];
                        sum.arch = arch;
                        let weights = weights.as_slice().unwrap();
                        sum.multiply(direction, weights, &mut sums, cost_weighted).unwrap();
                        for (i, found) in sums.iter().enumerate() {
                            let error = (found - expected[i]).abs();
                            assert!(error <= 1e-11 * scales[i] + 1e-290, "{case}: {error}");
                        }
                    });
                }
            }
        }
    }

    #[test]
    fn names_the_weight_that_spoils_the_sums() {
        let points = array![[0.0], [0.0], [0.0]];
        let mut sum = DenseSum::new(points.view(), points.view(), 2.0, 1.0).unwrap();
        for bad in [f64::NAN, f64::NEG_INFINITY, f64::MAX] {
            let result = sum.apply(Direction::Transposed, &[1e308, bad, 0.0], &mut [0.0; 3]);
            assert!(matches!(result, Err(Error::Weight { index: 1, .. })), "{result:?}");
        }
    }

    #[test]
    fn refuses_a_matrix_beyond_the_address_space() {
        let points = Array2::zeros((8_000_000, 1));
        let error = DenseSum::new(points.view(), points.view(), 2.0, 1.0).unwrap_err();
        assert!(matches!(error, Error::Memory { bytes } if bytes >= 512_000_000_000_000));
    }
}
