use std::path::PathBuf;

use clap::Args;
use ndarray::Array2;
use ot_bracket::{Bracket, Side, StopReason};

use super::{describe, shards};
use crate::failure::{Result, counted};
use crate::flags::{self, Cost, Pair};
use crate::plot::{Figure, Pairs};
use crate::progress::{Meter, Narrowing};
use crate::read::{Content, Input, Selection};
use crate::report::{Report, significant};
use crate::write::{Batch, Kind, Output};
use crate::{memory, write};

/// The accuracy of a bracket, unless a flag gives another.
pub(super) const ACCURACY: f64 = 0.01;

/// A proven bracket around the exact cost, at any size. It leaves out sampling error
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The bounds hold for the points in the files. They are no confidence interval: they leave out the
sampling error, which in many dimensions can be most of the distance. `ot test` gives that baseline.

Large files of points are read in passes, and need not fit in memory. A run that stops early, also
at Ctrl-C, still prints a true bracket, with exit code 3.

Examples:
  ot wasserstein a.png b.png --accuracy 0.005
  ot wasserstein a.npy b.npy --order 1 --max-seconds 60"
)]
pub(crate) struct Wasserstein {
    /// Stop once upper - lower <= A upper
    #[arg(long, value_name = "A", default_value_t = ACCURACY, value_parser = flags::positive)]
    accuracy: f64,
    /// Draw the cells of both measures, and the plan between them (.svg or .png)
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    cost: Cost,
    /// Stop after N rounds of refinement, with exit code 3 [default: no limit]
    #[arg(long = "max-iter", value_name = "N", value_parser = flags::count())]
    #[arg(help_heading = "Solver")]
    max_rounds: Option<usize>,
    /// Stop after solving for S seconds, with exit code 3 [default: no limit]
    #[arg(long, value_name = "S", value_parser = flags::positive, help_heading = "Solver")]
    max_seconds: Option<f64>,
    #[command(flatten, next_help_heading = None)]
    pair: Pair,
}

impl Wasserstein {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let plot = Output::optional(self.plot.as_deref(), &[Kind::Svg, Kind::Png])?;
        let meter = Meter::spinner();
        let inputs = self.pair.open(&self.cost)?;
        report.finish_reading(&inputs);

        let observer =
            Narrowing::new(meter, self.max_seconds).ended_by(write::spare_first_interrupt());
        let solver = ot_bracket::Wasserstein::new(self.accuracy)
            .max_rounds(self.max_rounds.unwrap_or(usize::MAX))
            .memory_limit(memory::limit_for(inputs.iter().map(Input::len).sum()))
            .observer(&observer);
        let bracket = shards::bracket(solver, inputs.each_ref(), &self.cost)?;

        let total = |input, side| if is_weighted(input) { bracket.total_weight(side) } else { 1.0 };
        describe::normalised(
            report,
            [total(&inputs[0], Side::Source), total(&inputs[1], Side::Target)],
        );
        describe_bounds(report, &bracket);
        // Sinkhorn's cost exceeds the exact one by about dimension / (order × lambda).
        let gap = bracket.upper() - bracket.lower();
        let lambda = inputs[0].dimension() as f64 / self.cost.order() / gap;
        report.field("lambda", lambda.min(f64::MAX));
        describe::cost(report, &self.cost)?;

        let (reason, cause) = match bracket.stop_reason() {
            StopReason::Cancelled if observer.is_interrupted() => ("interrupted", "of Ctrl-C"),
            StopReason::Cancelled => ("max-seconds", "the time of --max-seconds is up"),
            reason => explained(reason),
        };
        let remedy = format!("the bracket holds, but is wider than --accuracy because {cause}");
        report.outcome(bracket.converged(), &counted(bracket.rounds(), "round"), &remedy);
        report.field("iterations", bracket.rounds());
        report.field("stop_reason", reason);
        report.field("passes", bracket.passes());
        report.finish_solving();

        let Some(output) = &plot else { return Ok(()) };
        if bracket.plan().is_none() && inputs.iter().any(|input| input.stream().is_some()) {
            report.note(format!("{} was not written: this bracket has no cells", output.name));
            return Ok(());
        }
        let mut batch = Batch::new(report);
        batch.add_diagnostic(output, |file| cells(&inputs, &bracket)?.write(file, output.kind))?;
        batch.commit()
    }
}

/// The figure of the plan that proves the upper bound. Pictures are drawn as they are.
fn cells(inputs: &[Input; 2], bracket: &Bracket) -> Result<Pairs> {
    let Some(plan) = bracket.plan() else {
        let nothing = Array2::zeros((0, inputs[0].dimension()));
        return Pairs::new(inputs.each_ref(), [nothing.view(); 2], &[], "shipment");
    };
    let as_measure = |input: &Input, side| -> Result<Input> {
        let (centres, masses) =
            (plan.centres(side).as_standard_layout().into_owned(), plan.masses(side).to_owned());
        let mut cells =
            Input::from_rows(centres.into_dyn(), Some(masses.into_dyn()), &Selection::default())?;
        cells.name = format!("{}, in {}", input.name, counted(cells.len(), "cell"));
        cells.axes.clone_from(&input.axes);
        Ok(cells)
    };
    let cells = [as_measure(&inputs[0], Side::Source)?, as_measure(&inputs[1], Side::Target)?];
    let shown =
        [0, 1].map(|side| if inputs[side].is_grid() { &inputs[side] } else { &cells[side] });
    let entries: Vec<_> = plan.shipments().iter().map(|s| (s.source, s.target, s.mass)).collect();
    Pairs::new(
        shown,
        [Side::Source, Side::Target].map(|side| plan.centres(side)),
        &entries,
        "shipment",
    )
}

fn is_weighted(input: &Input) -> bool {
    match &input.content {
        Content::Points { weights, .. } => weights.is_some(),
        Content::Grid(_) => true,
        Content::Stream(stream) => stream.is_weighted(),
    }
}

/// The word for a stop reason in the JSON, and the clause for it in a message.
pub(super) fn explained(reason: StopReason) -> (&'static str, &'static str) {
    match reason {
        StopReason::Converged => ("converged", ""),
        StopReason::MaxRounds => ("max-iter", "the rounds of --max-iter are used up"),
        StopReason::Memory => ("memory", "finer cells would not fit in memory"),
        _ => ("rounding", "the rest of the gap is the allowance for rounding"),
    }
}

/// Reports the bounds on the cost and on the distance.
pub(super) fn describe_bounds(report: &mut Report, bracket: &Bracket) {
    let (least, most) = (bracket.distance_lower(), bracket.distance_upper());
    report.line(
        "distance",
        format!("{} to {} (sampling error is not included)", down(least), up(most)),
    );
    report.field("lower", bracket.lower());
    report.line("lower", format!("{:<16} the exact cost is at least this", down(bracket.lower())));
    report.field("upper", bracket.upper());
    report.line("upper", format!("{:<16} and at most this", up(bracket.upper())));
    report.field("distance_lower", least);
    report.field("distance_upper", most);
}

/// Printing to ten digits moves a number by at most this share, which must not be inwards.
const PRINTING: f64 = 5.1e-10;

pub(super) fn down(lower: f64) -> String {
    significant(lower * (1.0 - PRINTING))
}

pub(super) fn up(upper: f64) -> String {
    significant(upper * (1.0 + PRINTING))
}
