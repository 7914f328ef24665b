//! Stage 1: a tree of source boxes, with bounds on the sum over each.

use std::array;

use super::bounds::{Frame, Summary};
use super::fit::Fit;
use super::points::{self, Points};
use super::policy::{LEAF, Policy, SHARPEST_BEND, transfer_cost};
use super::tensor::Tensor;
use super::tree::{Block, Extent};

/// A source box, ready to be summed.
pub(super) struct Piece<'a, const D: usize> {
    pub(super) summary: Summary<D>,
    pub(super) points: Points<'a, D>,
    pub(super) expansion: Option<Expansion<D>>,
}

/// Signed weights on the nodes of a box that stand in for its points, divided by their mass.
pub(super) struct Expansion<const D: usize> {
    pub(super) weights: Tensor<D>,
    /// `ln Σ |weights|`: by so much can the nodes exceed the bounds on the points.
    pub(super) growth: f64,
}

pub(super) struct Source<'a, const D: usize> {
    /// Above the leaves it has no points.
    pub(super) piece: Piece<'a, D>,
    /// The logarithm of the number of points.
    pub(super) log_count: f64,
    /// The position of a leaf among the leaves.
    pub(super) index: usize,
    pub(super) children: Option<Box<[Self; 2]>>,
}

impl<'a, const D: usize> Source<'a, D> {
    fn number_leaves(&mut self, next: &mut usize) {
        self.index = *next;
        match &mut self.children {
            Some(children) => children.iter_mut().for_each(|child| child.number_leaves(next)),
            None => *next += 1,
        }
    }

    pub(super) fn list_leaves<'b>(&'b self, leaves: &mut Vec<&'b Piece<'a, D>>) {
        match &self.children {
            Some(children) => children.iter().for_each(|child| child.list_leaves(leaves)),
            None => leaves.push(&self.piece),
        }
    }
}

/// The tree over the sources, without boxes whose weights are all zero. `None` if that is all.
pub(super) fn run<'a, const D: usize>(
    policy: &Policy,
    sources: Block<'a, D>,
    targets: Extent<D>,
) -> Option<Source<'a, D>> {
    if sources.len() == 0 {
        return None;
    }
    let mut root = descend(policy, sources, &targets, [0.0; D])?;
    root.number_leaves(&mut 0);
    Some(root)
}

fn descend<'a, const D: usize>(
    policy: &Policy,
    block: Block<'a, D>,
    targets: &Extent<D>,
    prior: [f64; D],
) -> Option<Source<'a, D>> {
    let (frame, count) = (block.frame(policy), block.len());
    let fit = Fit::new(&frame, &block.points(), prior);
    // A focus beyond the targets serves none of them.
    let (low, high) = (frame.local(&targets.low), frame.local(&targets.high));
    let tilt = array::from_fn(|axis| fit.tilt[axis].max(low[axis]).min(high[axis]));
    let source = |summary, points, children| Source {
        piece: Piece { summary, points, expansion: None },
        log_count: (count as f64).ln(),
        index: 0,
        children,
    };

    let is_bent = || count > LEAF && frame.radius() > 0.0 && fit.bend() > SHARPEST_BEND;
    if !policy.is_too_big(&frame, count, block.total) && !is_bent() {
        let points = block.into_points();
        return Some(source(weigh(policy, frame, &points, tilt)?, points, None));
    }
    let children = block.in_halves(policy, |child| descend(policy, child, targets, tilt));
    match children {
        [Some(first), Some(second)] => {
            let summary = Summary::join(frame, tilt, [&first.piece.summary, &second.piece.summary]);
            Some(source(summary, Points::NONE, Some(Box::new([first, second]))))
        }
        [first, second] => first.or(second),
    }
}

/// The summary of some points for a given tilt, unless their weights are all zero.
pub(super) fn weigh<const D: usize>(
    policy: &Policy,
    frame: Frame<D>,
    points: &Points<D>,
    tilt: [f64; D],
) -> Option<Summary<D>> {
    policy.spend(transfer_cost(points.len(), [1; D]));
    let (mass, mean) = points::weigh(policy.arch, points, &frame, tilt)?;
    Some(Summary::new(frame, tilt, mass, mean))
}
