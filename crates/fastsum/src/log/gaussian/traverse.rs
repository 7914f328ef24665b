//! Stage 2: a dual-tree traversal that chooses the target boxes and their partners.

use super::bounds::{Minorant, Pair};
use super::frame::Frame;
use super::pointwise::{self, Partner};
use super::policy::{LEAF, Policy, Share};
use super::summarise::{self, Source};
use super::tree::Block;

/// A target box that waits for its sums.
pub(super) struct Visit<'a, const D: usize> {
    pub(super) block: Block<'a, D>,
    pub(super) groups: Vec<Group<D>>,
    /// The number of partners in all groups, which share the tolerance.
    pub(super) partners: usize,
}

/// Source leaves that matter to a target box, and that one focus suits.
pub(super) struct Group<const D: usize> {
    /// Within the box, a lower bound on the sum over all sources.
    pub(super) minorant: Minorant<D>,
    pub(super) leaves: Vec<usize>,
}

/// Sums at once where targets and sources are both sparse, and returns the other target boxes.
pub(super) fn run<'a, const D: usize>(
    policy: &Policy,
    targets: Block<'a, D>,
    root: &Source<D>,
) -> Vec<Visit<'a, D>> {
    // Each source has the same part of the budget, as no box is left out twice for one target.
    descend(policy, targets, &[root], policy.budget(Share::Traversal, 1) - root.log_count)
}

fn descend<'a, const D: usize>(
    policy: &Policy,
    block: Block<'a, D>,
    candidates: &[&Source<D>],
    budget: f64,
) -> Vec<Visit<'a, D>> {
    let frame = block.frame(policy);
    let is_small = !policy.is_too_big(&frame, block.len(), block.total);
    let widest = if is_small { f64::NEG_INFINITY } else { frame.radius() };
    let partners = sift(policy, &frame, candidates, widest, budget);

    if is_small {
        let pieces = partners.iter().map(|leaf| &leaf.piece);
        if block.len() <= LEAF && pieces.clone().all(|piece| piece.points.len() <= 2 * LEAF) {
            let partners: Vec<_> = pieces.map(|piece| Partner { piece, nodes: None }).collect();
            let budget = policy.budget(Share::Targets, partners.len());
            pointwise::run(policy, block, &partners, None, budget);
            return Vec::new();
        }
        let minorant = summarise::minorant(policy, &frame, block.len(), pieces);
        if is_close(policy, &frame, &minorant, &partners)
            || policy.prefers_groups(&frame, block.len(), partners.len())
        {
            let groups = group(policy, &frame, block.len(), minorant, partners.clone());
            return vec![Visit { block, groups, partners: partners.len() }];
        }
    }
    let halves = block.in_halves(policy, |child| descend(policy, child, &partners, budget));
    halves.into_iter().flatten().collect()
}

/// Opens the candidates down to a radius of `widest`, and keeps those that matter in the frame.
fn sift<'a, 'b, const D: usize>(
    policy: &Policy,
    frame: &Frame<D>,
    candidates: &[&'a Source<'b, D>],
    widest: f64,
    budget: f64,
) -> Vec<&'a Source<'b, D>> {
    let mut candidates = candidates.to_vec();
    loop {
        let minorants =
            candidates.iter().map(|source| source.piece.summary.minorant_at(&frame.centre));
        let minorant = Minorant::merge(minorants);
        let mut kept = Vec::with_capacity(2 * candidates.len());
        let mut opened = false;
        for source in candidates {
            let summary = &source.piece.summary;
            if Pair::new(policy, frame, &minorant, summary).is_within(budget + source.log_count) {
                continue;
            }
            match &source.children {
                Some(children) if summary.frame.radius() > widest => {
                    kept.extend(children.iter());
                    opened = true;
                }
                _ => kept.push(source),
            }
        }
        if !opened {
            return kept;
        }
        candidates = kept;
    }
}

/// Whether no partner rises far above the minorant. One that does needs another focus.
fn is_close<const D: usize>(
    policy: &Policy,
    frame: &Frame<D>,
    minorant: &Minorant<D>,
    partners: &[&Source<D>],
) -> bool {
    let gap = |leaf: &&Source<D>| {
        leaf.piece.summary.minorant_at(&frame.centre).excess_over(minorant, frame)
    };
    frame.radius() == 0.0 || partners.iter().all(|leaf| gap(leaf) <= policy.widest_gap())
}

/// Parts the partners of a box of `count` targets until each part is close to a minorant of its own.
fn group<const D: usize>(
    policy: &Policy,
    frame: &Frame<D>,
    count: usize,
    whole: Minorant<D>,
    partners: Vec<&Source<D>>,
) -> Vec<Group<D>> {
    let (mut waiting, mut groups) = (vec![(whole, partners)], Vec::new());
    while let Some((minorant, partners)) = waiting.pop() {
        if partners.len() < 2 || is_close(policy, frame, &minorant, &partners) {
            groups
                .push(Group { minorant, leaves: partners.iter().map(|leaf| leaf.index).collect() });
            continue;
        }
        for part in
            frame.bisect(partners, |leaf| leaf.piece.summary.minorant_at(&frame.centre).focus)
        {
            let minorant =
                summarise::minorant(policy, frame, count, part.iter().map(|leaf| &leaf.piece));
            waiting.push((minorant.raised_to(&whole, frame), part));
        }
    }
    groups
}
