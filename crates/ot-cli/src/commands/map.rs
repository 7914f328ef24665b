use std::path::PathBuf;

use clap::Args;

use super::exact::Program;
use super::outputs::MapOutput;
use super::transport::Transport;
use crate::failure::Result;
use crate::flags::{self, Cost, Entropic, Pair};
use crate::read::Operands;
use crate::report::Report;
use crate::write::{Kind, Output};

/// Move each point of A to its barycentric image in B, or part of the way
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The image of a point is the mean of the places that its mass is sent to. A large epsilon pulls the
images towards the middle of B. Directions, angles and places on the globe are averaged as unit
vectors.

Examples:
  ot map a.csv b.csv --relative-epsilon 0.01 -o moved.csv
  ot map a.csv b.csv --exact --time 0.5 -o halfway.csv"
)]
pub(crate) struct Map {
    /// One row for each point or pixel of A, in input order (.npy or .csv); or the moved measure as
    /// `points` and `weights`, where an exact plan may split a point (.npz)
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Use the exact plan in place of the entropic one
    #[arg(long, conflicts_with_all = Entropic::FLAGS, conflicts_with_all = Transport::ENTROPIC_FLAGS)]
    exact: bool,
    /// Go this share of the shortest way, from 0 to 1 [default: 1]
    #[arg(long, value_name = "T", value_parser = flags::share)]
    time: Option<f64>,
    #[command(flatten)]
    transport: Transport,
    #[command(flatten, next_help_heading = None)]
    pair: Pair,
}

impl Map {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let output = Output::prepare(&self.output, &[Kind::Npy, Kind::Csv, Kind::Npz])?;
        let mut outputs = self.transport.outputs()?;
        outputs.map = Some(MapOutput { output, time: self.time });
        let load = |cost: &Cost| self.pair.read(cost).map(Operands::Measures);
        if self.exact {
            return Program::new(&self.transport.cost).run(report, outputs, load);
        }
        self.transport.run(report, outputs, load)
    }
}
