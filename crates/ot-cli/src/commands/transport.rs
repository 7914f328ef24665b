//! One entropic solve: what `demo`, `distance` and `map` share.

use std::path::PathBuf;

use clap::Args;
use ndarray::Array1;
use sinkhorn::{Lambda, MatrixProblem, Problem, Side, Sinkhorn, Solution};

use super::describe;
use super::outputs::{Outputs, Threshold, write_potentials};
use crate::failure::Result;
use crate::flags::{self, Balance, Cost, Entropic};
use crate::plot::{Displacement, Figure};
use crate::progress::Meter;
use crate::read::{Costs, Input, Operands};
use crate::report::Report;
use crate::write::{Batch, formats};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Transport {
    #[command(flatten)]
    pub(super) cost: Cost,
    #[command(flatten)]
    pub(super) balance: Balance,
    #[command(flatten)]
    entropic: Entropic,
    /// Also compute the Sinkhorn divergence, which is 0 between equal measures
    #[arg(long, help_heading = "Output")]
    divergence: bool,
    /// Write the potentials as arrays `f` and `g`, in input order
    #[arg(long, value_name = "F.npz", help_heading = "Output")]
    potentials: Option<PathBuf>,
    /// Write the plan as `source`, `target` (from 0, in input order) and `mass` (.npz or .csv)
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plan: Option<PathBuf>,
    /// Leave out the plan's entries below T [default: so that at most --tol of the mass is]
    #[arg(long, value_name = "T", requires = "plan", value_parser = flags::positive)]
    #[arg(help_heading = "Output")]
    plan_threshold: Option<f64>,
    /// Draw both measures, the displacement and the convergence (.svg or .png)
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plot: Option<PathBuf>,
}

impl Transport {
    /// The flags that need points, beside those of the [cost](Cost::FLAGS).
    pub(super) const POINT_FLAGS: [&str; 3] = ["blur", "divergence", "plot"];
    /// The flags that exact transport leaves without a meaning, beside those of the [solver](Entropic::FLAGS).
    pub(super) const ENTROPIC_FLAGS: [&str; 3] = ["penalties", "divergence", "plan_threshold"];

    pub(super) fn outputs(&self) -> Result<Outputs> {
        Outputs::prepare(self.potentials.as_deref(), self.plan.as_deref(), self.plot.as_deref())
    }

    /// Solves the problem that `load` gives.
    pub(super) fn run(
        &self,
        report: &mut Report,
        Outputs { potentials, plan, plot, map }: Outputs,
        load: impl FnOnce(&Cost) -> Result<Operands>,
    ) -> Result<()> {
        let meter = Meter::towards(self.entropic.tolerance()).keep_history(plot.is_some());
        let operands = load(&self.cost)?;
        let (solution, inputs) = match &operands {
            Operands::Measures(inputs) => (self.solve(report, inputs, &meter)?, Some(inputs)),
            Operands::Costs(costs) => (self.solve_matrix(report, costs, &meter)?, None),
        };
        self.describe(report, &solution, inputs.is_some())?;
        let images = || Ok(solution.plan().barycentric_map()?);
        let drawn = plot.as_ref().map(|_| images()).transpose()?;
        let moved = map.as_ref().zip(inputs).map(|(map, [source, _])| {
            let images = || drawn.clone().map_or_else(images, Ok);
            map.compute(report, (source, &self.cost), images, |time| {
                Ok(solution.plan().interpolate(time)?)
            })
        });
        let moved = moved.transpose()?;
        let history = meter.into_history();
        let plan = plan.filter(|_| solution.converged());
        let entries = plan.as_ref().map(|_| self.sparse_plan(report, &solution)).transpose()?;
        report.finish_solving();

        let mut batch = Batch::new(report);
        if let Some(output) = &potentials {
            batch.add_diagnostic(output, |file| {
                write_potentials(file, solution.f(), solution.g())
            })?;
        }
        if let (Some(output), Some(entries)) = (&plan, &entries) {
            batch.add_result(output, |file| {
                formats::plan(file, output.kind, entries.iter().copied())
            })?;
        }
        if let (Some(output), Some(images), Some(inputs)) = (&plot, &drawn, inputs) {
            let tolerance = self.entropic.tolerance();
            batch.add_diagnostic(output, |file| {
                Displacement::new(inputs, images.view(), &history, tolerance)?
                    .write(file, output.kind)
            })?;
        }
        if let (Some(map), Some(moved), Some([source, _])) = (&map, &moved, inputs) {
            batch.add_result(&map.output, |file| map.write(file, source, moved))?;
        }
        batch.commit()
    }

    fn solve<'a>(
        &self,
        report: &mut Report,
        inputs: &'a [Input; 2],
        meter: &Meter,
    ) -> Result<Solution<'a>> {
        report.finish_reading(inputs);
        let [source, target] = self.balance.penalties();
        let problem = Problem::new(inputs[0].measure()?, inputs[1].measure()?)?;
        let problem = problem
            .with_cost(self.cost.for_sinkhorn()?)?
            .with_marginal_penalties(source, target)?;
        self.describe_masses(
            report,
            [Side::Source, Side::Target].map(|side| problem.measure(side).mass()),
        );
        let solver = self.solver(problem.default_lambda(), inputs.iter().map(Input::len).sum())?;
        Ok(solver.observer(meter).solve(&problem)?)
    }

    fn solve_matrix<'a>(
        &self,
        report: &mut Report,
        costs: &'a Costs,
        meter: &Meter,
    ) -> Result<Solution<'a>> {
        report.finish_reading_costs(costs);
        let [p, q] = costs.weights.each_ref().map(|weights| weights.as_ref().map(|w| w.view()));
        let [source, target] = self.balance.penalties();
        let problem = MatrixProblem::new(costs.matrix.floats(), p, q)?
            .with_marginal_penalties(source, target)?;
        self.describe_masses(report, [p, q].map(|weights| weights.map_or(1.0, |w| w.sum())));
        let (rows, columns) = costs.matrix.dim();
        Ok(self
            .solver(problem.default_lambda(), rows + columns)?
            .observer(meter)
            .solve_matrix(&problem)?)
    }

    fn solver<'s>(&self, default: Lambda, points: usize) -> Result<Sinkhorn<'s>> {
        Ok(self.entropic.solver(self.cost.order(), default, points)?.divergence(self.divergence))
    }

    fn describe_masses(&self, report: &mut Report, masses: [f64; 2]) {
        if self.balance.is_balanced() {
            describe::normalised(report, masses);
        }
    }

    fn describe(&self, report: &mut Report, solution: &Solution, has_points: bool) -> Result<()> {
        // The values bound the exact cost only in balanced transport.
        let bound = |meaning| if self.balance.is_balanced() { meaning } else { "" };
        report.number("entropic", solution.entropic(), bound("a lower bound on the exact cost"))?;
        report.number(
            "transport_cost",
            solution.transport_cost(),
            bound("an upper bound on it"),
        )?;
        report.number("kl_cost", solution.kl_cost(), "")?;
        if let Some(divergence) = solution.divergence() {
            report.number("divergence", divergence, "")?;
        }
        self.entropic.regularisation.describe(
            report,
            solution.lambda(),
            solution.relative_epsilon(),
        )?;
        if has_points {
            describe::cost(report, &self.cost)?;
        }
        describe::penalties(report, &self.balance)?;
        describe::solve(report, solution);
        Ok(())
    }

    /// The plan's entries above the threshold. Reports that, and the mass below it.
    fn sparse_plan(
        &self,
        report: &mut Report,
        solution: &Solution,
    ) -> Result<Vec<(usize, usize, f64)>> {
        let (plan, rows, columns) = (solution.plan(), solution.f().len(), solution.g().len());
        let mass = match self.balance.is_balanced() {
            true => 1.0,
            false => plan.apply(Array1::ones(columns).view())?.sum(),
        };
        let threshold =
            Threshold::new(self.plan_threshold, self.entropic.tolerance(), mass, (rows, columns));
        let entries = plan.to_sparse(threshold.value).map_err(|error| match error {
            sinkhorn::Error::Memory { bytes, .. } => threshold.too_low(bytes),
            other => other.into(),
        })?;
        threshold.describe(report, &entries).map(|()| entries)
    }
}
