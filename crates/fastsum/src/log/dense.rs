//! Log-sum-exp over all pairs, from stored costs.

use ndarray::ArrayView2;
use pulp::Simd;

use super::LogSum;
use crate::dense::matrix::{Entry, Matrix, PIECE_ROWS, STRIP};
use crate::kernel::cost::Cost;
use crate::support::check;
use crate::support::log_sum_exp::LogSumExp;
use crate::support::parallel::{self, Job};
use crate::support::simd::{Arch, vectors};
use crate::{Direction, Error};

/// The terms of a column between two rescalings of its total, each of which costs as much as one.
const BATCH: usize = 16;

/// A [`LogSum`] over all pairs, for any dimension and any [`Cost`], exact but for rounding.
///
/// It stores the costs, in 8 bytes for each pair.
///
/// ```
/// use fastsum::Direction;
/// use fastsum::log::{Dense, LogSum};
/// use ndarray::array;
///
/// let (targets, sources) = (array![[0.0, 0.0]], array![[3.0, 4.0]]);
/// let mut sum = Dense::new(targets.view(), sources.view(), 2.0, 1e4)?;
/// let mut log_sums = [0.0];
/// sum.apply(Direction::Forward, &[1.0], &mut log_sums)?;
/// assert_eq!(log_sums, [1.0 - 25e4]);
/// # Ok::<(), fastsum::Error>(())
/// ```
#[derive(Debug)]
pub struct Dense {
    arch: Arch,
    costs: Matrix,
    lambda: f64,
    /// The log-weights of the columns, padded with `−∞`.
    padded: Vec<f64>,
    /// The log-sum and the mean cost of each row or column.
    results: Vec<[f64; 2]>,
}

impl Dense {
    /// Computes the costs for points given as rows, with `r = order`.
    ///
    /// # Errors
    /// A coordinate is not finite, the dimensions differ, `order` is below 1, `lambda` is not
    /// positive, the costs overflow, or they do not fit in memory.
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
        let arch = Arch::new();
        let costs = Matrix::new(arch, placed, Entry::Cost)?;
        let padded = vec![f64::NEG_INFINITY; costs.stride];
        let results = vec![[0.0; 2]; costs.stride];
        Ok(Self { arch, costs, lambda, padded, results })
    }
}

impl LogSum for Dense {
    fn apply(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> Result<(), Error> {
        let Self { arch, ref costs, lambda, ref mut padded, ref mut results, .. } = *self;
        check::arguments(costs.counts(direction), log_weights, log_sums)?;
        if costs.sums_along_rows(direction) {
            padded[..costs.columns].copy_from_slice(log_weights);
            let rows = Rows { costs, lambda, log_weights: padded };
            parallel::run(arch, &rows, &mut results[..costs.rows], PIECE_ROWS, costs.size());
        } else {
            let columns = Columns { costs, lambda, log_weights };
            parallel::run(arch, &columns, results, costs.strip_width(STRIP), costs.size());
        }
        log_sums.iter_mut().zip(results).for_each(|(log_sum, result)| *log_sum = result[0]);
        Ok(())
    }

    fn apply_with_costs(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        mean_costs: &mut [f64],
    ) -> Result<(), Error> {
        check::length("mean_costs", mean_costs, self.costs.counts(direction).0)?;
        self.apply(direction, log_weights, log_sums)?;
        mean_costs.iter_mut().zip(&self.results).for_each(|(mean, result)| *mean = result[1]);
        Ok(())
    }
}

struct Rows<'a> {
    costs: &'a Matrix,
    lambda: f64,
    log_weights: &'a [f64],
}

impl Job for Rows<'_> {
    type Item = [f64; 2];

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, first: usize, results: &mut [[f64; 2]]) {
        let (rate, log_weights) = (simd.splat_f64s(-self.lambda), vectors::<S>(self.log_weights));
        for (row, result) in (first..).zip(results) {
            let costs = vectors::<S>(self.costs.row(row, 0));
            let mut total = LogSumExp::new(simd);
            for (&cost, &log_weight) in costs.iter().zip(log_weights) {
                total.peak = simd.max_f64s(total.peak, simd.mul_add_e_f64s(rate, cost, log_weight));
            }
            let peak = simd.reduce_max_f64s(total.peak);
            total.peak = simd.splat_f64s(peak);
            for (&cost, &log_weight) in costs.iter().zip(log_weights) {
                total.add_with_cost(simd, simd.mul_add_e_f64s(rate, cost, log_weight), cost);
            }
            let sum = simd.reduce_sum_f64s(total.sum);
            *result = [peak + sum.ln(), simd.reduce_sum_f64s(total.cost) / sum.max(1.0)];
        }
    }
}

struct Columns<'a> {
    costs: &'a Matrix,
    lambda: f64,
    log_weights: &'a [f64],
}

impl Job for Columns<'_> {
    type Item = [f64; 2];

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, start: usize, results: &mut [[f64; 2]]) {
        let rate = simd.splat_f64s(-self.lambda);
        let mut totals = vec![LogSumExp::new(simd); results.len() / S::F64_LANES];
        let mut peaks = vec![simd.splat_f64s(f64::MIN); totals.len()];
        for (batch, log_weights) in self.log_weights.chunks(BATCH).enumerate() {
            for (row, &log_weight) in (batch * BATCH..).zip(log_weights) {
                let log_weight = simd.splat_f64s(log_weight);
                for (peak, &cost) in peaks.iter_mut().zip(vectors::<S>(self.costs.row(row, start)))
                {
                    *peak = simd.max_f64s(*peak, simd.mul_add_e_f64s(rate, cost, log_weight));
                }
            }
            for (total, &peak) in totals.iter_mut().zip(&peaks) {
                total.raise(simd, peak);
            }
            for (row, &log_weight) in (batch * BATCH..).zip(log_weights) {
                let log_weight = simd.splat_f64s(log_weight);
                let costs = vectors::<S>(self.costs.row(row, start));
                for (total, &cost) in totals.iter_mut().zip(costs) {
                    total.add_with_cost(simd, simd.mul_add_e_f64s(rate, cost, log_weight), cost);
                }
            }
        }
        for (total, results) in totals.iter().zip(results.chunks_mut(S::F64_LANES)) {
            let both = [total.log_sum(simd), total.mean(simd, total.cost)];
            let (log_sums, means) = bytemuck::cast_slice(&both).split_at(S::F64_LANES);
            for (lane, result) in results.iter_mut().enumerate() {
                *result = [log_sums[lane], means[lane]];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::log::oracle;

    #[test]
    fn agrees_with_the_oracle() {
        for (case, ruler) in oracle::cases_in_each_metric() {
            let (targets, sources) = (case.targets.view(), case.sources.view());
            let cost = ruler.cost(case.order);
            let mut sum = Dense::with_cost(targets, sources, &cost, case.lambda).unwrap();
            for answer in ruler.answers(&case) {
                answer.on_its_machine(|arch| {
                    sum.arch = arch;
                    answer.check_sums(&mut sum, 0.0);
                });
            }
        }
    }
}
