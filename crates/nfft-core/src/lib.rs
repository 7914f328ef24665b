#![doc = include_str!("../README.md")]

mod convolution;
mod cosine;
pub mod direct;
mod engine;
mod error;
mod fourier;
mod memory;
mod nodes;
mod number;
mod parameters;
mod plan;
mod planner;
mod real;
mod region;
mod spread;
mod window;

pub use convolution::Convolution;
pub use cosine::cosine_transform;
pub use engine::Scratch;
pub use error::Error;
pub use ndarray;
pub use nodes::Nodes;
pub use num_complex::Complex;
pub use parameters::Parameters;
pub use plan::{Plan, RealPlan};
pub use real::Real;
