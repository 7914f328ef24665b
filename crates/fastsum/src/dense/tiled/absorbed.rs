//! The kernel with log-weights absorbed, so that a sum is a product of a matrix and a vector.
//!
//! This is the stabilisation of Schmitzer, *Stabilized Sparse Scaling Algorithms for Entropy
//! Regularized Transport Problems* (2019), with a certificate. Entries and weights are at most 1,
//! and beyond its relative error each term is wrong by at most `exp(−DEPTH)`, so a sum that is far
//! above that is right. The others are *doubtful*, and are streamed.

use super::band::DEPTH;
use super::layout::{CACHED_PAIRS, Layout};
use super::stream::Mean;
use super::sweep::{Feedback, Part, Sweep, Task};
use super::{Pairs, STRIP, padded, rounding};
use crate::support::parallel;
use crate::{Direction, elementwise};

/// The error in a log-sum from rounding each entry to single precision: just over `2^−24`.
const SINGLE_ERROR: f64 = 5.97e-8;

/// The kernel is absorbed anew when the sums that had to be streamed add up to this share of a
/// product, which is about half of what absorbing costs.
const MOST_STREAMED: f64 = 0.5;

/// Above this dimension, the logarithm of an entry is cheaper than its cost.
const COSTLY_AXES: usize = 16;

/// The time that a stored entry takes on one thread.
const ENTRY_NANOSECONDS: f64 = 0.15;

pub(crate) struct Absorbed {
    pub(crate) layout: Layout,
    parts: Vec<Part>,
    /// The sources' log-weights in the kernel, padded. Empty while there is no kernel.
    log_weights: Vec<f64>,
    /// The relative error of an entry.
    error: f64,
    /// The sums that have been streamed since the kernel was computed, in products.
    streamed: f64,
    /// The weights of the last sweep, and the logarithm of the number by which they were divided.
    weights: Vec<f64>,
    shift: f64,
}

impl Absorbed {
    pub(crate) fn new(pairs: &Pairs, layout: Layout) -> Self {
        let (rows, _) = pairs.counts(Direction::Forward);
        let part = |first: usize| Part::new(first..rows.min(first + layout.part));
        let parts = (0..rows).step_by(layout.part).map(part).collect();
        let (log_weights, weights) = Default::default();
        Self { layout, parts, log_weights, error: 0.0, streamed: 0.0, weights, shift: 0.0 }
    }

    /// Writes the sums at the targets, and returns a bound on their error.
    pub(crate) fn forward(
        &mut self,
        pairs: &Pairs,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> f64 {
        if !self.layout.is_kept {
            return pairs.log_sums(Direction::Forward, log_weights, log_sums);
        }
        let doubtful = self.rows(pairs, Task::Rows, log_weights, log_sums);
        self.repair(pairs, Direction::Forward, &doubtful, log_weights, log_sums)
    }

    /// As [`forward`](Self::forward), with the mean costs.
    pub(crate) fn costs(
        &mut self,
        pairs: &Pairs,
        log_weights: &[f64],
        [log_sums, means]: [&mut [f64]; 2],
    ) -> f64 {
        if !(self.layout.is_kept && pairs.dimension() > COSTLY_AXES) {
            return pairs.stream_all(
                Direction::Forward,
                log_weights,
                Mean::Cost,
                [log_sums, means],
            );
        }
        let doubtful = self.rows(pairs, Task::RowsAndCosts, log_weights, log_sums);
        let totals = self.parts.iter().flat_map(|part| part.row_costs.iter().zip(&part.row_sums));
        for (mean, (cost, sum)) in means.iter_mut().zip(totals) {
            *mean = if *sum > 0.0 { (cost / sum / pairs.lambda).max(0.0) } else { 0.0 };
        }
        let streamed =
            pairs.stream(Direction::Forward, &doubtful, log_weights, Mean::Cost, [log_sums, means]);
        streamed.max(self.bound(pairs, Direction::Forward))
    }

    /// As [`forward`](Self::forward). If it pays, the same reading adds up the columns for the
    /// weights of the `feedback`, and a call of [`transposed`](Self::transposed) may collect them.
    pub(crate) fn forward_with(
        &mut self,
        pairs: &Pairs,
        feedback: Feedback,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> (f64, Option<Summed>) {
        if self.layout.is_kept && log_sums.len() * log_weights.len() <= CACHED_PAIRS {
            return (self.forward(pairs, log_weights, log_sums), None);
        }
        let doubtful = self.rows(pairs, Task::Both(feedback), log_weights, log_sums);
        let error = self.repair(pairs, Direction::Forward, &doubtful, log_weights, log_sums);
        (error, doubtful.is_empty().then_some(Summed))
    }

    /// Writes the sums at the sources, and returns a bound on their error.
    pub(crate) fn transposed(
        &mut self,
        pairs: &Pairs,
        summed: Option<Summed>,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> f64 {
        let is_summed = match summed {
            Some(Summed) => {
                self.shift = self.parts.iter().map(|part| part.heaviest).fold(f64::MIN, f64::max);
                self.allows_shift(pairs)
            }
            None => self.is_current(pairs) && self.columns(pairs, log_weights),
        };
        if !is_summed {
            self.streamed += 1.0;
            return pairs.log_sums(Direction::Transposed, log_weights, log_sums);
        }
        log_sums.fill(0.0);
        for part in &self.parts {
            let factor = (part.shift - self.shift).exp();
            log_sums.iter_mut().zip(&part.column_sums).for_each(|(sum, x)| *sum += factor * x);
        }
        let doubtful = take_logarithms(log_sums, log_weights.len(), self.shift);
        log_sums.iter_mut().zip(&self.log_weights).for_each(|(sum, absorbed)| *sum -= absorbed);
        self.repair(pairs, Direction::Transposed, &doubtful, log_weights, log_sums)
    }

    /// Writes the sums at the targets, from a new kernel if need be. Returns the doubtful ones.
    fn rows(
        &mut self,
        pairs: &Pairs,
        task: Task,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> Vec<usize> {
        if self.is_current(pairs)
            && self.streamed <= MOST_STREAMED
            && self.weigh(log_weights, pairs)
        {
            self.sweep(pairs, task, false);
            let doubtful = self.collect_rows(log_weights.len(), log_sums);
            if self.streamed + doubtful.len() as f64 / log_sums.len() as f64 <= MOST_STREAMED {
                return doubtful;
            }
        }
        (self.log_weights, self.streamed, self.shift) = (padded(log_weights), 0.0, 0.0);
        self.weights.clear();
        self.weights.extend(self.log_weights.iter().map(|h| f64::from(h.is_finite())));
        self.sweep(pairs, task, true);
        let stored = if self.layout.is_single { SINGLE_ERROR } else { 0.0 };
        let costs = self.parts.iter().map(|part| part.error).fold(0.0, f64::max);
        self.error = stored + pairs.exp_error() + costs;
        // Each row now holds its largest term, unless it has none.
        self.collect_rows(log_weights.len(), log_sums);
        Vec::new()
    }

    /// Adds up the columns, and returns whether the weights are near enough to the absorbed ones.
    fn columns(&mut self, pairs: &Pairs, log_weights: &[f64]) -> bool {
        let peaks = self.parts.iter().flat_map(|part| &part.peaks);
        self.weights.clear();
        self.weights.extend(log_weights.iter().zip(peaks).map(|(h, peak)| h + peak));
        self.shift = normalise(&mut self.weights);
        let is_near = self.allows_shift(pairs);
        if is_near {
            self.sweep(pairs, Task::Columns, false);
        }
        is_near
    }

    /// Whether all of the kernel is there, and as accurate as the tolerance now asks.
    fn is_current(&self, pairs: &Pairs) -> bool {
        self.layout.is_kept && !self.log_weights.is_empty() && self.error < pairs.tolerance
    }

    /// Sets the weights of the sources. Returns whether they are near enough to the absorbed ones.
    fn weigh(&mut self, log_weights: &[f64], pairs: &Pairs) -> bool {
        let drift =
            |(&h, absorbed): (&f64, &f64)| if h == f64::NEG_INFINITY { h } else { h - absorbed };
        self.weights.clear();
        self.weights.extend(log_weights.iter().zip(&self.log_weights).map(drift));
        self.weights.resize(self.log_weights.len(), f64::NEG_INFINITY);
        self.shift = normalise(&mut self.weights);
        self.allows_shift(pairs)
    }

    /// The rounding of absorbed exponents, beyond that of the present ones.
    fn drift_error(&self) -> f64 {
        rounding(4) * (self.shift.abs() + DEPTH)
    }

    fn allows_shift(&self, pairs: &Pairs) -> bool {
        self.error + self.drift_error() <= pairs.tolerance
    }

    fn sweep(&mut self, pairs: &Pairs, task: Task, is_new: bool) {
        let (rows, columns) = pairs.counts(Direction::Forward);
        let Self { layout: Layout { is_single, height, .. }, shift, .. } = *self;
        let (absorbed, weights) = (&self.log_weights[..], &self.weights[..]);
        let sweep = Sweep { pairs, task, is_single, height, absorbed, is_new, weights, shift };
        let nanoseconds = match task {
            _ if is_new => pairs.nanoseconds(rows, columns),
            Task::RowsAndCosts => pairs.nanoseconds(rows, columns),
            _ => ENTRY_NANOSECONDS * rows as f64 * columns as f64,
        };
        parallel::run(pairs.arch, &sweep, &mut self.parts, 1, nanoseconds);
    }

    fn collect_rows(&self, terms: usize, log_sums: &mut [f64]) -> Vec<usize> {
        for part in &self.parts {
            log_sums[part.rows.clone()].copy_from_slice(&part.row_sums);
        }
        let doubtful = take_logarithms(log_sums, terms, self.shift);
        for part in &self.parts {
            log_sums[part.rows.clone()]
                .iter_mut()
                .zip(&part.peaks)
                .for_each(|(sum, peak)| *sum += peak);
        }
        doubtful
    }

    /// Streams the doubtful sums, and returns a bound on the error of all.
    fn repair(
        &mut self,
        pairs: &Pairs,
        direction: Direction,
        doubtful: &[usize],
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> f64 {
        self.streamed += doubtful.len() as f64 / log_sums.len() as f64;
        let streamed =
            pairs.stream(direction, doubtful, log_weights, Mean::Nothing, [log_sums, &mut []]);
        streamed.max(self.bound(pairs, direction))
    }

    /// A bound on the error of the sums of the last sweep that are not doubtful.
    fn bound(&self, pairs: &Pairs, direction: Direction) -> f64 {
        let (_, terms) = pairs.counts(direction);
        let additions = match direction {
            Direction::Forward => terms.min(STRIP) + terms.div_ceil(STRIP),
            Direction::Transposed => self.layout.part + self.parts.len(),
        };
        self.error + self.drift_error() + rounding(additions)
    }
}

/// The last sweep has added up the columns.
#[derive(Clone, Copy)]
pub(crate) struct Summed;

/// Turns logarithms into numbers up to 1, and returns the logarithm of the largest.
fn normalise(values: &mut [f64]) -> f64 {
    let shift = values.iter().fold(f64::MIN, |most, &x| if x > most { x } else { most });
    values
        .iter_mut()
        .for_each(|x| *x = if *x - shift >= -DEPTH { *x - shift } else { f64::NEG_INFINITY });
    elementwise::exp(values);
    shift
}

/// Turns sums of so many `terms` into `shift` plus their logarithms. Returns the doubtful ones: those
/// that the terms' absolute errors might change by more than a rounding.
fn take_logarithms(sums: &mut [f64], terms: usize, shift: f64) -> Vec<usize> {
    let least = terms as f64 * (-DEPTH).exp() / f64::EPSILON;
    let doubtful = (0..sums.len()).filter(|&k| sums[k] < least).collect();
    elementwise::ln(sums);
    sums.iter_mut().for_each(|sum| *sum += shift);
    doubtful
}
