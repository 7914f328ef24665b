use clap::Args;

use super::describe;
use crate::failure::Result;
use crate::flags::{self, Cost, Pair};
use crate::progress::{Counter, Meter};
use crate::report::Report;

/// The directions, unless a flag gives another number.
pub(super) const PROJECTIONS: usize = 100;

/// The sliced Wasserstein distance: the exact cost along random directions, averaged
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The standard error is that of the cost, and comes from the choice of directions alone. It leaves out
the sampling error of the points.

Example:
  ot sliced a.npy b.npy --projections 500"
)]
pub(crate) struct Sliced {
    /// The number of directions
    #[arg(long, value_name = "N", default_value_t = PROJECTIONS, value_parser = flags::count())]
    projections: usize,
    /// The seed of the directions
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The cost is distance^R, R >= 1
    #[arg(long, value_name = "R", default_value_t = 2.0, value_parser = flags::order)]
    #[arg(help_heading = "Problem")]
    order: f64,
    #[command(flatten, next_help_heading = None)]
    pair: Pair,
}

impl Sliced {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let counter = Counter(Meter::spinner(), "directions");
        let inputs = self.pair.read(&Cost::euclidean())?;
        report.finish_reading(&inputs);
        let (x, y) = (inputs[0].measure()?, inputs[1].measure()?);
        let sliced = ot_stats::Sliced::new().order(self.order).projections(self.projections);
        let found = sliced.seed(self.seed).value(&x, &y, &counter)?;

        describe::normalised(report, [x.mass(), y.mass()]);
        report.number("cost", found.cost, "")?;
        match found.standard_error {
            Some(error) => {
                report.number("standard_error", error, "of the cost, over the directions")?
            }
            None => report.field("standard_error", ()),
        }
        report.number("distance", found.distance, "cost^(1/order)")?;
        report.number("order", self.order, "")?;
        report.integer("projections", self.projections);
        report.integer("seed", self.seed);
        report.finish_solving();
        Ok(())
    }
}
