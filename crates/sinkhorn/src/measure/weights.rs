//! Normalised weights with their logarithms.

use std::ops::Range;

use ndarray::{ArrayViewMut1, s};

use super::Measure;
use crate::support::blocks::{self, BLOCK};

/// Weights that add up to 1, read block by block. Uniform ones store a single block.
///
/// Only a compressed measure has negative weights; the logarithms are of the absolute values.
#[derive(Clone, Debug)]
pub(crate) struct Weights {
    len: usize,
    values: Vec<f64>,
    logs: Vec<f64>,
}

impl Weights {
    pub(crate) fn uniform(len: usize) -> Self {
        Self { len, ..Self::listed(vec![1.0 / len as f64; len.min(BLOCK)]) }
    }

    pub(crate) fn listed(values: Vec<f64>) -> Self {
        let mut logs = vec![0.0; values.len()];
        blocks::update(&mut logs, |range, logs| {
            let values = &values[range];
            logs.iter_mut().zip(values).for_each(|(log, value)| *log = value.abs());
            fastsum::elementwise::ln(logs);
            for (log, value) in logs.iter_mut().zip(values).filter(|(_, v)| v.is_subnormal()) {
                *log = value.abs().ln();
            }
        });
        Self { len: values.len(), values, logs }
    }

    pub(crate) fn of(measure: &Measure) -> Self {
        match measure.given_weights() {
            Some(given) => {
                let (mut values, mass) = (vec![0.0; given.len()], measure.mass());
                blocks::update(&mut values, |range, values| {
                    ArrayViewMut1::from(&mut *values).assign(&given.slice(s![range]));
                    values.iter_mut().for_each(|value| *value /= mass);
                });
                Self::listed(values)
            }
            None => Self::uniform(measure.len()),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Where the entries for a range of at most one block are stored.
    fn stored(&self, range: Range<usize>) -> Range<usize> {
        if self.values.len() < self.len { 0..range.len() } else { range }
    }

    pub(crate) fn values(&self, range: Range<usize>) -> &[f64] {
        &self.values[self.stored(range)]
    }

    pub(crate) fn logs(&self, range: Range<usize>) -> &[f64] {
        &self.logs[self.stored(range)]
    }

    pub(crate) fn value(&self, index: usize) -> f64 {
        self.values(index..index + 1)[0]
    }

    pub(crate) fn log(&self, index: usize) -> f64 {
        self.logs(index..index + 1)[0]
    }

    /// Stratified sampling: one index from each of `count` equal shares of the mass, in ascending order.
    pub(crate) fn stratified_draws(&self, count: usize, random: &mut fastrand::Rng) -> Vec<usize> {
        let (mut drawn, mut total, mut next) = (0, 0.0, 0);
        let mut draw = |stratum: usize| {
            let level = (stratum as f64 + random.f64()) / count as f64;
            while total <= level && next < self.len {
                if self.value(next) > 0.0 {
                    (drawn, total) = (next, total + self.value(next));
                }
                next += 1;
            }
            drawn
        };
        (0..count).map(&mut draw).collect()
    }

    /// `Σ w_i x_i`.
    pub(crate) fn mean(&self, x: &[f64]) -> f64 {
        let block = |range: Range<usize>| [blocks::dot(self.values(range.clone()), &x[range])];
        blocks::reduce(self.len, block, blocks::add)[0]
    }

    /// `Σ |w_i x_i|`.
    pub(crate) fn mean_size(&self, x: &[f64]) -> f64 {
        let block = |range: Range<usize>| {
            [blocks::sum_of(self.values(range.clone()), &x[range], |w, x| (w * x).abs())]
        };
        blocks::reduce(self.len, block, blocks::add)[0]
    }

    /// `−Σ w_i ln w_i`.
    pub(crate) fn entropy(&self) -> f64 {
        self.cross_entropy(self)
    }

    /// `−Σ w_i ln other_i`.
    pub(crate) fn cross_entropy(&self, other: &Self) -> f64 {
        let block = |range: Range<usize>| {
            let term = |w, log| if w > 0.0 { w * log } else { 0.0 };
            [blocks::sum_of(self.values(range.clone()), other.logs(range), term)]
        };
        -blocks::reduce(self.len, block, blocks::add)[0]
    }

    /// The soft minimum `−ln(Σ w_i exp(−rate × x_i)) / rate`, which is the mean at a rate of 0.
    /// It keeps its relative accuracy at small rates.
    pub(crate) fn soft_minimum(&self, rate: f64, x: &[f64], scratch: &mut [f64]) -> f64 {
        /// Up to here, five terms of the series give `exp(t) − 1` to rounding.
        const SERIES_RADIUS: f64 = 1e-3;
        if rate == 0.0 {
            return self.mean(x);
        }
        if x.iter().any(|x| (rate * x).abs() > SERIES_RADIUS) {
            self.tilt(-rate, x, scratch);
            return -blocks::log_sum_exp(scratch) / rate;
        }
        let exp_m1 =
            |t: f64| t + t * t * (1.0 / 2.0 + t * (1.0 / 6.0 + t * (1.0 / 24.0 + t / 120.0)));
        let block = |range: Range<usize>| {
            [blocks::sum_of(self.values(range.clone()), &x[range], |w, x| w * exp_m1(-rate * x))]
        };
        -blocks::reduce(self.len, block, blocks::add)[0].ln_1p() / rate
    }

    /// The weights that are proportional to `w_i exp(scale × x_i)`.
    pub(crate) fn reweighted(&self, scale: f64, x: &[f64]) -> Self {
        let mut weights = Self::uniform(1);
        weights.set_reweighted(self, scale, x);
        weights
    }

    /// Becomes `base.reweighted(scale, x)`, in the memory that it has.
    pub(crate) fn set_reweighted(&mut self, base: &Self, scale: f64, x: &[f64]) {
        self.len = base.len;
        self.logs.resize(base.len, 0.0);
        self.values.resize(base.len, 0.0);
        base.tilt(scale, x, &mut self.logs);
        let total = blocks::log_sum_exp(&self.logs);
        blocks::update(&mut self.logs, |_, logs| logs.iter_mut().for_each(|log| *log -= total));
        blocks::update(&mut self.values, |range, values| {
            values.copy_from_slice(&self.logs[range]);
            fastsum::elementwise::exp(values);
        });
    }

    /// Writes `scale × potential_i + ln w_i`.
    pub(crate) fn tilt(&self, scale: f64, potential: &[f64], exponents: &mut [f64]) {
        blocks::update(exponents, |range, exponents| {
            let terms = potential[range.clone()].iter().zip(self.logs(range));
            for (exponent, (potential, log)) in exponents.iter_mut().zip(terms) {
                *exponent = scale * potential + log;
            }
        });
    }

    /// [`tilt`](Self::tilt) into a new vector.
    pub(crate) fn tilted(&self, scale: f64, potential: &[f64]) -> Vec<f64> {
        let mut exponents = vec![0.0; self.len];
        self.tilt(scale, potential, &mut exponents);
        exponents
    }
}
