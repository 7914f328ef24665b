//! One reading of the absorbed kernel, which serves its rows, its columns, or both.

use std::ops::Range;

use pulp::Simd;

use super::band::{Band, DEPTH, Entry};
use super::{GROUP, Pairs};
use crate::support::parallel::Job;

/// Column sums are rescaled when a weight's logarithm exceeds their shift by this much.
const HEADROOM: f64 = 50.0;

/// How the log-weights of the targets follow from their own log-sums.
#[derive(Clone, Copy)]
pub(crate) struct Feedback<'f> {
    pub(crate) offsets: &'f [f64],
    pub(crate) damping: f64,
}

impl Feedback<'_> {
    pub(crate) fn log_weight(self, target: usize, log_sum: f64) -> f64 {
        let offset = self.offsets[target];
        if offset == f64::NEG_INFINITY { offset } else { offset - self.damping * log_sum }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Task<'t> {
    Rows,
    RowsAndCosts,
    Columns,
    /// The rows, and at once the columns for the weights that follow from them.
    Both(Feedback<'t>),
}

/// Consecutive targets that one thread works on, and its results.
#[derive(Default)]
pub(super) struct Part {
    pub(super) rows: Range<usize>,
    /// All of the rows if the kernel is kept, and otherwise one band of them after another.
    band: Band,
    /// The largest exponent in each row when it was absorbed.
    pub(super) peaks: Vec<f64>,
    /// A bound on the error of `λc`.
    pub(super) error: f64,
    pub(super) row_sums: Vec<f64>,
    /// The sums of each term times `λc`.
    pub(super) row_costs: Vec<f64>,
    /// Padded, and divided by `exp(shift)`.
    pub(super) column_sums: Vec<f64>,
    pub(super) shift: f64,
    /// The logarithm of the largest weight that went into them.
    pub(super) heaviest: f64,
}

impl Part {
    pub(super) fn new(rows: Range<usize>) -> Self {
        let (peaks, row_sums) = (vec![0.0; rows.len()], vec![0.0; rows.len()]);
        Self { rows, peaks, row_sums, ..Self::default() }
    }

    /// The weights with these logarithms, on the scale of the column sums.
    fn admit(&mut self, exponents: [f64; GROUP]) -> [f64; GROUP] {
        // A row without a sum has no usable weight. It is doubtful, so the columns are redone.
        let exponents = exponents.map(|x| if x < f64::INFINITY { x } else { f64::NEG_INFINITY });
        self.heaviest = exponents.into_iter().fold(self.heaviest, f64::max);
        if self.heaviest - self.shift > HEADROOM {
            let factor = shallow_exp(self.shift - self.heaviest + HEADROOM) * (-HEADROOM).exp();
            self.column_sums.iter_mut().for_each(|sum| *sum *= factor);
            self.shift = self.heaviest;
        }
        exponents.map(|exponent| shallow_exp(exponent - self.shift))
    }
}

/// `e^x`, or 0 where that is negligible and might lead to slow subnormal numbers.
fn shallow_exp(x: f64) -> f64 {
    if x >= -DEPTH { x.exp() } else { 0.0 }
}

pub(super) struct Sweep<'s> {
    pub(super) pairs: &'s Pairs<'s>,
    pub(super) task: Task<'s>,
    pub(super) is_single: bool,
    /// The rows of a band.
    pub(super) height: usize,
    /// The log-weights in the kernel, padded, and whether the kernel has yet to be computed.
    pub(super) absorbed: &'s [f64],
    pub(super) is_new: bool,
    /// Those of the targets for [`Task::Columns`], and otherwise those of the sources, padded.
    pub(super) weights: &'s [f64],
    /// The logarithm of the number by which they were divided.
    pub(super) shift: f64,
}

impl Job for Sweep<'_> {
    type Item = Part;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, _: usize, parts: &mut [Part]) {
        let part = &mut parts[0];
        part.row_costs.clear();
        part.column_sums.clear();
        match self.task {
            Task::Rows | Task::RowsAndCosts => {}
            Task::Columns => (part.shift, part.heaviest) = (self.shift, self.shift),
            Task::Both(_) => (part.shift, part.heaviest) = (f64::MIN, f64::MIN),
        }
        if matches!(self.task, Task::Columns | Task::Both(_)) {
            part.column_sums.resize(self.absorbed.len(), 0.0);
        }
        if self.is_new {
            part.error = 0.0;
        }
        for first in part.rows.clone().step_by(self.height) {
            let rows = first..part.rows.end.min(first + self.height);
            if self.is_single {
                self.band::<S, f32>(simd, part, rows);
            } else {
                self.band::<S, f64>(simd, part, rows);
            }
        }
    }
}

impl Sweep<'_> {
    #[inline(always)]
    fn band<S: Simd, T: Entry>(&self, simd: S, part: &mut Part, rows: Range<usize>) {
        let start = part.rows.start;
        if self.is_new {
            let error = part.band.absorb::<S, T>(simd, self.pairs, rows.clone(), self.absorbed);
            part.error = part.error.max(error);
            part.peaks[rows.start - start..][..rows.len()].copy_from_slice(&part.band.peaks);
        }
        for (group, first) in rows.clone().step_by(GROUP).enumerate() {
            let (count, mut weights) = (GROUP.min(rows.end - first), [0.0; GROUP]);
            if let Task::Columns = self.task {
                weights[..count].copy_from_slice(&self.weights[first..][..count]);
            } else {
                let sums = part.band.row_sums::<S, T>(simd, group, self.weights);
                part.row_sums[first - start..][..count].copy_from_slice(&sums[..count]);
            }
            if let Task::Both(feedback) = self.task {
                let mut exponents = [f64::NEG_INFINITY; GROUP];
                for (row, exponent) in (first..).zip(&mut exponents[..count]) {
                    let (sum, peak) = (part.row_sums[row - start], part.peaks[row - start]);
                    *exponent = feedback.log_weight(row, sum.ln() + self.shift + peak) + peak;
                }
                weights = part.admit(exponents);
            }
            if weights != [0.0; GROUP] {
                part.band.add_rows::<S, T>(simd, group, weights, &mut part.column_sums);
            }
            if let Task::RowsAndCosts = self.task {
                for k in (group * GROUP..).take(count) {
                    let cost =
                        part.band.weighted_cost::<S, T>(simd, k, self.weights, self.absorbed);
                    part.row_costs.push(cost);
                }
            }
        }
    }
}
