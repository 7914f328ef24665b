//! Fast summation with absolute accuracy.
//!
//! From the kernel to the plan: `radial` samples the kernel, `regularise` makes it smooth with the
//! derivatives from `jet`, `design` predicts the bandwidth that takes, `choice` weighs designs
//! against the pairs that `census` counts, by `timing`, `series` computes and verifies the coefficients, and `planner` repeats all
//! this for crowded tiles. A product runs `far` and `near`, which `terms` adds up;
//! `near` reads the remainder from a `correction`.
//!
//! The method is that of Potts, Steidl and Nieslony, "Fast convolution with radial kernels at
//! nonequispaced knots" (2004).

mod builder;
mod census;
mod choice;
mod correction;
mod design;
mod far;
mod geometry;
mod jet;
mod level;
mod merge;
mod near;
mod neighbours;
mod panels;
mod parameters;
mod periodic;
mod planner;
mod radial;
mod regularise;
mod series;
mod terms;
mod timing;

use std::fmt;

use ndarray::ArrayView2;

pub use self::builder::Builder;
use self::far::FarField;
pub use self::parameters::Parameters;
use self::periodic::Copies;
use self::terms::Terms;
use crate::support::check;
use crate::support::sides::Sides;
use crate::{Direction, Error, Kernel};

/// The planned sums `s_i = Σ_j w_j K(|x_i − y_j|)` and their transposes, in 1 to 3 dimensions.
///
/// See the [crate's first page](crate#accuracy) for what the tolerance means.
///
/// ```
/// use fastsum::{Direction, FastSum, kernels::Gaussian};
/// use ndarray::array;
///
/// let targets = array![[0.0, 0.0]];
/// let sources = array![[0.0, 0.0], [0.3, 0.4]];
/// let mut sum = FastSum::new(Gaussian::new(4.0), targets.view(), sources.view(), 1e-9)?;
///
/// let mut sums = [0.0];
/// sum.apply(Direction::Forward, &[1.0, 2.0], &mut sums)?;
/// assert!((sums[0] - (1.0 + 2.0 * f64::exp(-1.0))).abs() <= 3.0 * sum.error_bound());
/// # Ok::<(), fastsum::Error>(())
/// ```
pub struct FastSum {
    body: Body,
    copies: Option<Copies>,
    counts: Sides<usize>,
    parameters: Parameters,
}

enum Body {
    /// One convolution, straight on the caller's weights and sums.
    Whole(Box<FarField>),
    Split(Box<Terms>),
}

impl Body {
    fn apply(
        &mut self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
    ) -> Result<(), Error> {
        match self {
            // The transforms notice by themselves what is not finite.
            Self::Whole(field) => field.apply(direction, weights, sums),
            Self::Split(terms) => {
                terms.apply(direction, weights, sums)?;
                (all_finite(weights) && all_finite(sums)).then_some(()).ok_or(Error::Overflow)
            }
        }
    }
}

impl FastSum {
    /// Plans the sums between `targets` and `sources`, which have a row for each point.
    ///
    /// # Errors
    /// - [`Error::Coordinate`], [`Error::DimensionMismatch`], [`Error::Parameter`] or
    ///   [`Error::Kernel`] for bad input.
    /// - [`Error::Tolerance`] for a tolerance below 2e-14.
    /// - [`Error::Tolerance`] or [`Error::Memory`] if rounding or the
    ///   [memory limit](Builder::memory_limit) leaves only a plan that visits billions of pairs.
    pub fn new(
        kernel: impl Kernel,
        targets: ArrayView2<f64>,
        sources: ArrayView2<f64>,
        tolerance: f64,
    ) -> Result<Self, Error> {
        Self::builder(tolerance).plan(kernel, targets, sources)
    }

    /// Starts a plan whose parameters can be overridden.
    pub fn builder(tolerance: f64) -> Builder {
        Builder::new(tolerance)
    }

    /// Writes the sums for `weights` of any sign, both in the order in which the points were given.
    ///
    /// Only the first product in each direction allocates.
    ///
    /// # Errors
    /// A slice has the wrong length, a weight is not finite, or a sum overflows. The contents of
    /// `sums` are then unspecified.
    pub fn apply(
        &mut self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
    ) -> Result<(), Error> {
        let Sides { targets: receivers, sources: givers } = self.counts.oriented(direction);
        check::length("weights", weights, givers)?;
        check::length("sums", sums, receivers)?;
        let mut product =
            |weights: &[f64], sums: &mut [f64]| self.body.apply(direction, weights, sums);
        let result = match &mut self.copies {
            Some(copies) => copies.apply(direction, weights, sums, product),
            None => product(weights, sums),
        };
        result.map_err(|error| match weights.iter().position(|weight| !weight.is_finite()) {
            Some(index) => Error::Weight { index, value: weights[index] },
            None => error,
        })
    }

    /// A bound on the error of any sum, for weights whose absolute values add up to 1.
    ///
    /// It is at most the tolerance times the kernel's [magnitude](Parameters::magnitude).
    pub fn error_bound(&self) -> f64 {
        self.parameters.error_bound
    }

    /// What the planner chose.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }
}

/// Without an early exit the scan is vectorised.
fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & value.is_finite())
}

impl fmt::Debug for FastSum {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("FastSum")
            .field("parameters", &self.parameters)
            .finish_non_exhaustive()
    }
}
