#![doc = include_str!("../README.md")]

mod dense;
mod fourier;
mod kernel;
mod lattice;
pub mod log;
mod support;

pub use dense::DenseSum;
pub use fourier::{Builder, FastSum, Parameters};
pub use kernel::cost::Cost;
pub use kernel::formula::{Kernel, Number};
pub use kernel::kernels;
pub use lattice::{LatticeSum, Sites};
pub use ndarray;
pub use ot_core::{Floats, Metric};
pub use support::chebyshev::chebyshev_node;
pub use support::error::Error;
pub use support::{Direction, elementwise};

/// Runs the example in the guide.
#[cfg(doctest)]
#[doc = include_str!("../adding-a-kernel.md")]
struct Guide;
