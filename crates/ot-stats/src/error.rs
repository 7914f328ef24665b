//! What can go wrong, and the checks that all methods share.

/// Why there is no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Bad measures or settings, cancellation, or a failed kernel sum or entropic solve. Measures
    /// are `sinkhorn`'s, so these are told in its terms.
    #[error(transparent)]
    Entropic(#[from] sinkhorn::Error),
    /// An exact solve failed.
    #[error(transparent)]
    Exact(ot_exact::Error),
    /// No kernel has this name.
    #[error("there is no kernel `{name}`; the kernels are energy, gaussian and laplacian")]
    Name {
        /// What was asked for.
        name: String,
    },
    /// The result overflows or underflows.
    #[error("the result is beyond double precision; rescale the points")]
    Range,
    /// An entropic solve ended short of its tolerance, so nothing may be built on it.
    #[error(
        "an entropic solve stopped at a marginal error of {marginal_error:.1e}; \
         use more regularisation, or exact transport"
    )]
    Unconverged {
        /// The L1 error of its marginals.
        marginal_error: f64,
    },
}

impl Error {
    /// What a call ends in once its [`Observer`](crate::Observer) has cancelled it.
    pub const CANCELLED: Self = Self::Entropic(sinkhorn::Error::Cancelled);

    /// Whether the input is at fault, rather than sound but out of reach.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Entropic(error) => error.is_bad_input(),
            Self::Name { .. } | Self::Range => true,
            Self::Exact(error) => *error == ot_exact::Error::Range,
            Self::Unconverged { .. } => false,
        }
    }

    pub(crate) fn unsupported(what: &'static str, reason: &'static str) -> Self {
        sinkhorn::Error::Unsupported { what, reason }.into()
    }
}

impl From<ot_exact::Error> for Error {
    fn from(error: ot_exact::Error) -> Self {
        if error == ot_exact::Error::Cancelled { Self::CANCELLED } else { Self::Exact(error) }
    }
}

impl From<fastsum::Error> for Error {
    fn from(error: fastsum::Error) -> Self {
        Self::Entropic(match error {
            fastsum::Error::Parameter { name, value, expected } => {
                sinkhorn::Error::Parameter { name, value, expected }
            }
            error => error.into(),
        })
    }
}

pub(crate) fn check(
    name: &'static str,
    value: f64,
    holds: bool,
    expected: &'static str,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(sinkhorn::Error::Parameter { name, value, expected }.into()) }
}

pub(crate) fn check_positive(name: &'static str, value: f64) -> Result<(), Error> {
    check(name, value, value > 0.0 && value.is_finite(), "positive and finite")
}

/// The upper limit keeps a slip of the finger from exhausting the memory.
pub(crate) fn check_count(name: &'static str, count: usize) -> Result<(), Error> {
    check(name, count as f64, (1..=100_000_000).contains(&count), "between 1 and 1e8")
}

pub(crate) fn check_dimensions(first: usize, second: usize) -> Result<(), Error> {
    let mismatch = sinkhorn::Error::DimensionMismatch { first, second };
    if first == second { Ok(()) } else { Err(mismatch.into()) }
}

pub(crate) fn check_finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> Result<(), Error> {
    values.into_iter().all(|value| value.is_finite()).then_some(()).ok_or(Error::Range)
}

pub(crate) fn check_converged(solution: &sinkhorn::Solution) -> Result<(), Error> {
    let marginal_error = solution.marginal_error();
    solution.converged().then_some(()).ok_or(Error::Unconverged { marginal_error })
}
