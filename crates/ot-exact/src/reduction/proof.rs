//! Runs the solver until its plan and its bound agree on the input's own numbers.

use super::Task;
use super::nodes::Nodes;
use super::plan::{self, Plan};
use super::potentials::Potentials;
use super::units::Units;
use crate::error::Error;
use crate::numbers::masses::share;
use crate::observer::Watch;
use crate::program::hint::{Link, Links};
use crate::program::{Optimum, Prior, Program, Stop};
use crate::solver::Solver;
use crate::start::RESERVOIR;

/// Weights in double precision that balance across forbidden pairs only up to their own rounding
/// leave at most this share of the mass without a way. More makes a problem infeasible.
const STRANDED_SHARE: f64 = 1e-14;

/// An optimum that has been checked against the input.
pub(super) struct Proof {
    pub(super) plan: Plan,
    pub(super) lower_bound: f64,
    /// Those of the points that have mass to move, in the unit.
    pub(super) potentials: Potentials,
    pub(super) unit: f64,
    /// Between the caller's rows, in the caller's costs.
    pub(super) links: Links,
}

impl Proof {
    /// A solver resolves costs only to a fixed fraction of a unit, at first the largest cost. If
    /// that leaves a gap between the plan's true cost and the lower bound, the unit is lowered
    /// towards the optimum. Costs above the unit are cut off, which keeps the bound valid.
    pub(super) fn new(task: &Task, nodes: &Nodes) -> Result<Self, Error> {
        let (Task { method, geometry, gap, .. }, Nodes { masses, sources, targets, .. }) =
            (*task, nodes);
        if sources.is_empty() {
            let plan = Plan::new(&geometry, &nodes.staying, masses.noise)?;
            let potentials = Potentials { f: sources.spread(&[]), g: targets.spread(&[]) };
            let links = Links::default();
            return Ok(Self { plan, lower_bound: 0.0, potentials, unit: 1.0, links });
        }
        let (rows, columns) = (sources.representatives(), targets.representatives());
        let order = geometry.order();
        let Units { first: mut unit, least, forbids } =
            Units::new(&geometry, &rows, &columns, task.mass.is_some());
        loop {
            let program = nodes.program(geometry.costs(&rows, &columns, unit, task.table_bytes));
            let unit_cost = unit.powf(order);
            let prior = prior(task, &program, [&rows, &columns], unit_cost);
            let watch = Watch { total_points: program.nodes(), ..task.watch };
            let Optimum { flows, f, g, lower_bound, near } =
                (method.optimise)(&program, prior, Stop { gap, is_coarse: false, watch })?;
            drop(program);

            let basic = flows.iter().map(|flow| Link::new(flow.source, flow.target, 0.0)).collect();
            let mut flows = plan::between_points(flows, sources.clone(), targets.clone());
            flows.extend(&nodes.staying);
            let plan = Plan::new(&geometry, &flows, masses.noise)?;
            // Both measures may be rounded.
            let forgiven = STRANDED_SHARE.max(2.0 * task.weight_rounding);
            if plan.stranded > forgiven * share(masses.moved) {
                return Err(if unit >= forbids { Error::Infeasible } else { Error::Range });
            }
            let lower_bound = (lower_bound - plan.stranded) * unit_cost;
            let allowed = method.accuracy * plan.size;
            if plan.size == 0.0
                || (-allowed..=allowed + gap * plan.size).contains(&(plan.cost - lower_bound))
            {
                let potentials = Potentials { f: sources.spread(&f), g: targets.spread(&g) };
                let lower_bound = lower_bound.min(plan.cost) - allowed;
                let links = Links { basic, near }.filter_map(|link| {
                    let point = |points: &[usize], node| *points.get(node).unwrap_or(&RESERVOIR);
                    let (i, j) = (point(&rows, link.ends().0), point(&columns, link.ends().1));
                    let (i, j) = if task.is_transposed { (j, i) } else { (i, j) };
                    Some(Link::new(i, j, link.slack * unit_cost))
                });
                return Ok(Self { plan, lower_bound, potentials, unit, links });
            }
            let resolving_cost = allowed * 2_f64.powi(method.bits - 2);
            unit = resolving_cost.powf(order.recip()).max(least);
            if unit.powf(order) >= unit_cost / 2.0 {
                return Err(task.imprecise());
            }
        }
    }
}

/// The task's starts, in terms of a program whose nodes stand for these sources and targets.
fn prior(task: &Task, program: &Program, points: [&[usize]; 2], unit_cost: f64) -> Prior {
    if task.method.solver != Solver::Simplex {
        return Prior::default();
    }
    let Task { geometry, is_transposed, warm, .. } = *task;
    let start = task.start.filter(|_| task.mass.is_none());
    let hint = warm.hint(geometry.shape(), is_transposed, points, program.reservoirs, unit_cost);
    Prior {
        guide: start.and_then(|start| start.guide(points[0], points[1], is_transposed)),
        hint: hint.and_then(|hint| hint.fitted_to(program)),
    }
}
