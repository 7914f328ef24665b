//! A plan between points, and its cost from the input's own numbers.

use super::support::Support;
use crate::costs::geometry::Geometry;
use crate::error::Error;
use crate::numbers::floats::{span, sum};
use crate::numbers::masses::{Mass, share};
use crate::observer::Watch;
use crate::program::Flow;
use crate::solution::Shipment;

/// A marginal that is off by less than this share of its weight shows only rounding.
const MARGINAL_ROUNDING: f64 = 1e-12;

/// Shares the flows between nodes among their points. Those of a reservoir are left out.
pub(crate) fn between_points(
    flows: Vec<Flow>,
    mut sources: Support,
    mut targets: Support,
) -> Vec<Flow> {
    let mut plan = Vec::with_capacity(flows.len());
    for mut flow in flows {
        while flow.mass > 0
            && let Some((source, supply)) = sources.front(flow.source)
            && let Some((target, demand)) = targets.front(flow.target)
        {
            let mass = flow.mass.min(supply).min(demand);
            sources.take(flow.source, mass);
            targets.take(flow.target, mass);
            flow.mass -= mass;
            plan.push(Flow { source, target, mass });
        }
    }
    plan
}

/// Shipments, in shares of a measure, and what they cost.
pub(crate) struct Plan {
    pub(crate) shipments: Vec<Shipment>,
    /// `Σ π c`.
    pub(crate) cost: f64,
    /// `Σ π |c|`.
    pub(crate) size: f64,
    /// The mass that was on forbidden pairs, and is not among the shipments.
    pub(crate) stranded: f64,
}

impl Plan {
    /// Drops the flows between points that are only `noise`.
    pub(crate) fn new(geometry: &Geometry, flows: &[Flow], noise: Mass) -> Result<Self, Error> {
        let flows = || flows.iter().filter(|flow| flow.mass > noise);
        // Gathering first lets the scattered reads overlap.
        let lengths = geometry.lengths(flows().map(|flow| (flow.source, flow.target)));
        let (order, may_forbid) = (geometry.order(), geometry.points().is_none());
        let (mut shipments, mut terms) =
            (Vec::with_capacity(lengths.len()), Vec::with_capacity(lengths.len()));
        let (mut moves, mut stranded) = (false, 0.0);
        for (&Flow { source, target, mass }, length) in flows().zip(lengths) {
            let mass = share(mass);
            if may_forbid && length == f64::INFINITY {
                stranded += mass;
                continue;
            }
            moves |= length != 0.0;
            let cost = match order {
                1.0 => length,
                2.0 => length * length,
                _ => length.powf(order),
            };
            terms.push(mass * cost);
            shipments.push(Shipment { source, target, mass });
        }
        let size = sum(terms.iter().map(|term| term.abs()));
        if moves && !size.is_normal() {
            return Err(Error::Range);
        }
        Ok(Self { shipments, cost: sum(terms.into_iter()), size, stranded })
    }
}

/// The least cost, in the unit, of the source weight that the plan is too coarse to hold. It matters
/// only when a very light point lies very far away. All the weight `p` should move, as the share `moved`.
pub(crate) fn neglected_cost(
    geometry: &Geometry,
    (p, q): (&[f64], &[f64]),
    shipped: impl Iterator<Item = (usize, f64)>,
    moved: f64,
    unit: f64,
    watch: Watch,
) -> Result<f64, Error> {
    let heaviest = span(p.iter().copied()).1;
    let total = sum(p.iter().map(|weight| weight / heaviest));
    let due = |source: usize| p[source] / heaviest / total * moved;
    let mut errors: Vec<f64> = (0..p.len()).map(due).collect();
    shipped.for_each(|(source, mass)| errors[source] -= mass);
    let rows: Vec<usize> =
        (0..p.len()).filter(|&i| errors[i].abs() > MARGINAL_ROUNDING * due(i)).collect();
    let columns = (0..q.len()).filter(|&j| q[j] > 0.0).collect();
    let nearest = geometry.c_transform(&rows, columns, &vec![0.0; q.len()], unit, watch)?;
    if geometry.forbids() && nearest.contains(&f64::MAX) {
        return Err(Error::Infeasible);
    }
    Ok(rows.iter().zip(nearest).map(|(&i, cost)| (errors[i] * cost).abs()).sum())
}
