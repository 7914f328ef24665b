//! A k-d tree over the distinct points of a cloud.

use std::ops::Range;

use ndarray::ArrayView2;

use crate::kernel::metric::Norm;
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
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for value in values {
            low = if value < low { value } else { low };
            high = if value > high { value } else { high };
        }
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

/// A node. The tree halves the leaves at each level and numbers its nodes in preorder.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub(super) index: usize,
    pub(super) first_leaf: usize,
    pub(super) leaf_count: usize,
}

impl Node {
    #[inline(always)]
    pub(super) fn leaves(self) -> Range<usize> {
        self.first_leaf..self.first_leaf + self.leaf_count
    }

    /// The number of nodes in the subtree.
    #[inline(always)]
    pub(super) fn size(self) -> usize {
        (2 * self.leaf_count).saturating_sub(1)
    }

    #[inline(always)]
    pub(super) fn children(self) -> Option<[Self; 2]> {
        let Self { index, first_leaf, leaf_count } = self;
        let half = leaf_count / 2;
        let left = Self { index: index + 1, first_leaf, leaf_count: half };
        let (index, first_leaf) = (index + 2 * half, first_leaf + half);
        (half > 0).then_some([left, Self { index, first_leaf, leaf_count: leaf_count - half }])
    }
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
        let (mut rows, representatives) = distinct_rows(points);
        let root = Node { index: 0, first_leaf: 0, leaf_count: rows.len().div_ceil(LEAF) };
        let mut intervals = vec![Interval::default(); root.size() * dimension];
        if count > 0 {
            split(points, root, &mut rows, &mut intervals);
        }

        let mut slots = vec![0; count];
        rows.iter().enumerate().for_each(|(slot, &(_, row))| slots[row] = slot);
        representatives.into_iter().for_each(|(row, kept)| slots[row] = slots[kept]);
        let mut coordinates = Vec::with_capacity(root.leaf_count * dimension);
        for leaf in rows.chunks(LEAF) {
            let row = |k: usize| leaf[k.min(leaf.len() - 1)].1;
            coordinates
                .extend((0..dimension).map(|axis| std::array::from_fn(|k| points[[row(k), axis]])));
        }
        let (distinct, slabs) = (rows.len(), Vec::new());
        let mut tree = Self { dimension, slots, distinct, coordinates, intervals, slabs };
        if matches!(norm, Norm::Arc { .. }) && count > 0 {
            tree.push_slabs(root);
        }
        tree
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
        &self.slabs[node.index]
    }

    #[inline(always)]
    pub(super) fn root(&self) -> Node {
        Node { index: 0, first_leaf: 0, leaf_count: self.distinct.div_ceil(LEAF) }
    }

    /// The coordinates of a leaf's points, axis by axis.
    #[inline(always)]
    pub(super) fn leaf(&self, leaf: usize) -> &[Leaf] {
        &self.coordinates[leaf * self.dimension..][..self.dimension]
    }

    /// The box around a node's points.
    #[inline(always)]
    pub(super) fn intervals(&self, node: Node) -> &[Interval] {
        &self.intervals[node.index * self.dimension..][..self.dimension]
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

/// Orders `rows` into the leaves of `node`, by median splits of the longest side.
fn split(points: ArrayView2<f64>, node: Node, rows: &mut [Keyed], intervals: &mut [Interval]) {
    let dimension = points.ncols();
    let (own, below) = intervals.split_at_mut(dimension);
    for (interval, axis) in own.iter_mut().zip(points.columns()) {
        *interval = Interval::around(rows.iter().map(|&(_, row)| axis[row]));
    }
    let longest = (0..dimension).max_by(|&a, &b| own[a].radius.total_cmp(&own[b].radius));
    let axis = points.column(longest.unwrap_or(0));
    rows.iter_mut().for_each(|(key, row)| *key = axis[*row]);

    // A leaf is halved too, so that the targets that walk a tree together lie close.
    let children = node.children();
    let middle = children.map_or(rows.len() / 2, |[left, _]| left.leaf_count * LEAF);
    rows.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0));
    if let Some([left, right]) = children {
        let nanoseconds = BUILD_NANOSECONDS * rows.len() as f64;
        let (rows, below) =
            (rows.split_at_mut(middle), below.split_at_mut(left.size() * dimension));
        parallel::join(
            nanoseconds,
            || split(points, left, rows.0, below.0),
            || split(points, right, rows.1, below.1),
        );
    }
}
