//! Blocks across which the kernel is so smooth that it has low rank.

use std::ops::Range;

use pulp::Simd;

use super::{Block, Line, Settings, Sources, covering};
use crate::log::separable::lanes::{COUNTING, clenshaw, count_from, exp, next, product};
use crate::log::separable::stencil::{Level, NODES, Stencil};

impl<S: Simd> Line<'_, S> {
    /// Sums a larger block at Chebyshev nodes and interpolates, if that is provably accurate.
    #[inline(always)]
    pub(super) fn interpolate(&mut self, sources: Sources, block: &Block, level: &Level) -> bool {
        let (simd, &Settings { stencil, reach, .. }) = (self.simd, self.settings);
        let window = &block.window;
        // A narrow window is as quickly summed as a polynomial is evaluated.
        if window.len() < 2 * NODES || level.rate * window.len() as f64 / 2.0 > reach {
            return false;
        }
        let blocks = stencil.targets.len.div_ceil(NODES << block.level);
        if self.setbacks[block.level] >= blocks as isize {
            return false;
        }
        let centre = stencil.position(block.first as f64) + level.radius;
        let peak = self.weigh(sources, centre, window);
        let mean = self.certified_pivot(window, level.rate);
        self.setbacks[block.level] += if mean.is_some() { -1 } else { 1 };
        let Some(mean) = mean else { return false };

        let mut at_nodes = [[0.0; NODES]; 3];
        for (index, weights) in self.terms[..window.len()].chunks(level.capacity()).enumerate() {
            let first = window.start + index * level.capacity();
            let (rows, pivot) = level.rows(first, weights.len());
            let more = self.totals(sources, centre, first, weights, rows);
            let mut factors = level.nodes.map(|z| level.rate * (pivot - mean) * z);
            exp(simd, &mut factors);
            for (totals, more) in at_nodes.iter_mut().zip(&more).take(self.channels()) {
                (0..NODES).for_each(|p| totals[p] += factors[p] * more[p]);
            }
        }
        let mut series = at_nodes;
        for series in &mut series[..self.channels()] {
            *series = product(simd, series, self.settings.coefficient_table);
        }

        let span = NODES << block.level;
        let spacing = 2.0 / (span - 1) as f64;
        let slope = 2.0 * stencil.lambda * level.radius * (mean * stencil.sources.step - centre);
        let mut totals = [[0.0; NODES]; 3];
        for first in (block.first..stencil.targets.len.min(block.first + span)).step_by(NODES) {
            let z = COUNTING.map(|p| ((first - block.first) as f64 + p) * spacing - 1.0);
            for (totals, series) in totals.iter_mut().zip(&series).take(self.channels()) {
                *totals = clenshaw(simd, series, &z);
            }
            self.store(first, &z.map(|z| z * level.radius), peak, &z.map(|z| z * slope), &totals);
        }
        true
    }

    /// The mean index of the weights in `terms`, if they are concentrated enough around it.
    #[inline(always)]
    fn certified_pivot(&mut self, window: &Range<usize>, rate: f64) -> Option<f64> {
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
            for _ in 0..NODES.ilog2() {
                power = simd.mul_f64s(power, power);
            }
            moment = simd.mul_add_e_f64s(weight, power, moment);
            index = next(simd, index);
        }
        let largest = rate * (mean - window.start as f64).max(window.end as f64 - mean);
        Stencil::interpolates(simd.reduce_sum_f64s(moment) / mass, largest, self.settings.tolerance)
            .then_some(mean)
    }
}
