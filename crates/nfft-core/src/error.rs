/// Why a transform could not be planned or applied.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The modes do not have one, two or three axes.
    #[error("the modes have {found} axes, but a transform has 1, 2 or 3")]
    Dimension {
        /// The number of axes.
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
    /// The tolerance is below what the floating-point type can reach.
    #[error("the tolerance {requested:e} cannot be met: the reachable one is {reachable:e}")]
    Tolerance {
        /// What was asked for.
        requested: f64,
        /// The smallest tolerance that would be accepted.
        reachable: f64,
    },
    /// A coordinate is NaN or infinite, or becomes infinite when it is divided by the period.
    #[error("point {index} has the coordinate {value}, which has no place in the period")]
    Coordinate {
        /// The row of the point.
        index: usize,
        /// The offending coordinate.
        value: f64,
    },
    /// An entry of the input is NaN or infinite.
    #[error("entry {index} of the {name} is {value}")]
    Value {
        /// The argument.
        name: &'static str,
        /// The position of the entry.
        index: usize,
        /// The offending number.
        value: f64,
    },
    /// The input is finite, but so large that the sums are not.
    #[error("the sums overflow: scale the input down")]
    Overflow,
    /// An argument does not have the length that the modes or the nodes call for.
    #[error("the number of {name} is {found}, but must be {expected}")]
    Length {
        /// What was counted.
        name: &'static str,
        /// The number that is needed.
        expected: usize,
        /// The number that was given.
        found: usize,
    },
    /// The nodes were bound by a plan with other parameters.
    #[error("the nodes were bound by another plan")]
    ForeignNodes,
    /// The request passes one of the crate's limits.
    #[error("the transform needs {found:e} {name}, but the limit is {limit}")]
    Limit {
        /// What was counted.
        name: &'static str,
        /// The number that would be needed.
        found: f64,
        /// The largest number that is accepted.
        limit: usize,
    },
    /// The allocator refused a buffer.
    #[error("the transform needs a buffer of {bytes} bytes, which is not available")]
    Memory {
        /// The size of the buffer.
        bytes: u64,
    },
}

impl Error {
    /// Passes if `found` is the `expected` number.
    pub(crate) fn check_length(
        name: &'static str,
        expected: usize,
        found: usize,
    ) -> Result<(), Self> {
        if found == expected { Ok(()) } else { Err(Self::Length { name, expected, found }) }
    }

    /// Passes if every number is finite. An entry of the argument is `channels` numbers.
    pub(crate) fn check_finite<T: crate::number::Number>(
        name: &'static str,
        numbers: &[T],
        channels: usize,
    ) -> Result<(), Self> {
        numbers.iter().position(|number| !number.is_finite()).map_or(Ok(()), |at| {
            Err(Self::Value { name, index: at / channels, value: numbers[at].into() })
        })
    }
}
