//! A plan between points, and its cost from the input's own numbers.

use ot_core::scalar::sum;

use super::support::Support;
use crate::costs::geometry::Geometry;
use crate::error::Error;
use crate::numbers::masses::{Mass, share};
use crate::program::Flow;
use crate::solution::Shipment;
use crate::start::RESERVOIR;

/// Shares the flows between nodes among their points. A reservoir gets the row [`RESERVOIR`].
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
    /// The arcs that hold weight which does not move: one of their ends is a reservoir.
    pub(crate) unmoved: Vec<(usize, usize)>,
    /// The sum of all flows but the noise.
    pub(crate) held: Mass,
}

impl Plan {
    /// Drops the flows between points that are only `noise`.
    pub(crate) fn new(geometry: &Geometry, flows: &[Flow], noise: Mass) -> Result<Self, Error> {
        let kept = flows.iter().filter(|flow| flow.mass > noise);
        let held = kept.clone().map(|flow| flow.mass).sum();
        let moves = |flow: &&Flow| flow.source != RESERVOIR && flow.target != RESERVOIR;
        let unmoved = kept.clone().filter(|flow| !moves(flow));
        let unmoved = unmoved.map(|flow| (flow.source, flow.target)).collect();
        let flows = || kept.clone().filter(moves);
        // Gathering first lets the scattered reads overlap.
        let lengths = geometry.lengths(flows().map(|flow| (flow.source, flow.target)));
        let (order, may_forbid) = (geometry.order(), geometry.points().is_none());
        let (mut shipments, mut terms) =
            (Vec::with_capacity(lengths.len()), Vec::with_capacity(lengths.len()));
        let (mut travels, mut stranded) = (false, 0.0);
        for (&Flow { source, target, mass }, length) in flows().zip(lengths) {
            let mass = share(mass);
            if may_forbid && length == f64::INFINITY {
                stranded += mass;
                continue;
            }
            travels |= length != 0.0;
            let cost = match order {
                1.0 => length,
                2.0 => length * length,
                _ => length.powf(order),
            };
            terms.push(mass * cost);
            shipments.push(Shipment { source, target, mass });
        }
        let size = sum(terms.iter().map(|term| term.abs()));
        if travels && !size.is_normal() {
            return Err(Error::Range);
        }
        Ok(Self { shipments, cost: sum(terms), size, stranded, unmoved, held })
    }
}
