//! The terms between a packet of targets and one leaf of sources.

use pulp::Simd;

use super::{Lanes, Output, Packet, WIDTH, Walk, any_above};
use crate::kernel::cost::Order;
use crate::kernel::metric::Metric;
use crate::log::truncated::tree::LEAF;
use crate::support::log_sum_exp::LogSumExp;
use crate::support::simd;

/// Sources whose distances to a packet are built together, in 8 of the 16 registers.
const GROUP: usize = 4;

impl<S: Simd> Packet<'_, S> {
    /// Adds the terms of a leaf if any is above the threshold, and raises the threshold.
    #[inline(always)]
    pub(super) fn visit(&mut self, leaf: usize) {
        let (simd, output) = (self.simd, self.walk.output);
        #[cfg(test)]
        (self.walk.visited_pairs)
            .fetch_add(LEAF * WIDTH * S::F64_LANES, std::sync::atomic::Ordering::Relaxed);
        self.measure(leaf);
        // A constant order keeps the branch out of the loop.
        let peaks = match self.walk.order {
            Order::One => self.weigh(leaf, Order::One),
            Order::Two => self.weigh(leaf, Order::Two),
            other @ Order::Other(_) => self.weigh(leaf, other),
        };
        if !any_above(simd, peaks, self.threshold) {
            return;
        }
        if output == Output::Maximum {
            self.best_leaf = leaf;
            for (threshold, peak) in self.threshold.iter_mut().zip(peaks) {
                *threshold = simd.max_f64s(*threshold, peak);
            }
            return;
        }
        if any_above(simd, peaks, [self.totals[0].peak, self.totals[1].peak]) {
            self.best_leaf = leaf;
            for v in 0..WIDTH {
                let factor = self.totals[v].raise(simd, peaks[v]);
                for gradient in &mut self.gradients {
                    gradient[v] = simd.mul_f64s(gradient[v], factor);
                }
            }
        }
        let mut totals = self.totals;
        if output == Output::SumAndGradient {
            for (v, total) in totals.iter_mut().enumerate() {
                self.add_with_gradients(total, leaf, v);
            }
        } else if output == Output::CoarseSum {
            for exponent in &self.exponents {
                for v in 0..WIDTH {
                    totals[v].add_coarsely(simd, exponent[v]);
                }
            }
        } else {
            for (exponent, cost) in self.exponents.iter().zip(&self.costs) {
                for v in 0..WIDTH {
                    totals[v].add_with_cost(simd, exponent[v], cost[v]);
                }
            }
        }
        for (threshold, total) in self.threshold.iter_mut().zip(&totals) {
            let margin = simd.splat_f64s(self.walk.cutoff);
            let margin = simd.add_f64s(simd::ln_below(simd, total.sum), margin);
            *threshold = simd.max_f64s(*threshold, simd.add_f64s(total.peak, margin));
        }
        self.totals = totals;
    }

    /// Computes the squared distances to the sources of a leaf.
    #[inline(always)]
    pub(super) fn measure(&mut self, leaf: usize) {
        let metric = self.walk.metric;
        if metric.is_euclidean() {
            return self.separate(Metric::EUCLIDEAN, leaf);
        }
        self.separate(metric, leaf);
        self.separations = self.squares;
        for square in self.squares.as_flattened_mut() {
            *square = metric.square(self.simd, *square);
        }
    }

    /// Puts the separations from the sources of a leaf in the place of the squares.
    #[inline(always)]
    fn separate(&mut self, metric: Metric, leaf: usize) {
        let (simd, axes) = (self.simd, self.walk.sources.leaf(leaf));
        for first in (0..LEAF).step_by(GROUP) {
            let mut squares = [[simd.splat_f64s(0.0); WIDTH]; GROUP];
            for (axis, (x, ys)) in self.points.iter().zip(axes).enumerate() {
                for (square, &y) in squares.iter_mut().zip(&ys[first..first + GROUP]) {
                    for v in 0..WIDTH {
                        let gap = metric.gap(simd, axis, x[v], simd.splat_f64s(y));
                        square[v] = metric.add_gap(simd, square[v], gap);
                    }
                }
            }
            self.squares[first..first + GROUP].copy_from_slice(&squares);
        }
    }

    /// Computes costs and exponents from the squared distances, and returns the largest exponents.
    #[inline(always)]
    pub(super) fn weigh(&mut self, leaf: usize, order: Order) -> Lanes<S> {
        let (simd, rate) = (self.simd, self.simd.splat_f64s(-self.walk.lambda));
        let mut peaks = [simd.splat_f64s(f64::NEG_INFINITY); WIDTH];
        for (j, &log_weight) in self.walk.log_weights[leaf].iter().enumerate() {
            for (v, peak) in peaks.iter_mut().enumerate() {
                let cost = order.cost(simd, self.squares[j][v]);
                let exponent = simd.mul_add_e_f64s(rate, cost, simd.splat_f64s(log_weight));
                (self.costs[j][v], self.exponents[j][v]) = (cost, exponent);
                *peak = simd.max_f64s(*peak, exponent);
            }
        }
        peaks
    }

    #[inline(always)]
    fn add_with_gradients(&mut self, total: &mut LogSumExp<S>, leaf: usize, v: usize) {
        let (simd, &Walk { sources, metric, order, .. }) = (self.simd, self.walk);
        let [mut factors, mut separations] = [[simd.splat_f64s(0.0); LEAF]; 2];
        for (j, factor) in factors.iter_mut().enumerate() {
            let square = self.squares[j][v];
            let steepness = order.gradient_factor(simd, square, self.costs[j][v]);
            separations[j] = self.separations[j][v];
            let stretch = metric.stretch(simd, separations[j], square);
            let steepness = simd.mul_f64s(steepness, stretch);
            *factor = simd.mul_f64s(total.add(simd, self.exponents[j][v]), steepness);
        }
        for (axis, (gradient, ys)) in self.gradients.iter_mut().zip(sources.leaf(leaf)).enumerate()
        {
            let (x, mut sum) = (self.points[axis][v], gradient[v]);
            for ((&factor, &y), separation) in factors.iter().zip(ys).zip(&mut separations) {
                let gap = metric.gap(simd, axis, x, simd.splat_f64s(y));
                sum = simd.mul_add_e_f64s(factor, metric.heading(simd, axis, gap, separation), sum);
            }
            gradient[v] = sum;
        }
    }
}
