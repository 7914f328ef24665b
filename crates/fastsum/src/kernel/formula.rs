//! The traits behind a kernel's formula.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::Error;

/// A radial kernel: a function of the distance between two points.
///
/// The formula is written once, for any [`Number`]. The planner calls it with `f64` for values and
/// with truncated power series for derivatives.
///
/// ```
/// use fastsum::{Kernel, Number};
///
/// struct Cauchy;
///
/// impl Kernel for Cauchy {
///     fn value<T: Number>(&self, distance: T) -> T {
///         (distance * distance + 1.0).recip()
///     }
///     fn is_smooth_at_zero(&self) -> bool {
///         true
///     }
/// }
///
/// assert_eq!(Cauchy.value(2.0), 0.2);
/// ```
pub trait Kernel: Send + Sync + 'static {
    /// The kernel at a distance, which is never negative.
    ///
    /// It must be finite and smooth at every positive distance. If it is infinite or NaN at 0, sums
    /// leave out the pairs of coincident points.
    fn value<T: Number>(&self, distance: T) -> T;

    /// Whether the kernel is a smooth function of the *squared* distance at 0.
    ///
    /// `exp(−d²)` is; `exp(−d)`, `d³` and `1/d` are not. A wrong answer costs time, not accuracy.
    fn is_smooth_at_zero(&self) -> bool;

    /// Checks the kernel's own parameters before a sum is planned.
    ///
    /// # Errors
    /// [`Error::Parameter`], for the first one that is out of range.
    fn validate(&self) -> Result<(), Error> {
        Ok(())
    }
}

pub(crate) mod sealed {
    /// Keeps [`Number`](super::Number) open to new functions.
    pub trait Sealed {}

    impl Sealed for f64 {}
}

/// What a [`Kernel`] computes with: `f64`, or a power series that carries derivatives along.
///
/// An `f64` constant goes on the right of an operator: write `-x + 1.0` for `1 − x`.
pub trait Number:
    sealed::Sealed
    + Copy
    + From<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
{
    /// The exponential.
    fn exp(self) -> Self;

    /// The natural logarithm.
    fn ln(self) -> Self;

    /// A real power of a number that is not negative.
    fn powf(self, exponent: f64) -> Self;

    /// The sine and the cosine.
    fn sin_cos(self) -> (Self, Self);

    /// The square root.
    fn sqrt(self) -> Self {
        self.powf(0.5)
    }

    /// The reciprocal.
    fn recip(self) -> Self {
        Self::from(1.0) / self
    }
}

impl Number for f64 {
    #[inline]
    fn exp(self) -> Self {
        f64::exp(self)
    }

    #[inline]
    fn ln(self) -> Self {
        f64::ln(self)
    }

    #[inline]
    fn powf(self, exponent: f64) -> Self {
        // The usual orders, at a tenth of the cost of the general power.
        match exponent {
            0.5 => f64::sqrt(self),
            1.0 => self,
            1.5 => self * f64::sqrt(self),
            2.0 => self * self,
            3.0 => self * self * self,
            _ => f64::powf(self, exponent),
        }
    }

    #[inline]
    fn sin_cos(self) -> (Self, Self) {
        f64::sin_cos(self)
    }
}
