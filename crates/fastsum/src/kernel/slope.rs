//! The derivative of any kernel, by forward differentiation with dual numbers.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::formula::sealed::Sealed;
use crate::{Error, Kernel, Number};

/// `K′(d)/d` for a kernel `K`: the gradient of `K(|x − y|)` in `x` is this times `x − y`.
///
/// It is not finite at 0, so sums leave out the pairs of coincident points.
///
/// ```
/// use fastsum::Kernel;
/// use fastsum::kernels::{Logarithm, Slope};
///
/// assert_eq!(Slope(Logarithm).value(2.0), 0.25);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slope<K>(pub K);

impl<K: Kernel> Kernel for Slope<K> {
    fn value<T: Number>(&self, distance: T) -> T {
        self.0.value(Dual(distance, 1.0.into())).1 / distance
    }

    fn is_smooth_at_zero(&self) -> bool {
        false
    }

    fn validate(&self) -> Result<(), Error> {
        self.0.validate()
    }
}

/// A value and its derivative.
#[derive(Clone, Copy)]
struct Dual<T>(T, T);

impl<T> Sealed for Dual<T> {}

impl<T: Number> Number for Dual<T> {
    fn exp(self) -> Self {
        let exp = self.0.exp();
        Self(exp, exp * self.1)
    }

    fn ln(self) -> Self {
        Self(self.0.ln(), self.1 / self.0)
    }

    fn powf(self, exponent: f64) -> Self {
        let power = self.0.powf(exponent);
        Self(power, power / self.0 * self.1 * exponent)
    }

    fn sin_cos(self) -> (Self, Self) {
        let (sin, cos) = self.0.sin_cos();
        (Self(sin, cos * self.1), Self(cos, -sin * self.1))
    }
}

impl<T: Number> From<f64> for Dual<T> {
    fn from(constant: f64) -> Self {
        Self(constant.into(), 0.0.into())
    }
}

impl<T: Number> Neg for Dual<T> {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

/// Implements an operator from its rules for two dual numbers and for a constant on the right.
macro_rules! operator {
    ($name:ident, $method:ident, |$x:ident, $y:ident| $dual:expr, |$c:ident| $constant:expr) => {
        impl<T: Number> $name for Dual<T> {
            type Output = Self;

            fn $method(self, $y: Self) -> Self {
                let $x = self;
                $dual
            }
        }

        impl<T: Number> $name<f64> for Dual<T> {
            type Output = Self;

            fn $method(self, $c: f64) -> Self {
                let $x = self;
                $constant
            }
        }
    };
}

operator!(Add, add, |x, y| Self(x.0 + y.0, x.1 + y.1), |c| Self(x.0 + c, x.1));
operator!(Sub, sub, |x, y| Self(x.0 - y.0, x.1 - y.1), |c| Self(x.0 - c, x.1));
operator!(Mul, mul, |x, y| Self(x.0 * y.0, x.1 * y.0 + x.0 * y.1), |c| Self(x.0 * c, x.1 * c));
operator!(Div, div, |x, y| Self(x.0 / y.0, (x.1 - x.0 / y.0 * y.1) / y.0), |c| Self(
    x.0 / c,
    x.1 / c
));

#[cfg(test)]
mod tests {
    use super::*;

    /// Uses every operation of a [`Number`].
    struct Medley;

    impl Kernel for Medley {
        fn value<T: Number>(&self, d: T) -> T {
            let (sin, cos) = (d * 3.0).sin_cos();
            (-d).exp() * sin / (d.powf(1.7) + 1.0) - (d / 2.0).ln() * (cos - 0.5) + d.sqrt().recip()
        }

        fn is_smooth_at_zero(&self) -> bool {
            false
        }
    }

    #[test]
    fn agrees_with_central_differences() {
        for d in [0.3, 1.0, 2.5] {
            let derivative = (Medley.value(d + 1e-6) - Medley.value(d - 1e-6)) / 2e-6;
            assert!((Slope(Medley).value(d) * d - derivative).abs() < 1e-8);
        }
    }
}
