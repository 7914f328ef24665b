//! Stage 3: each source box serves the target boxes that need it, by nodes where that pays.

use super::bounds::{Frame, Minorant, Pair, SOURCE, Summary, cover, over_axes};
use super::ellipses::{Ellipses, is_allowed};
use super::points::Points;
use super::policy::{LARGEST_MISS, LEAF, Policy, Share, Side, sum_cost, transfer_cost};
use super::summarise::{self, Expansion, Piece, Source};
use super::tensor::Tensor;
use super::tiles;
use super::traverse::Visit;
use crate::support::parallel;

/// A piece, and the groups, counted through all visits, for which its error is bounded.
pub(super) type Served<'a, const D: usize> = (Piece<'a, D>, Vec<usize>);

/// What a source box must know of a group in a target box.
struct Client<const D: usize> {
    frame: Frame<D>,
    minorant: Minorant<D>,
    budget: f64,
    /// Its points, and the nodes that it is likely to have.
    sides: [Side<D>; 2],
}

impl<const D: usize> Client<D> {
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
    let mut clients = Vec::with_capacity(visits.len());
    for visit in visits {
        let frame = visit.block.frame(policy);
        let budget = policy.budget(Share::Sources, visit.partners);
        let sides = [Side::Points(visit.block.len()), Side::Nodes(policy.likely_shape(&frame))];
        for group in &visit.groups {
            group.leaves.iter().for_each(|&leaf| requests[leaf].push(clients.len()));
            clients.push(Client { frame, minorant: group.minorant, budget, sides });
        }
    }
    let serve = |(leaf, requests): (&Piece<'a, D>, Vec<usize>)| {
        if leaf.points.len() <= LEAF / 2 {
            return vec![(Piece { expansion: None, ..*leaf }, requests)];
        }
        let server = Server { policy, clients: &clients, points: leaf.points };
        let (mut waiting, mut served) = (vec![requests], Vec::new());
        while let Some(requests) = waiting.pop() {
            if !requests.is_empty() {
                served.extend(server.serve(&leaf.summary, requests, &mut waiting));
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
    for (piece, clients) in served {
        clients.iter().for_each(|&group| groups[group].push(piece));
    }
    pieces
}

struct Server<'a, 'b, const D: usize> {
    policy: &'b Policy,
    clients: &'b [Client<D>],
    points: Points<'a, D>,
}

impl<'a, const D: usize> Server<'a, '_, D> {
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
            let client = &self.clients[index];
            let pair = Pair::new(self.policy, &client.frame, &client.minorant, &summary);
            if pair.is_within(client.budget) {
                continue;
            }
            match pair.shape(self.policy, SOURCE, &ellipses, client.budget) {
                Some(needed) if is_allowed(&needed) => {
                    shape = cover(shape, needed);
                    saving += (client.cost(raw) - client.cost(Side::Nodes(needed))).max(0.0);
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
        let place = |&index: &usize| summary.frame.local(&self.clients[index].frame.centre);
        waiting.extend(summary.frame.bisect(refused, place));
        let piece = Piece { summary, points: self.points, expansion };
        (!accepted.is_empty()).then_some((piece, accepted))
    }

    /// Moves the focus to the mean of the clients, weighted by the box's part in their sums, if it
    /// is far from there.
    fn refocus(&self, fitted: &Summary<D>, requests: &[usize]) -> Option<Summary<D>> {
        let frame = fitted.frame;
        let parts = requests.iter().map(|&index| {
            let Client { frame: Frame { centre, .. }, minorant, .. } = &self.clients[index];
            let level = (fitted.minorant_at(centre).level - minorant.level).clamp(f64::MIN, 0.0);
            Minorant { level, pull: frame.local(centre) }
        });
        let tilt = Minorant::merge(parts).pull;
        let miss = over_axes::<D>(|a| 2.0 * (tilt[a] - fitted.tilt[a]).abs() * frame.half[a]);
        if miss > LARGEST_MISS {
            summarise::weigh(self.policy, frame, &self.points, tilt)
        } else {
            Some(*fitted)
        }
    }
}
