use std::fmt;

use crate::Solver;

/// One of the two measures of a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The first measure: the rows of the plan.
    Source,
    /// The second measure: the columns of the plan.
    Target,
}

impl fmt::Display for Side {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Source => "source",
            Self::Target => "target",
        })
    }
}

/// Why a problem could not be stated or solved.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A measure has no points, or only weights of zero.
    #[error("the {side} measure has no mass")]
    NoMass {
        /// The measure.
        side: Side,
    },
    /// A coordinate is NaN or infinite.
    #[error("{side} point {index} has the coordinate {value}")]
    Coordinate {
        /// The measure.
        side: Side,
        /// The row of the point.
        index: usize,
        /// The offending coordinate.
        value: f64,
    },
    /// A weight is negative, NaN or infinite.
    #[error(
        "{side} point {index} has the weight {value}, but weights must be finite and at least 0"
    )]
    Weight {
        /// The measure.
        side: Side,
        /// The row of the point.
        index: usize,
        /// The offending weight.
        value: f64,
    },
    /// There is not one weight for each point.
    #[error("the {side} measure has {points} points but {weights} weights")]
    WeightCount {
        /// The measure.
        side: Side,
        /// The number of points.
        points: usize,
        /// The number of weights.
        weights: usize,
    },
    /// An entry of the cost matrix is NaN or infinite.
    #[error("the cost in row {row}, column {column} is {value}")]
    Cost {
        /// The source.
        row: usize,
        /// The target.
        column: usize,
        /// The offending cost.
        value: f64,
    },
    /// The two clouds lie in different spaces, or have no coordinates.
    #[error(
        "the sources have {sources} coordinates and the targets {targets}, but both need the same number, at least 1"
    )]
    Dimension {
        /// Coordinates of a source.
        sources: usize,
        /// Coordinates of a target.
        targets: usize,
    },
    /// The order is not a finite number of at least 1.
    #[error("the order is {value}, but must be finite and at least 1")]
    Order {
        /// The offending order.
        value: f64,
    },
    /// An order was given for a cost matrix.
    #[error("an order applies to points, not to a cost matrix")]
    OrderOfMatrix,
    /// [`Solver::Quantile`] was chosen for something other than points in one dimension.
    #[error("the quantile solver needs points in one dimension")]
    NotOneDimensional,
    /// [`Solver::Highs`] was chosen in a build without it.
    #[error(
        "HiGHS is not in this build: rebuild with `--features highs`, which needs cmake and libclang"
    )]
    HighsMissing,
    /// HiGHS stopped without an optimum.
    #[error("HiGHS failed ({reason}): use the simplex solver")]
    Highs {
        /// What HiGHS reported.
        reason: String,
    },
    /// A measure has more points than the solvers can number.
    #[error("the {side} measure has {points} points, but the limit is {limit}")]
    TooManyPoints {
        /// The measure.
        side: Side,
        /// The number of points.
        points: usize,
        /// The most that a measure may have.
        limit: usize,
    },
    /// The solver would need more memory than is allowed or available.
    #[error("the exact solver needs {} MB of memory, more than is allowed or available", bytes.div_ceil(1_000_000))]
    Memory {
        /// What the solver would need.
        bytes: u64,
    },
    /// The cost or a potential overflows or underflows.
    #[error("the costs leave the range of 64-bit floats: rescale the input or lower the order")]
    Range,
    /// The optimum could not be proved to the solver's accuracy.
    #[error(
        "the weights and costs span too many orders of magnitude for the {solver} solver to prove an optimum"
    )]
    Precision {
        /// The solver that ran.
        solver: Solver,
    },
}

impl Error {
    /// Whether the request is at fault, as opposed to a valid one whose result was out of reach.
    pub fn is_bad_input(&self) -> bool {
        !matches!(
            self,
            Self::Highs { .. }
                | Self::TooManyPoints { .. }
                | Self::Memory { .. }
                | Self::Range
                | Self::Precision { .. }
        )
    }
}
