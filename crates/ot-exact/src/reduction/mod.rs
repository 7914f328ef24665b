//! The steps that all solvers share: from a problem to a program, and back to a checked solution.

mod nodes;
mod plan;
mod potentials;
mod proof;
mod rounding;
mod shared;
mod support;
mod task;
mod units;

use ot_core::scalar::times_power_of_two;

use self::nodes::Nodes;
use self::potentials::Potentials;
use self::proof::Proof;
pub(crate) use self::task::Task;
use crate::error::Error;
use crate::solution::{Solution, SparsePlan};

pub(crate) fn solve(task: &Task) -> Result<Solution, Error> {
    let nodes = Nodes::new(task)?;
    let Proof { plan, lower_bound, potentials, unit, links } = Proof::new(task, &nodes)?;
    rounding::check(task, &nodes.masses, &plan, unit)?;
    let Potentials { mut f, mut g } = potentials.of_all_points(task, &nodes, unit)?;

    let weigh = |share| times_power_of_two(share, nodes.masses.exponent);
    if plan.size > 0.0 && !weigh(plan.size).is_normal() {
        return Err(Error::Range);
    }
    let (cost, lower_bound, mut plan) = (weigh(plan.cost), weigh(lower_bound), plan.shipments);
    plan.iter_mut().for_each(|shipment| shipment.mass = weigh(shipment.mass));
    if task.is_transposed {
        std::mem::swap(&mut f, &mut g);
        plan.iter_mut().for_each(|arc| std::mem::swap(&mut arc.source, &mut arc.target));
    }
    let plan = SparsePlan::sorted((f.len(), g.len()), plan);
    Ok(Solution { cost, lower_bound, plan, f, g, solver: task.method.solver, links })
}
