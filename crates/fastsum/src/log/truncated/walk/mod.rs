//! The walk of the sources' tree by a packet of neighbouring targets, one in each vector lane.

mod bound;
mod leaf;
mod terms;

use std::ops::Range;

use pulp::Simd;

use super::directional::Start;
use super::tree::{LEAF, Leaf, Node, Tree};
use crate::kernel::cost::Order;
use crate::kernel::metric::Metric;
use crate::support::log_sum_exp::LogSumExp;
use crate::support::parallel::Job;
use crate::support::simd::{vectors, vectors_mut};

/// The vectors in a packet.
const WIDTH: usize = 2;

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
    /// A sum whose terms are only good to [`EXP_COARSE_ERROR`](crate::support::simd::EXP_COARSE_ERROR).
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
    /// The far field at each leaf of targets. Empty if the walk sums everything.
    pub(super) starts: &'a [Start],
    pub(super) metric: Metric<'a>,
    pub(super) order: Order,
    pub(super) lambda: f64,
    /// The logarithm of the share of a sum below which a single term may be dropped.
    pub(super) cutoff: f64,
    pub(super) output: Output,
    #[cfg(test)]
    pub(super) visited_pairs: &'a std::sync::atomic::AtomicUsize,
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
                let out_of_turn = match self.starts.get(leaf) {
                    Some(start) => packet.resume(start, first),
                    None => packet.restart(),
                };
                packet.search(out_of_turn);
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
    /// Not kept for the Euclidean metric, where they are the squares.
    separations: [Lanes<S>; LEAF],
    costs: [Lanes<S>; LEAF],
    exponents: [Lanes<S>; LEAF],
    totals: [LogSumExp<S>; WIDTH],
    /// Exponents up to this one do not matter.
    threshold: Lanes<S>,
    /// Axis by axis.
    points: Vec<Lanes<S>>,
    /// Axis by axis, on the scale of the totals.
    gradients: Vec<Lanes<S>>,
    /// The last leaf that raised a peak. The next packet starts there, to get a high threshold at once.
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
            threshold: zeros,
            best_leaf: 0,
            run: 0..0,
            pending: Vec::with_capacity(usize::BITS as usize),
            squares: [zeros; LEAF],
            separations: [zeros; LEAF],
            costs: [zeros; LEAF],
            exponents: [zeros; LEAF],
        }
    }

    /// Prepares to search the whole tree, and returns the leaf to begin with.
    #[inline(always)]
    fn restart(&mut self) -> Option<usize> {
        let simd = self.simd;
        self.totals = [LogSumExp::new(simd); WIDTH];
        self.gradients.fill([simd.splat_f64s(0.0); WIDTH]);
        self.threshold = [simd.splat_f64s(f64::NEG_INFINITY); WIDTH];
        self.pending.push((self.walk.sources.root(), [simd.splat_f64s(f64::INFINITY); WIDTH]));
        Some(self.best_leaf)
    }

    /// Prepares to search what a far field has left, for its targets from the vector `first` on.
    #[inline(always)]
    fn resume(&mut self, start: &Start, first: usize) -> Option<usize> {
        let simd = self.simd;
        for v in 0..WIDTH {
            let [peak, sum, cost, lower_bound] =
                [&start.levels, &start.sums, &start.costs, &start.lower_bounds]
                    .map(|values| vectors::<S>(values)[first + v]);
            self.totals[v] = LogSumExp { peak, sum, cost };
            self.threshold[v] = simd.add_f64s(lower_bound, simd.splat_f64s(self.walk.cutoff));
        }
        let unbounded = [simd.splat_f64s(f64::INFINITY); WIDTH];
        self.pending.extend(start.near.iter().map(|&node| (node, unbounded)));
        None
    }

    /// Visits every leaf that may matter, depth first, the more promising child first.
    #[inline(always)]
    fn search(&mut self, out_of_turn: Option<usize>) {
        let mut first = out_of_turn;
        loop {
            let leaf = match first.take() {
                Some(leaf) => leaf,
                None => match self.next_leaf(out_of_turn) {
                    Some(leaf) => leaf,
                    None => return,
                },
            };
            self.visit(leaf);
        }
    }

    /// The next leaf that may matter, other than one that was `visited` out of turn.
    #[inline(always)]
    fn next_leaf(&mut self, visited: Option<usize>) -> Option<usize> {
        loop {
            if let Some(leaf) = self.run.find(|&leaf| Some(leaf) != visited) {
                return Some(leaf);
            }
            self.run = self.next_run()?;
        }
    }

    #[inline(always)]
    fn next_run(&mut self) -> Option<Range<usize>> {
        let (simd, run) = (self.simd, leaves_in_a_run(self.points.len()));
        while let Some((mut node, mut bound)) = self.pending.pop() {
            while any_above(simd, bound, self.threshold) {
                let Some(children) = node.children().filter(|_| node.leaves().len() > run) else {
                    return Some(node.leaves());
                };
                let mut bounds = [bound; 2];
                for (bound, child) in bounds.iter_mut().zip(children) {
                    *bound = self.bound(child);
                }
                let better = usize::from(first_lane::<S>(&bounds[1]) > first_lane::<S>(&bounds[0]));
                if any_above(simd, bounds[1 - better], self.threshold) {
                    self.pending.push((children[1 - better], bounds[1 - better]));
                }
                (node, bound) = (children[better], bounds[better]);
            }
        }
        None
    }

    #[inline(always)]
    fn result(&self, column: usize, v: usize) -> S::f64s {
        let (simd, total) = (self.simd, &self.totals[v]);
        match (self.walk.output, column) {
            (Output::Maximum, _) => self.threshold[v],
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
