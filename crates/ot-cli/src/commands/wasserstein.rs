use clap::Args;

use super::transport::problem;
use crate::failure::{Result, counted};
use crate::flags::{self, Cap, Cost, Pair};
use crate::progress::Meter;
use crate::report::{Report, significant};

/// A proven bracket around the exact cost, for measures of any size
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Lambda is raised until the bounds meet. If they cannot, the best bracket is still printed, with
exit code 3.

Example:
  ot wasserstein a.png b.png --accuracy 0.005"
)]
pub(crate) struct Wasserstein {
    /// Stop once upper - lower <= A upper
    #[arg(long, value_name = "A", default_value_t = 0.01, value_parser = flags::positive)]
    accuracy: f64,
    #[command(flatten)]
    cost: Cost,
    #[command(flatten)]
    cap: Cap,
    #[command(flatten, next_help_heading = None)]
    pair: Pair,
}

impl Wasserstein {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let meter = Meter::spinner();
        let inputs = self.pair.read(self.cost.space())?;
        report.finish_reading(&inputs);

        let mut solver = sinkhorn::Wasserstein::new(self.accuracy)
            .memory_limit(crate::memory::available())
            .observer(&meter);
        if let Some(cap) = self.cap.max_iterations {
            solver = solver.max_iterations(cap);
        }
        let bracket = solver.solve(&problem(&inputs, self.cost.for_sinkhorn()?)?)?;

        report.number("lower", bracket.lower(), "the exact cost is at least this")?;
        report.number("upper", bracket.upper(), "and at most this")?;
        let [least, most] = [bracket.lower(), bracket.upper()]
            .map(|cost| significant(cost.powf(self.cost.order.recip())));
        report.line("distance", format!("{least} to {most}"));
        report.number("lambda", bracket.lambda().0, "the last that was tried")?;
        report.number("order", self.cost.order, "")?;
        let ending = counted(bracket.iterations(), "iteration");
        let remedy = "the bracket holds, but is wider than --accuracy";
        report.outcome(bracket.converged(), &ending, remedy);
        report.field("iterations", bracket.iterations());
        report.finish_solving();
        Ok(())
    }
}
