#![doc = include_str!("../README.md")]

mod arrays;
mod assignment;
mod coarse;
mod costs;
mod error;
mod exact;
mod families;
mod fixed;
mod floats;
mod forest;
mod geometry;
#[cfg(feature = "highs")]
mod highs;
mod masses;
mod method;
mod metric;
mod observer;
mod order;
mod plan;
mod points;
mod potentials;
mod problem;
mod program;
mod quantile;
mod shared;
mod simplex;
mod solution;
mod solver;
mod start;
mod support;
mod units;

pub use arrays::Floats;
pub use error::{BatchError, Error, Side};
pub use exact::Exact;
pub use metric::Metric;
pub use ndarray;
pub use observer::{Observer, Progress};
pub use problem::Problem;
pub use solution::{Shipment, Solution};
pub use solver::Solver;
pub use start::Start;
