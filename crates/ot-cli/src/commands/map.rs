use std::path::PathBuf;

use clap::Args;

use super::transport::Transport;
use crate::failure::Result;
use crate::flags::Pair;
use crate::read::Operands;
use crate::report::Report;
use crate::write::{Kind, Output};

/// Move each point of A to its barycentric image in B
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The image of a point is the mean of the places that its mass is sent to. A large blur pulls the
images towards the middle of B. Directions, angles and places on the globe are averaged as unit
vectors.

Example:
  ot map a.csv b.csv --blur 0.02 -o moved.csv"
)]
pub(crate) struct Map {
    /// One row for each point or pixel of A, in input order (.npy or .csv)
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    transport: Transport,
    #[command(flatten, next_help_heading = None)]
    pair: Pair,
}

impl Map {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let output = Output::prepare(&self.output, &[Kind::Npy, Kind::Csv])?;
        self.transport
            .run(report, Some(output), |space| self.pair.read(space).map(Operands::Measures))
    }
}
