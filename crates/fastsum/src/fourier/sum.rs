//! A planned sum, and its product.

use std::fmt;

use super::model::parameters::Parameters;
use super::product::periodic::Copies;
use super::product::terms::Body;
use crate::support::check;
use crate::support::sides::Sides;
use crate::{Direction, Error};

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
    pub(super) body: Body,
    pub(super) copies: Option<Copies>,
    pub(super) counts: Sides<usize>,
    pub(super) parameters: Parameters,
}

impl FastSum {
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

impl fmt::Debug for FastSum {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("FastSum")
            .field("parameters", &self.parameters)
            .finish_non_exhaustive()
    }
}
