//! What is summed: radial kernels, and the costs whose exponentials the log-domain sums add up.

pub(crate) mod cost;
pub(crate) mod formula;
pub mod kernels;
pub(crate) mod metric;
pub(crate) mod periods;
mod slope;
