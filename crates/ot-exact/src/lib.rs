#![doc = include_str!("../README.md")]

// Each module uses only those in the groups below it.
mod exact;

mod reduction;

mod start;

mod solution;

mod problem;

mod algorithms;

mod program;

mod costs;

mod error;
mod numbers;
mod observer;
mod solver;

pub use error::{BatchError, Error, Side};
pub use exact::Exact;
pub use ndarray;
pub use observer::{Observer, Progress};
pub use ot_core::{Floats, Metric};
pub use problem::Problem;
pub use solution::{Shipment, Solution, SparsePlan};
pub use solver::Solver;
pub use start::{Start, WarmStart};
