//! The steps that all solvers share: from a problem to a program, and back to a checked solution.

use ndarray::Array1;

use crate::floats::{span, sum};
use crate::geometry::Geometry;
use crate::masses::{Mass, Masses, share};
use crate::program::{Flow, Optimum, Program};
use crate::support::Support;
use crate::{Error, Problem, Shipment, Solution, Solver, fixed, quantile, simplex};

/// The largest unit of cost. It leaves the potentials some room below overflow.
const MAX_UNIT_COST: f64 = f64::MAX / 16.0;

/// A marginal that is off by less than this share of its weight shows only rounding.
const MARGINAL_ROUNDING: f64 = 1e-12;

/// A solver, with what the shared steps must know of it.
pub(crate) struct Method {
    solver: Solver,
    optimise: fn(&Program) -> Result<Optimum, Error>,
    /// The relative error of the cost that is accepted.
    accuracy: f64,
    /// The solver resolves costs to `2^-bits` of the unit.
    bits: i32,
    /// Peak memory for each point: rounded up from measurements, and for HiGHS an estimate.
    pub(crate) point_bytes: u64,
}

impl Method {
    const SIMPLEX: Self = Self {
        solver: Solver::Simplex,
        optimise: |program| Ok(simplex::solve(program)),
        accuracy: 2e-10,
        bits: fixed::BITS,
        point_bytes: 1200,
    };

    const QUANTILE: Self = Self {
        solver: Solver::Quantile,
        optimise: |program| Ok(quantile::solve(program)),
        point_bytes: 256,
        ..Self::SIMPLEX
    };

    pub(crate) fn new(solver: Solver, dimension: usize) -> Result<Self, Error> {
        match (solver, dimension) {
            (Solver::Auto | Solver::Quantile, 1) => Ok(Self::QUANTILE),
            (Solver::Quantile, _) => Err(Error::NotOneDimensional),
            (Solver::Auto | Solver::Simplex, _) => Ok(Self::SIMPLEX),
            #[cfg(feature = "highs")]
            (Solver::Highs, _) => Ok(Self {
                solver,
                optimise: crate::highs::solve,
                accuracy: 5e-9,
                bits: crate::highs::BITS,
                point_bytes: 20_000,
            }),
            #[cfg(not(feature = "highs"))]
            (Solver::Highs, _) => Err(Error::HighsMissing),
        }
    }

    /// A solver resolves costs only to a fixed fraction of a unit, at first the largest cost. If
    /// that leaves a gap between the plan's true cost and the lower bound, the unit is lowered
    /// towards the optimum. Costs above the unit are cut off, which keeps the bound valid.
    pub(crate) fn solve(&self, problem: &Problem) -> Result<Solution, Error> {
        let geometry = problem.geometry.view();
        let order = geometry.order();
        let (p, q) = (problem.source_weights(), problem.transposed().source_weights());
        let Masses { sources, targets, noise } = Masses::new(p.view(), q.view());
        let (sources, targets) = rayon::join(
            || Support::new(sources, |rows| geometry.group_sources(rows)),
            || Support::new(targets, |rows| geometry.transposed().group_sources(rows)),
        );
        let (rows, columns) = (sources.representatives(), targets.representatives());

        let (lowest, highest) = geometry.length_range(&rows, &columns);
        let least_unit = f64::MIN_POSITIVE.max(-lowest);
        let mut unit = if (lowest, highest) == (0.0, 0.0) { 1.0 } else { highest };
        unit = unit.min(MAX_UNIT_COST.powf(order.recip())).max(least_unit);
        loop {
            let Optimum { flows, f, g, lower_bound } = (self.optimise)(&Program {
                costs: geometry.view().costs(&rows, &columns, unit),
                supply: sources.node_masses(),
                demand: targets.node_masses(),
            })?;
            let plan = shipments(flows, sources.clone(), targets.clone(), noise);
            let (cost, size) = evaluate(&geometry, &plan)?;
            let (unit_cost, allowed) = (unit.powf(order), self.accuracy * size);

            if size > 0.0 && (cost - lower_bound * unit_cost).abs() > allowed {
                let resolving_cost = allowed * 2_f64.powi(self.bits - 2);
                unit = resolving_cost.powf(order.recip()).max(least_unit);
                if unit.powf(order) < unit_cost / 2.0 {
                    continue;
                }
                return Err(Error::Precision { solver: self.solver });
            }
            let shipped = plan.iter().map(|shipment| (shipment.source, shipment.mass));
            let received = plan.iter().map(|shipment| (shipment.target, shipment.mass));
            let neglected = neglected_cost(&geometry, &p, shipped, &q, unit)
                + neglected_cost(&geometry.transposed(), &q, received, &p, unit);
            if neglected * unit_cost > allowed {
                return Err(Error::Precision { solver: self.solver });
            }

            let (mut f, mut g) = (sources.spread(&f), targets.spread(&g));
            extend(&geometry.transposed(), &targets.empty_points(), &mut g, rows, &f, unit);
            extend(&geometry, &sources.empty_points(), &mut f, (0..g.len()).collect(), &g, unit);
            for potential in f.iter_mut().chain(&mut g) {
                // Lowering a potential keeps it feasible.
                *potential = (*potential * unit_cost).min(f64::MAX);
            }
            if f.iter().chain(&g).any(|potential| potential.is_infinite()) {
                return Err(Error::Range);
            }
            return Ok(Solution { cost, plan, f, g, solver: self.solver });
        }
    }
}

/// Shares the flows between nodes among their points, and drops what is only rounding.
fn shipments(
    flows: Vec<Flow>,
    mut sources: Support,
    mut targets: Support,
    noise: Mass,
) -> Vec<Shipment> {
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
            if mass > noise {
                plan.push(Shipment { source, target, mass: share(mass) });
            }
        }
    }
    plan
}

/// `Σ π c` and `Σ π |c|`, from the input's own numbers.
fn evaluate(geometry: &Geometry, plan: &[Shipment]) -> Result<(f64, f64), Error> {
    // Gathering first lets the scattered reads overlap.
    let mut terms: Vec<f64> = plan.iter().map(|s| geometry.length(s.source, s.target)).collect();
    let moves = terms.iter().any(|&length| length != 0.0);
    for (term, shipment) in terms.iter_mut().zip(plan) {
        *term = shipment.mass * term.abs().powf(geometry.order()).copysign(*term);
    }
    let size = sum(terms.iter().map(|term| term.abs()));
    if moves && !size.is_normal() { Err(Error::Range) } else { Ok((sum(terms.into_iter()), size)) }
}

/// The least cost of the source weight that the plan is too coarse to hold. It matters only when
/// a very light point lies very far away.
fn neglected_cost(
    geometry: &Geometry,
    p: &Array1<f64>,
    shipped: impl Iterator<Item = (usize, f64)>,
    q: &Array1<f64>,
    unit: f64,
) -> f64 {
    let p = p / span(p.iter().copied()).1;
    let p = &p / sum(p.iter().copied());
    let mut errors = p.clone();
    shipped.for_each(|(source, mass)| errors[source] -= mass);
    let rows: Vec<usize> =
        (0..p.len()).filter(|&i| errors[i].abs() > MARGINAL_ROUNDING * p[i]).collect();
    let columns = (0..q.len()).filter(|&j| q[j] > 0.0).collect();
    let nearest = geometry.c_transform(&rows, columns, &vec![0.0; q.len()], unit);
    rows.iter().zip(nearest).map(|(&i, cost)| (errors[i] * cost).abs()).sum()
}

/// Gives the sources `rows`, which have no mass, the largest potentials that the targets `columns` allow.
fn extend(
    geometry: &Geometry,
    rows: &[usize],
    f: &mut [f64],
    columns: Vec<usize>,
    g: &[f64],
    unit: f64,
) {
    for (&row, potential) in rows.iter().zip(geometry.c_transform(rows, columns, g, unit)) {
        f[row] = potential;
    }
}
