//! One module for each command: its flags, and the call into a library.

mod barycenter;
mod demo;
mod describe;
mod distance;
mod exact;
mod gromov;
mod map;
mod matrix;
mod mmd;
mod outputs;
mod pairs;
mod recolor;
mod shards;
mod sliced;
mod test;
mod transport;
mod wasserstein;

use clap::Subcommand;
use clap_complete::Shell;

use crate::failure::{Failure, Result};
use crate::report::Report;

#[derive(Subcommand)]
pub(crate) enum Command {
    Demo(demo::Demo),
    Distance(distance::Distance),
    Exact(exact::Exact),
    Wasserstein(wasserstein::Wasserstein),
    Gromov(gromov::Gromov),
    Sliced(sliced::Sliced),
    Mmd(mmd::Mmd),
    Test(test::Test),
    Map(map::Map),
    Barycenter(barycenter::Barycenter),
    Matrix(matrix::Matrix),
    Recolor(recolor::Recolor),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(ot completions bash)")]
    Completions {
        /// The shell that will load the script
        shell: Shell,
    },
}

impl Command {
    /// Runs the command. All but `completions` have a report; that one needs `all_flags`.
    pub(crate) fn run(self, all_flags: fn() -> clap::Command) -> Result<Option<Report>> {
        let mut report = Report::start();
        match self {
            Self::Demo(command) => command.run(&mut report),
            Self::Distance(command) => command.run(&mut report),
            Self::Exact(command) => command.run(&mut report),
            Self::Wasserstein(command) => command.run(&mut report),
            Self::Gromov(command) => command.run(&mut report),
            Self::Sliced(command) => command.run(&mut report),
            Self::Mmd(command) => command.run(&mut report),
            Self::Test(command) => command.run(&mut report),
            Self::Map(command) => command.run(&mut report),
            Self::Barycenter(command) => command.run(&mut report),
            Self::Matrix(command) => command.run(&mut report),
            Self::Recolor(command) => command.run(&mut report),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut all_flags(), "ot", &mut script);
                return crate::console::print(&script).map(|()| None);
            }
        }?;
        Ok(Some(report))
    }
}

/// Each library says which of its errors are the fault of the input.
macro_rules! failures_from {
    ($($library:ident),*) => {$(
        impl From<$library::Error> for Failure {
            fn from(error: $library::Error) -> Self {
                if error.is_bad_input() { Self::bad_input(error) } else { Self::unreached(error) }
            }
        }
    )*};
}
failures_from!(sinkhorn, ot_exact, ot_gromov, ot_stats);
