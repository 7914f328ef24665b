//! Blocks across which the kernel is so smooth that it has low rank.
//!
//! With `a_j = rate × (j − pivot)`, the sums of a block are `t(z) = Σ w_j exp(a_j z)`, up to a known
//! factor. The pivot is the weighted mean of `j`, so that `t ≥ Σ w_j` by Jensen's inequality.
//! At `N` Chebyshev nodes, the interpolant of `exp(a z)` is off by at most
//!
//! `4 Σ_{k ≥ N} I_k(|a|) ≤ 4 (a/2)^N / N! × exp(a² / (4N + 4)) / (1 − |a| / (2N + 2))`.
//!
//! So the weighted mean of `a_j^N` bounds the relative error, before any product is taken.

use std::ops::Range;

use pulp::Simd;

use super::{Block, Line, Settings, Sources, covering};
use crate::log::separable::lanes::{COUNTING, clenshaw, count_from, exp, next, product};
use crate::log::separable::stencil::{COEFFICIENT_TABLE, DEGREE, Level, NODES, Nodes, PANELS};

/// `2^N N! / 4`.
const REMAINDER_DIVISOR: f64 = {
    let (mut divisor, mut k) = (0.25, 1);
    while k <= DEGREE {
        (divisor, k) = (divisor * 2.0 * k as f64, k + 1);
    }
    divisor
};

/// The rounding of the interpolant, relative to its largest value.
const ROUNDING: f64 = DEGREE as f64 * f64::EPSILON;

/// Bell-shaped weights are just certified when their window is this much wider than two equal
/// spikes may lie apart.
const BELL_TO_SPIKES: f64 = 2.2;

/// The largest `rate × window / 2` at which interpolation is worth a try.
pub(in crate::log::separable) fn reach(tolerance: f64) -> f64 {
    let spikes = (tolerance * REMAINDER_DIVISOR).powf(1.0 / DEGREE as f64);
    // The cap keeps every |a| below 2N + 2.
    (BELL_TO_SPIKES * spikes).min(DEGREE as f64)
}

impl<S: Simd> Line<'_, S> {
    /// Sums a larger block at Chebyshev nodes and interpolates, if that is provably accurate.
    #[inline(always)]
    pub(super) fn interpolate(&mut self, sources: Sources, block: &Block, level: &Level) -> bool {
        let (simd, &Settings { stencil, reach, tolerance, .. }) = (self.simd, self.settings);
        let window = &block.window;
        let blocks = stencil.targets.len.div_ceil(NODES << block.level);
        // A narrow window is as quickly summed as a polynomial is evaluated.
        if level.tables.is_empty()
            || window.len() < 2 * DEGREE
            || level.rate * window.len() as f64 / 2.0 > reach
            || self.setbacks[block.level] >= blocks as isize
        {
            return false;
        }
        self.setbacks[block.level] += 1;
        let centre = stencil.position(block.first as f64) + level.radius;
        let peak = self.weigh(sources, centre, window);
        let Remainder { mass, mean, relative } = self.remainder(window, level.rate);
        if relative.is_nan() || relative > tolerance {
            return false;
        }
        let at_nodes = self.at_nodes(sources, centre, window, level, mean);
        let largest = at_nodes[0].as_flattened().iter().fold(0.0, |largest, &t| t.max(largest));
        if relative + ROUNDING * largest / mass > tolerance {
            return false;
        }
        self.setbacks[block.level] -= 2;

        let mut series = at_nodes;
        for (series, values) in series.iter_mut().zip(&at_nodes).take(self.channels()) {
            for (panel, table) in series.iter_mut().zip(&*COEFFICIENT_TABLE) {
                *panel = product(simd, values.as_flattened(), table);
            }
        }
        let span = NODES << block.level;
        let spacing = 2.0 / (span - 1) as f64;
        let slope = 2.0 * stencil.lambda * level.radius * (mean * stencil.sources.step - centre);
        let mut totals = [[0.0; NODES]; 3];
        for first in (block.first..stencil.targets.len.min(block.first + span)).step_by(NODES) {
            let z = COUNTING.map(|p| ((first - block.first) as f64 + p) * spacing - 1.0);
            for (totals, series) in totals.iter_mut().zip(&series).take(self.channels()) {
                *totals = clenshaw(simd, series.as_flattened(), &z);
            }
            self.store(first, &z.map(|z| z * level.radius), peak, &z.map(|z| z * slope), &totals);
        }
        true
    }

    /// The [`Totals`](super::Totals) of the weights in `terms` about `pivot`, at every node.
    #[inline(always)]
    fn at_nodes(
        &self,
        sources: Sources,
        centre: f64,
        window: &Range<usize>,
        level: &Level,
        pivot: f64,
    ) -> [[Nodes; PANELS]; 3] {
        let mut totals = [[[0.0; NODES]; PANELS]; 3];
        for (panel, table) in level.tables.iter().enumerate() {
            for (index, weights) in self.terms[..window.len()].chunks(table.capacity()).enumerate()
            {
                let first = window.start + index * table.capacity();
                let (rows, own_pivot) = table.rows(first, weights.len());
                let more = self.totals(sources, centre, first, weights, rows);
                let mut factors = table.nodes.map(|z| level.rate * (own_pivot - pivot) * z);
                exp(self.simd, &mut factors);
                for (totals, more) in totals.iter_mut().zip(&more).take(self.channels()) {
                    (0..NODES).for_each(|p| totals[panel][p] += factors[p] * more[p]);
                }
            }
        }
        totals
    }

    /// Bounds the error of interpolation for the weights in `terms`.
    #[inline(always)]
    fn remainder(&mut self, window: &Range<usize>, rate: f64) -> Remainder {
        let (simd, start) = (self.simd, count_from(self.simd, window.start as f64));
        let weights = &*covering::<S>(&mut self.terms, window);
        let zero = simd.splat_f64s(0.0);
        let (mut index, mut mass, mut moment) = (start, zero, zero);
        for &weight in weights {
            mass = simd.add_f64s(mass, weight);
            moment = simd.mul_add_e_f64s(weight, index, moment);
            index = next(simd, index);
        }
        let mass = simd.reduce_sum_f64s(mass);
        let mean = simd.reduce_sum_f64s(moment) / mass;

        (index, moment) = (simd.sub_f64s(start, simd.splat_f64s(mean)), zero);
        for &weight in weights {
            let mut power = simd.mul_f64s(index, simd.splat_f64s(rate));
            for _ in 0..DEGREE.ilog2() {
                power = simd.mul_f64s(power, power);
            }
            moment = simd.mul_add_e_f64s(weight, power, moment);
            index = next(simd, index);
        }
        let largest = rate * (mean - window.start as f64).max(window.end as f64 - mean);
        let next = (DEGREE + 1) as f64;
        let tail = (largest * largest / (4.0 * next)).exp() / (1.0 - largest / (2.0 * next));
        let relative = simd.reduce_sum_f64s(moment) / mass * tail / REMAINDER_DIVISOR;
        Remainder { mass, mean, relative }
    }
}

struct Remainder {
    /// `Σ w_j`.
    mass: f64,
    /// The weighted mean of `j`.
    mean: f64,
    /// The bound on the error over the sum.
    relative: f64,
}
