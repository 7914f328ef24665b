//! Sums at single targets, for boxes that have too few to be worth nodes.

use std::array;

use ot_core::scalar::greater;

use super::bounds::Minorant;
use super::frame::over_axes;
use super::points::{self, Points, Total};
use super::policy::{Policy, Side, sum_cost};
use super::summarise::Piece;
use super::tensor::{self, Tensor};
use super::tree::Block;

/// Exponents are taken relative to a lower bound on the sum, unless they exceed it by this much.
const LARGEST_EXPONENT: f64 = 40.0;

/// When the bounds at a target are further apart than this, the best box is summed to narrow them.
const LOOSE: f64 = 12.0;

/// A source box, with its moments and as many of them as are needed if they beat its points.
pub(super) struct Partner<'a, const D: usize> {
    pub(super) piece: &'a Piece<'a, D>,
    pub(super) nodes: Option<(&'a Tensor<D>, [usize; D])>,
}

impl<const D: usize> Partner<'_, D> {
    /// The cost at one target.
    pub(super) fn cost(&self) -> f64 {
        let points = Side::Points(self.piece.points.len());
        sum_cost(Side::Points(1), self.nodes.map_or(points, |(_, shape)| Side::Nodes(shape)))
    }
}

/// Sums at each target, and leaves out the partners that are within the budget there. `known`
/// is a lower bound on the sum over all sources, if these are only some.
pub(super) fn run<const D: usize>(
    policy: &Policy,
    block: Block<D>,
    partners: &[Partner<D>],
    known: Option<&Minorant<D>>,
    budget: f64,
) {
    let frame = block.frame(policy);
    let summaries = || partners.iter().map(|partner| &partner.piece.summary);
    let penalties =
        summaries().map(|source| source.cost_penalty(policy, &frame.centre, &frame.half));
    let budgets: Vec<f64> = penalties.map(|penalty| budget - penalty).collect();
    let mut ceilings = vec![0.0; partners.len()];
    let mut raw = Vec::with_capacity(partners.len());
    let mut targets = Vec::with_capacity(block.len());

    for index in 0..block.len() {
        let x = block.points().point(index);
        let mut minorant = known.map_or(f64::MIN, |known| known.moved(frame.local(&x)).level);
        let mut highest = f64::MIN;
        for (ceiling, summary) in ceilings.iter_mut().zip(summaries()) {
            *ceiling = summary.ceiling_at(&x);
            highest = greater(*ceiling, highest);
            minorant = greater(summary.minorant_at(&x).level, minorant);
        }
        if highest - minorant > LOOSE
            && let Some(best) = ceilings.iter().position(|&ceiling| ceiling == highest)
            && partners[best].nodes.is_none()
        {
            let (_, top) =
                points::sum(policy.arch, &[&partners[best].piece.points], x, policy, highest);
            minorant = minorant.max(top);
        }

        raw.clear();
        for ((partner, ceiling), budget) in partners.iter().zip(&ceilings).zip(&budgets) {
            if partner.nodes.is_none() && ceiling - minorant >= *budget {
                policy.spend(partner.cost());
                raw.push(&partner.piece.points);
            }
        }
        targets.push((x, minorant, sum_points(policy, &raw, x, minorant)));
    }

    // One partner at a time, so that its moments stay in the cache.
    for (partner, budget) in partners.iter().zip(budgets) {
        let Some(nodes) = partner.nodes else { continue };
        for (x, minorant, total) in &mut targets {
            if partner.piece.summary.ceiling_at(x) - *minorant >= budget {
                policy.spend(partner.cost());
                *total = total.plus(sum_nodes(policy, partner.piece, nodes, x));
            }
        }
    }

    for (index, (_, _, total)) in targets.into_iter().enumerate() {
        // A sum over some of the sources can be negligible, and come out negative.
        block.values[index] = total.reference + total.sum.max(0.0).ln();
        if let Some(cost) = block.costs.get_mut(index) {
            let mean = if total.sum > 0.0 { total.cost.max(0.0) / total.sum } else { 0.0 };
            *cost = mean / policy.lambda;
        }
    }
}

fn sum_points<const D: usize>(
    policy: &Policy,
    sources: &[&Points<D>],
    x: [f64; D],
    minorant: f64,
) -> Total {
    let (total, top) = points::sum(policy.arch, sources, x, policy, minorant);
    if top - minorant <= LARGEST_EXPONENT && total.sum > 0.0 {
        return total;
    }
    points::sum(policy.arch, sources, x, policy, top).0
}

fn sum_nodes<const D: usize>(
    policy: &Policy,
    piece: &Piece<D>,
    (moments, shape): (&Tensor<D>, [usize; D]),
    x: &[f64; D],
) -> Total {
    let summary = &piece.summary;
    let (offset, half) = (summary.frame.local(x), summary.frame.half);
    let rates: [f64; D] = array::from_fn(|a| 2.0 * (offset[a] - summary.tilt[a]) * half[a]);
    let factor =
        |axis: usize, squared| tensor::exponential(policy.arch, rates[axis], squared, shape[axis]);
    let plain: [_; D] = array::from_fn(|axis| factor(axis, None));
    let cost = |axis: usize| {
        let (mut factors, squared) =
            (plain.each_ref(), factor(axis, Some((offset[axis], half[axis]))));
        factors[axis] = &squared;
        tensor::contract(policy.arch, moments, shape, factors)
    };
    Total {
        reference: summary.mass + over_axes::<D>(|a| rates[a].abs() - offset[a] * offset[a]),
        sum: tensor::contract(policy.arch, moments, shape, plain.each_ref()),
        cost: if policy.with_costs { over_axes::<D>(cost) } else { 0.0 },
    }
}
