#![doc = include_str!("../README.md")]

mod barycenter;
mod blocks;
mod bracket;
mod cells;
mod cloud;
mod correction;
mod error;
mod extent;
mod gradient;
mod iterate;
mod kernel;
mod lambda;
mod measure;
mod pairwise;
mod plan;
mod problem;
mod progress;
mod solution;
mod solver;
mod start;
mod transport;
mod weights;

pub use barycenter::Barycenter;
pub use bracket::{Bracket, Wasserstein};
pub use error::Error;
pub use gradient::Gradient;
pub use kernel::{Method, Product};
pub use lambda::Lambda;
pub use measure::Measure;
pub use ndarray;
pub use pairwise::Pairwise;
pub use plan::Plan;
pub use problem::{Problem, Side};
pub use progress::{Observer, Progress, Stage, StopReason};
pub use solution::Solution;
pub use solver::Sinkhorn;
