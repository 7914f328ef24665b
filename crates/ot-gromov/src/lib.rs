#![doc = include_str!("../README.md")]

// A module imports only those above it.
mod error;

mod observer;

mod algebra;

mod space;

mod linear;

mod plan;

mod problem;

mod objective;

mod descent;

mod starts;

mod search;

mod output;

mod footprint;

mod gromov;

pub use error::{BatchError, Error};
pub use gromov::{Gromov, Pairwise};
pub use ndarray;
pub use observer::{Observer, Progress};
pub use ot_core::{Floats, Metric};
pub use ot_exact::Side;
pub use output::{Gradient, RigidMotion, Solution};
pub use plan::Plan;
pub use problem::Problem;
pub use space::Space;
