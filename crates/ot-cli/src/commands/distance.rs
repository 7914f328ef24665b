use clap::Args;

use super::transport::Transport;
use crate::failure::Result;
use crate::flags::Pair;
use crate::report::Report;

/// Entropic transport between two measures
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The default lambda blurs by a sixth of the domain. For the Wasserstein distance itself, use
`ot wasserstein` or `ot exact`.

Examples:
  ot distance a.csv b.csv --divergence
  ot distance a.png b.png --blur 0.01 --plot transport.svg
  ot distance a.npy b.npy --lambda 2000 --potentials fg.npz --json"
)]
pub(crate) struct Distance {
    #[command(flatten)]
    transport: Transport,
    #[command(flatten, next_help_heading = None)]
    pair: Pair,
}

impl Distance {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        self.transport.run(report, None, || self.pair.read())
    }
}
