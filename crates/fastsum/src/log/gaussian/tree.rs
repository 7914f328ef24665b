//! A k-d tree that grows on demand, and the points that go with each of its nodes.

use std::array;
use std::ops::Range;

use super::frame::{Extent, Frame};
use super::points::{self, Points};
use super::policy::Policy;
use crate::support::parallel;

/// Halving a box may take off a single point. Past this depth the count is halved instead, which
/// bounds the recursion.
const DEEPEST_MIDPOINT: usize = 64;

impl<const D: usize> Extent<D> {
    pub(super) fn around(policy: &Policy, coordinates: [&[f64]; D]) -> Self {
        let ranges = coordinates.map(|axis| points::range(policy.arch, axis));
        Self { low: ranges.map(|range| range.0), high: ranges.map(|range| range.1) }
    }
}

pub(super) struct Node<const D: usize> {
    pub(super) extent: Extent<D>,
    pub(super) count: usize,
    children: Option<Box<[Node<D>; 2]>>,
}

impl<const D: usize> Node<D> {
    pub(super) fn leaf(extent: Extent<D>, count: usize) -> Self {
        Self { extent, count, children: None }
    }

    /// The tree over neighbours in memory, without those that have no points.
    pub(super) fn over(mut nodes: Vec<Self>) -> Self {
        if nodes.len() < 2 {
            return nodes.pop().unwrap_or(Self::leaf(Extent::EMPTY, 0));
        }
        let second = Self::over(nodes.split_off(nodes.len() / 2));
        let first = Self::over(nodes);
        match (first.count, second.count) {
            (_, 0) => first,
            (0, _) => second,
            _ => Self {
                extent: first.extent.union(second.extent),
                count: first.count + second.count,
                children: Some(Box::new([first, second])),
            },
        }
    }

    /// Appends the positions of the points of each leaf.
    pub(super) fn list_leaves(&self, leaves: &mut Vec<Range<usize>>) {
        if let Some(children) = &self.children {
            children.iter().for_each(|child| child.list_leaves(leaves));
        } else {
            let start = leaves.last().map_or(0, |leaf| leaf.end);
            leaves.push(start..start + self.count);
        }
    }
}

/// A node with sole access to its points.
pub(super) struct Block<'a, const D: usize> {
    pub(super) node: &'a mut Node<D>,
    pub(super) depth: usize,
    /// The number of points in the whole cloud.
    pub(super) total: usize,
    pub(super) coordinates: [&'a mut [f64]; D],
    /// Where the caller has each point. It ascends within a leaf.
    pub(super) origins: &'a mut [u32],
    /// The log-weights of sources, or the log-sums of targets.
    pub(super) values: &'a mut [f64],
    /// The mean costs of targets. Empty unless they are wanted.
    pub(super) costs: &'a mut [f64],
    /// Whether the targets already hold the sums over some of the sources.
    pub(super) has_sums: bool,
}

impl<'a, const D: usize> Block<'a, D> {
    pub(super) fn len(&self) -> usize {
        self.node.count
    }

    pub(super) fn frame(&self, policy: &Policy) -> Frame<D> {
        self.node.extent.frame(policy.scale)
    }

    pub(super) fn points(&self) -> Points<'_, D> {
        Points { coordinates: array::from_fn(|a| &*self.coordinates[a]), log_weights: self.values }
    }

    pub(super) fn reborrow(&mut self) -> Block<'_, D> {
        Block {
            node: self.node,
            coordinates: self.coordinates.each_mut().map(|axis| &mut **axis),
            origins: self.origins,
            values: self.values,
            costs: self.costs,
            ..*self
        }
    }

    /// Adds the log-sums and mean costs that `write` puts into the block to any that it holds.
    pub(super) fn add_sums(mut self, write: impl FnOnce(Block<D>)) {
        if !self.has_sums {
            return write(self);
        }
        let (log_sums, costs) = (self.values.to_vec(), self.costs.to_vec());
        write(self.reborrow());
        for (index, (new, old)) in self.values.iter_mut().zip(log_sums).enumerate() {
            let top = new.max(old).max(f64::MIN);
            let (new_part, old_part) = ((*new - top).exp(), (old - top).exp());
            *new = top + (new_part + old_part).ln();
            if let Some(cost) = self.costs.get_mut(index) {
                *cost =
                    (new_part * *cost + old_part * costs[index]) / (new_part + old_part).max(1.0);
            }
        }
    }

    pub(super) fn into_points(self) -> Points<'a, D> {
        Points { coordinates: self.coordinates.map(|axis| &*axis), log_weights: self.values }
    }

    /// Works on both children, which are made if need be. The points must not all coincide.
    pub(super) fn in_halves<T: Send>(
        self,
        policy: &Policy,
        work: impl Fn(Self) -> T + Sync,
    ) -> Vec<T> {
        parallel::map(self.split(policy), work)
    }

    fn split(mut self, policy: &Policy) -> [Self; 2] {
        let children = self.node.children.take().unwrap_or_else(|| self.partition(policy));
        let [first, second] = &mut **self.node.children.insert(children);
        let (count, depth) = (first.count, self.depth + 1);
        let Self { total, has_sums, .. } = self;
        let mut coordinates = self.coordinates;
        let (mut origins, mut values, mut costs) = (self.origins, self.values, self.costs);
        let first = Self {
            node: first,
            depth,
            total,
            coordinates: coordinates.each_mut().map(|axis| take_front(axis, count)),
            origins: take_front(&mut origins, count),
            values: take_front(&mut values, count),
            costs: take_front(&mut costs, count),
            has_sums,
        };
        [first, Self { node: second, depth, total, coordinates, origins, values, costs, has_sums }]
    }

    /// Cuts the longest axis, and keeps the order of the points on each side.
    fn partition(&mut self, policy: &Policy) -> Box<[Node<D>; 2]> {
        let (extent, axis) = (self.node.extent, self.node.extent.longest_axis());
        let cut = if self.depth < DEEPEST_MIDPOINT {
            extent.middle(axis)
        } else {
            *self.coordinates[axis]
                .to_vec()
                .select_nth_unstable_by(self.len() / 2, f64::total_cmp)
                .1
        };
        let cut = cut.max(extent.low[axis].next_up());
        let below: Vec<bool> = self.coordinates[axis].iter().map(|&x| x < cut).collect();
        let count = move_forward(self.origins, &below);
        for values in self.coordinates.iter_mut().chain([&mut self.values]) {
            move_forward(values, &below);
        }
        if !self.costs.is_empty() {
            move_forward(self.costs, &below);
        }
        Box::new([0..count, count..below.len()].map(|range| {
            let coordinates = array::from_fn(|axis| &self.coordinates[axis][range.clone()]);
            Node::leaf(Extent::around(policy, coordinates), range.len())
        }))
    }
}

/// Splits off the first `count` items, or all if there are fewer.
pub(super) fn take_front<'a, T>(items: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    items.split_off_mut(..count.min(items.len())).unwrap_or_default()
}

/// A stable partition without branches. Returns the number of chosen items.
fn move_forward<T: Copy + Default>(items: &mut [T], chosen: &[bool]) -> usize {
    let mut others = vec![T::default(); items.len()];
    let mut count = 0;
    for (index, &chosen) in chosen.iter().enumerate() {
        let item = items[index];
        (items[count], others[index - count]) = (item, item);
        count += usize::from(chosen);
    }
    items[count..].copy_from_slice(&others[..chosen.len() - count]);
    count
}
