use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ndarray::Array1;
use ot_exact::{Floats, Problem, Solution};

use super::describe;
use super::transport::{problem, write_potentials};
use crate::failure::Result;
use crate::flags::{self, Cost, PairOrCosts};
use crate::memory;
use crate::progress::Meter;
use crate::read::{Costs, Input, Matrix, Operands};
use crate::report::Report;
use crate::write::{Batch, Kind, Output, formats};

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
#[command(mut_arg("costs", |flag| flag.conflicts_with_all(Cost::FLAGS)))]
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
        let potentials = Output::optional(self.potentials.as_deref(), &[Kind::Npz])?;
        let plan = Output::optional(self.plan.as_deref(), &[Kind::Npz, Kind::Csv])?;
        let meter = Meter::spinner();
        let operands = self.operands.read(self.cost.space())?;
        let solution = match &operands {
            Operands::Measures(inputs) => self.between_points(report, inputs)?,
            Operands::Costs(costs) => self.on_matrix(report, costs)?,
        };
        drop(meter);

        report.number("cost", solution.cost(), "")?;
        if matches!(operands, Operands::Measures(_)) {
            let distance = solution.cost().powf(self.cost.order.recip());
            report.number("distance", distance, "cost^(1/order)")?;
            describe::cost(report, &self.cost)?;
        }
        if let Some(mass) = self.mass {
            report.number("mass", mass, "")?;
        }
        report.word("solver", solution.solver());
        report.finish_solving();

        let mut batch = Batch::new(report);
        if let Some(output) = &potentials {
            batch.add_result(output, |file| write_potentials(file, solution.f(), solution.g()))?;
        }
        if let Some(output) = &plan {
            let entries =
                solution.plan().iter().map(|entry| (entry.source, entry.target, entry.mass));
            batch.add_result(output, |file| formats::plan(file, output.kind, entries))?;
        }
        batch.commit()
    }

    fn between_points(&self, report: &mut Report, inputs: &[Input; 2]) -> Result<Solution> {
        report.finish_reading(inputs);
        let (a, b) = (inputs[0].measure()?, inputs[1].measure()?);
        let listed_bytes = 8.0 * (a.len() + b.len()) as f64 * (a.dimension() + 1) as f64;
        memory::ensure(listed_bytes, "the exact solver")?;
        let (x, y) = (a.points(), b.points());
        match self.cost.for_exact(Problem::from_points(x.view(), y.view())?) {
            Ok(problem) => self.solve(report, problem, &[a.weights(), b.weights()]),
            // The same refusal, but with the name of the file.
            Err(failure) => problem(inputs, self.cost.for_sinkhorn()?).and(Err(failure)),
        }
    }

    fn on_matrix(&self, report: &mut Report, costs: &Costs) -> Result<Solution> {
        report.finish_reading_costs(costs);
        let matrix: Floats = match &costs.matrix {
            Matrix::F32(matrix) => matrix.view().into(),
            Matrix::F64(matrix) => matrix.view().into(),
        };
        let lens = <[usize; 2]>::from(costs.matrix.dim());
        let equal = |len| Array1::from_elem(len, 1.0 / len as f64);
        let weights = [0, 1].map(|side| costs.weights[side].clone().unwrap_or(equal(lens[side])));
        self.solve(report, Problem::from_float_costs(matrix)?, &weights)
    }

    fn solve<'a>(
        &self,
        report: &mut Report,
        problem: Problem<'a>,
        [p, q]: &'a [Array1<f64>; 2],
    ) -> Result<Solution> {
        let mut problem = problem.with_source_weights(p.view())?.with_target_weights(q.view())?;
        match self.mass {
            Some(mass) => problem = problem.with_mass(mass)?,
            None => describe::normalised(report, [p.sum(), q.sum()]),
        }
        let solver = match self.solver {
            Solver::Auto => ot_exact::Solver::Auto,
            Solver::Simplex => ot_exact::Solver::Simplex,
            Solver::Highs => ot_exact::Solver::Highs,
        };
        Ok(ot_exact::Exact::new()
            .solver(solver)
            .memory_limit(memory::available())
            .solve(&problem)?)
    }
}
