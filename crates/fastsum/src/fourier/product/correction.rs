//! The remainder of a kernel within the near radius, in a form that vector code can evaluate.

use pulp::Simd;

use super::panels::{BETWEEN_CHECKS, Panels};
use crate::fourier::profile::regularise::{Remainder, horner};
use crate::support::chebyshev::{MOST_NODES, Rule};

/// The values that [`Polynomial::evaluate`] works on side by side, to hide the latency of Horner's rule.
pub(crate) const CHAINS: usize = 8;

/// A polynomial is checked at this many extrema of a Chebyshev polynomial, eight for each of its
/// own, and at as many distances that fall by a factor of √2, where a narrow peak could hide.
const CHECKS: i32 = 8 * MOST_NODES as i32;

/// Fitting costs about as much as this many uses of the formula.
const FITTING_PAIRS: u64 = 2000;

pub(crate) enum Correction {
    /// For a kernel that is smooth in the distance itself, as `exp(−d)` is. It needs no table lookup,
    /// and so takes half the time.
    Polynomial(Polynomial),
    Panels(Panels),
}

impl Correction {
    /// For use on so many `pairs`.
    pub(crate) fn new(remainder: &Remainder, radius: f64, tolerance: f64, pairs: u64) -> Self {
        if pairs < FITTING_PAIRS {
            return Self::Panels(Panels::none());
        }
        match Polynomial::fit(&|t| remainder.at(radius * t), tolerance) {
            Some(polynomial) => Self::Polynomial(polynomial),
            None => Self::Panels(Panels::new(remainder, radius, tolerance)),
        }
    }

    /// The largest error in one value.
    pub(crate) fn error(&self) -> f64 {
        match self {
            Self::Polynomial(polynomial) => polynomial.error,
            Self::Panels(panels) => panels.error,
        }
    }
}

/// One polynomial in `2 distance/radius − 1`.
pub(crate) struct Polynomial {
    coefficients: Vec<f64>,
    error: f64,
}

impl Polynomial {
    /// The shortest Chebyshev series for a function on `0..=1` that meets the tolerance, if one does.
    fn fit(function: &dyn Fn(f64) -> f64, tolerance: f64) -> Option<Self> {
        let (rule, mut series) = (Rule::of(MOST_NODES), [0.0; MOST_NODES]);
        for (node, weights) in rule.nodes.iter().zip(&rule.to_coefficients) {
            let value = function(0.5 + 0.5 * node);
            series.iter_mut().zip(weights).for_each(|(term, weight)| *term += value * weight);
        }
        let mut tail = 0.0;
        let last = series.iter().rposition(|term| {
            tail += term.abs();
            tail > tolerance / 2.0
        });
        let coefficients = monomials(&series[..=last.unwrap_or(0)]);

        let angle = |k| std::f64::consts::PI * f64::from(k) / f64::from(CHECKS);
        let places =
            (0..=CHECKS).flat_map(|k| [0.5 + 0.5 * angle(k).cos(), 0.5_f64.sqrt().powi(k)]);
        let mut errors = places
            .map(|t| BETWEEN_CHECKS * (horner(&coefficients, 2.0 * t - 1.0) - function(t)).abs());
        let error = errors
            .try_fold(0.0, |largest, error| (error <= tolerance).then(|| error.max(largest)))?;
        Some(Self { coefficients, error })
    }

    /// The function at each `(distance/radius)²` below 1, and 0 elsewhere.
    #[inline(always)]
    pub(crate) fn evaluate<S: Simd>(
        &self,
        simd: S,
        squares: &[S::f64s; CHAINS],
    ) -> [S::f64s; CHAINS] {
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        let (mut places, mut values) = (*squares, [zero; CHAINS]);
        for place in &mut places {
            *place = simd.mul_add_e_f64s(
                simd.sqrt_f64s(*place),
                simd.splat_f64s(2.0),
                simd.splat_f64s(-1.0),
            );
        }
        for &coefficient in self.coefficients.iter().rev() {
            for (value, &place) in values.iter_mut().zip(&places) {
                *value = simd.mul_add_e_f64s(*value, place, simd.splat_f64s(coefficient));
            }
        }
        for (value, &square) in values.iter_mut().zip(squares) {
            *value = simd.select_f64s(simd.less_than_f64s(square, one), *value, zero);
        }
        values
    }
}

/// The coefficients of the powers in a Chebyshev series, by Clenshaw's recurrence on polynomials.
fn monomials(series: &[f64]) -> Vec<f64> {
    let (mut newer, mut older) = (vec![0.0; series.len()], vec![0.0; series.len()]);
    for (degree, &term) in series.iter().enumerate().rev() {
        let factor = if degree == 0 { 1.0 } else { 2.0 };
        let raised = [term].into_iter().chain(newer.iter().map(|x| factor * x));
        older.iter_mut().zip(raised).for_each(|(older, raised)| *older = raised - *older);
        std::mem::swap(&mut newer, &mut older);
    }
    newer
}
