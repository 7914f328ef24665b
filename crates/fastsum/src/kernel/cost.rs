//! The cost `|x − y|^r` as a function of the squared distance, in vector lanes.

use pulp::Simd;

use crate::support::simd;

/// The exponent `r` of the cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Order {
    One,
    Two,
    Other(f64),
}

impl Order {
    pub(crate) fn new(order: f64) -> Self {
        match order {
            1.0 => Self::One,
            2.0 => Self::Two,
            _ => Self::Other(order),
        }
    }

    #[inline(always)]
    pub(crate) fn get(self) -> f64 {
        match self {
            Self::One => 1.0,
            Self::Two => 2.0,
            Self::Other(order) => order,
        }
    }

    #[inline(always)]
    pub(crate) fn cost<S: Simd>(self, simd: S, square: S::f64s) -> S::f64s {
        match self {
            Self::One => simd.sqrt_f64s(square),
            Self::Two => square,
            Self::Other(order) => {
                let half = simd.splat_f64s(order / 2.0);
                simd::exp_bounded(simd, simd.mul_f64s(half, simd::ln(simd, square)))
            }
        }
    }

    /// `r |x − y|^(r − 2)`, whose product with `x − y` is the gradient in `x`; finite at distance 0.
    #[inline(always)]
    pub(crate) fn gradient_factor<S: Simd>(
        self,
        simd: S,
        square: S::f64s,
        cost: S::f64s,
    ) -> S::f64s {
        let order = simd.splat_f64s(self.get());
        if matches!(self, Self::Two) {
            return order;
        }
        let square = simd.max_f64s(square, simd.splat_f64s(f64::MIN_POSITIVE));
        simd.mul_f64s(order, simd.div_f64s(cost, square))
    }
}
