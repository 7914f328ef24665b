use std::fmt;

use ot_core::SpaceError;

use crate::solver::Solver;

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
    /// An entry of the cost matrix is NaN, or an infinity that its constructor does not take.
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
    /// [`Solver::Quantile`] was chosen for something other than moving all the mass along a line.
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
    /// A metric or a period was given for a cost matrix.
    #[error("a metric or a period applies to points, not to a cost matrix")]
    MetricOfMatrix,
    /// Periods were combined with the cosine or the great-circle metric.
    #[error("the cosine and the great-circle metric have no axes that can wrap around")]
    PeriodOfMetric,
    /// A period is not positive.
    #[error("a period is {value}, but must be above 0")]
    Period {
        /// The offending period.
        value: f64,
    },
    /// There is neither one period nor one for each axis.
    #[error("there are {periods} periods for {dimension} axes: give one, or one for each axis")]
    PeriodCount {
        /// The number of periods.
        periods: usize,
        /// The number of axes.
        dimension: usize,
    },
    /// The great-circle metric was chosen for points that do not have two coordinates.
    #[error(
        "great circles need a latitude and a longitude, but points have {dimension} coordinates"
    )]
    NotOnSphere {
        /// The coordinates of a point.
        dimension: usize,
    },
    /// A latitude lies beyond a pole.
    #[error("{side} point {index} has the latitude {value}, which is not between -90 and 90")]
    Latitude {
        /// The measure.
        side: Side,
        /// The row of the point.
        index: usize,
        /// The offending latitude.
        value: f64,
    },
    /// The cosine metric was chosen, and a point is the origin.
    #[error("{side} point {index} is the zero vector, which has no cosine with another")]
    ZeroVector {
        /// The measure.
        side: Side,
        /// The row of the point.
        index: usize,
    },
    /// The mass to move is not a positive, finite number.
    #[error("the mass to move is {value}, but must be finite and above 0")]
    Mass {
        /// The offending mass.
        value: f64,
    },
    /// The mass to move exceeds that of a measure.
    #[error("the mass to move is {mass}, but the {side} measure has only {total}")]
    TooMuchMass {
        /// The measure.
        side: Side,
        /// The mass to move.
        mass: f64,
        /// The sum of the measure's weights.
        total: f64,
    },
    /// Every plan uses a forbidden pair.
    #[error("there is no feasible plan: the pairs of finite cost cannot carry all the mass")]
    Infeasible,
    /// The gap is not a finite number of at least 0.
    #[error("the gap is {value}, but must be finite and at least 0")]
    Gap {
        /// The offending gap.
        value: f64,
    },
    /// A [`Start`](crate::Start) does not give each point a parent in its solution.
    #[error("the start must give each {side} point a parent among those of its solution")]
    Start {
        /// The measure.
        side: Side,
    },
    /// The [`Observer`](crate::Observer) asked to stop.
    #[error("the solve was cancelled")]
    Cancelled,
    /// An entry of a [`SparsePlan`](crate::SparsePlan) lies outside it, or has no valid mass.
    #[error(
        "the plan's entry {mass} in row {row}, column {column} must lie within its shape, and be finite and at least 0"
    )]
    Shipment {
        /// The source.
        row: usize,
        /// The target.
        column: usize,
        /// The entry.
        mass: f64,
    },
    /// There is not one row of values, or one label, for each target of a plan.
    #[error("there are {found} values for the plan's {needed} targets")]
    ValueCount {
        /// The rows or labels that were given.
        found: usize,
        /// The targets.
        needed: usize,
    },
    /// A map or an interpolation was asked of a cost matrix.
    #[error("a cost matrix has no points to map or to interpolate between")]
    NoPoints,
    /// The points are not those that a plan was made for.
    #[error("the plan is for {} sources and {} targets, not {} and {}", plan.0, plan.1, points.0, points.1)]
    PlanShape {
        /// The sources and targets of the plan.
        plan: (usize, usize),
        /// Those of the problem.
        points: (usize, usize),
    },
    /// The time of an interpolation is not between 0 and 1.
    #[error("the time is {value}, but must be between 0 and 1")]
    Time {
        /// The offending time.
        value: f64,
    },
    /// On a sphere or a periodic axis, the targets of a source have no mean, or no one shortest way
    /// leads to one of them.
    #[error("source point {index} is sent to or between opposite places, where no mean is defined")]
    NoMean {
        /// The row of the source.
        index: usize,
    },
    /// A listed pair lies outside the shape of a sparse matrix.
    #[error("row {row}, column {column} lies outside the cost matrix")]
    PairOutside {
        /// The source.
        row: usize,
        /// The target.
        column: usize,
    },
    /// A point with weight has no stored pair with a point that has weight.
    #[error(
        "there is no feasible plan: {side} point {index} has weight, but no allowed partner with any"
    )]
    NoPair {
        /// The measure.
        side: Side,
        /// The row or column of the point.
        index: usize,
    },
    /// The stated rounding of the weights is not that of any floats.
    #[error("the rounding of the weights is {value}, but must be between 0 and 0.01")]
    WeightRounding {
        /// The offending rounding.
        value: f64,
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
                | Self::Cancelled
        )
    }

    /// An error of a space, or of one of its points on that side.
    pub(crate) fn in_space(error: SpaceError, side: Side) -> Self {
        match error {
            SpaceError::PeriodCount { periods, dimension } => {
                Self::PeriodCount { periods, dimension }
            }
            SpaceError::Period { value } => Self::Period { value },
            SpaceError::NotOnSphere { dimension } => Self::NotOnSphere { dimension },
            SpaceError::ZeroVector { index } => Self::ZeroVector { side, index },
            SpaceError::Latitude { index, value } => Self::Latitude { side, index, value },
            SpaceError::NoMean { index } => Self::NoMean { index },
            _ => Self::PeriodOfMetric,
        }
    }

    /// The same error for the problem with sources and targets exchanged.
    pub(crate) fn transposed(mut self) -> Self {
        if let Self::TooMuchMass { side, .. } = &mut self {
            *side = if *side == Side::Source { Side::Target } else { Side::Source };
        }
        self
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
