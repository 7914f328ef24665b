//! Sums at single targets, for boxes that have too few to be worth nodes.

use std::array;

use super::bounds::{larger, over_axes};
use super::points::{self, Points};
use super::policy::{Policy, Share, Side};
use super::summarise::Piece;
use super::tensor;
use super::tree::Block;

/// Exponents are taken relative to a lower bound on the sum, unless they exceed it by this much.
const LARGEST_EXPONENT: f64 = 40.0;

/// When the bounds at a target are further apart than this, the best box is summed to narrow them.
const LOOSE: f64 = 12.0;

/// `Σ exp(e)` and `Σ c exp(e)` over exponents `e` and squared distances `c`, over `exp(reference)`.
#[derive(Clone, Copy)]
pub(super) struct Total {
    pub(super) reference: f64,
    pub(super) sum: f64,
    pub(super) cost: f64,
}

impl Total {
    fn plus(self, other: Self) -> Self {
        let (high, low) =
            if self.reference > other.reference { (self, other) } else { (other, self) };
        let factor = (low.reference - high.reference).exp();
        Self { sum: high.sum + factor * low.sum, cost: high.cost + factor * low.cost, ..high }
    }
}

pub(super) fn run<const D: usize>(policy: &Policy, block: Block<D>, pieces: &[&Piece<D>]) {
    let frame = block.frame(policy);
    let budget = policy.budget(Share::Targets, pieces.len());
    let penalty =
        |piece: &&Piece<D>| piece.summary.cost_penalty(policy, &frame.centre, &frame.half);
    let budgets: Vec<f64> = pieces.iter().map(|piece| budget - penalty(piece)).collect();
    let ways: Vec<_> = pieces.iter().map(|piece| piece.cheapest(Side::Points(1))).collect();
    let mut ceilings = vec![0.0; pieces.len()];
    let mut raw = Vec::with_capacity(pieces.len());

    for index in 0..block.len() {
        let x: [f64; D] = array::from_fn(|axis| block.coordinates[axis][index]);
        let (mut floor, mut highest) = (f64::MIN, f64::MIN);
        for (ceiling, piece) in ceilings.iter_mut().zip(pieces) {
            *ceiling = piece.summary.ceiling_at(&x);
            highest = larger(*ceiling, highest);
            floor = larger(piece.summary.floor_at(&x).level, floor);
        }
        if highest - floor > LOOSE
            && let Some(best) = ceilings.iter().position(|&ceiling| ceiling == highest)
            && ways[best].1.is_none()
        {
            let (_, top) = points::sum(policy.arch, &[&pieces[best].points], x, policy, highest);
            floor = floor.max(top);
        }

        raw.clear();
        let mut total = Total { reference: f64::MIN, sum: 0.0, cost: 0.0 };
        for (k, piece) in pieces.iter().enumerate() {
            if ceilings[k] - floor < budgets[k] {
                continue;
            }
            policy.spend(ways[k].0);
            match ways[k].1 {
                Some(weights) => total = total.plus(sum_nodes(policy, piece, weights, &x)),
                None => raw.push(&piece.points),
            }
        }
        if !raw.is_empty() {
            total = total.plus(sum_points(policy, &raw, x, floor));
        }
        block.values[index] = total.reference + total.sum.ln();
        if let Some(cost) = block.costs.get_mut(index) {
            *cost = (total.cost / total.sum).max(0.0) / policy.lambda;
        }
    }
}

fn sum_points<const D: usize>(
    policy: &Policy,
    sources: &[&Points<D>],
    x: [f64; D],
    floor: f64,
) -> Total {
    let (total, top) = points::sum(policy.arch, sources, x, policy, floor);
    if (top - floor).abs() <= LARGEST_EXPONENT {
        return total;
    }
    points::sum(policy.arch, sources, x, policy, top).0
}

fn sum_nodes<const D: usize>(
    policy: &Policy,
    piece: &Piece<D>,
    weights: &tensor::Tensor<D>,
    x: &[f64; D],
) -> Total {
    let summary = &piece.summary;
    let (offset, half) = (summary.frame.local(x), summary.frame.half);
    let rates: [f64; D] = array::from_fn(|a| 2.0 * (offset[a] - summary.tilt[a]) * half[a]);
    let sum = |squared| tensor::contract(policy.arch, weights, rates, squared);
    let cost = |axis| sum(Some((axis, offset[axis], half[axis])));
    Total {
        reference: summary.mass + over_axes::<D>(|a| rates[a].abs() - offset[a] * offset[a]),
        sum: sum(None),
        cost: if policy.with_costs { over_axes::<D>(cost) } else { 0.0 },
    }
}
