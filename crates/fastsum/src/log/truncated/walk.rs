//! The walk of the sources' tree by a packet of neighbouring targets, one in each vector lane.

mod terms;

use std::ops::Range;

use pulp::Simd;

use super::bounds::{Bound, SLACK};
use super::tree::{LEAF, Leaf, Node, Tree};
use crate::kernel::cost::Order;
use crate::support::log_sum_exp::LogSumExp;
use crate::support::parallel::Job;
use crate::support::simd::{self, vectors, vectors_mut};

/// The vectors in a packet.
const WIDTH: usize = 2;

/// Sources whose distances to a packet are built together, in 8 of the 16 registers.
const GROUP: usize = 4;

/// The most leaves that are visited without bounding each. A bound costs a quarter of a leaf's
/// distances, and rejects less often the more axes there are.
#[inline(always)]
fn leaves_in_a_run(dimension: usize) -> usize {
    match dimension {
        ..=2 => 1,
        3 => 2,
        _ => 4,
    }
}

/// One number for each target of a packet.
type Lanes<S> = [<S as Simd>::f64s; WIDTH];

/// What is computed at each target.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Output {
    Maximum,
    /// A sum whose terms are only good to [`simd::EXP_COARSE_ERROR`].
    CoarseSum,
    Sum,
    SumAndCost,
    SumAndGradient,
}

impl Output {
    /// The numbers for each target.
    pub(super) fn columns(self, dimension: usize) -> usize {
        match self {
            Self::Maximum | Self::CoarseSum | Self::Sum => 1,
            Self::SumAndCost => 2,
            Self::SumAndGradient => 1 + dimension,
        }
    }
}

/// Fills [`Output::columns`] items for each leaf of targets.
pub(super) struct Walk<'a> {
    pub(super) targets: &'a Tree,
    pub(super) sources: &'a Tree,
    pub(super) log_weights: &'a [Leaf],
    pub(super) bounds: &'a [f64],
    pub(super) order: Order,
    pub(super) lambda: f64,
    /// The logarithm of the share of a sum below which a single term may be dropped.
    pub(super) cutoff: f64,
    pub(super) output: Output,
}

impl Job for Walk<'_> {
    type Item = Leaf;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, start: usize, results: &mut [Leaf]) {
        let columns = self.output.columns(self.targets.dimension);
        let mut packet = Packet::new(simd, self);
        for (leaf, results) in (start / columns..).zip(results.chunks_mut(columns)) {
            for first in (0..LEAF / S::F64_LANES).step_by(WIDTH) {
                for (lanes, axis) in packet.points.iter_mut().zip(self.targets.leaf(leaf)) {
                    lanes.copy_from_slice(&vectors::<S>(axis)[first..][..WIDTH]);
                }
                packet.search();
                for (column, result) in results.iter_mut().enumerate() {
                    for v in 0..WIDTH {
                        vectors_mut::<S>(result)[first + v] = packet.result(column, v);
                    }
                }
            }
        }
    }
}

/// Aligned so that no vector straddles two cache lines.
#[repr(C, align(64))]
struct Packet<'a, S: Simd> {
    /// For each source of the current leaf.
    squares: [Lanes<S>; LEAF],
    costs: [Lanes<S>; LEAF],
    exponents: [Lanes<S>; LEAF],
    totals: [LogSumExp<S>; WIDTH],
    /// Exponents up to this one do not matter.
    floor: Lanes<S>,
    /// Axis by axis.
    points: Vec<Lanes<S>>,
    /// Axis by axis, on the scale of the totals.
    gradients: Vec<Lanes<S>>,
    /// The last leaf that raised a peak. The next packet starts there, to get a high floor at once.
    best_leaf: usize,
    /// Nodes still to be looked at, with their bounds.
    pending: Vec<(Node, Lanes<S>)>,
    /// Leaves still to be visited before those.
    run: Range<usize>,
    walk: &'a Walk<'a>,
    simd: S,
}

impl<'a, S: Simd> Packet<'a, S> {
    #[inline(always)]
    fn new(simd: S, walk: &'a Walk<'a>) -> Self {
        let (zeros, dimension) = ([simd.splat_f64s(0.0); WIDTH], walk.targets.dimension);
        Self {
            simd,
            walk,
            points: vec![zeros; dimension],
            totals: [LogSumExp::new(simd); WIDTH],
            gradients: vec![zeros; walk.output.columns(dimension) - 1],
            floor: zeros,
            best_leaf: 0,
            run: 0..0,
            pending: Vec::with_capacity(usize::BITS as usize),
            squares: [zeros; LEAF],
            costs: [zeros; LEAF],
            exponents: [zeros; LEAF],
        }
    }

    /// Visits every leaf that may matter, depth first, the more promising child first.
    #[inline(always)]
    fn search(&mut self) {
        let simd = self.simd;
        self.totals = [LogSumExp::new(simd); WIDTH];
        self.gradients.fill([simd.splat_f64s(0.0); WIDTH]);
        self.floor = [simd.splat_f64s(f64::NEG_INFINITY); WIDTH];
        self.pending.push((self.walk.sources.root(), [simd.splat_f64s(f64::INFINITY); WIDTH]));
        let first = self.best_leaf;
        let mut next = Some(first);
        while let Some(leaf) = next {
            self.visit(leaf);
            next = self.next_leaf(first);
        }
    }

    /// The next leaf that may matter, other than one that was `visited` out of turn.
    #[inline(always)]
    fn next_leaf(&mut self, visited: usize) -> Option<usize> {
        loop {
            if let Some(leaf) = self.run.find(|&leaf| leaf != visited) {
                return Some(leaf);
            }
            self.run = self.next_run()?;
        }
    }

    #[inline(always)]
    fn next_run(&mut self) -> Option<Range<usize>> {
        let (simd, run) = (self.simd, leaves_in_a_run(self.points.len()));
        while let Some((mut node, mut bound)) = self.pending.pop() {
            while any_above(simd, bound, self.floor) {
                let Some(children) = node.children().filter(|_| node.leaf_count > run) else {
                    return Some(node.leaves());
                };
                let bounds = [self.bound(children[0]), self.bound(children[1])];
                let better = usize::from(first_lane::<S>(&bounds[1]) > first_lane::<S>(&bounds[0]));
                if any_above(simd, bounds[1 - better], self.floor) {
                    self.pending.push((children[1 - better], bounds[1 - better]));
                }
                (node, bound) = (children[better], bounds[better]);
            }
        }
        None
    }

    /// The smaller of the two bounds of [`super::bounds`].
    #[inline(always)]
    fn bound(&self, node: Node) -> Lanes<S> {
        let (simd, &Walk { sources, bounds, order, lambda, .. }) = (self.simd, self.walk);
        let Bound { largest_weight, offset, slopes } = Bound::of(node, bounds, sources.dimension);
        let intervals = sources.intervals(node);
        let (zero, rate) = (simd.splat_f64s(0.0), simd.splat_f64s(-lambda));

        let (mut to_box, mut to_centre) = ([zero; WIDTH], [zero; WIDTH]);
        for (x, interval) in self.points.iter().zip(intervals) {
            for v in 0..WIDTH {
                let nearest = simd.max_f64s(x[v], simd.splat_f64s(interval.low));
                let nearest = simd.min_f64s(nearest, simd.splat_f64s(interval.high));
                let gap = simd.sub_f64s(x[v], nearest);
                to_box[v] = simd.mul_add_e_f64s(gap, gap, to_box[v]);
                let gap = simd.sub_f64s(x[v], simd.splat_f64s(interval.centre));
                to_centre[v] = simd.mul_add_e_f64s(gap, gap, to_centre[v]);
            }
        }
        let (mut plain, mut planar, mut pull) = ([zero; WIDTH], [zero; WIDTH], [zero; WIDTH]);
        for v in 0..WIDTH {
            let cost = order.cost(simd, to_box[v]);
            plain[v] = simd.mul_add_e_f64s(rate, cost, simd.splat_f64s(largest_weight));
            let cost = order.cost(simd, to_centre[v]);
            let lowered = simd.splat_f64s(-lambda * (1.0 - SLACK));
            planar[v] = simd.mul_add_e_f64s(lowered, cost, simd.splat_f64s(offset));
            pull[v] = simd.mul_f64s(rate, order.gradient_factor(simd, to_centre[v], cost));
        }
        for ((x, interval), &slope) in self.points.iter().zip(intervals).zip(slopes) {
            let radius = simd.splat_f64s(interval.radius * (1.0 + SLACK));
            for v in 0..WIDTH {
                let gap = simd.sub_f64s(simd.splat_f64s(interval.centre), x[v]);
                let tilt = simd.mul_add_e_f64s(pull[v], gap, simd.splat_f64s(slope));
                planar[v] = simd.mul_add_e_f64s(simd.abs_f64s(tilt), radius, planar[v]);
            }
        }
        for v in 0..WIDTH {
            // Unlike a minimum, this ignores a NaN from overflow on every instruction set.
            let tighter = simd.less_than_f64s(planar[v], plain[v]);
            plain[v] = simd.select_f64s(tighter, planar[v], plain[v]);
        }
        plain
    }

    #[inline(always)]
    fn visit(&mut self, leaf: usize) {
        let (simd, output) = (self.simd, self.walk.output);
        self.measure(leaf);
        // A constant order keeps the branch out of the loop.
        let peaks = match self.walk.order {
            Order::One => self.weigh(leaf, Order::One),
            Order::Two => self.weigh(leaf, Order::Two),
            other @ Order::Other(_) => self.weigh(leaf, other),
        };
        if !any_above(simd, peaks, self.floor) {
            return;
        }
        if output == Output::Maximum {
            self.best_leaf = leaf;
            for (floor, peak) in self.floor.iter_mut().zip(peaks) {
                *floor = simd.max_f64s(*floor, peak);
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
        for (floor, total) in self.floor.iter_mut().zip(&totals) {
            let margin = simd.splat_f64s(self.walk.cutoff);
            let margin = simd.add_f64s(simd::ln_floor(simd, total.sum), margin);
            *floor = simd.add_f64s(total.peak, margin);
        }
        self.totals = totals;
    }

    /// Computes the squared distances to the sources of a leaf.
    #[inline(always)]
    fn measure(&mut self, leaf: usize) {
        let (simd, axes) = (self.simd, self.walk.sources.leaf(leaf));
        for first in (0..LEAF).step_by(GROUP) {
            let mut squares = [[simd.splat_f64s(0.0); WIDTH]; GROUP];
            for (x, axis) in self.points.iter().zip(axes) {
                for (square, &y) in squares.iter_mut().zip(&axis[first..first + GROUP]) {
                    for v in 0..WIDTH {
                        let gap = simd.sub_f64s(x[v], simd.splat_f64s(y));
                        square[v] = simd.mul_add_e_f64s(gap, gap, square[v]);
                    }
                }
            }
            self.squares[first..first + GROUP].copy_from_slice(&squares);
        }
    }

    /// Computes costs and exponents from the squared distances, and returns the largest exponents.
    #[inline(always)]
    fn weigh(&mut self, leaf: usize, order: Order) -> Lanes<S> {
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
        let (simd, &Walk { sources, order, .. }) = (self.simd, self.walk);
        let mut factors = [simd.splat_f64s(0.0); LEAF];
        for (j, factor) in factors.iter_mut().enumerate() {
            let steepness = order.gradient_factor(simd, self.squares[j][v], self.costs[j][v]);
            *factor = simd.mul_f64s(total.add(simd, self.exponents[j][v]), steepness);
        }
        for ((total, x), axis) in
            self.gradients.iter_mut().zip(&self.points).zip(sources.leaf(leaf))
        {
            for (&factor, &y) in factors.iter().zip(axis) {
                let gap = simd.sub_f64s(x[v], simd.splat_f64s(y));
                total[v] = simd.mul_add_e_f64s(factor, gap, total[v]);
            }
        }
    }

    #[inline(always)]
    fn result(&self, column: usize, v: usize) -> S::f64s {
        let (simd, total) = (self.simd, &self.totals[v]);
        match (self.walk.output, column) {
            (Output::Maximum, _) => self.floor[v],
            (_, 0) => total.log_sum(simd),
            (Output::SumAndCost, _) => total.mean(simd, total.cost),
            _ => total.mean(simd, self.gradients[column - 1][v]),
        }
    }
}

#[inline(always)]
fn first_lane<S: Simd>(lanes: &Lanes<S>) -> f64 {
    bytemuck::cast_slice(lanes)[0]
}

#[inline(always)]
fn any_above<S: Simd>(simd: S, values: Lanes<S>, limits: Lanes<S>) -> bool {
    let mut above = simd.greater_than_f64s(values[0], limits[0]);
    for v in 1..WIDTH {
        above = simd.or_m64s(above, simd.greater_than_f64s(values[v], limits[v]));
    }
    simd.first_true_m64s(above) < S::F64_LANES
}
