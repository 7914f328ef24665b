//! One entropic solve between two measures: what `demo`, `distance` and `map` share.

use std::path::PathBuf;

use clap::Args;
use ndarray::{ArrayView1, ArrayView2};
use sinkhorn::{Problem, Solution, StopReason};

use crate::failure::Result;
use crate::flags::{Balance, Cost, Entropic};
use crate::plot::Figure;
use crate::progress::Meter;
use crate::read::Input;
use crate::report::Report;
use crate::write::{Batch, Kind, Output, Writer, formats};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Transport {
    #[command(flatten)]
    cost: Cost,
    #[command(flatten)]
    balance: Balance,
    #[command(flatten)]
    entropic: Entropic,
    /// Also compute the Sinkhorn divergence, which is 0 between equal measures
    #[arg(long, help_heading = "Output")]
    divergence: bool,
    /// Write the potentials as arrays `f` and `g`, in input order
    #[arg(long, value_name = "F.npz", help_heading = "Output")]
    potentials: Option<PathBuf>,
    /// Draw both measures, the displacement and the convergence (.svg or .png)
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plot: Option<PathBuf>,
}

impl Transport {
    /// Solves between the measures that `load` gives. `map` receives the barycentric map.
    pub(super) fn run(
        &self,
        report: &mut Report,
        map: Option<Output>,
        load: impl FnOnce() -> Result<[Input; 2]>,
    ) -> Result<()> {
        let potentials = Output::optional(self.potentials.as_deref(), &[Kind::Npz])?;
        let plot = Output::optional(self.plot.as_deref(), &[Kind::Svg, Kind::Png])?;
        let meter = Meter::towards(self.entropic.tolerance).keep_history(plot.is_some());
        let inputs = load()?;
        report.finish_reading(&inputs);

        let mut problem = problem(&inputs, self.cost.order)?;
        if let Some(penalty) = self.balance.marginal_penalty {
            problem = problem.with_marginal_penalty(penalty)?;
        }
        let lambda = self.entropic.lambda(self.cost.order, problem.default_lambda())?;
        let solver = self.entropic.solver(lambda, inputs.iter().map(Input::len).sum());
        let solver = solver.divergence(self.divergence);
        let solution = solver.observer(&meter).solve(&problem)?;
        let images = if map.is_some() || plot.is_some() {
            Some(solution.plan().barycentric_map()?)
        } else {
            None
        };
        let history = meter.into_history();

        report.number(
            "entropic",
            solution.entropic(),
            self.bound("a lower bound on the exact cost"),
        )?;
        report.number(
            "transport_cost",
            solution.transport_cost(),
            self.bound("an upper bound on it"),
        )?;
        report.number("kl_cost", solution.kl_cost(), "")?;
        if let Some(divergence) = solution.divergence() {
            report.number("divergence", divergence, "")?;
        }
        describe(report, &solution, self.cost.order, self.balance.marginal_penalty)?;
        report.finish_solving();

        let mut batch = Batch::new(report);
        if let Some(output) = &potentials {
            batch.add_diagnostic(output, |file| {
                write_potentials(file, solution.f(), solution.g())
            })?;
        }
        if let (Some(output), Some(images)) = (&plot, &images) {
            let tolerance = self.entropic.tolerance;
            let figure =
                Figure { inputs: &inputs, images: images.view(), history: &history, tolerance };
            batch.add_diagnostic(output, |file| figure.write(file, output.kind))?;
        }
        if let (Some(output), Some(images)) = (&map, &images) {
            batch.add_result(output, |file| {
                write_map(file, output.kind, &inputs[0], images.view())
            })?;
        }
        batch.commit()
    }

    /// The values bound the exact cost only in balanced transport.
    fn bound(&self, meaning: &'static str) -> &'static str {
        if self.balance.marginal_penalty.is_some() { "" } else { meaning }
    }
}

pub(super) fn problem([a, b]: &[Input; 2], order: f64) -> Result<Problem<'_>> {
    Ok(Problem::new(a.measure()?, b.measure()?)?.with_order(order)?)
}

/// Reports the parameters of the problem.
pub(super) fn describe_problem(
    report: &mut Report,
    lambda: sinkhorn::Lambda,
    order: f64,
    marginal_penalty: Option<f64>,
) -> Result<()> {
    report.number("lambda", lambda.0, "")?;
    report.number("order", order, "")?;
    marginal_penalty.map_or(Ok(()), |penalty| report.number("marginal_penalty", penalty, ""))
}

/// Reports what was solved, by which product, and how the iteration ended.
pub(super) fn describe(
    report: &mut Report,
    solution: &Solution,
    order: f64,
    marginal_penalty: Option<f64>,
) -> Result<()> {
    describe_problem(report, solution.lambda(), order, marginal_penalty)?;
    report.word("method", solution.product());
    report.convergence(solution.converged(), solution.iterations(), solution.marginal_error());
    if solution.stop_reason() == StopReason::Stalled {
        report.note("the error has stopped falling, so more iterations will not help".into());
    }
    Ok(())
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
