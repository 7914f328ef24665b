use super::{Product, Side};

/// Why a problem could not be set up or solved.
///
/// Running out of iterations is not an error but a [`StopReason`](crate::StopReason).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A measure has no point, or its points have no coordinate.
    #[error("the measure has no points")]
    Empty,
    /// A coordinate is NaN or infinite.
    #[error("point {index} has the coordinate {value}")]
    Coordinate {
        /// The row of the point, from 0.
        index: usize,
        /// The offending coordinate.
        value: f64,
    },
    /// A weight is negative, NaN or infinite.
    #[error("weight {index} is {value}, but weights must be finite and not negative")]
    Weight {
        /// The position of the weight, from 0; row-major on a grid.
        index: usize,
        /// The offending weight.
        value: f64,
    },
    /// The weights add up to zero, or overflow.
    #[error("the total mass is {total}, but must be positive and finite")]
    Mass {
        /// The sum of the weights.
        total: f64,
    },
    /// An entry of a vector or matrix argument is NaN or infinite.
    #[error("entry {index} of the {name} is {value}")]
    Entry {
        /// The argument.
        name: &'static str,
        /// The row of the entry, from 0.
        index: usize,
        /// The offending entry.
        value: f64,
    },
    /// An argument has the wrong number of entries.
    #[error("there are {found} {name} where {expected} are needed")]
    Length {
        /// The argument.
        name: &'static str,
        /// The number that is needed.
        expected: usize,
        /// The number that was given.
        found: usize,
    },
    /// Two sets of points lie in different spaces.
    #[error("points in {first} dimensions cannot be compared with points in {second}")]
    DimensionMismatch {
        /// Coordinates of a point of the first set.
        first: usize,
        /// Coordinates of a point of the second set.
        second: usize,
    },
    /// A parameter is outside its range.
    #[error("{name} is {value:?}, but must be {expected}")]
    Parameter {
        /// The parameter.
        name: &'static str,
        /// The offending value.
        value: f64,
        /// The range, in words.
        expected: &'static str,
    },
    /// The costs, their product with lambda, or a result are beyond what `f64` resolves.
    #[error(
        "lambda {lambda:e} on costs of up to {largest_cost:e} is beyond double precision; \
         rescale the points or the masses, or bring lambda nearer to 1 / cost"
    )]
    Scale {
        /// The inverse of the entropic weight.
        lambda: f64,
        /// The cost across the box around the measures.
        largest_cost: f64,
    },
    /// The chosen method does not work in this many dimensions.
    #[error("the NFFT works in 1 to 3 dimensions, not in {dimension}; use the method auto")]
    Dimension {
        /// Coordinates of a point.
        dimension: usize,
    },
    /// The chosen method needs more memory than the limit.
    #[error(
        "{what} needs {:.1} GB of memory, which is more than is available; {remedy}",
        *.bytes as f64 / 1e9
    )]
    Memory {
        /// What was to be stored.
        what: &'static str,
        /// The memory that it needs.
        bytes: u64,
        /// What to do instead.
        remedy: &'static str,
    },
    /// Kernel sums fell below the absolute error of the chosen method.
    #[error(
        "at lambda {lambda:?} some kernel sums fall below the noise floor of the {product} product, \
         so its result would be wrong; use the method auto, or a smaller lambda"
    )]
    NoiseFloor {
        /// The product that was asked for.
        product: Product,
        /// The inverse of the entropic weight.
        lambda: f64,
    },
    /// The gradient of the divergence was asked of a solve that did not compute the divergence.
    #[error("the divergence was not computed; solve with `divergence(true)`")]
    NoDivergence,
    /// A kernel sum failed.
    #[error("a kernel sum failed: {0}")]
    Sum(#[source] fastsum::Error),
    /// A point has no place under the chosen metric.
    #[error("point {index} {reason}")]
    OutsideMetric {
        /// The row of the point, from 0.
        index: usize,
        /// What is wrong with it, in words.
        reason: &'static str,
    },
    /// An entry of a cost matrix is NaN or `−∞`.
    #[error("the cost in row {row}, column {column} is {value}; only +inf forbids a pair")]
    Cost {
        /// The row, from 0.
        row: usize,
        /// The column, from 0.
        column: usize,
        /// The offending cost.
        value: f64,
    },
    /// The forbidden pairs leave no plan with the required marginals.
    #[error(
        "no plan is feasible: the infinite costs leave {share:.3e} of the mass without a partner, \
         among it that of {} {index}", side.name()
    )]
    Infeasible {
        /// The side of a point whose mass cannot all be placed.
        side: Side,
        /// That point, from 0.
        index: usize,
        /// The share of the total mass that cannot be placed.
        share: f64,
    },
    /// What was asked for is not defined for this problem.
    #[error("{what} is not available: {reason}")]
    Unsupported {
        /// What was asked for.
        what: &'static str,
        /// Why, in words.
        reason: &'static str,
    },
    /// The [observer](crate::Observer::is_cancelled) asked to stop.
    #[error("the solve was cancelled")]
    Cancelled,
    /// A listed pair lies outside the shape of a sparse matrix.
    #[error("row {row}, column {column} lies outside the cost matrix")]
    PairOutside {
        /// The row, from 0.
        row: usize,
        /// The column, from 0.
        column: usize,
    },
    /// The stored pairs of a sparse matrix leave no plan with the required marginals.
    #[error(
        "no plan is feasible: the stored pairs cannot serve {}, and leave {share:.3e} of the mass \
         without a partner", named(*side, points)
    )]
    #[non_exhaustive]
    Unserved {
        /// Whether the points are rows or columns.
        side: Side,
        /// Points that together weigh more than all their partners, from 0 and in ascending order.
        points: Vec<usize>,
        /// The share of the total mass that cannot be placed.
        share: f64,
    },
}

/// The first few of some rows or columns, in words.
fn named(side: Side, points: &[usize]) -> String {
    const SHOWN: usize = 10;
    let kind = if side == Side::Source { "row" } else { "column" };
    let shown = points.iter().take(SHOWN).map(usize::to_string).collect::<Vec<_>>().join(", ");
    match points.len() {
        1 => format!("{kind} {shown}"),
        len if len <= SHOWN => format!("{kind}s {shown}"),
        len => format!("{kind}s {shown} and {} more", len - SHOWN),
    }
}

impl From<fastsum::Error> for Error {
    fn from(error: fastsum::Error) -> Self {
        if error == fastsum::Error::Interrupted { Self::Cancelled } else { Self::Sum(error) }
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

impl Error {
    /// Whether the input is at fault, rather than a limit of the method or the machine.
    pub fn is_bad_input(&self) -> bool {
        !matches!(
            self,
            Self::Dimension { .. }
                | Self::Memory { .. }
                | Self::NoiseFloor { .. }
                | Self::Sum(_)
                | Self::Cancelled
        )
    }
}
