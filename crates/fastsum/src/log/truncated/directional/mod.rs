//! The far field of `exp(−λ |x − y|)` in the plane, where truncation alone leaves most pairs.
//!
//! At order 1 mass moves along rays, and every source in a beam matters to a target. But two boxes of
//! side `w` at a distance `D` interact with low rank while `λ w²/D` is small, once the plane wave
//! between them is absorbed (as in Engquist and Ying, "Fast directional multilevel algorithms for
//! oscillatory kernels", 2007). Here the slope of the log-weights is absorbed in each source box, and
//! that of the log-sums in each target box; in other directions a pair is too small to need many nodes.
//!
//! A dual-tree traversal leaves each pair of boxes out, or interpolates it at Chebyshev nodes on one
//! side or both (Fong and Darve, "The black-box fast multipole method", 2009), or hands it to the walk.
//! Each source box has a share of the tolerance in proportion to its points, and [`pair`] bounds
//! the error against a [`Plane`] below the log-sums. Lengths are in units of `1/λ`.

mod pair;
mod series;
mod source;

use std::sync::Arc;

use self::pair::Pair;
use self::series::{Receivers, Series};
pub(super) use self::source::Sources;
use super::tree::{LEAF, Leaf, Node, Tree};
use crate::support::parallel;
use crate::support::simd::Arch;

/// Target boxes of this many leaves are not split: a pair that matters needs about as many nodes as
/// they have points.
const TARGET_LEAVES: usize = 16;

/// Source boxes of this many leaves are not opened: bounding them would cost more than their terms.
const SOURCE_LEAVES: usize = 4;

/// Nodes replace the points of a box if they are this much fewer. Points can be pruned one by one,
/// and need no transforms.
const NODES_PER_POINT: f64 = 0.8;

/// With fewer points on either side, boxes with more points than nodes are too wide to be far apart.
/// On clouds that overlap, the walk alone is then as quick.
const FEWEST_POINTS: usize = 25_000;

/// The time for one target.
const TARGET_NANOSECONDS: f64 = 2e4;

/// What the walk starts from at a leaf of targets.
#[derive(Clone, Debug)]
pub(super) struct Start {
    /// The far field is `sums × exp(levels)`. Once it is complete, each sum is 1 or 0.
    pub(super) levels: Leaf,
    pub(super) sums: Leaf,
    /// The same with each term multiplied by its cost.
    pub(super) costs: Leaf,
    /// Below the log-sums over all sources.
    pub(super) lower_bounds: Leaf,
    /// The source boxes that are left, the most promising last.
    pub(super) near: Arc<[Node]>,
}

impl Start {
    fn add(&mut self, k: usize, level: f64, [sum, cost]: [f64; 2]) {
        let top = self.levels[k].max(level);
        let (old, new) = ((self.levels[k] - top).exp(), (level - top).exp());
        self.levels[k] = top;
        self.sums[k] = old * self.sums[k] + new * sum;
        self.costs[k] = old * self.costs[k] + new * cost;
    }

    fn complete(&mut self, lambda: f64) {
        for k in 0..LEAF {
            // A far field that is negligible can come out negative.
            let (sum, cost) = (self.sums[k], self.costs[k].max(0.0));
            (self.levels[k], self.sums[k], self.costs[k]) = match sum >= f64::MIN_POSITIVE {
                true => (self.levels[k] + sum.ln(), 1.0, cost / sum / lambda),
                false => (f64::MIN, 0.0, 0.0),
            };
        }
    }
}

/// The lower bound `level + slope·u` on the log-sums in a box.
struct Plane {
    level: f64,
    slope: [f64; 2],
}

/// A box of a tree in the plane.
#[derive(Clone, Copy)]
struct Frame {
    /// In the units of the points.
    centre: [f64; 2],
    half: [f64; 2],
    lambda: f64,
}

impl Frame {
    fn of(tree: &Tree, node: Node, lambda: f64) -> Self {
        let [x, y] = [0, 1].map(|axis| tree.intervals(node)[axis]);
        Self { centre: [x.centre, y.centre], half: [lambda * x.radius, lambda * y.radius], lambda }
    }

    fn local(&self, point: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.lambda * (point[axis] - self.centre[axis]))
    }

    fn radius(&self) -> f64 {
        self.half[0].max(self.half[1])
    }

    /// The points of a node, padding included, seen from the centre.
    fn points(&self, tree: &Tree, node: Node) -> Vec<[f64; 2]> {
        let mut points = Vec::with_capacity(node.leaves().len() * LEAF);
        for axes in node.leaves().map(|leaf| tree.leaf(leaf)) {
            points.extend((0..LEAF).map(|k| self.local([axes[0][k], axes[1][k]])));
        }
        points
    }
}

fn dot(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

/// Whether the smallest boxes of both trees are narrow enough to have low rank at some distance.
pub(super) fn may_pay(trees: [&Tree; 2], lambda: f64, diameter: f64) -> bool {
    trees.iter().all(|tree| {
        let mut nodes = vec![tree.root()];
        while nodes[0].leaves().len() > TARGET_LEAVES {
            nodes = nodes.iter().flat_map(|node| node.children()).flatten().collect();
        }
        let is_narrow =
            |node: &&Node| Frame::of(tree, **node, lambda).radius().powi(2) <= lambda * diameter;
        tree.distinct >= FEWEST_POINTS && 2 * nodes.iter().filter(is_narrow).count() >= nodes.len()
    })
}

pub(super) struct FarField<'a> {
    pub(super) arch: Arch,
    pub(super) targets: &'a Tree,
    pub(super) sources: Sources<'a>,
    /// The error allowed in a sum, relative to the sum over all sources.
    pub(super) tolerance: f64,
    pub(super) with_costs: bool,
}

impl FarField<'_> {
    /// One start for each leaf of targets.
    pub(super) fn run(&self) -> Vec<Start> {
        let (levels, zeros, root) = ([f64::MIN; LEAF], [0.0; LEAF], self.targets.root());
        let empty =
            Start { levels, sums: zeros, costs: zeros, lower_bounds: levels, near: Arc::new([]) };
        let mut starts = vec![empty; root.leaves().len()];
        self.descend(root, &[self.sources.tree.root()], &[], &mut starts);
        starts
    }

    /// Sums what it can of the `open` source boxes in a target box, and passes the others down.
    /// The `settled` ones have been summed above, and only serve to bound the sums from below.
    fn descend(&self, node: Node, open: &[Node], settled: &[Node], starts: &mut [Start]) {
        let frame = Frame::of(self.targets, node, self.sources.lambda);
        let children = node.children().filter(|_| node.leaves().len() > TARGET_LEAVES);
        let (plane, mut pairs) = self.open_up(&frame, open, settled, children.is_none());
        let mut settled = plane.supports(&frame, &self.sources, settled);
        let points = frame.points(self.targets, node);
        let linked: Vec<_> = pairs.extract_if(.., |pair| pays(pair.target_nodes, node)).collect();
        if !linked.is_empty() {
            add(starts, &plane, &points, &self.sum_at_nodes(&frame, &plane, &linked, &points));
            settled.extend(linked.iter().map(|pair| pair.node));
        }

        if let Some([left, right]) = children {
            let open: Vec<_> = pairs.iter().map(|pair| pair.node).collect();
            let starts = starts.split_at_mut(left.leaves().len());
            parallel::join(
                TARGET_NANOSECONDS * points.len() as f64,
                || self.descend(left, &open, &settled, starts.0),
                || self.descend(right, &open, &settled, starts.1),
            );
            return;
        }

        let mut receivers = Receivers::new(&plane, &points, self.with_costs);
        for pair in pairs.extract_if(.., |pair| pair.source_nodes.is_some()) {
            receivers.add(
                self.arch,
                &self.sources.terms(self.arch, pair.node, pair.source_nodes, &frame, &plane),
            );
        }
        add(starts, &plane, &points, &receivers.values().collect::<Vec<_>>());
        pairs.sort_unstable_by(|a, b| a.ceiling.total_cmp(&b.ceiling));
        let near: Arc<[Node]> = pairs.iter().map(|pair| pair.node).collect();
        for (start, points) in starts.iter_mut().zip(points.chunks(LEAF)) {
            start.complete(self.sources.lambda);
            start.lower_bounds = std::array::from_fn(|k| plane.at(points[k]));
            start.near = near.clone();
        }
    }

    /// Opens source boxes until each can be replaced by nodes, or is narrower than the target box, or
    /// small. Those that are negligible are left out. In the `last` box on a path, width is no excuse.
    fn open_up(
        &self,
        frame: &Frame,
        open: &[Node],
        settled: &[Node],
        last: bool,
    ) -> (Plane, Vec<Pair>) {
        let mut open = open.to_vec();
        loop {
            let plane = Plane::below(frame, &self.sources, open.iter().chain(settled).copied());
            let mut pairs: Vec<_> =
                open.iter().filter_map(|&node| Pair::new(self, frame, &plane, node)).collect();
            let is_too_wide = |pair: &mut Pair| {
                let is_wider = self.sources.summary(pair.node).frame.radius() > frame.radius();
                let is_wanted = last || is_wider || pair.target_nodes.is_some();
                pair.source_nodes.is_none() && pair.node.leaves().len() > SOURCE_LEAVES && is_wanted
            };
            open = pairs
                .extract_if(.., is_too_wide)
                .flat_map(|pair| pair.node.children())
                .flatten()
                .collect();
            if open.is_empty() {
                return (plane, pairs);
            }
            open.extend(pairs.iter().map(|pair| pair.node));
        }
    }

    /// The sums and cost sums of some pairs at `points`, over the plane, through the box's nodes.
    fn sum_at_nodes(
        &self,
        frame: &Frame,
        plane: &Plane,
        pairs: &[Pair],
        points: &[[f64; 2]],
    ) -> Vec<[f64; 2]> {
        let mut expansions = vec![Series::default(); if self.with_costs { 2 } else { 1 }];
        for (pair, shape) in pairs.iter().filter_map(|pair| Some((pair, pair.target_nodes?))) {
            let mut receivers =
                Receivers::new(plane, &series::nodes(frame, shape), self.with_costs);
            receivers.add(
                self.arch,
                &self.sources.terms(self.arch, pair.node, pair.source_nodes, frame, plane),
            );
            for (expansion, values) in
                expansions.iter_mut().zip([&receivers.sums, &receivers.costs])
            {
                series::add_interpolant(self.arch, expansion, shape, values);
            }
        }
        series::evaluate(self.arch, &expansions, frame, points)
    }
}

/// Whether nodes in this shape are worth having in the place of a box's points.
fn pays(shape: Option<[usize; 2]>, node: Node) -> bool {
    shape.is_some_and(|[rows, columns]| {
        (rows * columns) as f64 <= NODES_PER_POINT * (node.leaves().len() * LEAF) as f64
    })
}

/// Adds sums and cost sums that are given over a plane.
fn add(starts: &mut [Start], plane: &Plane, points: &[[f64; 2]], values: &[[f64; 2]]) {
    for (index, (&point, &values)) in points.iter().zip(values).enumerate() {
        if values[0] != 0.0 {
            starts[index / LEAF].add(index % LEAF, plane.at(point), values);
        }
    }
}
