//! The sums along one line of a grid.
//!
//! The targets are halved again and again. A source that is negligible at some target, and lies to
//! one side of those that matter there, is more so at all targets on the other side. So one scan at
//! each cut narrows the window of sources for both halves. A block is finished as soon as its sums
//! can be interpolated, and at the latest when it has [`NODES`] targets.

mod interpolate;

use std::ops::Range;

use pulp::Simd;

pub(super) use self::interpolate::reach;
use super::lanes::{COUNTING, add_multiple, count_from, exp, next, product};
use super::stencil::{Level, NODES, Nodes, Stencil};
use crate::support::log_sum_exp::LogSumExp;
use crate::support::simd::{self, vectors, vectors_mut};

/// What is computed at each target.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Output {
    Maximum,
    Sum,
    SumAndCost,
}

/// What all the lines of a pass share.
pub(super) struct Settings<'a> {
    pub(super) stencil: &'a Stencil,
    pub(super) output: Output,
    /// The relative error that interpolation may add.
    pub(super) tolerance: f64,
    /// See [`reach`].
    pub(super) reach: f64,
    /// Terms whose exponent is this far below the largest are dropped.
    pub(super) cutoff: f64,
}

/// The data of a line. Both slices go on for [`NODES`] entries after the last source.
#[derive(Clone, Copy)]
pub(super) struct Sources<'a> {
    pub(super) log_weights: &'a [f64],
    /// The mean costs along the axes that are done. Only read for [`Output::SumAndCost`].
    pub(super) costs: &'a [f64],
}

struct Block {
    first: usize,
    level: usize,
    window: Range<usize>,
}

/// `Σ w`, `Σ w g` and `Σ w (cost + g²)` at each node, where `g = centre − y`.
/// The last two are only kept for [`Output::SumAndCost`].
type Totals = [Nodes; 3];

pub(super) struct Line<'a, S: Simd> {
    simd: S,
    settings: &'a Settings<'a>,
    pending: Vec<Block>,
    /// For each level, the interpolations that failed less those that did not. Lines resemble their
    /// neighbours, so a level that keeps failing is not tried again.
    setbacks: Vec<isize>,
    /// The exponents of a window, and then its weights.
    terms: Vec<f64>,
    /// The results, padded to whole blocks.
    pub(super) values: Vec<Nodes>,
    pub(super) mean_costs: Vec<Nodes>,
}

impl<'a, S: Simd> Line<'a, S> {
    #[inline(always)]
    pub(super) fn new(simd: S, settings: &'a Settings<'a>) -> Self {
        let Stencil { targets, sources, .. } = settings.stencil;
        let blocks = targets.len.div_ceil(NODES);
        let cost_blocks = if settings.output == Output::SumAndCost { blocks } else { 0 };
        Self {
            simd,
            settings,
            pending: Vec::new(),
            setbacks: vec![0; settings.stencil.levels.len()],
            terms: vec![0.0; sources.len + NODES],
            values: vec![[0.0; NODES]; blocks],
            mean_costs: vec![[0.0; NODES]; cost_blocks],
        }
    }

    #[inline(always)]
    pub(super) fn solve(&mut self, sources: Sources) {
        let Settings { stencil, output, .. } = *self.settings;
        let count = stencil.targets.len;
        let Some(window) = self.window(sources, 0.0, 0..stencil.sources.len) else {
            self.values.fill([f64::NEG_INFINITY; NODES]);
            self.mean_costs.fill([0.0; NODES]);
            return;
        };
        let last = self.window(sources, (count - 1) as f64, window.start..stencil.sources.len);
        let window = window.start..last.unwrap_or(window).end;
        self.pending.push(Block { first: 0, level: stencil.top_level(), window });

        while let Some(block) = self.pending.pop() {
            let level = stencil.levels.get(block.level).filter(|_| output != Output::Maximum);
            match (block.level, level) {
                (0, Some(level)) => self.absorb(sources, &block, level),
                (0, None) => self.term_by_term(sources, &block),
                (_, Some(level)) if self.interpolate(sources, &block, level) => {}
                _ => self.halve(sources, block),
            }
        }
    }

    #[inline(always)]
    fn halve(&mut self, sources: Sources, Block { first, level, mut window }: Block) {
        let level = level - 1;
        let middle = first + (NODES << level);
        if middle < self.settings.stencil.targets.len
            && let Some(shared) = self.window(sources, middle as f64 - 0.5, window.clone())
        {
            self.pending.push(Block { first: middle, level, window: shared.start..window.end });
            window.end = shared.end;
        }
        self.pending.push(Block { first, level, window });
    }

    /// Writes the exponents of a window at a position to `terms`, and returns the largest.
    #[inline(always)]
    fn exponents(&mut self, sources: Sources, position: f64, window: &Range<usize>) -> f64 {
        let (simd, stencil) = (self.simd, self.settings.stencil);
        let (step, rate) =
            (simd.splat_f64s(-stencil.sources.step), simd.splat_f64s(-stencil.lambda));
        let (end, none) = (simd.splat_f64s(window.end as f64), simd.splat_f64s(f64::NEG_INFINITY));
        let (mut index, mut peak) = (count_from(simd, window.start as f64), none);
        let log_weights = vectors::<S>(&sources.log_weights[window.start..]);
        for (term, &log_weight) in
            covering::<S>(&mut self.terms, window).iter_mut().zip(log_weights)
        {
            let gap = simd.mul_add_e_f64s(index, step, simd.splat_f64s(position));
            let exponent = simd.mul_add_e_f64s(simd.mul_f64s(gap, gap), rate, log_weight);
            *term = simd.select_f64s(simd.less_than_f64s(index, end), exponent, none);
            peak = simd.max_f64s(peak, *term);
            index = next(simd, index);
        }
        simd.reduce_max_f64s(peak)
    }

    /// The part of a window that matters at a target. There is none if it has no weight.
    #[inline(always)]
    fn window(&mut self, sources: Sources, target: f64, all: Range<usize>) -> Option<Range<usize>> {
        let simd = self.simd;
        let peak = self.exponents(sources, self.settings.stencil.position(target), &all);
        let floor = simd.splat_f64s(peak - self.settings.cutoff);
        let (mut index, none) =
            (count_from(simd, all.start as f64), simd.splat_f64s(f64::INFINITY));
        let (mut first, mut last) = (none, simd.splat_f64s(0.0));
        for &exponent in &*covering::<S>(&mut self.terms, &all) {
            let matters = simd.greater_than_or_equal_f64s(exponent, floor);
            first = simd.min_f64s(first, simd.select_f64s(matters, index, none));
            last = simd.select_f64s(matters, index, last);
            index = next(simd, index);
        }
        let (first, last) = (simd.reduce_min_f64s(first), simd.reduce_max_f64s(last));
        peak.is_finite().then_some(first as usize..last as usize + 1)
    }

    /// Writes the weights of a window at a position, relative to the largest, to `terms`.
    /// Returns the logarithm of that one.
    #[inline(always)]
    fn weigh(&mut self, sources: Sources, position: f64, window: &Range<usize>) -> f64 {
        let simd = self.simd;
        let peak = self.exponents(sources, position, window);
        let shift = simd.splat_f64s(peak.max(f64::MIN));
        for term in covering::<S>(&mut self.terms, window) {
            *term = simd::exp_bounded(simd, simd.sub_f64s(*term, shift));
        }
        peak
    }

    /// Multiplies a table with the weights of the sources from `first` on.
    #[inline(always)]
    fn totals(
        &self,
        sources: Sources,
        centre: f64,
        first: usize,
        weights: &[f64],
        rows: &[Nodes],
    ) -> Totals {
        let mut totals = [product(self.simd, weights, rows), [0.0; NODES], [0.0; NODES]];
        if self.settings.output == Output::SumAndCost {
            let (mut gaps, mut costs) = ([0.0; NODES], [0.0; NODES]);
            for (j, (&weight, row)) in (first..).zip(weights.iter().zip(rows)) {
                let gap = centre - j as f64 * self.settings.stencil.sources.step;
                add_multiple(self.simd, &mut gaps, weight * gap, row);
                add_multiple(self.simd, &mut costs, weight * (sources.costs[j] + gap * gap), row);
            }
            (totals[1], totals[2]) = (gaps, costs);
        }
        totals
    }

    /// The totals that are kept.
    #[inline(always)]
    fn channels(&self) -> usize {
        if self.settings.output == Output::SumAndCost { 3 } else { 1 }
    }

    /// Stores the results of the targets at `offsets` from the centre of their block. The totals
    /// are relative to `exp(peak + scales)`.
    #[inline(always)]
    fn store(&mut self, first: usize, offsets: &Nodes, peak: f64, scales: &Nodes, totals: &Totals) {
        let (simd, lambda) = (self.simd, self.settings.stencil.lambda);
        let values = &mut self.values[first / NODES];
        for (value, &sum) in vectors_mut::<S>(values).iter_mut().zip(vectors::<S>(&totals[0])) {
            *value = simd::ln(simd, sum);
        }
        for (p, value) in values.iter_mut().enumerate() {
            *value = peak + (*value + scales[p] - lambda * offsets[p] * offsets[p]);
        }
        if let Some(means) = self.mean_costs.get_mut(first / NODES) {
            for (p, (mean, v)) in means.iter_mut().zip(offsets).enumerate() {
                *mean = (v * v + (2.0 * v * totals[1][p] + totals[2][p]) / totals[0][p]).max(0.0);
            }
        }
    }

    /// Sums a smallest block exactly, by one product for each stretch of its window.
    #[inline(always)]
    fn absorb(&mut self, sources: Sources, block: &Block, level: &Level) {
        let (simd, stencil, table) = (self.simd, self.settings.stencil, &level.tables[0]);
        let centre = stencil.position(block.first as f64) + level.radius;
        let (mut totals, mut scales, mut reference) = ([[0.0; NODES]; 3], [0.0; NODES], None);
        for first in block.window.clone().step_by(table.capacity()) {
            let stretch = first..block.window.end.min(first + table.capacity());
            let peak = self.weigh(sources, centre, &stretch);
            if peak == f64::NEG_INFINITY {
                continue;
            }
            let (rows, pivot) = table.rows(first, stretch.len());
            let more = self.totals(sources, centre, first, &self.terms, rows);
            let slope =
                2.0 * stencil.lambda * level.radius * (pivot * stencil.sources.step - centre);
            let rise = peak - reference.unwrap_or(peak);
            let more_scales = table.nodes.map(|z| rise + slope * z);
            if reference.is_none() {
                (totals, scales, reference) = (more, more_scales, Some(peak));
                continue;
            }
            let mut factors: Nodes = std::array::from_fn(|p| -(scales[p] - more_scales[p]).abs());
            exp(simd, &mut factors);
            for (totals, more) in totals.iter_mut().zip(&more).take(self.channels()) {
                for p in 0..NODES {
                    let rises = more_scales[p] > scales[p];
                    let (high, low) =
                        if rises { (more[p], totals[p]) } else { (totals[p], more[p]) };
                    totals[p] = high + low * factors[p];
                }
            }
            scales = std::array::from_fn(|p| scales[p].max(more_scales[p]));
        }
        let offsets = table.nodes.map(|z| z * level.radius);
        self.store(block.first, &offsets, reference.unwrap_or(f64::NEG_INFINITY), &scales, &totals);
    }

    /// Serves maxima, and kernels so narrow that no table could hold their range.
    #[inline(always)]
    fn term_by_term(&mut self, sources: Sources, block: &Block) {
        let (simd, &Settings { stencil, output, .. }) = (self.simd, self.settings);
        let positions = COUNTING.map(|p| stencil.position(block.first as f64 + p));
        let rate = simd.splat_f64s(-stencil.lambda);
        for (v, &x) in vectors::<S>(&positions).iter().enumerate() {
            let mut peak = simd.splat_f64s(f64::NEG_INFINITY);
            for j in block.window.clone() {
                let (cost, h) = (square_gap(simd, x, j, stencil), sources.log_weights[j]);
                peak = simd.max_f64s(peak, simd.mul_add_e_f64s(rate, cost, simd.splat_f64s(h)));
            }
            let value = &mut vectors_mut::<S>(&mut self.values[block.first / NODES])[v];
            if output == Output::Maximum {
                *value = peak;
                continue;
            }
            let mut total = LogSumExp { peak, ..LogSumExp::new(simd) };
            for j in block.window.clone() {
                let (cost, h) = (square_gap(simd, x, j, stencil), sources.log_weights[j]);
                let exponent = simd.mul_add_e_f64s(rate, cost, simd.splat_f64s(h));
                let earlier = simd.splat_f64s(sources.costs[j]);
                total.add_with_cost(simd, exponent, simd.add_f64s(cost, earlier));
            }
            *value = total.log_sum(simd);
            if let Some(means) = self.mean_costs.get_mut(block.first / NODES) {
                vectors_mut::<S>(means)[v] = total.mean(simd, total.cost);
            }
        }
    }
}

#[inline(always)]
fn square_gap<S: Simd>(simd: S, x: S::f64s, source: usize, stencil: &Stencil) -> S::f64s {
    let gap = simd.sub_f64s(x, simd.splat_f64s(source as f64 * stencil.sources.step));
    simd.mul_f64s(gap, gap)
}

/// The first vectors of `terms`, enough for a window.
#[inline(always)]
fn covering<'a, S: Simd>(terms: &'a mut [f64], window: &Range<usize>) -> &'a mut [S::f64s] {
    &mut vectors_mut::<S>(terms)[..window.len().div_ceil(S::F64_LANES)]
}
