//! Whether the cost rests on mass that rounding the weights to integers has lost.
//!
//! The plan misses the true marginals by some share `δ`, near 1e-30. That changes the optimum by at
//! most `δ` times the largest cost, which nearly always settles the matter. If not, the plan is a
//! forest, so the true weights determine its flows, and those are computed without rounding.

use num_bigint::{BigInt, Sign};

use super::Task;
use super::plan::Plan;
use crate::error::Error;
use crate::numbers::forest::strip_leaves;
use crate::numbers::masses::{Masses, share};
use crate::start::RESERVOIR;

/// Refuses a plan whose cost may be further from that of the true weights than the accuracy allows.
/// `unit` is a length in which the plan's costs can be represented.
pub(super) fn check(task: &Task, masses: &Masses, plan: &Plan, unit: f64) -> Result<(), Error> {
    let Task { geometry, p, q, .. } = *task;
    // Costs and shares are compared by their binary logarithms, which cannot leave the floats.
    let forgiven = if plan.stranded > 0.0 { task.weight_rounding } else { 0.0 };
    let allowed = task.method.accuracy.max(forgiven).log2() + plan.size.log2();
    let total = masses.moved + masses.sources.reservoir + masses.targets.reservoir;
    let lost = share((total - plan.held).abs() + masses.noise).log2();
    // Between equal weights every flow is a multiple of 1/nm, and none is lost.
    let are_equal = |weights: &[f64]| weights.iter().all(|&weight| weight == weights[0]);
    if task.mass.is_none() && are_equal(p) && are_equal(q) && !geometry.forbids() {
        return Ok(());
    }
    // Between two points that may not be paired, mass takes a path.
    let steps = if geometry.forbids() { p.len() + q.len() } else { 1 };
    let range = |least_weight: f64| {
        let [rows, columns] = [p, q].map(|weights| {
            (0..weights.len()).filter(|&i| weights[i] > least_weight).collect::<Vec<_>>()
        });
        let (lowest, highest) = geometry.length_range(&rows, &columns);
        (lowest, geometry.order() * highest.max(-lowest).log2() + (steps as f64).log2())
    };
    // The range of a whole matrix is known without reading it again.
    let is_negligible = lost + range(-1.0).1 <= allowed;
    if is_negligible && !geometry.forbids() {
        return Ok(());
    }
    // This also finds a light point whose pairs are all forbidden.
    let forest = Forest::new(task, masses, plan, unit)?;
    if is_negligible {
        return Ok(());
    }
    let (lowest, largest) = range(0.0);
    // Once mass is stranded, the marginals are not expected to hold.
    let repair = if plan.stranded > 0.0 { f64::NEG_INFINITY } else { largest };
    let terms = forest.errors(task, masses, plan, lost, repair);
    // Where costs are negative, the lost mass may also lower the optimum.
    let gain = lost + (-lowest.min(0.0) * (p.len() + q.len()) as f64).log2();
    let terms = terms.into_iter().chain([gain]).filter(|&term| term != f64::NEG_INFINITY);
    let error: f64 = terms.map(|term| (term - allowed).exp2()).sum();
    if error <= 1.0 { Ok(()) } else { Err(task.imprecise()) }
}

/// The arcs of a plan, and one more for each point that is too light to be in it. The reservoir of
/// a side has the row after its last point.
struct Forest {
    arcs: Vec<(usize, usize)>,
    /// How many of the first arcs belong to the plan.
    planned: usize,
}

impl Forest {
    /// Ties each point that the plan leaves out to a reservoir, or else to its nearest partner.
    fn new(task: &Task, masses: &Masses, plan: &Plan, unit: f64) -> Result<Self, Error> {
        let Task { geometry, p, q, watch, .. } = *task;
        let shipped = plan.shipments.iter().map(|arc| (arc.source, arc.target));
        let numbered = |(i, j): (usize, usize)| (i.min(p.len()), j.min(q.len()));
        let mut arcs: Vec<_> = shipped.chain(plan.unmoved.iter().copied()).map(numbered).collect();
        let unit = if geometry.points().is_some() { unit } else { 1.0 };
        let partners = |is_source: bool| {
            let (geometry, own, other, reservoir) = match is_source {
                true => (geometry, p, q, masses.targets.reservoir),
                false => (geometry.transposed(), q, p, masses.sources.reservoir),
            };
            let mut is_served = vec![false; own.len() + 1];
            arcs.iter().for_each(|&(i, j)| is_served[if is_source { i } else { j }] = true);
            let rows: Vec<_> = (0..own.len()).filter(|&i| own[i] > 0.0 && !is_served[i]).collect();
            let columns = (0..other.len()).filter(|&j| other[j] > 0.0).collect();
            let nearest = match reservoir {
                0 => geometry.best_targets(&rows, columns, &vec![0.0; other.len()], unit, watch)?,
                _ => vec![Some((RESERVOIR, 0.0)); rows.len()],
            };
            if geometry.forbids() && nearest.contains(&None) {
                return Err(Error::Infeasible);
            }
            let arc = |(row, nearest): (usize, Option<(usize, f64)>)| {
                Some(numbered(if is_source { (row, nearest?.0) } else { (nearest?.0, row) }))
            };
            Ok(rows.into_iter().zip(nearest).filter_map(arc).collect::<Vec<_>>())
        };
        let mut added = [partners(true)?, partners(false)?].concat();
        added.sort_unstable();
        added.dedup();
        let planned = arcs.len();
        arcs.extend(added);
        Ok(Self { arcs, planned })
    }

    /// The logarithms of terms whose sum bounds the error of the plan's cost.
    ///
    /// The plan's own flows are off by at most the share `2^lost`, and an added arc costs all that
    /// it carries. A flow that comes out negative, and what a tree leaves unbalanced, must be
    /// shipped in another way, at a cost of up to `2^repair`.
    fn errors(
        &self,
        task: &Task,
        masses: &Masses,
        plan: &Plan,
        lost: f64,
        repair: f64,
    ) -> Vec<f64> {
        let Task { geometry, p, q, .. } = *task;
        let (mut balances, unit_bits) = balances(task, masses.exponent);
        let log_share = |mass: &BigInt| mass.bits() as f64 - unit_bits;
        let is_pair = |&(i, j): &(usize, usize)| i < p.len() && j < q.len();
        let mut lengths = geometry.lengths(self.arcs.iter().copied().filter(is_pair)).into_iter();
        let log_cost = |arc| {
            let length = if is_pair(arc) { lengths.next() } else { None };
            geometry.order() * length.unwrap_or(0.0).abs().log2()
        };
        let costs: Vec<f64> = self.arcs.iter().map(log_cost).collect();
        let mut terms: Vec<f64> = costs[..self.planned].iter().map(|cost| lost + cost).collect();
        // If no mass leaves its place, the direction of a flow does not matter.
        let is_still = plan.size == 0.0 && geometry.points().is_some();

        let ends = |arc: usize| [self.arcs[arc].0, p.len() + 1 + self.arcs[arc].1];
        strip_leaves(balances.len(), self.arcs.len(), ends, |arc, leaf, parent| {
            let flow = std::mem::take(&mut balances[leaf]);
            if flow.sign() != Sign::NoSign {
                let is_backward = (flow.sign() == Sign::Plus) != (leaf < parent);
                terms.extend((arc >= self.planned).then(|| log_share(&flow) + costs[arc]));
                terms.extend((is_backward && !is_still).then(|| log_share(&flow) + repair));
            }
            balances[parent] += flow;
        });
        let left = balances.iter().filter(|balance| balance.sign() != Sign::NoSign);
        terms.extend(left.map(|balance| log_share(balance) + repair));
        terms
    }
}

/// The supplies and then the negated demands as integers, each side with its reservoir, and at most
/// the logarithm of the integer that is a share of 1. In partial transport that share is the weight
/// `2^exponent`.
fn balances(task: &Task, exponent: i32) -> (Vec<BigInt>, f64) {
    let all = task.p.iter().chain(task.q).chain(&task.mass).filter(|&&weight| weight > 0.0);
    let least = all.map(|&weight| decoded(weight).1).min().unwrap_or(0);
    let integer = |&weight: &f64| {
        let (digits, exponent) = decoded(weight);
        BigInt::from(digits) << (exponent - least).max(0)
    };
    let [mut p, mut q] =
        [task.p, task.q].map(|weights| weights.iter().map(integer).collect::<Vec<_>>());
    let [supply, demand]: [BigInt; 2] = [&p, &q].map(|weights| weights.iter().sum());
    let (reservoirs, unit_bits) = match &task.mass {
        Some(mass) => {
            let moved = integer(mass).min(supply.clone()).min(demand.clone());
            ([demand - &moved, supply - moved], f64::from(exponent - least))
        }
        None => {
            p.iter_mut().for_each(|weight| *weight *= &demand);
            q.iter_mut().for_each(|weight| *weight *= &supply);
            (Default::default(), ((supply * demand).bits() - 1) as f64)
        }
    };
    let [source, target] = reservoirs;
    p.extend([source].into_iter().chain(q.into_iter().chain([target]).map(|demand| -demand)));
    (p, unit_bits)
}

/// A weight as `digits × 2^exponent`.
fn decoded(weight: f64) -> (u64, i32) {
    let bits = weight.abs().to_bits();
    let (fraction, biased) = (bits & ((1 << 52) - 1), (bits >> 52) as i32);
    if biased == 0 { (fraction, -1074) } else { (fraction | 1 << 52, biased - 1075) }
}
