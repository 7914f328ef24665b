//! The Kantorovich program through `good_lp` and HiGHS, by column generation.

use good_lp::solvers::highs::{HighsPresolveType, HighsSolverType, highs};
use good_lp::{
    DualValues, Expression, ProblemVariables, Solution, SolutionWithDual, SolverModel, variable,
};
use ot_core::scalar::sum;

use crate::algorithms::quantile;
use crate::costs::{best_targets, c_transform};
use crate::error::Error;
use crate::numbers::masses::{Mass, TOTAL_BITS, share};
use crate::observer::Watch;
use crate::program::coarse::Coarse;
use crate::program::{Flow, Optimum, Program};

/// HiGHS's absolute tolerance, on flows and on reduced costs.
const TOLERANCE: f64 = 1e-9;

/// Masses are rounded to multiples of this grain, so that floats hold every sum of them exactly.
const GRAIN: Mass = 1 << (TOTAL_BITS - 52);

/// The total mass that HiGHS sees. It puts a grain just above the tolerance.
const MASS_SCALE: f64 = (1 << 24) as f64;

/// A cost of 1 as HiGHS sees it. It puts the tolerance just above the rounding of a potential.
const COST_SCALE: f64 = (1 << 16) as f64;

/// Costs are resolved to about `2^-BITS`, which is `TOLERANCE / COST_SCALE`.
pub(crate) const BITS: i32 = 45;

/// The columns that a source may gain in one round. Each round is a solve from scratch, so many.
const NEW_COLUMNS: usize = 16;

/// Solves a program, with the first columns taken from its coarser version if it has one.
pub(crate) fn solve(program: &Program, watch: Watch) -> Result<Optimum, Error> {
    let mut columns = match Coarse::halved(program) {
        Some(coarse) => coarse.likely_targets(&solve(&coarse.program, watch)?, watch)?,
        None => vec![Vec::new(); program.supply.len()],
    };
    if let Some(reservoir) = program.source_reservoir() {
        columns[reservoir] = (0..program.demand.len()).collect();
    }
    // The arcs of any plan make the restricted program feasible.
    for Flow { source, target, .. } in quantile::solve(program).flows {
        if !columns[source].contains(&target) {
            columns[source].push(target);
        }
    }
    let mut rounds = 0;
    loop {
        watch.report(program.nodes(), rounds)?;
        rounds += 1;
        let (flows, [f, g]) = solve_restricted(program, &columns)?;
        if !add_columns(program, &mut columns, &f, &g, watch)? {
            // The c-transform is feasible whatever HiGHS's own errors were.
            let f = c_transform(&*program.costs, f.len(), &g, watch)?;
            let terms = f.iter().zip(&program.supply).chain(g.iter().zip(&program.demand));
            let lower_bound = sum(terms.map(|(potential, &mass)| potential * share(mass)));
            return Ok(Optimum { flows, f, g, lower_bound, near: Vec::new() });
        }
    }
}

/// If some new column improves the plan, adds the best new ones of every source, improving or not.
fn add_columns(
    program: &Program,
    columns: &mut [Vec<usize>],
    f: &[f64],
    g: &[f64],
    watch: Watch,
) -> Result<bool, Error> {
    let best = best_targets(&*program.costs, f.len(), g, NEW_COLUMNS, watch)?;
    let mut improvable = false;
    for (source, (targets, best)) in columns.iter_mut().zip(best).enumerate() {
        for target in best {
            if !targets.contains(&target) {
                let reduced_cost = program.costs.cost(source, target) - f[source] - g[target];
                improvable |= reduced_cost < -TOLERANCE / COST_SCALE;
                targets.push(target);
            }
        }
    }
    Ok(improvable)
}

/// The optimal plan on the given targets of each source, and its potentials.
fn solve_restricted(
    program: &Program,
    columns: &[Vec<usize>],
) -> Result<(Vec<Flow>, [Vec<f64>; 2]), Error> {
    let mut variables = ProblemVariables::new();
    let mut objective = Expression::default();
    let mut shipped = vec![Expression::default(); program.supply.len()];
    let mut received = vec![Expression::default(); program.demand.len()];
    let mut arcs = Vec::new();
    for (source, targets) in columns.iter().enumerate() {
        for &target in targets {
            let flow = variables.add(variable().min(0));
            objective.add_mul(COST_SCALE * program.costs.cost(source, target).min(1.0), flow);
            shipped[source] += flow;
            received[target] += flow;
            arcs.push((source, target, flow));
        }
    }
    let mut model = (variables.minimise(objective).using(highs))
        .set_solver(HighsSolverType::Simplex)
        .set_presolve(HighsPresolveType::Off)
        .set_option("primal_feasibility_tolerance", TOLERANCE)
        .set_option("dual_feasibility_tolerance", TOLERANCE);
    let [rows, columns] =
        [(shipped, &program.supply), (received, &program.demand)].map(|(totals, masses)| {
            let constraints = totals.into_iter().zip(in_grains(masses));
            constraints
                .map(|(total, mass)| model.add_constraint(total.eq(mass)))
                .collect::<Vec<_>>()
        });

    let mut solution = model.solve().map_err(|error| Error::Highs { reason: error.to_string() })?;
    let flows = arcs.into_iter().filter_map(|(source, target, flow)| {
        let grains = (solution.value(flow) / (MASS_SCALE * share(GRAIN))).round() as Mass;
        (grains > 0).then_some(Flow { source, target, mass: grains * GRAIN })
    });
    let flows = flows.collect();
    let duals = solution.compute_dual();
    let potentials = [rows, columns]
        .map(|side| side.into_iter().map(|row| duals.dual(row) / COST_SCALE).collect());
    Ok((flows, potentials))
}

/// Masses as HiGHS sees them. Rounding the running total keeps the two sums equal.
fn in_grains(masses: &[Mass]) -> impl Iterator<Item = f64> {
    let round = |total: Mass| (total + GRAIN / 2) / GRAIN * GRAIN;
    masses.iter().scan(0, move |total, mass| {
        *total += mass;
        Some(MASS_SCALE * share(round(*total) - round(*total - mass)))
    })
}
