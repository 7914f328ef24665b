#![doc = include_str!("../README.md")]

mod batch;
mod cancel;
mod floats;
pub mod memory;
pub mod scalar;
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
