use clap::Args;
use clap::builder::PossibleValuesParser;
use sinkhorn::Measure;

use super::describe;
use crate::failure::Result;
use crate::flags::{self, Cost, Pair};
use crate::progress::{Counter, Meter};
use crate::report::Report;

/// The kernel that has no length of its own.
const ENERGY: &str = "energy";

/// The squared maximum mean discrepancy
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The value is mean k(x, x') + mean k(y, y') - 2 mean k(x, y), over all pairs. At a distance r the
kernels are -r, exp(-r^2 / (2 S^2)) and exp(-r / S). GeomLoss's losses of these names are half of it.

Examples:
  ot mmd a.npy b.npy
  ot mmd a.csv b.csv --kernel gaussian --blur 0.1"
)]
pub(crate) struct Mmd {
    #[command(flatten)]
    kernel: Kernel,
    /// The length of the gaussian or laplacian kernel [default: the root of the pooled variance]
    #[arg(long, value_name = "S", value_parser = flags::positive, help_heading = "Problem")]
    blur: Option<f64>,
    #[command(flatten, next_help_heading = None)]
    pair: Pair,
}

impl Mmd {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let counter = Counter(Meter::spinner(), "sums");
        let inputs = self.pair.read(&Cost::euclidean())?;
        report.finish_reading(&inputs);
        let (x, y) = (inputs[0].measure()?, inputs[1].measure()?);
        describe::normalised(report, [x.mass(), y.mass()]);
        let value =
            self.kernel.discrepancy(report, self.blur, [&x, &y])?.value(&x, &y, &counter)?;
        report.lead_with(|report| report.number("value", value, "the squared discrepancy"))?;
        report.finish_solving();
        Ok(())
    }
}

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub(super) struct Kernel {
    /// The kernel of the discrepancy [default: energy]
    #[arg(long = "kernel", value_name = "K", value_parser = PossibleValuesParser::new(ot_stats::Mmd::NAMES))]
    pub(super) name: Option<String>,
}

impl Kernel {
    /// The discrepancy under this kernel, which is reported with its blur.
    pub(super) fn discrepancy(
        &self,
        report: &mut Report,
        blur: Option<f64>,
        [x, y]: [&Measure; 2],
    ) -> Result<ot_stats::Mmd> {
        let name = self.name.as_deref().unwrap_or(ENERGY);
        report.word("kernel", name);
        if name == ENERGY {
            if blur.is_some() {
                report.note("the energy kernel has no blur; choose another with --kernel".into());
            }
            return Ok(ot_stats::Mmd::energy());
        }
        let blur = blur.unwrap_or_else(|| ot_stats::Mmd::default_blur(x, y));
        let discrepancy = ot_stats::Mmd::named(name, blur)?;
        report.number("blur", blur, "")?;
        Ok(discrepancy)
    }
}
