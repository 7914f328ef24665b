//! Stage 2: a walk down both trees that chooses the target boxes and their partners.

use super::bounds::{Floor, Frame, Pair, over_axes};
use super::pointwise;
use super::policy::{LEAF, Policy, Share};
use super::summarise::Source;
use super::tree::Block;

/// A target box that waits for its sums.
pub(super) struct Visit<'a, const D: usize> {
    pub(super) block: Block<'a, D>,
    pub(super) floor: Floor<D>,
    /// The indices of the source leaves that matter to it.
    pub(super) partners: Vec<usize>,
}

/// Sums at once where targets and sources are both sparse, and returns the other target boxes.
pub(super) fn run<'a, const D: usize>(
    policy: &Policy,
    targets: Block<'a, D>,
    root: &Source<D>,
) -> Vec<Visit<'a, D>> {
    // Each source has the same part of the budget, as no box is left out twice for one target.
    descend(policy, targets, &[root], policy.budget(Share::Survey, 1) - root.log_count)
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
    let (floor, partners) = sift(policy, &frame, candidates, widest, budget);

    if is_small {
        if block.len() <= LEAF && partners.iter().all(|leaf| leaf.piece.points.len() <= 2 * LEAF) {
            let pieces: Vec<_> = partners.iter().map(|leaf| &leaf.piece).collect();
            pointwise::run(policy, block, &pieces);
            return Vec::new();
        }
        if frame.radius() == 0.0 || gap(&frame, &floor, &partners) <= policy.widest_gap() {
            let partners = partners.iter().map(|leaf| leaf.index).collect();
            return vec![Visit { block, floor, partners }];
        }
    }
    let [mut visits, more] =
        block.in_halves(policy, |child| descend(policy, child, &partners, budget));
    visits.extend(more);
    visits
}

/// Opens the candidates down to a radius of `widest`, and keeps those that matter in the frame.
fn sift<'a, 'b, const D: usize>(
    policy: &Policy,
    frame: &Frame<D>,
    candidates: &[&'a Source<'b, D>],
    widest: f64,
    budget: f64,
) -> (Floor<D>, Vec<&'a Source<'b, D>>) {
    let mut candidates = candidates.to_vec();
    loop {
        let floors = candidates.iter().map(|source| source.piece.summary.floor_at(&frame.centre));
        let floor = Floor::merge(floors);
        let mut kept = Vec::with_capacity(2 * candidates.len());
        let mut opened = false;
        for source in candidates {
            let summary = &source.piece.summary;
            if Pair::new(policy, frame, &floor, summary).is_within(budget + source.log_count) {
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
            return (floor, kept);
        }
        candidates = kept;
    }
}

/// The logarithm of the most by which the floor of one partner exceeds that of the box.
fn gap<const D: usize>(frame: &Frame<D>, floor: &Floor<D>, partners: &[&Source<D>]) -> f64 {
    let excess = |source: &&Source<D>| {
        let part = source.piece.summary.floor_at(&frame.centre);
        let rise = over_axes::<D>(|a| (part.pull[a] - floor.pull[a]).abs() * frame.half[a]);
        part.level - floor.level + 2.0 * rise
    };
    partners.iter().map(excess).fold(0.0, f64::max)
}
