//! What a solve returns: the objectives, the solution, its plan and its gradients.

mod entries;
mod gradient;
mod objectives;
mod plan;
mod solution;
mod uses;
mod warm_start;

use ndarray::ArcArray1;

pub use self::gradient::Gradient;
pub(crate) use self::objectives::{Objectives, divergence};
pub use self::plan::Plan;
pub use self::solution::Solution;
pub use self::warm_start::WarmStart;
use crate::engine::Outcome;
use crate::problem::Fingerprint;
use crate::support::{Pair, Product};

/// The potentials of one problem, and its values.
#[derive(Clone, Debug)]
pub(crate) struct Transport {
    /// `f` and `g`, at every point.
    pub(crate) potentials: Pair<ArcArray1<f64>>,
    /// The lambda that they belong to, which exceeds the solver's if that is too small to matter.
    pub(crate) lambda: f64,
    pub(crate) product: Product,
    /// The error that was allowed in a log-sum.
    pub(crate) product_tolerance: f64,
    pub(crate) memory_limit: Option<u64>,
    pub(crate) outcome: Outcome,
    pub(crate) objectives: Objectives,
}

/// The transport of a measure to itself, with what tells whether it serves another problem too.
#[derive(Clone, Debug)]
pub(crate) struct SelfTransport {
    pub(crate) transport: Transport,
    pub(crate) fingerprint: Fingerprint,
}
