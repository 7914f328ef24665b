//! Stage 3: the Chebyshev moments of each source box, to the degree that its target boxes need.
//!
//! A *request* is the index of a group in a target box that has the source box among its partners.

use super::bounds::{Minorant, Pair, SOURCE, Summary, cover};
use super::ellipses::{Ellipses, is_allowed};
use super::frame::{Frame, over_axes};
use super::points::Points;
use super::policy::{LARGEST_TILT_ERROR, LEAF, Policy, Share, Side, sum_cost, transfer_cost};
use super::summarise::{self, Expansion, Piece, Source};
use super::tensor::Tensor;
use super::tiles;
use super::traverse::Visit;
use crate::support::parallel;

/// A piece, and the groups, counted through all visits, for which its error is bounded.
pub(super) type Served<'a, const D: usize> = (Piece<'a, D>, Vec<usize>);

/// A target box, with the minorant and the error budget of one of its groups.
struct TargetGroup<const D: usize> {
    frame: Frame<D>,
    minorant: Minorant<D>,
    budget: f64,
    /// Its points, and the nodes that it is likely to have.
    sides: [Side<D>; 2],
}

impl<const D: usize> TargetGroup<D> {
    fn cost(&self, sources: Side<D>) -> f64 {
        sum_cost(self.sides[0], sources).min(sum_cost(self.sides[1], sources))
    }
}

pub(super) fn run<'a, const D: usize>(
    policy: &Policy,
    root: &Source<'a, D>,
    visits: &[Visit<D>],
) -> Vec<Served<'a, D>> {
    let mut leaves = Vec::new();
    root.list_leaves(&mut leaves);
    let mut requests = vec![Vec::new(); leaves.len()];
    let mut target_groups = Vec::with_capacity(visits.len());
    for visit in visits {
        let frame = visit.block.frame(policy);
        let budget = policy.budget(Share::Sources, visit.partners);
        let sides = [Side::Points(visit.block.len()), Side::Nodes(policy.likely_shape(&frame))];
        for group in &visit.groups {
            group.leaves.iter().for_each(|&leaf| requests[leaf].push(target_groups.len()));
            target_groups.push(TargetGroup { frame, minorant: group.minorant, budget, sides });
        }
    }
    let serve = |(leaf, requests): (&Piece<'a, D>, Vec<usize>)| {
        if leaf.points.len() <= LEAF / 2 {
            return vec![(Piece { expansion: None, ..*leaf }, requests)];
        }
        let source = SourceBox { policy, target_groups: &target_groups, points: leaf.points };
        let (mut waiting, mut served) = (vec![requests], Vec::new());
        while let Some(requests) = waiting.pop() {
            if !requests.is_empty() {
                served.extend(source.serve(&leaf.summary, requests, &mut waiting));
            }
        }
        served
    };
    parallel::map(leaves.into_iter().zip(requests), serve).into_iter().flatten().collect()
}

/// For each visit, the pieces that each of its groups sums.
pub(super) fn deliver<'a, 'b, const D: usize>(
    served: &'a [Served<'b, D>],
    visits: &[Visit<D>],
) -> Vec<Vec<Vec<&'a Piece<'b, D>>>> {
    let mut pieces: Vec<_> =
        visits.iter().map(|visit| vec![Vec::new(); visit.groups.len()]).collect();
    let mut groups: Vec<_> = pieces.iter_mut().flatten().collect();
    for (piece, target_groups) in served {
        target_groups.iter().for_each(|&group| groups[group].push(piece));
    }
    pieces
}

struct SourceBox<'a, 'b, const D: usize> {
    policy: &'b Policy,
    target_groups: &'b [TargetGroup<D>],
    points: Points<'a, D>,
}

impl<'a, const D: usize> SourceBox<'a, '_, D> {
    /// Serves the requests that one focus can, and leaves the others waiting in smaller groups.
    fn serve(
        &self,
        fitted: &Summary<D>,
        requests: Vec<usize>,
        waiting: &mut Vec<Vec<usize>>,
    ) -> Option<Served<'a, D>> {
        let summary = self.refocus(fitted, &requests)?;
        let ellipses = summary.frame.half.map(|half| Ellipses::new(self.policy, half));
        let raw = Side::Points(self.points.len());
        let (mut accepted, mut refused) = (Vec::new(), Vec::new());
        let (mut shape, mut saving) = ([1; D], 0.0);
        for &index in &requests {
            let target = &self.target_groups[index];
            let pair = Pair::new(self.policy, &target.frame, &target.minorant, &summary);
            if pair.is_within(target.budget) {
                continue;
            }
            match pair.shape(self.policy, SOURCE, &ellipses, target.budget) {
                Some(needed) if is_allowed(&needed) => {
                    shape = cover(shape, needed);
                    saving += (target.cost(raw) - target.cost(Side::Nodes(needed))).max(0.0);
                    accepted.push(index);
                }
                _ => refused.push(index),
            }
        }

        let cost = transfer_cost(self.points.len() + 2 * LEAF, shape);
        let expansion = (saving > cost).then(|| {
            self.policy.spend(cost);
            let mut moments = Tensor::zeros(self.policy.arch, shape);
            tiles::add_moments(self.policy.arch, &self.points, &summary, &mut moments);
            Expansion { moments, ellipses }
        });

        // Without nodes the piece is exact, and so suits every request.
        let is_hopeless = requests.len() == 1 || self.points.len() <= 2 * LEAF;
        if is_hopeless && expansion.is_none() {
            accepted.append(&mut refused);
        }
        let place = |&index: &usize| summary.frame.local(&self.target_groups[index].frame.centre);
        waiting.extend(summary.frame.bisect(refused, place));
        let piece = Piece { summary, points: self.points, expansion };
        (!accepted.is_empty()).then_some((piece, accepted))
    }

    /// Moves the focus to the mean of the target boxes, weighted by the box's part in their sums, if it
    /// is far from there.
    fn refocus(&self, fitted: &Summary<D>, requests: &[usize]) -> Option<Summary<D>> {
        let frame = fitted.frame;
        let parts = requests.iter().map(|&index| {
            let TargetGroup { frame: Frame { centre, .. }, minorant, .. } =
                &self.target_groups[index];
            let level = (fitted.minorant_at(centre).level - minorant.level).clamp(f64::MIN, 0.0);
            Minorant { level, focus: frame.local(centre) }
        });
        let tilt = Minorant::merge(parts).focus;
        let tilt_error = over_axes::<D>(|a| 2.0 * (tilt[a] - fitted.tilt[a]).abs() * frame.half[a]);
        if tilt_error > LARGEST_TILT_ERROR {
            summarise::weigh(self.policy, frame, &self.points, tilt)
        } else {
            Some(*fitted)
        }
    }
}
