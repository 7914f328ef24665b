use clap::{Args, ValueEnum};
use ot_core::Metric;
use ot_stats::{Sliced, Statistic, TwoSampleTest};
use sinkhorn::Measure;

use super::mmd::Kernel;
use super::{describe, sliced};
use crate::failure::{Result, refuse};
use crate::flags::{self, Cost, Pair, Regularisation};
use crate::memory;
use crate::progress::{Counter, Meter};
use crate::report::{Report, ensure_finite, significant};

/// The relative epsilon of the divergence, unless a flag regularises it.
const RELATIVE_EPSILON: f64 = 0.05;

/// Whether two samples come from one law, by a permutation test
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The points of both files are pooled and split again at random. The statistics of those splits are
what sampling alone gives: the baseline for a distance between samples. The p-value is the share of
them, the observed one included, that are at least as large as the observed one. The points must be
independent, and have equal weights.

Examples:
  ot test before.csv after.csv
  ot test a.npy b.npy --value mmd --kernel gaussian --permutations 9999"
)]
#[command(mut_arg("lambda", |flag| flag.help("1 / epsilon, for the divergence [default: from a relative epsilon of 0.05]")))]
#[command(mut_arg("blur", |flag| flag.help("For the divergence, sets lambda to 1 / (R S^R); for mmd, the length of the kernel")))]
pub(crate) struct Test {
    /// The statistic
    #[arg(long, value_name = "V", value_enum, default_value_t = Quantity::Exact)]
    value: Quantity,
    /// The number of random splits. The least p-value is 1 / (N + 1)
    #[arg(long, value_name = "N", default_value_t = 999, value_parser = flags::count())]
    permutations: usize,
    /// The seed of the splits, and of the directions of sliced
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    cost: Cost,
    #[command(flatten)]
    regularisation: Regularisation,
    #[command(flatten)]
    kernel: Kernel,
    /// The number of directions, for sliced [default: 100]
    #[arg(long, value_name = "N", value_parser = flags::count(), help_heading = "Problem")]
    projections: Option<usize>,
    #[command(flatten, next_help_heading = None)]
    pair: Pair,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Quantity {
    Exact,
    Divergence,
    Mmd,
    Sliced,
}

impl Test {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        self.ensure_flags_apply()?;
        let counter = Counter(Meter::spinner(), "permutations");
        let inputs = self.pair.read(&self.cost)?;
        report.finish_reading(&inputs);
        let (x, y) = (inputs[0].measure()?, inputs[1].measure()?);
        for (input, measure) in inputs.iter().zip([&x, &y]) {
            let weights = measure.weights();
            if weights.iter().any(|&weight| weight != weights[0]) {
                refuse!(
                    "{}: a permutation test needs a sample of points with equal weights; pass \
                     --as points for an array, or --weights none with --columns for a table",
                    input.name
                );
            }
        }
        let test = TwoSampleTest::new(self.statistic(report, [&x, &y])?)
            .permutations(self.permutations)
            .seed(self.seed)
            .memory_limit(memory::available());
        let verdict = test.run(&x, &y, &counter)?;

        ensure_finite("a statistic", &verdict.null)?;
        let (least, most) = ot_core::scalar::span(verdict.null.iter().copied());
        report.lead_with(|report| {
            report.number("statistic", verdict.statistic, "")?;
            let range = format!("{} to {}", significant(least), significant(most));
            report.line("baseline", format!("{range}, between random splits of the pooled points"));
            report.number("p_value", verdict.p_value, "small if the laws differ")
        })?;
        report.integer("permutations", verdict.null.len());
        report.integer("seed", self.seed);
        report.field("null", verdict.null);
        report.finish_solving();
        Ok(())
    }

    fn ensure_flags_apply(&self) -> Result<()> {
        use Quantity::*;
        let has_blur = self.regularisation.blur.is_some();
        let is_curved = self.cost.metric() != Metric::Euclidean || !self.cost.periods.is_empty();
        let flags: [(&str, bool, &[Quantity]); 6] = [
            ("--order", self.cost.order.is_some(), &[Exact, Divergence, Sliced]),
            ("--metric or --period", is_curved, &[Exact, Divergence]),
            ("--blur", has_blur, &[Divergence, Mmd]),
            ("an epsilon or lambda", self.regularisation.is_given() && !has_blur, &[Divergence]),
            ("--kernel", self.kernel.name.is_some(), &[Mmd]),
            ("--projections", self.projections.is_some(), &[Sliced]),
        ];
        flags::ensure_apply(self.value, flags)
    }

    /// The statistic that the flags define, which is reported.
    fn statistic(&self, report: &mut Report, measures: [&Measure; 2]) -> Result<Statistic> {
        report.word("value", flags::name(self.value));
        if self.value != Quantity::Mmd {
            describe::cost(report, &self.cost)?;
        }
        Ok(match self.value {
            Quantity::Exact => Statistic::Exact(self.cost.for_sinkhorn()?),
            Quantity::Divergence => {
                let default = ot_stats::Regularisation::Relative(RELATIVE_EPSILON);
                let regularisation =
                    self.regularisation.for_stats(self.cost.order())?.unwrap_or(default);
                match regularisation {
                    ot_stats::Regularisation::Lambda(lambda) => {
                        report.number("lambda", lambda.0, "")?
                    }
                    _ => {
                        let share =
                            self.regularisation.relative_epsilon.unwrap_or(RELATIVE_EPSILON);
                        report.number(
                            "relative_epsilon",
                            share,
                            "of the mean cost among the pooled points",
                        )?;
                    }
                }
                Statistic::Divergence(self.cost.for_sinkhorn()?, regularisation)
            }
            Quantity::Mmd => Statistic::Mmd(self.kernel.discrepancy(
                report,
                self.regularisation.blur,
                measures,
            )?),
            Quantity::Sliced => {
                let projections = self.projections.unwrap_or(sliced::PROJECTIONS);
                report.integer("projections", projections);
                Statistic::Sliced(
                    Sliced::new().order(self.cost.order()).projections(projections).seed(self.seed),
                )
            }
        })
    }
}
