//! Fast kernel sums over scattered points, with absolute or relative accuracy.

mod cost;
mod dense;
pub mod elementwise;
mod error;
mod job;
pub mod log;
mod simd;

pub use dense::DenseSum;
pub use error::Error;

/// Which way a planned sum is applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Weights on the sources, sums at the targets.
    Forward,
    /// Weights on the targets, sums at the sources.
    Transposed,
}
