#![doc = include_str!("../README.md")]

mod batch;
mod cancel;
pub mod clusters;
mod floats;
pub mod memory;
pub mod scalar;
pub mod scan;
mod space;
pub mod tiles;
pub mod tree;

pub use batch::Batch;
pub use cancel::Cancellation;
pub use floats::Floats;
pub use ndarray;
#[doc(hidden)]
pub use space::Norm;
pub use space::{Metric, NoGeodesic, Space, SpaceError, UnknownMetric};
