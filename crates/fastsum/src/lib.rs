#![doc = include_str!("../README.md")]

mod cost;
mod dense;
pub mod elementwise;
mod error;
mod job;
mod kernel;
pub mod kernels;
pub mod log;
mod simd;
mod sum;

pub use dense::DenseSum;
pub use error::Error;
pub use kernel::{Kernel, Number};
pub use ndarray;
pub use sum::{Builder, FastSum, Parameters};

/// Which way a planned sum is applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Weights on the sources, sums at the targets.
    Forward,
    /// Weights on the targets, sums at the sources.
    Transposed,
}

/// Runs the example in the guide.
#[cfg(doctest)]
#[doc = include_str!("../adding-a-kernel.md")]
struct Guide;
