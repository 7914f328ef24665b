//! One entropic solve: what `demo`, `distance` and `map` share.

use std::path::PathBuf;

use clap::Args;
use ndarray::{Array1, ArrayView1, ArrayView2};
use sinkhorn::{Floats, Lambda, MatrixProblem, Problem, Side, Sinkhorn, Solution};

use super::describe;
use crate::failure::{Failure, Result};
use crate::flags::{self, Balance, Cost, Entropic};
use crate::plot::Figure;
use crate::progress::Meter;
use crate::read::{Costs, Input, Matrix, Operands, Space};
use crate::report::Report;
use crate::write::{Batch, Kind, Output, Writer, formats};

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

    /// Solves the problem that `load` gives. `map` receives the barycentric map.
    pub(super) fn run(
        &self,
        report: &mut Report,
        map: Option<Output>,
        load: impl FnOnce(Space) -> Result<Operands>,
    ) -> Result<()> {
        let potentials = Output::optional(self.potentials.as_deref(), &[Kind::Npz])?;
        let plan = Output::optional(self.plan.as_deref(), &[Kind::Npz, Kind::Csv])?;
        let plot = Output::optional(self.plot.as_deref(), &[Kind::Svg, Kind::Png])?;
        let meter = Meter::towards(self.entropic.tolerance).keep_history(plot.is_some());
        let operands = load(self.cost.space())?;
        let (solution, inputs) = match &operands {
            Operands::Measures(inputs) => (self.solve(report, inputs, &meter)?, Some(inputs)),
            Operands::Costs(costs) => (self.solve_matrix(report, costs, &meter)?, None),
        };
        let wants_images = map.is_some() || plot.is_some();
        let images = wants_images.then(|| solution.plan().barycentric_map()).transpose()?;
        let history = meter.into_history();

        self.describe(report, &solution, inputs.is_some())?;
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
        if let (Some(output), Some(images), Some(inputs)) = (&plot, &images, inputs) {
            let tolerance = self.entropic.tolerance;
            let figure = Figure { inputs, images: images.view(), history: &history, tolerance };
            batch.add_diagnostic(output, |file| figure.write(file, output.kind))?;
        }
        if let (Some(output), Some(images), Some([source, _])) = (&map, &images, inputs) {
            batch.add_result(output, |file| write_map(file, output.kind, source, images.view()))?;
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
        let problem =
            problem(inputs, self.cost.for_sinkhorn()?)?.with_marginal_penalties(source, target)?;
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
        let matrix: Floats = match &costs.matrix {
            Matrix::F32(matrix) => matrix.view().into(),
            Matrix::F64(matrix) => matrix.view().into(),
        };
        let [p, q] = costs.weights.each_ref().map(|weights| weights.as_ref().map(|w| w.view()));
        let [source, target] = self.balance.penalties();
        let problem = MatrixProblem::new(matrix, p, q)?.with_marginal_penalties(source, target)?;
        self.describe_masses(report, [p, q].map(|weights| weights.map_or(1.0, |w| w.sum())));
        let (rows, columns) = costs.matrix.dim();
        Ok(self
            .solver(problem.default_lambda(), rows + columns)?
            .observer(meter)
            .solve_matrix(&problem)?)
    }

    fn solver<'s>(&self, default: Lambda, points: usize) -> Result<Sinkhorn<'s>> {
        let lambda = self.entropic.lambda(self.cost.order, default)?;
        Ok(self.entropic.solver(lambda, points).divergence(self.divergence))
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
        report.number("lambda", solution.lambda().0, "")?;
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
        let negligible = self.entropic.tolerance * mass / rows as f64 / columns as f64;
        let threshold = self.plan_threshold.unwrap_or(negligible.max(f64::MIN_POSITIVE));
        let entries = plan.to_sparse(threshold).map_err(|error| match error {
            sinkhorn::Error::Memory { bytes, .. } => Failure::unreached(format!(
                "above a threshold of {threshold:.1e} the plan takes about {:.1} GB, which is too \
                 large to write; raise --plan-threshold, or sharpen the plan with a smaller --blur",
                bytes as f64 / 1e9
            )),
            other => other.into(),
        })?;
        let kept: f64 = entries.iter().map(|&(.., mass)| mass).sum();
        report.number(
            "plan_threshold",
            threshold,
            &format!("{} entries are above it", entries.len()),
        )?;
        report.number("plan_left_out", (mass - kept).max(0.0), "the mass of the others")?;
        Ok(entries)
    }
}

pub(super) fn problem([a, b]: &[Input; 2], cost: sinkhorn::Cost) -> Result<Problem<'_>> {
    let problem = Problem::new(a.measure()?, b.measure()?)?.with_cost(cost.clone());
    problem.map_err(|error| blame(error, [a, b], &cost))
}

/// Puts the name of its file before an error about a point that the cost cannot place.
pub(super) fn blame<'i>(
    error: sinkhorn::Error,
    inputs: impl IntoIterator<Item = &'i Input>,
    cost: &sinkhorn::Cost,
) -> Failure {
    let sinkhorn::Error::OutsideMetric { index, reason } = error else { return error.into() };
    let is_at_fault = |input: &&Input| {
        input.measure().is_ok_and(|measure| Lambda::default_for_cost(&[measure], cost).is_err())
    };
    let name = inputs.into_iter().find(is_at_fault).map_or("a file", |input| &input.name);
    Failure::bad_input(format!("{name}: point {} {reason}", index + 1))
}

pub(super) fn write_potentials<'a>(
    file: &mut Writer,
    f: ArrayView1<'a, f64>,
    g: ArrayView1<'a, f64>,
) -> Result<()> {
    formats::npz(file, &[("f", f.into_dyn()), ("g", g.into_dyn())])
}

fn write_map(file: &mut Writer, kind: Kind, source: &Input, images: ArrayView2<f64>) -> Result<()> {
    match kind {
        Kind::Csv => formats::csv(file, source.axes.as_deref().unwrap_or_default(), &[], images),
        _ => formats::npy(file, images.into_dyn()),
    }
}
