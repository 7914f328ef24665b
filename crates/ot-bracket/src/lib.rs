#![doc = include_str!("../README.md")]
//!
//! [Read the proof](proof).

mod bracket;
mod cells;
mod cost;
mod error;
mod floats;
mod lower;
mod pair;
mod pass;
mod pixels;
mod problem;
mod progress;
mod refine;
mod shard;
mod solver;
mod space;
#[cfg(test)]
mod tests;
mod transport;
mod upper;

#[doc = include_str!("../PROOF.md")]
pub mod proof {}

pub use bracket::{Bracket, Plan, StopReason};
pub use error::{Error, ShardError};
pub use ndarray;
pub use ot_exact::{Floats, Metric, Side};
pub use pass::{Pass, Shards, Summary};
pub use problem::Problem;
pub use progress::{Observer, Progress, Stage};
pub use shard::Shard;
pub use solver::Wasserstein;
pub use transport::Shipment;
