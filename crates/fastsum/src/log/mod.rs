//! Sums of positive terms in the log domain, with *relative* accuracy at each target.

mod dense;
mod exponential;
mod gaussian;
#[cfg(test)]
mod oracle;
mod separable;
mod tiled;
mod truncated;

pub use self::dense::Dense;
pub use self::exponential::Exponential;
pub use self::gaussian::Gaussian;
pub use self::separable::{Axis, Separable};
pub use self::tiled::Tiled;
pub use self::truncated::Truncated;
pub use crate::dense::tiled::sample::Sample;
use crate::{Direction, Error};

/// A planned sum `L_i = ln Σ_j exp(h_j − λ c_ij)` with a [`Cost`](crate::Cost) such as
/// `c_ij = |x_i − y_j|^r`.
///
/// The log-weights `h` may span any range, and `−∞` stands for a weight of zero. Every `L_i` is
/// within the plan's tolerance of the true value, plus the rounding of `h_j − λ c_ij` itself.
/// Weights and sums are in the order in which the points were given.
pub trait LogSum: Send {
    /// Writes `L` to `log_sums`. A sum without a term is `−∞`.
    ///
    /// # Errors
    /// A slice has the wrong length, or a log-weight is NaN or `+∞`.
    fn apply(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> Result<(), Error>;

    /// As [`apply`](Self::apply), and writes `Σ_j c_ij exp(h_j − λ c_ij − L_i)` to `mean_costs`.
    ///
    /// The error of a mean is a small multiple of `tolerance × (mean + 1/λ)`.
    ///
    /// # Errors
    /// Those of [`apply`](Self::apply).
    fn apply_with_costs(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        mean_costs: &mut [f64],
    ) -> Result<(), Error>;
}
