//! Stage 1: a tree of source boxes, with bounds on the sum over each.

use std::array;

use super::bounds::{Minorant, Summary};
use super::ellipses::Ellipses;
use super::fit::Fit;
use super::frame::{Extent, Frame};
use super::points::{self, Points};
use super::policy::{LEAF, Policy, SHARPEST_BEND, transfer_cost};
use super::tensor::Tensor;
use super::tree::Block;

/// A source box, ready to be summed.
pub(super) struct Piece<'a, const D: usize> {
    pub(super) summary: Summary<D>,
    pub(super) points: Points<'a, D>,
    pub(super) expansion: Option<Expansion<D>>,
}

/// What stands in for the points of a box: its leading `p` moments on an axis say as much as
/// weights on `p` nodes.
pub(super) struct Expansion<const D: usize> {
    /// The Chebyshev moments of the tilted weights, divided by their mass.
    pub(super) moments: Tensor<D>,
    pub(super) ellipses: [Ellipses; D],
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
    let mut children = children.into_iter().flatten();
    let first = children.next()?;
    let Some(second) = children.next() else { return Some(first) };
    let summary = Summary::join(frame, tilt, [&first.piece.summary, &second.piece.summary]);
    Some(source(summary, Points::NONE, Some(Box::new([first, second]))))
}

/// The minorant of a box of `count` targets under some pieces.
///
/// A piece with few points can be wide, and its own minorant far too low. Where that may matter, its
/// sum at the centre is computed instead.
pub(super) fn minorant<'a, const D: usize>(
    policy: &Policy,
    frame: &Frame<D>,
    count: usize,
    pieces: impl Iterator<Item = &'a Piece<'a, D>> + Clone,
) -> Minorant<D> {
    /// Bounds that differ by less than this cost about one node.
    const LOOSE: f64 = 2.0;
    let minorants = pieces.clone().map(|piece| piece.summary.minorant_at(&frame.centre));
    let mut minorants: Vec<_> = minorants.collect();
    let mut top = minorants.iter().fold(f64::MIN, |top, minorant| top.max(minorant.level));
    let centre = Frame { half: [0.0; D], ..*frame };
    for (minorant, piece) in minorants.iter_mut().zip(pieces) {
        let is_cheap = piece.points.len() <= (2 * LEAF).max(count / 4);
        if is_cheap
            && piece.summary.ceiling_at(&frame.centre) > top.max(minorant.level + LOOSE)
            && let Some(exact) = weigh(policy, centre, &piece.points, [0.0; D])
        {
            *minorant = exact.minorant_at(&frame.centre);
            top = top.max(minorant.level);
        }
    }
    Minorant::merge(minorants.into_iter())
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
