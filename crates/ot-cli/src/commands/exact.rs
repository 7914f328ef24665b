use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ot_exact::Problem;

use super::transport::write_potentials;
use crate::failure::Result;
use crate::flags::{Cost, Pair};
use crate::memory;
use crate::progress::Meter;
use crate::report::Report;
use crate::write::{Batch, Kind, Output};

/// The exact cost and Wasserstein distance, by linear programming
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Where this takes too long, `ot wasserstein` brackets the same cost.

Example:
  ot exact a.png b.png --order 1 --downsample 16"
)]
pub(crate) struct Exact {
    /// The method for the linear program
    #[arg(long, value_name = "S", value_enum, default_value_t = Solver::Auto)]
    solver: Solver,
    /// Write the dual solution as arrays `f` and `g`, in input order
    #[arg(long, value_name = "F.npz")]
    potentials: Option<PathBuf>,
    #[command(flatten)]
    cost: Cost,
    #[command(flatten, next_help_heading = None)]
    pair: Pair,
}

#[derive(Clone, Copy, ValueEnum)]
enum Solver {
    /// Sorting in 1-D, else the network simplex
    Auto,
    /// The network simplex
    Simplex,
    /// HiGHS, in a build with the feature `highs`
    Highs,
}

impl Exact {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let potentials = Output::optional(self.potentials.as_deref(), &[Kind::Npz])?;
        let meter = Meter::spinner();
        let inputs = self.pair.read()?;
        report.finish_reading(&inputs);

        let (a, b) = (inputs[0].measure()?, inputs[1].measure()?);
        let listed_bytes = 8.0 * (a.len() + b.len()) as f64 * (a.dimension() + 1) as f64;
        memory::ensure(listed_bytes, "the exact solver")?;
        let (x, p, y, q) = (a.points(), a.weights(), b.points(), b.weights());
        let problem = Problem::from_points(x.view(), y.view())?
            .with_order(self.cost.order)?
            .with_source_weights(p.view())?
            .with_target_weights(q.view())?;
        let solver = match self.solver {
            Solver::Auto => ot_exact::Solver::Auto,
            Solver::Simplex => ot_exact::Solver::Simplex,
            Solver::Highs => ot_exact::Solver::Highs,
        };
        let exact = ot_exact::Exact::new().solver(solver).memory_limit(memory::available());
        let solution = exact.solve(&problem)?;
        drop(meter);

        report.number("cost", solution.cost(), "")?;
        report.number(
            "distance",
            solution.cost().powf(self.cost.order.recip()),
            "cost^(1/order)",
        )?;
        report.number("order", self.cost.order, "")?;
        report.word("solver", solution.solver());
        report.finish_solving();

        let mut batch = Batch::new(report);
        if let Some(output) = &potentials {
            batch.add_result(output, |file| write_potentials(file, solution.f(), solution.g()))?;
        }
        batch.commit()
    }
}
