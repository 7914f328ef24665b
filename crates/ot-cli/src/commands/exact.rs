use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ndarray::Array1;
use ot_exact::{Problem, Solution};

use super::describe;
use super::outputs::{Outputs, write_potentials};
use crate::failure::Result;
use crate::flags::{self, Cost, PairOrCosts};
use crate::memory;
use crate::plot::{Figure, Pairs};
use crate::progress::Meter;
use crate::read::{Costs, Input, Operands};
use crate::report::Report;
use crate::write::{Batch, formats};

/// The exact cost and Wasserstein distance, by linear programming
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Where this takes too long, `ot wasserstein` brackets the same cost.

Examples:
  ot exact a.png b.png --order 1 --downsample 16
  ot exact supply.csv demand.csv --costs costs.csv --plan plan.csv"
)]
#[command(mut_arg("costs", |flag| flag.conflicts_with_all(Cost::FLAGS).conflicts_with("plot")))]
pub(crate) struct Exact {
    /// The method for the linear program
    #[arg(long, value_name = "S", value_enum, default_value_t = Solver::Auto)]
    solver: Solver,
    /// Write the dual solution as arrays `f` and `g`, in input order
    #[arg(long, value_name = "F.npz")]
    potentials: Option<PathBuf>,
    /// Write the plan as `source`, `target` (from 0, in input order) and `mass` (.npz or .csv)
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// Draw both measures, and the pairs of the plan (.svg or .png)
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Move only this much mass, in the units of the weights, which are then not normalised.
    /// A file without weights has a total of 1, so --mass 1 moves all of it (in Python, each point
    /// without a weight has a mass of 1)
    #[arg(long, value_name = "M", value_parser = flags::positive, help_heading = "Problem")]
    mass: Option<f64>,
    #[command(flatten)]
    cost: Cost,
    #[command(flatten, next_help_heading = None)]
    operands: PairOrCosts,
}

#[derive(Clone, Copy, ValueEnum)]
enum Solver {
    /// Sorting in 1-D, else the network simplex
    Auto,
    /// The network simplex
    Simplex,
    /// HiGHS, in a build with the feature `highs`
    Highs,
}

impl Exact {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let outputs = Outputs::prepare(
            self.potentials.as_deref(),
            self.plan.as_deref(),
            self.plot.as_deref(),
        )?;
        let solver = match self.solver {
            Solver::Auto => ot_exact::Solver::Auto,
            Solver::Simplex => ot_exact::Solver::Simplex,
            Solver::Highs => ot_exact::Solver::Highs,
        };
        let program = Program { cost: &self.cost, solver, mass: self.mass };
        program.run(report, outputs, |cost| self.operands.read(cost))
    }
}

/// One exact solve: what `exact` and `map --exact` share.
pub(super) struct Program<'a> {
    cost: &'a Cost,
    solver: ot_exact::Solver,
    mass: Option<f64>,
}

impl<'a> Program<'a> {
    pub(super) fn new(cost: &'a Cost) -> Self {
        Self { cost, solver: ot_exact::Solver::Auto, mass: None }
    }

    /// Solves the problem that `load` gives.
    pub(super) fn run(
        &self,
        report: &mut Report,
        outputs: Outputs,
        load: impl FnOnce(&Cost) -> Result<Operands>,
    ) -> Result<()> {
        let meter = Meter::spinner();
        match load(self.cost)? {
            Operands::Measures(inputs) => self.between_points(report, &outputs, &inputs, meter),
            Operands::Costs(costs) => self.on_matrix(report, &outputs, &costs, meter),
        }
    }

    fn between_points(
        &self,
        report: &mut Report,
        outputs: &Outputs,
        inputs: &[Input; 2],
        meter: Meter,
    ) -> Result<()> {
        report.finish_reading(inputs);
        let (a, b) = (inputs[0].measure()?, inputs[1].measure()?);
        let listed_bytes = 8.0 * (a.len() + b.len()) as f64 * (a.dimension() + 1) as f64;
        memory::ensure(listed_bytes, "the exact solver")?;
        let (x, y, weights) = (a.points(), b.points(), [a.weights(), b.weights()]);
        let problem = || self.cost.for_exact([x.view(), y.view()]);
        let solution = self.solve(report, problem()?, &weights)?;
        drop(meter);

        let distance = solution.cost().powf(self.cost.order().recip());
        report.number("distance", distance, "cost^(1/order)")?;
        describe::cost(report, self.cost)?;
        let moved = outputs.map.as_ref().map(|map| {
            let images = || Ok(solution.barycentric_map(&problem()?)?);
            let interpolation = |time| Ok(solution.interpolate(&problem()?, time)?);
            map.compute(report, (&inputs[0], self.cost), images, interpolation)
        });
        let moved = moved.transpose()?;

        let mut batch = self.finish(report, outputs, &solution)?;
        if let Some(output) = &outputs.plot {
            batch.add_result(output, |file| {
                let entries: Vec<_> = entries(&solution).collect();
                let ends = [x.view(), y.view()];
                Pairs::new(inputs.each_ref(), ends, &entries, "pair")?.write(file, output.kind)
            })?;
        }
        if let (Some(map), Some(moved)) = (&outputs.map, &moved) {
            batch.add_result(&map.output, |file| map.write(file, &inputs[0], moved))?;
        }
        batch.commit()
    }

    fn on_matrix(
        &self,
        report: &mut Report,
        outputs: &Outputs,
        costs: &Costs,
        meter: Meter,
    ) -> Result<()> {
        report.finish_reading_costs(costs);
        let lens = <[usize; 2]>::from(costs.matrix.dim());
        let equal = |len| Array1::from_elem(len, 1.0 / len as f64);
        let weights = [0, 1].map(|side| costs.weights[side].clone().unwrap_or(equal(lens[side])));
        let solution =
            self.solve(report, Problem::from_float_costs(costs.matrix.floats())?, &weights)?;
        drop(meter);
        self.finish(report, outputs, &solution)?.commit()
    }

    fn solve<'p>(
        &self,
        report: &mut Report,
        problem: Problem<'p>,
        [p, q]: &'p [Array1<f64>; 2],
    ) -> Result<Solution> {
        let mut problem = problem.with_source_weights(p.view())?.with_target_weights(q.view())?;
        match self.mass {
            Some(mass) => problem = problem.with_mass(mass)?,
            None => describe::normalised(report, [p.sum(), q.sum()]),
        }
        let solver = ot_exact::Exact::new().solver(self.solver).memory_limit(memory::available());
        let solution = solver.solve(&problem)?;
        report.number("cost", solution.cost(), "")?;
        Ok(solution)
    }

    /// Ends the report, and stages the files that need no points.
    fn finish<'b>(
        &self,
        report: &'b mut Report,
        outputs: &'b Outputs,
        solution: &Solution,
    ) -> Result<Batch<'b>> {
        if let Some(mass) = self.mass {
            report.number("mass", mass, "")?;
        }
        report.word("solver", solution.solver());
        report.finish_solving();

        let mut batch = Batch::new(report);
        if let Some(output) = &outputs.potentials {
            batch.add_result(output, |file| write_potentials(file, solution.f(), solution.g()))?;
        }
        if let Some(output) = &outputs.plan {
            batch.add_result(output, |file| formats::plan(file, output.kind, entries(solution)))?;
        }
        Ok(batch)
    }
}

fn entries(solution: &Solution) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
    solution.plan().iter().map(|entry| (entry.source, entry.target, entry.mass))
}
