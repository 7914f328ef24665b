//! Transport on a line, where a convex cost makes the monotone plan optimal.

use crate::numbers::fixed;
use crate::program::{Flow, Optimum, Program};

/// Matches the quantiles of two measures whose nodes are in ascending order.
///
/// The plan is a staircase through the cost matrix. That matrix has the Monge property, so
/// potentials that are tight on the staircase are feasible everywhere.
pub(crate) fn solve(program: &Program) -> Optimum {
    let Program { costs, supply, demand, .. } = program;
    let mut flows = Vec::with_capacity(supply.len() + demand.len());
    let (mut f, mut g) = (vec![0; supply.len()], vec![0; demand.len()]);
    let (mut source, mut target) = (0, 0);
    let (mut left, mut room) = (supply[0], demand[0]);
    f[0] = fixed::from_cost(costs.cost(0, 0));
    loop {
        let mass = left.min(room);
        flows.push(Flow { source, target, mass });
        left -= mass;
        room -= mass;
        if left > 0 {
            target += 1;
            room = demand[target];
            g[target] = fixed::from_cost(costs.cost(source, target)) - f[source];
        } else if room > 0 {
            source += 1;
            left = supply[source];
            f[source] = fixed::from_cost(costs.cost(source, target)) - g[target];
        } else {
            return Optimum::from_fixed(flows, &f, &g);
        }
    }
}
