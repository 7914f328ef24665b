#![doc = include_str!("../README.md")]

// A module imports only those above it.
mod error;
mod observer;

mod cloud;

mod regularisation;

mod barycenter;
mod mmd;
mod sliced;

mod permutation;

pub use barycenter::{Barycenter, FreeSupport};
pub use cloud::Gradient;
pub use error::Error;
pub use fastsum::{Kernel, Number, kernels};
pub use mmd::Mmd;
pub use ndarray;
pub use observer::Observer;
pub use permutation::{Statistic, TwoSampleTest, Verdict};
pub use regularisation::Regularisation;
pub use sinkhorn::{Cost, Lambda, Measure, Metric};
pub use sliced::{Sliced, SlicedCost};
