//! The online log-sum-exp, in each vector lane: the sum is rescaled whenever the maximum rises
//! (Milakov and Gimelshein, "Online normalizer calculation for softmax", 2018).

use pulp::Simd;

use crate::support::simd;

/// `Σ exp(e)` and `Σ c exp(e)` over the exponents `e` seen so far, divided by `exp(peak)`.
#[derive(Clone, Copy)]
pub(crate) struct LogSumExp<S: Simd> {
    /// The largest exponent. It starts finite, so that `−∞ − peak` is not NaN.
    pub(crate) peak: S::f64s,
    pub(crate) sum: S::f64s,
    pub(crate) cost: S::f64s,
}

impl<S: Simd> LogSumExp<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S) -> Self {
        let zero = simd.splat_f64s(0.0);
        Self { peak: simd.splat_f64s(f64::MIN), sum: zero, cost: zero }
    }

    /// Makes room for exponents up to `peak`, and returns the factor by which the sums shrank.
    #[inline(always)]
    pub(crate) fn raise(&mut self, simd: S, peak: S::f64s) -> S::f64s {
        let peak = simd.max_f64s(self.peak, peak);
        let factor = simd::exp_bounded(simd, simd.sub_f64s(self.peak, peak));
        let (sum, cost) = (simd.mul_f64s(self.sum, factor), simd.mul_f64s(self.cost, factor));
        *self = Self { peak, sum, cost };
        factor
    }

    /// Adds a term whose exponent is at most the peak, and returns it.
    #[inline(always)]
    pub(crate) fn add(&mut self, simd: S, exponent: S::f64s) -> S::f64s {
        let term = simd::exp_bounded(simd, simd.sub_f64s(exponent, self.peak));
        self.sum = simd.add_f64s(self.sum, term);
        term
    }

    /// Adds a term that is only good to [`simd::EXP_COARSE_ERROR`].
    #[inline(always)]
    pub(crate) fn add_coarsely(&mut self, simd: S, exponent: S::f64s) {
        let term = simd::exp_coarse(simd, simd.sub_f64s(exponent, self.peak));
        self.sum = simd.add_f64s(self.sum, term);
    }

    #[inline(always)]
    pub(crate) fn add_with_cost(&mut self, simd: S, exponent: S::f64s, cost: S::f64s) {
        self.cost = simd.mul_add_e_f64s(self.add(simd, exponent), cost, self.cost);
    }

    #[inline(always)]
    pub(crate) fn log_sum(&self, simd: S) -> S::f64s {
        simd.add_f64s(self.peak, simd::ln(simd, self.sum))
    }

    /// Divides by the sum, which is at least 1 unless it has no term. Then the mean is 0.
    #[inline(always)]
    pub(crate) fn mean(&self, simd: S, total: S::f64s) -> S::f64s {
        simd.div_f64s(total, simd.max_f64s(self.sum, simd.splat_f64s(1.0)))
    }
}
