use ot_exact::Side;

/// Why a bracket could not be stated or begun. A run that has begun ends with a
/// [`StopReason`](crate::StopReason) instead, unless its points can no longer be read.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A pass over a measure failed.
    #[error("in the {side} measure, {cause}")]
    Measure {
        /// The measure.
        side: Side,
        /// What went wrong.
        cause: ShardError,
    },
    /// The two measures lie in different spaces.
    #[error("the sources have {sources} coordinates, but the targets have {targets}")]
    Dimension {
        /// Coordinates of a source.
        sources: usize,
        /// Coordinates of a target.
        targets: usize,
    },
    /// A setting is out of its range.
    #[error("{name} is {value}, but must be {range}")]
    Parameter {
        /// The setting.
        name: &'static str,
        /// The offending value.
        value: f64,
        /// What is allowed.
        range: &'static str,
    },
    /// Periods were given for a metric on the sphere.
    #[error("the cosine and the great-circle metric have no axes that can wrap around")]
    PeriodicMetric,
    /// The cost overflows or underflows.
    #[error("the costs leave the range of 64-bit floats: rescale the input or lower the order")]
    Range,
    /// The observer cancelled the run before it had any bounds.
    #[error("the run was cancelled before the points had been read once")]
    Cancelled,
    /// The bounds contradict each other, so some pass did not describe the measure's points.
    #[error("the lower bound {lower} exceeds the upper bound {upper}: the passes disagree")]
    Crossed {
        /// The lower bound.
        lower: f64,
        /// The upper bound.
        upper: f64,
    },
}

impl Error {
    /// Whether the request is at fault, as opposed to a valid one whose result was out of reach.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Range | Self::Cancelled | Self::Crossed { .. })
    }
}

/// Why a shard could not be stated, or a pass over shards could not be run.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ShardError {
    /// There are no points, or only weights of zero.
    #[error("there is no mass")]
    NoMass,
    /// A coordinate is NaN or infinite.
    #[error("point {index} has the coordinate {value}")]
    Coordinate {
        /// The row of the point.
        index: usize,
        /// The offending coordinate.
        value: f64,
    },
    /// A weight is negative, NaN or infinite.
    #[error("point {index} has the weight {value}, but weights must be finite and at least 0")]
    Weight {
        /// The row of the point.
        index: usize,
        /// The offending weight.
        value: f64,
    },
    /// There is not one weight for each point.
    #[error("there are {points} points but {weights} weights")]
    WeightCount {
        /// The number of points.
        points: usize,
        /// The number of weights.
        weights: usize,
    },
    /// The points do not have the coordinates that the metric, the periods or other shards have.
    #[error("the points have {found} coordinates, but need {needed}")]
    Dimension {
        /// Coordinates of a point.
        found: usize,
        /// What the rest of the problem asks for.
        needed: usize,
    },
    /// The spacing of a grid is not one positive length, or one for each axis.
    #[error("the spacing must be one finite length above 0, or one for each axis")]
    Spacing,
    /// The cosine metric met a vector without a direction.
    #[error("point {index} is the zero vector, which has no cosine with another")]
    ZeroVector {
        /// The row of the point.
        index: usize,
    },
    /// The great-circle metric met a latitude beyond a pole.
    #[error("point {index} has the latitude {value}, but latitudes lie between -90 and 90")]
    Latitude {
        /// The row of the point.
        index: usize,
        /// The offending latitude.
        value: f64,
    },
    /// Two passes met different points.
    #[error("the points or their weights changed between two passes")]
    Changed,
    /// Bytes are no pass or summary of this version, or a summary belongs to another pass.
    #[error("a pass or summary is damaged, or belongs to another pass or version")]
    Mismatch,
    /// The observer cancelled the pass.
    #[error("the pass was cancelled")]
    Cancelled,
    /// A failure in the caller's own [`Shards`](crate::Shards), such as a file that cannot be read.
    #[error("{0}")]
    Other(String),
}
