//! What a solve returns: the objectives, the solution, its plan and its gradients.

mod entries;
mod gradient;
mod objectives;
mod plan;
mod solution;

use ndarray::Array1;

pub use self::gradient::Gradient;
pub(crate) use self::objectives::{Objectives, divergence};
pub use self::plan::Plan;
pub use self::solution::Solution;
use crate::engine::Outcome;
use crate::support::{Pair, Product};

/// The potentials of one problem, and its values.
#[derive(Clone, Debug)]
pub(crate) struct Transport {
    /// `f` and `g`, at every point.
    pub(crate) potentials: Pair<Array1<f64>>,
    /// The lambda that they belong to, which exceeds the solver's if that is too small to matter.
    pub(crate) lambda: f64,
    pub(crate) product: Product,
    /// The error that was allowed in a log-sum.
    pub(crate) product_tolerance: f64,
    pub(crate) memory_limit: Option<u64>,
    pub(crate) outcome: Outcome,
    pub(crate) objectives: Objectives,
}
