//! From weighted points to the nodes of a program.

use super::support::{Layout, Support};
use super::{Task, shared};
use crate::algorithms::{assignment, simplex};
use crate::costs::{Costs, PointCosts, Reservoirs, WithReservoirs};
use crate::error::Error;
use crate::numbers::masses::{self, Masses};
use crate::program::{Flow, Program};
use crate::solver::Solver;

/// From this many points up, the two supports repay a thread each.
const PARALLEL_POINTS: usize = 1 << 12;

/// The mass that has to move, and where it is.
pub(super) struct Nodes {
    /// Without those of the points, which the supports hold.
    pub(super) masses: Masses,
    pub(super) sources: Support,
    pub(super) targets: Support,
    /// The flows between coincident points that a metric cost lets us fix in advance.
    pub(super) staying: Vec<Flow>,
    assignment_size: Option<usize>,
}

impl Nodes {
    pub(super) fn new(task: &Task) -> Result<Self, Error> {
        let Task { method, geometry, p, q, .. } = *task;
        let mut masses = Masses::new(p, q, task.mass, task.weight_rounding)?;
        if masses.noise as f64 > method.accuracy * masses.moved as f64 {
            return Err(task.imprecise());
        }
        let may_cancel = task.mass.is_none() && method.solver != Solver::Quantile;
        let staying = match geometry.points() {
            Some(points) if may_cancel && points.cost_is_metric() => {
                shared::cancel(points, &mut masses.sources.points, &mut masses.targets.points)
            }
            _ => Vec::new(),
        };
        let may_assign = method.solver == Solver::Simplex && !geometry.forbids();
        let assignment_size = masses.assignment_size().filter(|_| may_assign);
        let layout = layout(task, assignment_size);
        let supply = std::mem::take(&mut masses.sources.points);
        let demand = std::mem::take(&mut masses.targets.points);
        let sources = || Support::new(&geometry, supply, layout);
        let targets = || Support::new(&geometry.transposed(), demand, layout);
        let (sources, targets) = match q.len() >= PARALLEL_POINTS {
            true => rayon::join(sources, targets),
            false => (sources(), targets()),
        };
        Ok(Self { masses, sources, targets, staying, assignment_size })
    }

    /// The program at these costs between the supports, with its reservoirs and perturbed masses.
    pub(super) fn program<'a>(&self, mut costs: Box<dyn Costs + 'a>) -> Program<'a> {
        let (mut supply, mut demand) = (self.sources.node_masses(), self.targets.node_masses());
        let (sources, targets) = (supply.len(), demand.len());
        let spare = [self.masses.sources.reservoir, self.masses.targets.reservoir];
        let reservoirs = Reservoirs { source: spare[0] > 0, target: spare[1] > 0 };
        if reservoirs != Reservoirs::default() {
            costs = Box::new(WithReservoirs { inner: costs, sources, targets });
        }
        supply.extend(reservoirs.source.then_some(spare[0]));
        demand.extend(reservoirs.target.then_some(spare[1]));
        // Were the root chosen by the order of the nodes, a basis would not outlast a move.
        let root = self.targets.representatives().into_iter().enumerate();
        let root = root.max_by_key(|&(node, point)| (demand[node], point));
        masses::perturb(&mut supply, &mut demand[root.expect("there is a target").0]);
        let is_assignment = [Some(sources), Some(targets)] == [self.assignment_size; 2];
        Program { costs, supply, demand, reservoirs, is_assignment }
    }
}

fn layout(task: &Task, assignment_size: Option<usize>) -> Layout {
    let shape = task.geometry.shape();
    let points = task.geometry.points().filter(|_| task.method.solver == Solver::Simplex);
    let has_rough_rows =
        points.is_some_and(|points| PointCosts::keeps_table(points, shape, task.table_bytes));
    let ordered = match assignment_size {
        Some(size) => assignment::needs_order(size, has_rough_rows),
        None => simplex::needs_order(shape, has_rough_rows),
    };
    Layout { single: assignment_size.is_some(), ordered }
}
