use clap::Args;

use super::transport::Transport;
use crate::failure::Result;
use crate::flags::{Cost, PairOrCosts};
use crate::report::Report;

/// Entropic transport between two measures
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The default lambda blurs by a sixth of the box around the data; --relative-epsilon follows the data
themselves. For the Wasserstein distance, use `ot wasserstein` or `ot exact`.

Examples:
  ot distance a.csv b.csv --relative-epsilon 0.01 --divergence
  ot distance a.png b.png --blur 0.01 --plot transport.svg
  ot distance a.npy b.npy --lambda 2000 --potentials fg.npz --json
  ot distance supply.csv demand.csv --costs costs.npy --epsilon 0.1 --plan plan.npz"
)]
#[command(mut_arg("costs", |flag| flag.conflicts_with_all(Cost::FLAGS).conflicts_with_all(Transport::POINT_FLAGS)))]
pub(crate) struct Distance {
    #[command(flatten)]
    transport: Transport,
    #[command(flatten, next_help_heading = None)]
    operands: PairOrCosts,
}

impl Distance {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        self.transport.run(report, self.transport.outputs()?, |cost| self.operands.read(cost))
    }
}
