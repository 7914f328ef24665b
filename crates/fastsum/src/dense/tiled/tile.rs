//! The costs between a band of targets and one strip of sources after another.

use std::ops::Range;

use pulp::Simd;

use super::expansion::{Expansion, FEW_AXES};
use super::points::{Block, Differences};
use super::{Costs, GROUP, PADDING, Pairs, STRIP, batch};
use crate::Direction;
use crate::support::check;
use crate::support::simd::{vectors, vectors_mut};

pub(super) struct Tile<'t> {
    pairs: &'t Pairs<'t>,
    /// Those of the pairs, or of their survey.
    origin: &'t Costs<'t>,
    direction: Direction,
    rows: &'t [usize],
    /// The sources of the strip that is loaded.
    pub(super) columns: Range<usize>,
    /// Their number, padded. The costs in the padding are 0.
    pub(super) stride: usize,
    pub(super) costs: Vec<f64>,
    /// A bound on the error of `λc` in every strip so far, beyond its own rounding.
    pub(super) error: f64,
    expansion: Expansion,
    targets: Vec<f64>,
}

impl<'t> Tile<'t> {
    /// A tile before its first strip.
    pub(super) fn new(pairs: &'t Pairs<'t>, direction: Direction, rows: &'t [usize]) -> Self {
        let (costs, targets, expansion) = Default::default();
        Self {
            pairs,
            origin: &pairs.costs,
            direction,
            rows,
            columns: 0..0,
            stride: 0,
            costs,
            error: 0.0,
            expansion,
            targets,
        }
    }

    /// The same tile of the same points in another order.
    pub(super) fn among(self, origin: &'t Costs<'t>) -> Self {
        Self { origin, ..self }
    }

    /// Loads the next strip, and returns whether there was one.
    pub(super) fn advance(&mut self) -> bool {
        self.advance_to(&|_| true)
    }

    /// As [`advance`](Self::advance), among the strips whose numbers are wanted.
    pub(super) fn advance_to(&mut self, is_wanted: &dyn Fn(usize) -> bool) -> bool {
        let (_, sources) = self.pairs.counts(self.direction);
        loop {
            self.columns = self.columns.end..sources.min(self.columns.end + STRIP);
            if self.columns.is_empty() || self.pairs.is_interrupted_at(self.columns.start) {
                return false;
            }
            if is_wanted(self.columns.start / STRIP) {
                break;
            }
        }
        self.stride = self.columns.len().next_multiple_of(PADDING);
        self.costs.resize(self.rows.len().next_multiple_of(GROUP) * self.stride, 0.0);
        self.load();
        for row in self.costs.chunks_exact_mut(self.stride) {
            row[self.columns.len()..].fill(0.0);
        }
        true
    }

    fn load(&mut self) {
        let Self { pairs, direction, rows, stride, ref columns, ref mut costs, .. } = *self;
        match self.origin {
            Costs::Matrix(matrix) => {
                let (matrix, _) = check::orient(direction, *matrix, matrix.t());
                for (&row, costs) in rows.iter().zip(costs.chunks_exact_mut(stride)) {
                    matrix.read(row, columns.start, &mut costs[..columns.len()]);
                }
            }
            Costs::Points(points) => {
                if points.dimension() > FEW_AXES && points.cost.metric().is_euclidean() {
                    let block = Block { direction, rows, columns: columns.clone(), stride, costs };
                    if let Some(error) = self.expansion.fill(pairs, points, block) {
                        self.error = self.error.max(error);
                        return;
                    }
                }
                let block = Block { direction, rows, columns: columns.clone(), stride, costs };
                pairs.arch.dispatch(Differences { points, block, targets: &mut self.targets });
            }
        }
    }

    /// The costs of the band's `k`-th target, with their padding.
    #[inline(always)]
    pub(super) fn row(&mut self, k: usize) -> &mut [f64] {
        &mut self.costs[k * self.stride..][..self.stride]
    }

    /// The costs of the band's `k`-th target to the strip's `lane`-th source, exact but for rounding.
    pub(super) fn exact_cost(&self, k: usize, lane: usize) -> f64 {
        match self.origin {
            Costs::Points(points) if self.error > 0.0 => {
                points.cost_of(self.direction, (self.rows[k], self.columns.start + lane))
            }
            _ => self.costs[k * self.stride + lane],
        }
    }
}

/// The exponents `h − λc` along the rows of one strip.
#[derive(Clone, Copy)]
pub(super) struct Exponents<'e, S: Simd> {
    simd: S,
    rate: S::f64s,
    is_coarse: bool,
    log_weights: &'e [S::f64s],
}

impl<'e, S: Simd> Exponents<'e, S> {
    /// `log_weights` are those of all sources, padded.
    #[inline(always)]
    pub(super) fn new(simd: S, tile: &Tile, log_weights: &'e [f64]) -> Self {
        Self {
            simd,
            rate: simd.splat_f64s(-tile.pairs.lambda),
            is_coarse: tile.pairs.allows_coarse_exp(),
            log_weights: vectors::<S>(&log_weights[tile.columns.start..][..tile.stride]),
        }
    }

    #[inline(always)]
    fn at(self, cost: S::f64s, log_weight: S::f64s) -> S::f64s {
        self.simd.mul_add_e_f64s(self.rate, cost, log_weight)
    }

    #[inline(always)]
    pub(super) fn largest(self, costs: &[f64]) -> f64 {
        let simd = self.simd;
        let mut peaks = [simd.splat_f64s(f64::NEG_INFINITY); 2];
        let (costs, log_weights) =
            (vectors::<S>(costs).as_chunks::<2>().0, self.log_weights.as_chunks::<2>().0);
        for (costs, log_weights) in costs.iter().zip(log_weights) {
            for k in 0..2 {
                peaks[k] = simd.max_f64s(peaks[k], self.at(costs[k], log_weights[k]));
            }
        }
        simd.reduce_max_f64s(simd.max_f64s(peaks[0], peaks[1]))
    }

    /// Writes `exp(h − λc − peak)`, as accurately as the tolerance needs, and returns the sum.
    #[inline(always)]
    pub(super) fn write_terms(self, costs: &[f64], peak: f64, terms: &mut [f64]) -> f64 {
        // Each call is compiled for its own constant.
        if self.is_coarse {
            self.write_terms_with(true, costs, peak, terms)
        } else {
            self.write_terms_with(false, costs, peak, terms)
        }
    }

    #[inline(always)]
    fn write_terms_with(self, is_coarse: bool, costs: &[f64], peak: f64, terms: &mut [f64]) -> f64 {
        let (simd, len) = (self.simd, batch::len::<S>());
        let (peak, mut sum) = (simd.splat_f64s(peak), simd.splat_f64s(0.0));
        let inputs = vectors::<S>(costs).chunks_exact(len).zip(self.log_weights.chunks_exact(len));
        for (terms, (costs, log_weights)) in
            vectors_mut::<S>(terms).chunks_exact_mut(len).zip(inputs)
        {
            let mut exponents = [peak; 4];
            for k in 0..len {
                exponents[k] = simd.sub_f64s(self.at(costs[k], log_weights[k]), peak);
            }
            for (term, value) in terms.iter_mut().zip(batch::exp(simd, is_coarse, exponents)) {
                (*term, sum) = (value, simd.add_f64s(sum, value));
            }
        }
        simd.reduce_sum_f64s(sum)
    }
}
