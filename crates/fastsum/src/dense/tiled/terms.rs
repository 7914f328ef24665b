//! The large terms themselves, and the largest.

use std::sync::atomic::Ordering;

use pulp::Simd;

use super::tile::{Exponents, Tile};
use super::{Pairs, padded};
use crate::Direction;
use crate::support::parallel::{self, Job};

/// A source's index and the exponent of its term.
type Term = (usize, f64);

/// The most terms that a thread may have to hold (64 MB), unless one row has more.
const LISTED_TERMS: usize = 1 << 22;

impl Pairs<'_> {
    /// Writes `max_j (h_j − λ c_ij)`. The tiles only propose; a candidate's cost is recomputed.
    pub(crate) fn maxima(&self, direction: Direction, log_weights: &[f64], maxima: &mut [f64]) {
        let (rows, columns) = self.counts(direction);
        let job = Maxima { pairs: self, direction, log_weights: &padded(log_weights) };
        let height = self.band_height(rows, columns);
        parallel::run(self.arch, &job, maxima, height, self.nanoseconds(rows, columns));
    }

    /// Visits the terms above `floors`, row by row. Each thread lists one band at a time.
    pub(crate) fn for_each_row(
        &self,
        direction: Direction,
        log_weights: &[f64],
        floors: &[f64],
        visit: &mut dyn FnMut(usize, &[Term]),
    ) {
        let (rows, columns) = self.counts(direction);
        let log_weights = &padded(log_weights);
        let height = self.band_height(rows, columns).min((LISTED_TERMS / columns.max(1)).max(1));
        let mut lists = vec![Vec::new(); rows.min(height * rayon::current_num_threads())];
        for first in (0..rows).step_by(lists.len().max(1)) {
            lists.truncate(rows - first);
            let job = Listing { pairs: self, direction, log_weights, floors, first };
            let nanoseconds = self.nanoseconds(lists.len(), columns);
            parallel::run(self.arch, &job, &mut lists, height, nanoseconds);
            if self.is_interrupted.load(Ordering::Relaxed) {
                return;
            }
            for (row, terms) in (first..).zip(&mut lists) {
                visit(row, terms);
                terms.clear();
            }
        }
    }
}

struct Maxima<'m> {
    pairs: &'m Pairs<'m>,
    direction: Direction,
    log_weights: &'m [f64],
}

impl Job for Maxima<'_> {
    type Item = f64;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, first: usize, maxima: &mut [f64]) {
        let Self { pairs, direction, log_weights } = *self;
        let rows: Vec<usize> = (first..first + maxima.len()).collect();
        let mut tile = Tile::new(pairs, direction, &rows);
        maxima.fill(f64::NEG_INFINITY);
        while tile.advance() {
            let exponents = Exponents::new(simd, &tile, log_weights);
            for (k, maximum) in maxima.iter_mut().enumerate() {
                let peak = exponents.largest(tile.row(k));
                if tile.error == 0.0 {
                    *maximum = maximum.max(peak);
                } else if peak + tile.error > *maximum {
                    // The rounding of the exponents must not hide the peak itself.
                    let floor = peak - 2.0 * tile.error - 4.0 * f64::EPSILON * peak.abs();
                    for (lane, h) in log_weights[tile.columns.clone()].iter().enumerate() {
                        if (-pairs.lambda).mul_add(tile.row(k)[lane], *h) >= floor {
                            *maximum = maximum.max(h - pairs.lambda * tile.exact_cost(k, lane));
                        }
                    }
                }
            }
        }
    }
}

struct Listing<'l> {
    pairs: &'l Pairs<'l>,
    direction: Direction,
    log_weights: &'l [f64],
    floors: &'l [f64],
    /// The target of the first list.
    first: usize,
}

impl Job for Listing<'_> {
    type Item = Vec<Term>;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, start: usize, lists: &mut [Vec<Term>]) {
        let Self { pairs, direction, log_weights, floors, first } = *self;
        let rows: Vec<usize> = (first + start..).take(lists.len()).collect();
        let mut tile = Tile::new(pairs, direction, &rows);
        while tile.advance() {
            let (exponents, columns) =
                (Exponents::new(simd, &tile, log_weights), tile.columns.clone());
            for (k, terms) in lists.iter_mut().enumerate() {
                let (costs, floor) = (tile.row(k), floors[rows[k]]);
                if exponents.largest(costs) > floor {
                    let term = |(j, cost): (usize, &f64)| (j, log_weights[j] - pairs.lambda * cost);
                    terms.extend(
                        columns.clone().zip(&*costs).map(term).filter(|term| term.1 > floor),
                    );
                }
            }
        }
    }
}
