//! The flags of the entropic solver.

use clap::{Args, ValueEnum};
use sinkhorn::{Lambda, Sinkhorn};

use super::{count, positive};
use crate::failure::{Result, refuse};
use crate::memory;

/// The entropic weight, and the settings of the iteration.
#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub(crate) struct Entropic {
    /// Larger is sharper and slower [default: 20 / side^R, for the longest side of the box around
    /// the measures]
    #[arg(long, value_name = "L", value_parser = positive, group = "sharpness")]
    #[arg(help_heading = "Problem")]
    lambda: Option<f64>,
    /// Sets lambda to 1 / E; POT's `reg`
    #[arg(long, value_name = "E", value_parser = positive, group = "sharpness")]
    #[arg(help_heading = "Problem")]
    epsilon: Option<f64>,
    /// Sets lambda to 1 / (R S^R), for a length S in the units of the data; GeomLoss's `blur`
    #[arg(long, value_name = "S", value_parser = positive, group = "sharpness")]
    #[arg(help_heading = "Problem")]
    blur: Option<f64>,
    /// L1 error of both marginals, added
    #[arg(long = "tol", value_name = "T", default_value = "1e-6", value_parser = positive)]
    pub(crate) tolerance: f64,
    #[command(flatten)]
    cap: Cap,
    /// How the kernel sums are taken
    #[arg(long, value_name = "M", value_enum, default_value_t = Method::Auto)]
    method: Method,
    /// The paper's iteration as it stands: no acceleration, no warm start
    #[arg(long)]
    plain: bool,
}

impl Entropic {
    /// The lambda that the flags give, or else `default`.
    pub(crate) fn lambda(&self, order: f64, default: Lambda) -> Result<Lambda> {
        let (lambda, origin) = match (self.lambda, self.epsilon, self.blur) {
            (Some(lambda), ..) => (Lambda(lambda), "--lambda"),
            (_, Some(epsilon), _) => (Lambda::from_epsilon(epsilon), "--epsilon"),
            (.., Some(blur)) => (Lambda::from_blur(blur, order), "--blur"),
            _ => (default, "the extent of the points"),
        };
        if !lambda.0.is_normal() {
            refuse!(
                "at order {order}, {origin} puts lambda beyond double precision; rescale the data"
            );
        }
        Ok(lambda)
    }

    /// The solver for so many points in all, limited to the memory that is available now.
    pub(crate) fn solver<'a>(&self, lambda: Lambda, points: usize) -> Sinkhorn<'a> {
        let solver = Sinkhorn::new(lambda)
            .tolerance(self.tolerance)
            .method(self.method.into())
            .plain(self.plain)
            .memory_limit(memory::limit_for(points));
        match self.cap.max_iterations {
            Some(cap) => solver.max_iterations(cap),
            None => solver,
        }
    }
}

/// When to give up.
#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub(crate) struct Cap {
    /// Stop after N iterations, with exit code 3 [default: more than ordinary problems need]
    #[arg(long = "max-iter", value_name = "N", value_parser = count())]
    pub(crate) max_iterations: Option<usize>,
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
