use ot_core::{Floats, SpaceError};

/// Why a problem could not be stated or solved. Rows and columns count from 0.
///
/// Running out of iterations is not an error: see [`converged`](crate::Solution::converged).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error("the {name} are empty")]
    Empty { name: &'static str },
    #[error("the distance matrix must be square, but has {rows} rows and {columns} columns")]
    NotSquare { rows: usize, columns: usize },
    #[error("row {row}, column {column} of the {name} is {value}, but must be finite")]
    Entry { name: &'static str, row: usize, column: usize, value: f64 },
    #[error(
        "the distance from point {row} to point {column} is infinite; if these are geodesics of a \
         graph in several pieces, keep one piece or put a finite distance between them"
    )]
    Disconnected { row: usize, column: usize },
    #[error("weight {index} is {value}, but weights must be finite and not negative")]
    Weight { index: usize, value: f64 },
    #[error("there are {found} {name} where {expected} are needed")]
    Length { name: &'static str, expected: usize, found: usize },
    #[error("{name} is {value:?}, but must be {expected}")]
    Parameter { name: &'static str, value: f64, expected: &'static str },
    #[error("{what} is not available: {reason}")]
    Unsupported { what: &'static str, reason: &'static str },
    #[error(transparent)]
    Metric(#[from] SpaceError),
    #[error("the squares of the distances leave the range of 64-bit floats: rescale the input")]
    Range,
    #[error(
        "Gromov-Wasserstein needs {:.3} GB of memory here, which is more than is allowed or \
         available; only squared Euclidean distances without a cost matrix take linear memory",
        *.bytes as f64 / 1e9
    )]
    Memory { bytes: u64 },
    /// The exact solver failed on a linearised problem.
    #[error(transparent)]
    Exact(ot_exact::Error),
    /// The entropic solver failed on a linearised problem.
    #[error(transparent)]
    Entropic(sinkhorn::Error),
    #[error("spaces {first} and {second}: {error}")]
    Pair { first: usize, second: usize, error: Box<Error> },
    #[error("the solve was cancelled")]
    Cancelled,
}

impl Error {
    /// Whether the request is at fault, as opposed to a valid one whose result was out of reach.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Range | Self::Memory { .. } | Self::Cancelled => false,
            Self::Exact(error) => error.is_bad_input(),
            Self::Entropic(error) => error.is_bad_input(),
            Self::Pair { error, .. } => error.is_bad_input(),
            _ => true,
        }
    }
}

impl From<ot_exact::Error> for Error {
    fn from(error: ot_exact::Error) -> Self {
        if error == ot_exact::Error::Cancelled { Self::Cancelled } else { Self::Exact(error) }
    }
}

impl From<sinkhorn::Error> for Error {
    fn from(error: sinkhorn::Error) -> Self {
        if error == sinkhorn::Error::Cancelled { Self::Cancelled } else { Self::Entropic(error) }
    }
}

/// The first problem of a batch that could not be solved.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("problem {index}: {error}")]
#[non_exhaustive]
pub struct BatchError {
    /// The place of the problem in the batch.
    pub index: usize,
    /// Why it failed.
    pub error: Error,
}

pub(crate) fn check_length(name: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Length { name, expected, found }) }
}

pub(crate) fn check_parameter(
    name: &'static str,
    value: f64,
    is_valid: bool,
    expected: &'static str,
) -> Result<(), Error> {
    if is_valid { Ok(()) } else { Err(Error::Parameter { name, value, expected }) }
}

pub(crate) fn check_positive(name: &'static str, value: f64) -> Result<(), Error> {
    check_parameter(name, value, value > 0.0 && value.is_finite(), "positive and finite")
}

/// Checks that a matrix has entries, and that they are finite.
pub(crate) fn check_entries(name: &'static str, matrix: Floats) -> Result<(), Error> {
    match (matrix.dim(), matrix.find(|entry| !entry.is_finite())) {
        ((0, _) | (_, 0), _) => Err(Error::Empty { name }),
        (_, Some((row, column, value))) => Err(Error::Entry { name, row, column, value }),
        _ => Ok(()),
    }
}
