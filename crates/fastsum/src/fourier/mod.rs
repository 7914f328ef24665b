//! Fast summation with absolute accuracy, after Potts, Steidl and Nieslony, "Fast convolution with
//! radial kernels at nonequispaced knots" (2004).
//!
//! The kernel is split into a smooth periodic part, which a nonequispaced FFT sums, and a rest that
//! vanishes beyond a near radius, which is summed pair by pair.

// A module imports only those above it.
mod points;

mod profile;

mod model;

mod product;

mod planner;

mod sum;

mod builder;

pub use self::builder::Builder;
pub use self::model::parameters::Parameters;
pub use self::sum::FastSum;
