//! What every kind of sum uses: vector lanes, parallel loops, Chebyshev nodes, checks and errors.

#[cfg(test)]
pub(crate) mod cases;
pub(crate) mod chebyshev;
pub(crate) mod check;
pub mod elementwise;
pub(crate) mod error;
pub(crate) mod log_sum_exp;
pub(crate) mod parallel;
pub(crate) mod sides;
pub(crate) mod simd;

/// Which way a planned sum is applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Weights on the sources, sums at the targets.
    Forward,
    /// Weights on the targets, sums at the sources.
    Transposed,
}
