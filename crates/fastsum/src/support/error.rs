/// Why a sum could not be planned or applied.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A coordinate is NaN or infinite.
    #[error("{cloud} point {index} has the coordinate {value}")]
    Coordinate {
        /// `"source"` or `"target"`.
        cloud: &'static str,
        /// The row of the point.
        index: usize,
        /// The offending coordinate.
        value: f64,
    },
    /// A weight is not a number that the sum can use.
    #[error("weight {index} is {value}")]
    Weight {
        /// The position of the weight.
        index: usize,
        /// The offending weight.
        value: f64,
    },
    /// Sources and targets lie in different spaces.
    #[error("the targets have {targets} coordinates and the sources {sources}")]
    DimensionMismatch {
        /// Coordinates of a target.
        targets: usize,
        /// Coordinates of a source.
        sources: usize,
    },
    /// A slice does not have one entry for each point.
    #[error("{name} has {found} entries where {expected} are needed")]
    Length {
        /// The argument.
        name: &'static str,
        /// The number of points.
        expected: usize,
        /// The length of the slice.
        found: usize,
    },
    /// A parameter is outside its range.
    #[error("{name} is {value}, but must be {expected}")]
    Parameter {
        /// The parameter.
        name: &'static str,
        /// The offending value.
        value: f64,
        /// The range, in words.
        expected: &'static str,
    },
    /// A kernel has no finite value at a distance that the points may have.
    #[error("the kernel is {value} at the distance {distance:e}")]
    Kernel {
        /// Where it was evaluated.
        distance: f64,
        /// What it gave.
        value: f64,
    },
    /// The weights are finite, but so large that a sum is not.
    #[error("a sum overflows: scale the weights down")]
    Overflow,
    /// The tolerance is below what the method can reach on these points.
    #[error("the tolerance {requested:e} cannot be met: the reachable one is {reachable:e}")]
    Tolerance {
        /// What was asked for.
        requested: f64,
        /// The smallest tolerance that would be accepted.
        reachable: f64,
    },
    /// The plan would need more memory than is allowed or available.
    #[error("the sum needs {bytes} bytes of memory")]
    Memory {
        /// What the plan would need.
        bytes: u64,
    },
    /// An entry of a cost matrix is NaN, or so negative that the kernel overflows.
    #[error("the cost in row {row} and column {column} is {value}")]
    Cost {
        /// Its target.
        row: usize,
        /// Its source.
        column: usize,
        /// The offending cost.
        value: f64,
    },
    /// The sum was given up, as an interrupt or a [`Cancellation`](ot_core::Cancellation) asked.
    /// Its outputs are meaningless.
    #[error("the sum was interrupted")]
    Interrupted,
}
