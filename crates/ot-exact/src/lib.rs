#![doc = include_str!("../README.md")]

mod basis;
mod boxes;
mod cloud;
mod error;
mod fixed;
mod floats;
mod geometry;
#[cfg(feature = "highs")]
mod highs;
mod masses;
mod method;
mod problem;
mod program;
mod quantile;
mod shortlist;
mod simplex;
mod solution;
mod solver;
mod support;

pub use error::{Error, Side};
pub use ndarray;
pub use problem::Problem;
pub use solution::{Shipment, Solution};
pub use solver::{Exact, Solver};
