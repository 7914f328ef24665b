#![doc = include_str!("../README.md")]

// A module imports only those above it.
mod support;

mod measure;

mod cost;

mod problem;

mod operator;

mod engine;

mod start;

mod output;

mod solvers;

pub use cost::{Cost, Metric};
pub use measure::Measure;
pub use ndarray;
pub use output::{Gradient, Plan, Solution, WarmStart};
pub use problem::{Lambda, MatrixProblem, Problem};
pub use solvers::{Barycenter, Bracket, Pairwise, Sinkhorn, Wasserstein};
pub use support::{
    BatchError, Error, Floats, Method, Observer, Product, Progress, Side, Stage, StopReason,
};
