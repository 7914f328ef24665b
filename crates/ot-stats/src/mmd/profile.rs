//! A kernel behind a pointer. [`Kernel`] itself is generic in its numbers, and cannot be one.

use std::sync::Arc;

use fastsum::kernels::{ExpPower, Gaussian};
use fastsum::{Error, FastSum, Kernel, Number, elementwise};
use ndarray::ArrayView2;

/// What the sums need of a kernel.
pub(super) trait Profile: Send + Sync {
    /// The value at a distance. As in `fastsum`, one that is not finite at 0 counts as 0.
    fn at(&self, distance: f64) -> f64;

    /// Replaces each distance by the value there.
    fn evaluate(&self, distances: &mut [f64]) {
        distances.iter_mut().for_each(|distance| *distance = self.at(*distance));
    }

    /// Plans the fast sums among the points.
    fn plan(&self, points: ArrayView2<f64>, tolerance: f64) -> Result<FastSum, Error>;

    fn validate(&self) -> Result<(), Error>;
}

/// A kernel times a factor. It can be cloned, whether or not the kernel can.
pub(super) struct Scaled<K>(f64, Arc<K>);

impl<K> Scaled<K> {
    pub(super) fn new(factor: f64, kernel: K) -> Self {
        Self(factor, Arc::new(kernel))
    }
}

impl<K> Clone for Scaled<K> {
    fn clone(&self) -> Self {
        Self(self.0, Arc::clone(&self.1))
    }
}

impl<K: Kernel> Kernel for Scaled<K> {
    fn value<T: Number>(&self, distance: T) -> T {
        self.1.value(distance) * self.0
    }

    fn is_smooth_at_zero(&self) -> bool {
        self.1.is_smooth_at_zero()
    }

    fn validate(&self) -> Result<(), Error> {
        self.1.validate()
    }
}

impl<K: Kernel> Profile for Scaled<K> {
    #[inline]
    fn at(&self, distance: f64) -> f64 {
        let value = self.value(distance);
        if distance == 0.0 && !value.is_finite() { 0.0 } else { value }
    }

    fn plan(&self, points: ArrayView2<f64>, tolerance: f64) -> Result<FastSum, Error> {
        FastSum::new(self.clone(), points, points, tolerance)
    }

    fn validate(&self) -> Result<(), Error> {
        Kernel::validate(self)
    }
}

/// `factor × exp(−λ r²)` or `factor × exp(−λ r)`, with a vectorised exponential.
#[derive(Clone, Copy)]
pub(super) struct Decay {
    pub(super) factor: f64,
    pub(super) lambda: f64,
    pub(super) is_gaussian: bool,
}

impl Decay {
    fn exponent(self, distance: f64) -> f64 {
        -self.lambda * distance * if self.is_gaussian { distance } else { 1.0 }
    }
}

impl Profile for Decay {
    fn at(&self, distance: f64) -> f64 {
        self.factor * self.exponent(distance).exp()
    }

    fn evaluate(&self, distances: &mut [f64]) {
        distances.iter_mut().for_each(|distance| *distance = self.exponent(*distance));
        elementwise::exp(distances);
        distances.iter_mut().for_each(|value| *value *= self.factor);
    }

    fn plan(&self, points: ArrayView2<f64>, tolerance: f64) -> Result<FastSum, Error> {
        match self.is_gaussian {
            true => Scaled::new(self.factor, Gaussian::new(self.lambda)).plan(points, tolerance),
            false => {
                Scaled::new(self.factor, ExpPower::new(self.lambda, 1.0)).plan(points, tolerance)
            }
        }
    }

    fn validate(&self) -> Result<(), Error> {
        Gaussian::new(self.lambda).validate()
    }
}
