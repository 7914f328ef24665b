//! A k-d tree over the distinct points of a cloud.

use ndarray::ArrayView2;
pub(super) use ot_core::tree::Node;
use ot_core::{Floats, Norm, scalar, tree};

use crate::support::parallel;

/// The points in a leaf: a whole number of pairs of vectors, for every instruction set.
pub(super) const LEAF: usize = 16;

/// One number for each point of a leaf.
pub(super) type Leaf = [f64; LEAF];

/// The time that a point takes in one level of the construction.
pub(super) const BUILD_NANOSECONDS: f64 = 50.0;

/// A node's extent along one axis.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Interval {
    pub(super) low: f64,
    pub(super) high: f64,
    pub(super) centre: f64,
    pub(super) radius: f64,
}

impl Interval {
    fn around(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = scalar::span(values);
        let centre = low + (high - low) / 2.0;
        Self { low, high, centre, radius: (high - centre).max(centre - low) }
    }
}

/// Two parallel planes around a patch of a sphere, which is far thinner than its box.
#[derive(Debug)]
pub(super) struct Slab {
    pub(super) normal: [f64; 3],
    /// Along the normal, from the centre of the box.
    pub(super) heights: Interval,
}

#[derive(Debug)]
pub(super) struct Tree {
    pub(super) dimension: usize,
    /// For each given point, its position in the leaves. Coincident points share one.
    pub(super) slots: Vec<usize>,
    /// The number of positions in use. Copies of the last point fill the last leaf.
    pub(super) distinct: usize,
    /// Leaf by leaf, and within a leaf axis by axis.
    coordinates: Vec<Leaf>,
    /// Node by node, and within a node axis by axis.
    intervals: Vec<Interval>,
    /// On a sphere, one for each node.
    slabs: Vec<Slab>,
}

/// A coordinate by which to sort, and the row of its point.
type Keyed = (f64, usize);

impl Tree {
    pub(super) fn new(points: ArrayView2<f64>, norm: Norm) -> Self {
        let (count, dimension) = points.dim();
        let (rows, representatives) = distinct_rows(points);
        let mut listed = Vec::with_capacity(rows.len() * dimension);
        rows.iter().for_each(|&(_, row)| Floats::from(points).append_row(row, &mut listed));
        let order = tree::order(listed, dimension, &halve_leaves);
        let rows: Vec<usize> = order.into_iter().map(|place| rows[place].1).collect();

        let mut slots = vec![0; count];
        rows.iter().enumerate().for_each(|(slot, &row)| slots[row] = slot);
        representatives.into_iter().for_each(|(row, kept)| slots[row] = slots[kept]);
        let (distinct, root) = (rows.len(), Node::root(rows.len().div_ceil(LEAF)));
        let mut coordinates = Vec::with_capacity(root.leaves().len() * dimension);
        for leaf in rows.chunks(LEAF) {
            let row = |k: usize| leaf[k.min(leaf.len() - 1)];
            coordinates
                .extend((0..dimension).map(|axis| std::array::from_fn(|k| points[[row(k), axis]])));
        }
        let intervals = vec![Interval::default(); root.size() * dimension];
        let mut tree =
            Self { dimension, slots, distinct, coordinates, intervals, slabs: Vec::new() };
        if count > 0 {
            tree.enclose(root);
            if matches!(norm, Norm::Arc { .. }) {
                tree.push_slabs(root);
            }
        }
        tree
    }

    /// Sets the boxes of a subtree, from its leaves up.
    fn enclose(&mut self, node: Node) {
        node.children().into_iter().flatten().for_each(|child| self.enclose(child));
        for axis in 0..self.dimension {
            self.intervals[node.index() * self.dimension + axis] = match node.children() {
                Some(children) => {
                    let [a, b] = children.map(|child| self.intervals(child)[axis]);
                    Interval::around([a.low, a.high, b.low, b.high].into_iter())
                }
                None => Interval::around(self.leaf(node.leaves().start)[axis].into_iter()),
            };
        }
    }

    /// Appends the slabs of a subtree, in preorder.
    fn push_slabs(&mut self, node: Node) {
        let centre = [0, 1, 2].map(|axis| self.intervals(node)[axis].centre);
        let length = centre[0].hypot(centre[1]).hypot(centre[2]).max(f64::MIN_POSITIVE);
        let normal = centre.map(|x| x / length);
        let heights = node.leaves().map(|leaf| self.leaf(leaf)).flat_map(|axes| {
            (0..LEAF).map(|k| (0..3).map(|a| normal[a] * (axes[a][k] - centre[a])).sum())
        });
        self.slabs.push(Slab { normal, heights: Interval::around(heights) });
        node.children().into_iter().flatten().for_each(|child| self.push_slabs(child));
    }

    /// The slab around a node's points, if they lie on a sphere.
    #[inline(always)]
    pub(super) fn slab(&self, node: Node) -> &Slab {
        &self.slabs[node.index()]
    }

    #[inline(always)]
    pub(super) fn root(&self) -> Node {
        Node::root(self.distinct.div_ceil(LEAF))
    }

    /// The coordinates of a leaf's points, axis by axis.
    #[inline(always)]
    pub(super) fn leaf(&self, leaf: usize) -> &[Leaf] {
        &self.coordinates[leaf * self.dimension..][..self.dimension]
    }

    /// The box around a node's points.
    #[inline(always)]
    pub(super) fn intervals(&self, node: Node) -> &[Interval] {
        &self.intervals[node.index() * self.dimension..][..self.dimension]
    }
}

/// One row for each distinct point, and each other row with the kept one that it repeats.
fn distinct_rows(points: ArrayView2<f64>) -> (Vec<Keyed>, Vec<(usize, usize)>) {
    let mut rows: Vec<Keyed> = points.column(0).iter().copied().zip(0..).collect();
    let compare = |a: &Keyed, b: &Keyed| {
        let along = |axis| points[[a.1, axis]].total_cmp(&points[[b.1, axis]]);
        (1..points.ncols()).fold(a.0.total_cmp(&b.0), |order, axis| order.then_with(|| along(axis)))
    };
    parallel::sort(&mut rows, compare);
    let mut repeats = Vec::new();
    rows.dedup_by(|row, kept| {
        let same = compare(row, kept).is_eq();
        repeats.extend(same.then_some((row.1, kept.1)));
        same
    });
    (rows, repeats)
}

/// How many of a node's points go to its first child. A leaf is halved too, so that the targets
/// that walk a tree together lie close.
fn halve_leaves(points: usize) -> usize {
    match points.div_ceil(LEAF) / 2 {
        0 if points > LEAF / 2 => LEAF / 2,
        leaves => leaves * LEAF,
    }
}
