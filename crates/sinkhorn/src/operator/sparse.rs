//! The product over the stored pairs of a sparse cost matrix.

use std::ops::Range;

use fastsum::elementwise;
use ndarray::ArrayView2;
use ot_core::scalar::{greater, sum};
use rayon::prelude::*;

use super::Geometry;
use super::traits::{Pairs, Sums, Term};
use crate::cost::{Lines, SparseCosts};
use crate::support::{Error, Side};

/// The pairs in one piece of work, on average: they pay for a thread, and their terms stay in cache.
const PIECE: usize = 1 << 13;

/// A bound on the error of a log-sum: a few ulps for the exponentials, and one for their sum.
const ERROR: f64 = 8.0 * f64::EPSILON;

/// It stores nothing: every sum computes its terms from the costs.
#[derive(Clone, Copy)]
pub(super) struct Stored<'c> {
    pub(super) costs: &'c SparseCosts,
    pub(super) lambda: f64,
}

impl Stored<'_> {
    /// The partner and the term `h_j − λ c_ij` of each pair of some points of `side`.
    fn terms(self, side: Side, lines: Range<usize>, h: &[f64]) -> impl Iterator<Item = Term> {
        let pairs = self.costs.lines[side].pairs(lines);
        pairs.map(move |(partner, cost)| (partner, h[partner] - self.lambda * cost))
    }

    /// Writes the log-sum at each point of `side`, and an equal part of `means`. That is the sum of
    /// what `add` adds to it, given the place of a pair and its share of the point's sum.
    fn sum_up(
        self,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
        means: &mut [f64],
        add: impl Fn(usize, f64, &mut [f64]) + Sync,
    ) {
        let (lines, width) = (&self.costs.lines[side], means.len() / sums.len());
        let step = (PIECE * lines.len() / lines.costs.len().max(1)).clamp(1, PIECE);
        let mut rest = means;
        let parts = sums.chunks_mut(step).enumerate().map(|(number, sums)| {
            let means = rest.split_off_mut(..width * sums.len()).expect("each point has its part");
            (number * step, sums, means)
        });
        let parts: Vec<_> = parts.collect();
        parts.into_par_iter().for_each_init(Vec::new, |terms, (first, sums, means)| {
            let offset = lines.places(first..first).start;
            terms.clear();
            terms.extend(self.terms(side, first..first + sums.len(), exponents).map(|term| term.1));
            exponentiate(lines, first, terms, sums);
            means.fill(0.0);
            for (k, log_sum) in sums.iter_mut().enumerate() {
                let places = lines.places(first + k..first + k + 1);
                let own = &terms[places.start - offset..places.end - offset];
                let total = sum(own.iter().copied());
                *log_sum += total.ln();
                if width > 0 && total > 0.0 {
                    let means = &mut means[k * width..][..width];
                    places.zip(own).for_each(|(place, term)| add(place, term / total, means));
                }
            }
        });
    }
}

/// Writes the largest term of each line from `first` on, and replaces each term `t` by
/// `exp(t − largest)`. One pass over all the lines fills the vector lanes, however short each is.
fn exponentiate(lines: &Lines, first: usize, terms: &mut [f64], maxima: &mut [f64]) {
    let mut rest = &mut *terms;
    for (line, largest) in (first..).zip(maxima) {
        let own = rest.split_off_mut(..lines.places(line..line + 1).len()).expect("it has them");
        *largest = own.iter().copied().fold(f64::NEG_INFINITY, greater);
        // Where no partner has mass, the terms stay `−∞`.
        let shift = greater(*largest, f64::MIN);
        own.iter_mut().for_each(|term| *term -= shift);
    }
    elementwise::exp(terms);
}

impl Sums for Stored<'_> {
    fn log_sums(
        &mut self,
        _: &Geometry,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
    ) -> Result<f64, Error> {
        self.sum_up(side, exponents, sums, &mut [], |_, _, _| {});
        Ok(ERROR)
    }

    fn mean_costs(
        &mut self,
        _: &Geometry,
        exponents: &[f64],
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error> {
        let costs = &self.costs.lines.source.costs;
        let add = |place: usize, share: f64, mean: &mut [f64]| mean[0] += share * costs[place];
        self.sum_up(Side::Source, exponents, sums, means, add);
        Ok(())
    }

    fn means(
        &mut self,
        side: Side,
        exponents: &[f64],
        values: ArrayView2<f64>,
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<bool, Error> {
        let (partners, values) = (&self.costs.lines[side].partners, values.as_standard_layout());
        let values = values.as_slice().expect("it is in standard layout");
        self.sum_up(side, exponents, sums, means, |place, share, means| {
            let row = &values[partners[place] as usize * means.len()..];
            means.iter_mut().zip(row).for_each(|(mean, value)| *mean += share * value);
        });
        Ok(true)
    }
}

impl Pairs for Stored<'_> {
    fn maxima(&mut self, side: Side, exponents: &[f64], maxima: &mut [f64]) -> Result<(), Error> {
        for (line, largest) in maxima.iter_mut().enumerate() {
            let terms = self.terms(side, line..line + 1, exponents);
            *largest = terms.map(|term| term.1).fold(f64::NEG_INFINITY, greater);
        }
        Ok(())
    }

    fn mean_gradients(
        &mut self,
        _: Side,
        _: &[f64],
        _: &mut [f64],
        _: &mut [f64],
    ) -> Result<(), Error> {
        Err(Error::Unsupported { what: "a gradient", reason: "a cost matrix has no points" })
    }

    fn for_each_row(
        &mut self,
        exponents: &[f64],
        thresholds: &[f64],
        visit: &mut dyn FnMut(usize, &[Term]),
    ) -> Result<(), Error> {
        let mut kept = Vec::new();
        for (row, &threshold) in thresholds.iter().enumerate() {
            let terms = self.terms(Side::Source, row..row + 1, exponents);
            kept.clear();
            kept.extend(terms.filter(|&(_, term)| term >= threshold && term > f64::NEG_INFINITY));
            visit(row, &kept);
        }
        Ok(())
    }
}
