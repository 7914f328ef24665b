//! Automatic differentiation by arithmetic on truncated power series.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::Number;
use crate::kernel::formula::sealed::Sealed;

/// Coefficients in a [`Jet`]: what the sharpest regularisation needs.
pub(crate) const TERMS: usize = 56;

/// The first Taylor coefficients of a function, lowest degree first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Jet(pub(crate) [f64; TERMS]);

impl Jet {
    /// The function `value + slope × t`.
    pub(crate) fn line(value: f64, slope: f64) -> Self {
        let mut line = Self::from(value);
        line.0[1] = slope;
        line
    }

    /// The series that starts with `first`, and whose term `k` is `next(k, the earlier terms)`.
    fn recur(first: f64, next: impl Fn(usize, &Self) -> f64) -> Self {
        let mut series = Self::from(first);
        for k in 1..TERMS {
            series.0[k] = next(k, &series);
        }
        series
    }

    /// Term `k` of `self / divisor`, from the `earlier` ones.
    fn quotient(&self, k: usize, divisor: &Self, earlier: &Self) -> f64 {
        let known: f64 = (1..=k).map(|j| divisor.0[j] * earlier.0[k - j]).sum();
        (self.0[k] - known) / divisor.0[0]
    }

    /// Term `k ≥ 1` of the integral of `self′ × factor`. It reads only the earlier terms of `factor`.
    fn chain(&self, k: usize, factor: &Self) -> f64 {
        (1..=k).map(|j| j as f64 * self.0[j] * factor.0[k - j]).sum::<f64>() / k as f64
    }
}

impl Sealed for Jet {}

impl Number for Jet {
    fn exp(self) -> Self {
        Self::recur(self.0[0].exp(), |k, exp| self.chain(k, exp))
    }

    fn ln(self) -> Self {
        let reciprocal = self.recip();
        Self::recur(self.0[0].ln(), |k, _| self.chain(k, &reciprocal))
    }

    fn powf(self, exponent: f64) -> Self {
        // y = xᵃ solves x y′ = a x′ y.
        let ratios = self / self.0[0];
        Self::recur(self.0[0].powf(exponent), |k, power| {
            let term = |j| (exponent * j as f64 - (k - j) as f64) * ratios.0[j] * power.0[k - j];
            (1..=k).map(term).sum::<f64>() / k as f64
        })
    }

    fn sin_cos(self) -> (Self, Self) {
        let (mut sin, mut cos) = (Self::from(self.0[0].sin()), Self::from(self.0[0].cos()));
        for k in 1..TERMS {
            (sin.0[k], cos.0[k]) = (self.chain(k, &cos), -self.chain(k, &sin));
        }
        (sin, cos)
    }
}

impl From<f64> for Jet {
    fn from(constant: f64) -> Self {
        Self(std::array::from_fn(|k| if k == 0 { constant } else { 0.0 }))
    }
}

impl Neg for Jet {
    type Output = Self;
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl<T: Into<Jet>> Add<T> for Jet {
    type Output = Self;
    fn add(self, other: T) -> Self {
        let other = other.into();
        Self(std::array::from_fn(|k| self.0[k] + other.0[k]))
    }
}

impl<T: Into<Jet>> Sub<T> for Jet {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        self.add(other.into().neg())
    }
}

impl Mul for Jet {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self(std::array::from_fn(|k| (0..=k).map(|j| self.0[j] * other.0[k - j]).sum()))
    }
}

impl Div for Jet {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        Self::recur(self.0[0] / other.0[0], |k, quotient| self.quotient(k, &other, quotient))
    }
}

impl Mul<f64> for Jet {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|term| term * factor))
    }
}

impl Div<f64> for Jet {
    type Output = Self;
    fn div(self, divisor: f64) -> Self {
        Self(self.0.map(|term| term / divisor))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn formula<T: Number>(x: T) -> T {
        let (sin, cos) = (x * x).sin_cos();
        (-x).exp() * x.powf(1.7) - (x + 2.0).ln() / (x.sqrt() - 0.1) + sin * cos.exp() / 3.0
    }

    #[test]
    fn the_series_of_a_formula_sums_to_the_formula() {
        let series = formula(Jet::line(1.5, 0.4)).0;
        for t in [-1.0, -0.4, 0.0, 0.3, 1.0] {
            let sum = series.iter().rev().fold(0.0, |sum, term| sum * t + term);
            let error = (sum - formula(1.5 + 0.4 * t)).abs();
            assert!(error < 1e-13, "at {t}: {error}");
        }
    }
}
