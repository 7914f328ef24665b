//! Stage 3: each source box serves the target boxes that need it, by nodes where that pays.

use std::array;

use rayon::prelude::*;

use super::bounds::{Floor, Frame, Pair, SOURCE, Summary, cover, over_axes};
use super::chebyshev::{Ellipses, Rule};
use super::points::Points;
use super::policy::{LARGEST_MISS, LEAF, NODE_LIMIT, Policy, Share, Side, sum_cost, transfer_cost};
use super::summarise::{self, Expansion, Piece, Source};
use super::survey::Visit;
use super::tensor::{Scratch, Tensor};
use super::tiles;
use super::tree::Extent;

/// A piece, and the indices of the visits for which its error is bounded.
pub(super) type Served<'a, const D: usize> = (Piece<'a, D>, Vec<usize>);

/// What a source box must know of a target box.
struct Client<const D: usize> {
    frame: Frame<D>,
    floor: Floor<D>,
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
    for (index, visit) in visits.iter().enumerate() {
        visit.partners.iter().for_each(|&leaf| requests[leaf].push(index));
        let frame = visit.block.frame(policy);
        clients.push(Client {
            frame,
            floor: visit.floor,
            budget: policy.budget(Share::Sources, visit.partners.len()),
            sides: [Side::Points(visit.block.len()), Side::Nodes(policy.likely_shape(&frame))],
        });
    }
    let serve = |(leaf, requests): (&Piece<'a, D>, Vec<usize>)| {
        let server = Server { policy, clients: &clients, points: leaf.points };
        let (mut waiting, mut served) = (vec![requests], Vec::new());
        while let Some(requests) = waiting.pop() {
            if !requests.is_empty() {
                served.extend(server.serve(&leaf.summary, requests, &mut waiting));
            }
        }
        served
    };
    leaves.into_par_iter().zip(requests).with_max_len(1).flat_map_iter(serve).collect()
}

/// The pieces that each visit sums.
pub(super) fn by_visit<'a, 'b, const D: usize>(
    served: &'a [Served<'b, D>],
    visits: usize,
) -> Vec<Vec<&'a Piece<'b, D>>> {
    let mut pieces = vec![Vec::new(); visits];
    for (piece, clients) in served {
        clients.iter().for_each(|&visit| pieces[visit].push(piece));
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
        let mut shape = [1; D];
        for &index in &requests {
            let client = &self.clients[index];
            let pair = Pair::new(self.policy, &client.frame, &client.floor, &summary);
            if pair.is_within(client.budget) {
                continue;
            }
            match pair.shape(self.policy, SOURCE, &ellipses, client.budget) {
                Some(needed) if needed.iter().all(|&count| count <= NODE_LIMIT) => {
                    shape = cover(shape, needed);
                    accepted.push(index);
                }
                _ => refused.push(index),
            }
        }

        let saving = |&index: &usize| {
            let client = &self.clients[index];
            (client.cost(raw) - client.cost(Side::Nodes(shape))).max(0.0)
        };
        let cost = transfer_cost(self.points.len(), shape)
            + sum_cost(Side::Nodes(shape), Side::Nodes(shape));
        let pays = accepted.iter().map(saving).sum::<f64>() > cost;
        let expansion = pays.then(|| self.expand(&summary, shape));

        // Without nodes the piece is exact, and so suits every request.
        let is_hopeless = requests.len() == 1 || self.points.len() <= 2 * LEAF;
        if is_hopeless && expansion.is_none() {
            accepted.append(&mut refused);
        }
        waiting.extend(self.halve(&summary.frame, refused));
        let piece = Piece { summary, points: self.points, expansion };
        (!accepted.is_empty()).then_some((piece, accepted))
    }

    /// Moves the focus to the mean of the clients, weighted by the box's part in their sums, if it
    /// is far from there.
    fn refocus(&self, fitted: &Summary<D>, requests: &[usize]) -> Option<Summary<D>> {
        let frame = fitted.frame;
        let parts = requests.iter().map(|&index| {
            let Client { frame: Frame { centre, .. }, floor, .. } = &self.clients[index];
            let level = (fitted.floor_at(centre).level - floor.level).clamp(f64::MIN, 0.0);
            Floor { level, pull: frame.local(centre) }
        });
        let tilt = Floor::merge(parts).pull;
        let miss = over_axes::<D>(|a| 2.0 * (tilt[a] - fitted.tilt[a]).abs() * frame.half[a]);
        if miss > LARGEST_MISS {
            summarise::weigh(self.policy, frame, &self.points, tilt)
        } else {
            Some(*fitted)
        }
    }

    /// Parts requests along the axis on which one focus suits them least.
    fn halve(&self, frame: &Frame<D>, mut requests: Vec<usize>) -> [Vec<usize>; 2] {
        let place = |index: usize| -> [f64; D] {
            let offset = frame.local(&self.clients[index].frame.centre);
            array::from_fn(|axis| offset[axis] * frame.half[axis])
        };
        let places = requests.iter().map(|&index| Extent::point(place(index)));
        let extent = places.fold(Extent::EMPTY, Extent::union);
        let axis = extent.longest_axis();
        requests.sort_by(|&first, &second| place(first)[axis].total_cmp(&place(second)[axis]));
        let below = requests.partition_point(|&index| place(index)[axis] < extent.middle(axis));
        let second = requests.split_off(if below == 0 { requests.len() / 2 } else { below });
        [requests, second]
    }

    fn expand(&self, summary: &Summary<D>, shape: [usize; D]) -> Expansion<D> {
        let arch = self.policy.arch;
        self.policy.spend(transfer_cost(self.points.len(), shape));
        let mut moments = Tensor::zeros(arch, shape);
        tiles::add_moments(arch, &self.points, summary, &mut moments);
        let mut weights = Tensor::zeros(arch, shape);
        let factors = shape.map(|count| Rule::of(count).to_weights.as_slice());
        weights.add_product(arch, &moments, factors, &mut Scratch::default());
        let growth = weights.rows().flatten().map(|weight| weight.abs()).sum::<f64>().ln();
        Expansion { weights, growth }
    }
}
