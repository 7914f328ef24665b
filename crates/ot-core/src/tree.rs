//! The k-d tree (Bentley, Commun. ACM 18, 1975), as an order of the points.
//!
//! Each node is a run of that order, so a caller keeps what it knows of the nodes (boxes, bounds on
//! a potential) in flat arrays of its own.

use std::ops::Range;

use crate::scalar::{greater, lesser};

/// Below this many points, handing a half to another thread costs more than it saves.
const PARALLEL_POINTS: usize = 1 << 12;

/// Says how many of a node's points go to its first child, or 0 for a leaf.
pub type Cut<'a> = &'a (dyn Fn(usize) -> usize + Sync);

/// A [`Cut`] that makes each aligned block of `2^k` points a node.
pub fn aligned(points: usize) -> usize {
    if points > 2 { points.next_power_of_two() / 2 } else { 0 }
}

/// The rows of the row-major `points` in the order of a k-d tree, whose nodes are cut across their
/// widest axis. It does not depend on the number of threads.
///
/// ```
/// use ot_core::tree;
///
/// let mut order = tree::order(vec![9.0, 0.0, 8.0, 1.0], 1, &tree::aligned);
/// order[..2].sort();
/// assert_eq!(order[..2], [1, 3]);
/// ```
///
/// # Panics
/// There are 2^32 points or more, or no axes.
pub fn order(mut points: Vec<f64>, dimension: usize, cut: Cut) -> Vec<usize> {
    let count = u32::try_from(points.len() / dimension).expect("rows fit in 32 bits");
    let mut keyed: Vec<_> = (0..count).map(|row| Keyed { key: 0.0, row, place: 0 }).collect();
    let mut spare = vec![0.0; points.len()];
    bisect(&mut keyed, &mut points, &mut spare, cut);
    keyed.iter().map(|keyed| keyed.row as usize).collect()
}

struct Keyed {
    /// The coordinate on the axis that is being cut.
    key: f64,
    row: u32,
    /// Where the point's coordinates are.
    place: u32,
}

/// The coordinates move with their points, so that a node is compact in memory.
fn bisect(keyed: &mut [Keyed], points: &mut [f64], spare: &mut [f64], cut: Cut) {
    let middle = cut(keyed.len());
    if middle == 0 {
        return;
    }
    let dimension = points.len() / keyed.len();
    let axis = widest_axis(points, dimension);
    for ((keyed, point), place) in keyed.iter_mut().zip(points.chunks_exact(dimension)).zip(0..) {
        (keyed.key, keyed.place) = (point[axis], place);
    }
    keyed.select_nth_unstable_by(middle, |a, b| a.key.total_cmp(&b.key).then(a.row.cmp(&b.row)));
    for (keyed, moved) in keyed.iter().zip(spare.chunks_exact_mut(dimension)) {
        let point = &points[keyed.place as usize * dimension..];
        moved.iter_mut().zip(point).for_each(|(moved, &x)| *moved = x);
    }
    let keyed = keyed.split_at_mut(middle);
    let (points, spare) =
        (spare.split_at_mut(middle * dimension), points.split_at_mut(middle * dimension));
    let mut first = || bisect(keyed.0, points.0, spare.0, cut);
    let mut second = || bisect(keyed.1, points.1, spare.1, cut);
    if middle >= PARALLEL_POINTS {
        rayon::join(first, second);
    } else {
        first();
        second();
    }
}

fn widest_axis(points: &[f64], dimension: usize) -> usize {
    // The axes that one pass measures: a line of the cache.
    const AXES: usize = 8;
    let mut widest = (0, 0.0);
    for first in (0..dimension).step_by(AXES) {
        let (mut lows, mut highs) = ([f64::INFINITY; AXES], [f64::NEG_INFINITY; AXES]);
        for point in points.chunks_exact(dimension) {
            for ((low, high), &x) in lows.iter_mut().zip(&mut highs).zip(&point[first..]) {
                (*low, *high) = (lesser(x, *low), greater(x, *high));
            }
        }
        for (axis, (low, high)) in (first..dimension).zip(lows.iter().zip(highs)) {
            if high - low >= widest.1 {
                widest = (axis, high - low);
            }
        }
    }
    widest.0
}

/// A node of a balanced tree, whose first child has half its leaves, rounded down. Nodes are
/// numbered in preorder, so the tree needs no pointers.
#[derive(Clone, Copy, Debug, Default)]
pub struct Node {
    index: u32,
    first_leaf: u32,
    leaf_count: u32,
}

impl Node {
    /// The root over so many leaves, which are fewer than 2^31.
    #[inline(always)]
    pub fn root(leaves: usize) -> Self {
        Self { index: 0, first_leaf: 0, leaf_count: leaves as u32 }
    }

    /// The node's place in preorder.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.index as usize
    }

    /// The leaves below it.
    #[inline(always)]
    pub fn leaves(self) -> Range<usize> {
        self.first_leaf as usize..self.first_leaf as usize + self.leaf_count as usize
    }

    /// The number of nodes in its subtree.
    #[inline(always)]
    pub fn size(self) -> usize {
        (2 * self.leaf_count as usize).saturating_sub(1)
    }

    /// `None` for a leaf.
    #[inline(always)]
    pub fn children(self) -> Option<[Self; 2]> {
        let Self { index, first_leaf, leaf_count } = self;
        let half = leaf_count / 2;
        let first = Self { index: index + 1, first_leaf, leaf_count: half };
        let (index, first_leaf) = (index + 2 * half, first_leaf + half);
        (half > 0).then_some([first, Self { index, first_leaf, leaf_count: leaf_count - half }])
    }
}
