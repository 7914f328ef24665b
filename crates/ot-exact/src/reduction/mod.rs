//! The steps that all solvers share: from a problem to a program, and back to a checked solution.

mod plan;
mod potentials;
mod shared;
mod support;
mod units;

use self::plan::Plan;
use self::potentials::Potentials;
use self::support::{Layout, Support};
use self::units::Units;
use crate::algorithms::{assignment, quantile, simplex};
use crate::costs::geometry::Geometry;
use crate::costs::{Costs, PointCosts, Reservoirs, WithReservoirs};
use crate::error::Error;
use crate::input::order::{PARALLEL_POINTS, join_if};
use crate::numbers::fixed;
use crate::numbers::floats::times_power_of_two;
use crate::numbers::masses::{self, Mass, Masses, share};
use crate::observer::Watch;
use crate::program::hint::{Link, Links};
use crate::program::{Optimum, Prior, Program, Stop};
use crate::solution::{Solution, SparsePlan};
use crate::solver::Solver;
use crate::start::{RESERVOIR, Start, WarmStart};

/// Weights that balance across forbidden pairs only up to their own rounding leave at most this
/// share of the mass without a way. More makes a problem infeasible.
const STRANDED_SHARE: f64 = 1e-14;

/// A problem, with the settings of its solve.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) geometry: Geometry<'a>,
    pub(crate) p: &'a [f64],
    pub(crate) q: &'a [f64],
    /// What moves, in partial transport.
    pub(crate) mass: Option<f64>,
    /// Whether the sources here are the caller's targets. Starts and solutions are the caller's way round.
    pub(crate) is_transposed: bool,
    pub(crate) start: Option<Start<'a>>,
    pub(crate) warm: &'a WarmStart,
    pub(crate) gap: f64,
    /// The memory that a table of costs may take.
    pub(crate) table_bytes: u64,
    pub(crate) watch: Watch<'a>,
}

impl Task<'_> {
    /// The same task with sources and targets exchanged.
    pub(crate) fn transposed(self) -> Self {
        let (geometry, is_transposed) = (self.geometry.transposed(), !self.is_transposed);
        Self { geometry, p: self.q, q: self.p, is_transposed, ..self }
    }
}

/// A solver, with what the shared steps must know of it.
pub(crate) struct Method {
    solver: Solver,
    optimise: fn(&Program, Prior, Stop) -> Result<Optimum, Error>,
    /// The relative error of the cost that is accepted.
    accuracy: f64,
    /// The solver resolves costs to `2^-bits` of the unit.
    bits: i32,
    /// Peak memory for each point: rounded up from measurements, and for HiGHS an estimate.
    pub(crate) point_bytes: u64,
}

/// An optimum that has been checked against the input.
struct Proof {
    plan: Plan,
    lower_bound: f64,
    /// Those of the points that have mass to move, in the unit.
    potentials: Potentials,
    unit: f64,
    links: Links,
}

impl Method {
    const SIMPLEX: Self = Self {
        solver: Solver::Simplex,
        optimise: assign_or_pivot,
        accuracy: 2e-10,
        bits: fixed::BITS,
        point_bytes: 1200,
    };

    const QUANTILE: Self = Self {
        solver: Solver::Quantile,
        optimise: |program, _, _| Ok(quantile::solve(program)),
        point_bytes: 256,
        ..Self::SIMPLEX
    };

    pub(crate) fn new(solver: Solver, sorting_solves: bool) -> Result<Self, Error> {
        match (solver, sorting_solves) {
            (Solver::Auto | Solver::Quantile, true) => Ok(Self::QUANTILE),
            (Solver::Quantile, false) => Err(Error::NotOneDimensional),
            (Solver::Auto | Solver::Simplex, _) => Ok(Self::SIMPLEX),
            #[cfg(feature = "highs")]
            (Solver::Highs, _) => Ok(Self {
                solver,
                optimise: |program, _, stop| crate::algorithms::highs::solve(program, stop.watch),
                accuracy: 5e-9,
                bits: crate::algorithms::highs::BITS,
                point_bytes: 20_000,
            }),
            #[cfg(not(feature = "highs"))]
            (Solver::Highs, _) => Err(Error::HighsMissing),
        }
    }

    pub(crate) fn solve(&self, task: &Task) -> Result<Solution, Error> {
        let Task { geometry, p, q, watch, .. } = *task;
        let mut masses = Masses::new(p, q, task.mass)?;
        if masses.noise as f64 > self.accuracy * masses.moved as f64 {
            return Err(Error::Precision { solver: self.solver });
        }
        let staying = match geometry.points() {
            Some(points)
                if points.cost_is_metric()
                    && task.mass.is_none()
                    && self.solver != Solver::Quantile =>
            {
                shared::cancel(points, &mut masses.sources.points, &mut masses.targets.points)
            }
            _ => Vec::new(),
        };
        let assignment_size = masses
            .assignment_size()
            .filter(|_| self.solver == Solver::Simplex && !geometry.forbids());
        let layout = self.layout(task, assignment_size);
        let (sources, targets) = join_if(
            q.len() >= PARALLEL_POINTS,
            || Support::new(&geometry, std::mem::take(&mut masses.sources.points), layout),
            || {
                Support::new(
                    &geometry.transposed(),
                    std::mem::take(&mut masses.targets.points),
                    layout,
                )
            },
        );
        let stayed = Plan::new(&geometry, &staying, masses.noise)?;
        let Proof { plan, lower_bound, mut potentials, unit, links } = if sources.is_empty() {
            let potentials = Potentials { f: vec![0.0; p.len()], g: vec![0.0; q.len()] };
            Proof { plan: stayed, lower_bound: 0.0, potentials, unit: 1.0, links: Links::default() }
        } else {
            let mut proof = self.prove(task, &masses, &sources, &targets, assignment_size)?;
            proof.plan.shipments.extend(stayed.shipments);
            proof
        };
        self.check_marginals(task, &masses, &plan, unit)?;

        if staying.is_empty() {
            potentials.extend(&geometry, &sources, &targets, task.mass.is_some(), unit, watch)?;
        } else if !sources.is_empty()
            && let Some(points) = geometry.points()
        {
            potentials = potentials::lipschitz(points, &targets, &potentials.g, unit, watch)?;
        }
        let Potentials { f, g } = potentials.scaled(unit.powf(geometry.order()))?;
        let weigh = |share| times_power_of_two(share, masses.exponent);
        if plan.size > 0.0 && !weigh(plan.size).is_normal() {
            return Err(Error::Range);
        }
        let (cost, lower_bound, mut plan) = (weigh(plan.cost), weigh(lower_bound), plan.shipments);
        plan.iter_mut().for_each(|shipment| shipment.mass = weigh(shipment.mass));
        let (f, g) = if task.is_transposed { (g, f) } else { (f, g) };
        if task.is_transposed {
            plan.iter_mut().for_each(|arc| std::mem::swap(&mut arc.source, &mut arc.target));
        }
        let plan = SparsePlan::sorted((f.len(), g.len()), plan);
        Ok(Solution { cost, lower_bound, plan, f, g, solver: self.solver, links })
    }

    fn layout(&self, task: &Task, assignment_size: Option<usize>) -> Layout {
        let shape = task.geometry.shape();
        let keeps_table = |points| PointCosts::keep_table(points, shape, task.table_bytes);
        let has_rough_rows =
            self.solver == Solver::Simplex && task.geometry.points().is_some_and(keeps_table);
        let ordered = match assignment_size {
            Some(size) => assignment::needs_order(size, has_rough_rows),
            None => simplex::needs_order(shape, has_rough_rows),
        };
        Layout { single: assignment_size.is_some(), ordered }
    }

    /// A solver resolves costs only to a fixed fraction of a unit, at first the largest cost. If
    /// that leaves a gap between the plan's true cost and the lower bound, the unit is lowered
    /// towards the optimum. Costs above the unit are cut off, which keeps the bound valid.
    fn prove(
        &self,
        task: &Task,
        masses: &Masses,
        sources: &Support,
        targets: &Support,
        assignment_size: Option<usize>,
    ) -> Result<Proof, Error> {
        let Task { geometry, gap, .. } = *task;
        let (rows, columns) = (sources.representatives(), targets.representatives());
        let order = geometry.order();
        let Units { first: mut unit, least, forbids } =
            Units::new(&geometry, &rows, &columns, task.mass.is_some());
        loop {
            let costs = geometry.costs(&rows, &columns, unit, task.table_bytes);
            let mut program = program(
                costs,
                [(sources, masses.sources.reservoir), (targets, masses.targets.reservoir)],
            );
            program.is_assignment = [Some(rows.len()), Some(columns.len())] == [assignment_size; 2];
            let unit_cost = unit.powf(order);
            let prior = self.prior(task, &program, [&rows, &columns], unit_cost);
            let watch = Watch { total_points: program.nodes(), ..task.watch };
            let Optimum { flows, f, g, lower_bound, near } =
                (self.optimise)(&program, prior, Stop { gap, is_coarse: false, watch })?;
            drop(program);

            let basic = flows.iter().map(|flow| Link::new(flow.source, flow.target, 0.0)).collect();
            let flows = plan::between_points(flows, sources.clone(), targets.clone());
            let plan = Plan::new(&geometry, &flows, masses.noise)?;
            if plan.stranded > STRANDED_SHARE * share(masses.moved) {
                return Err(if unit >= forbids { Error::Infeasible } else { Error::Range });
            }
            let lower_bound = (lower_bound - plan.stranded) * unit_cost;
            let allowed = self.accuracy * plan.size;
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
                return Ok(Proof { plan, lower_bound, potentials, unit, links });
            }
            let resolving_cost = allowed * 2_f64.powi(self.bits - 2);
            unit = resolving_cost.powf(order.recip()).max(least);
            if unit.powf(order) >= unit_cost / 2.0 {
                return Err(Error::Precision { solver: self.solver });
            }
        }
    }

    /// The task's starts, in terms of a program whose nodes stand for these sources and targets.
    fn prior(
        &self,
        task: &Task,
        program: &Program,
        points: [&[usize]; 2],
        unit_cost: f64,
    ) -> Prior {
        if self.solver != Solver::Simplex {
            return Prior::default();
        }
        let Task { geometry, is_transposed, warm, .. } = *task;
        let start = task.start.filter(|_| task.mass.is_none());
        let hint =
            warm.hint(geometry.shape(), is_transposed, points, program.reservoirs, unit_cost);
        Prior {
            guide: start.and_then(|start| start.guide(points[0], points[1], is_transposed)),
            hint: hint.and_then(|hint| hint.fitted_to(program)),
        }
    }

    /// Refuses a plan whose cost depends on weight that it was too coarse to hold.
    fn check_marginals(
        &self,
        task: &Task,
        masses: &Masses,
        plan: &Plan,
        unit: f64,
    ) -> Result<(), Error> {
        let Task { geometry, p, q, watch, .. } = *task;
        let (moved, mut neglected) = (share(masses.moved), 0.0);
        if masses.targets.reservoir == 0 {
            let shipped = plan.shipments.iter().map(|shipment| (shipment.source, shipment.mass));
            neglected += plan::neglected_cost(&geometry, (p, q), shipped, moved, unit, watch)?;
        }
        if masses.sources.reservoir == 0 {
            let received = plan.shipments.iter().map(|shipment| (shipment.target, shipment.mass));
            neglected +=
                plan::neglected_cost(&geometry.transposed(), (q, p), received, moved, unit, watch)?;
        }
        if neglected * unit.powf(geometry.order()) > self.accuracy * plan.size {
            return Err(Error::Precision { solver: self.solver });
        }
        Ok(())
    }
}

/// The simplex, unless the program is an assignment that its own solver can prove.
fn assign_or_pivot(program: &Program, prior: Prior, stop: Stop) -> Result<Optimum, Error> {
    // A hint with a whole basis comes from an assignment that needed the simplex.
    let hint = prior.hint.as_ref();
    if program.is_assignment
        && hint.is_none_or(|hint| hint.links.basic.len() + 1 < program.nodes())
        && let Some(optimum) = assignment::solve(program, hint, stop)?
    {
        return Ok(optimum);
    }
    simplex::solve(program, prior, stop)
}

/// The program between two supports, each with the mass of its reservoir.
fn program<'a>(mut costs: Box<dyn Costs + 'a>, sides: [(&Support, Mass); 2]) -> Program<'a> {
    let [mut supply, mut demand] = sides.map(|(support, _)| support.node_masses());
    let reservoirs = Reservoirs { source: sides[0].1 > 0, target: sides[1].1 > 0 };
    if reservoirs != Reservoirs::default() {
        costs =
            Box::new(WithReservoirs { inner: costs, sources: supply.len(), targets: demand.len() });
    }
    supply.extend(reservoirs.source.then_some(sides[0].1));
    demand.extend(reservoirs.target.then_some(sides[1].1));
    // The choice must not depend on the order of the nodes, or a basis would not outlast a move.
    let root = sides[1].0.representatives().into_iter().enumerate();
    let root = root.max_by_key(|&(node, point)| (demand[node], point)).expect("there is a target");
    masses::perturb(&mut supply, &mut demand[root.0]);
    Program { costs, supply, demand, reservoirs, is_assignment: false }
}
