//! The flags of the entropic solver.

use clap::{Args, ValueEnum};
use sinkhorn::{Lambda, Sinkhorn};

use super::{count, positive};
use crate::failure::{Result, refuse};
use crate::memory;
use crate::report::Report;

const TOLERANCE: f64 = 1e-6;

/// The weight of the entropy, in one of four ways.
#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub(crate) struct Regularisation {
    /// Sets epsilon to S times the mean cost between the measures. 0.01 to 0.05 suits most data
    #[arg(long, value_name = "S", value_parser = positive, group = "sharpness")]
    pub(crate) relative_epsilon: Option<f64>,
    /// 1 / epsilon: larger is sharper and slower [default: 20 / side^R, for the longest side of the
    /// box around the measures]
    #[arg(long, value_name = "L", value_parser = positive, group = "sharpness")]
    lambda: Option<f64>,
    /// Sets lambda to 1 / E; POT's `reg`
    #[arg(long, value_name = "E", value_parser = positive, group = "sharpness")]
    epsilon: Option<f64>,
    /// Sets lambda to 1 / (R S^R), for a length S in the units of the data; GeomLoss's `blur`
    #[arg(long, value_name = "S", value_parser = positive, group = "sharpness")]
    pub(crate) blur: Option<f64>,
}

impl Regularisation {
    pub(crate) fn is_given(&self) -> bool {
        self.relative_epsilon.or(self.lambda).or(self.epsilon).or(self.blur).is_some()
    }

    /// The lambda that a flag gives without regard to the data.
    pub(crate) fn lambda(&self, order: f64) -> Result<Option<Lambda>> {
        let (lambda, origin) = match (self.lambda, self.epsilon, self.blur) {
            (Some(lambda), ..) => (Lambda(lambda), "--lambda"),
            (_, Some(epsilon), _) => (Lambda::from_epsilon(epsilon), "--epsilon"),
            (.., Some(blur)) => (Lambda::from_blur(blur, order), "--blur"),
            _ => return Ok(None),
        };
        representable(lambda, order, origin).map(Some)
    }

    /// What the flags give, for `ot-stats`.
    pub(crate) fn for_stats(&self, order: f64) -> Result<Option<ot_stats::Regularisation>> {
        let relative = self.relative_epsilon.map(ot_stats::Regularisation::Relative);
        Ok(self.lambda(order)?.map(ot_stats::Regularisation::Lambda).or(relative))
    }

    /// Reports the `lambda` of a solve, and its epsilon as a `share` of the mean cost.
    pub(crate) fn describe(
        &self,
        report: &mut Report,
        lambda: Lambda,
        share: Option<f64>,
    ) -> Result<()> {
        report.number("lambda", lambda.0, "")?;
        let Some(share) = self.relative_epsilon.or(share).filter(|share| share.is_finite()) else {
            report.field("relative_epsilon", ());
            return Ok(());
        };
        if share > 1.0 && !self.is_given() {
            report.warn(format!(
                "the default epsilon is {share:.1} times the mean cost, so the plan hardly depends \
                 on the costs; pass --relative-epsilon 0.01"
            ));
        }
        report.number("relative_epsilon", share, "epsilon as a share of the mean cost")
    }
}

fn representable(lambda: Lambda, order: f64, origin: &str) -> Result<Lambda> {
    if !lambda.0.is_normal() {
        refuse!("at order {order}, {origin} puts lambda beyond double precision; rescale the data");
    }
    Ok(lambda)
}

/// The regularisation, and the settings of the iteration.
#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub(crate) struct Entropic {
    /// L1 error of both marginals, added [default: 1e-6]
    #[arg(long = "tol", value_name = "T", value_parser = positive)]
    pub(crate) tolerance: Option<f64>,
    /// Stop after N iterations, with exit code 3 [default: more than ordinary problems need]
    #[arg(long = "max-iter", value_name = "N", value_parser = count())]
    pub(crate) max_iterations: Option<usize>,
    /// How the kernel sums are taken
    #[arg(long, value_name = "M", value_enum, default_value_t = Method::Auto)]
    method: Method,
    /// The paper's iteration as it stands: no acceleration, no warm start
    #[arg(long)]
    pub(crate) plain: bool,
    #[command(flatten)]
    pub(crate) regularisation: Regularisation,
}

impl Entropic {
    /// The flags that exact transport leaves without a meaning.
    pub(crate) const FLAGS: [&str; 5] =
        ["sharpness", "tolerance", "max_iterations", "method", "plain"];

    pub(crate) fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(TOLERANCE)
    }

    /// The solver for so many `points` in all, limited to the memory that is available now.
    pub(crate) fn solver<'a>(
        &self,
        order: f64,
        default: Lambda,
        points: usize,
    ) -> Result<Sinkhorn<'a>> {
        let solver =
            match (self.regularisation.relative_epsilon, self.regularisation.lambda(order)?) {
                (Some(share), _) => Sinkhorn::with_relative_epsilon(share),
                (_, Some(lambda)) => Sinkhorn::new(lambda),
                _ => Sinkhorn::new(representable(default, order, "the extent of the points")?),
            };
        let solver = (solver.tolerance(self.tolerance()).method(self.method.into()))
            .plain(self.plain)
            .memory_limit(memory::limit_for(points));
        Ok(self.max_iterations.map_or(solver, |cap| solver.max_iterations(cap)))
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// The fastest that is right
    Auto,
    /// The stored kernel matrix (the paper's Algorithm 1)
    Dense,
    /// The stored cost matrix, in the log domain (Algorithm 2)
    DenseLog,
    /// Fast summation by the nonequispaced FFT (Algorithm 3)
    Nfft,
    /// Fast summation in the log domain (Algorithm 4)
    NfftLog,
}

impl From<Method> for sinkhorn::Method {
    fn from(method: Method) -> Self {
        match method {
            Method::Auto => Self::Auto,
            Method::Dense => Self::Dense,
            Method::DenseLog => Self::DenseLog,
            Method::Nfft => Self::Nfft,
            Method::NfftLog => Self::NfftLog,
        }
    }
}
