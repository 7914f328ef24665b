//! When the coarse correction begins, if iterations are cheap beside it.
//!
//! In many dimensions its cells are single points, and a Hessian costs as much as a hundred
//! readings of a stored kernel. It then ends the iteration in a few steps, so it pays only if
//! acceleration alone would take longer than that.

use crate::operator::Prices;

/// An iteration has about six decades to go, and needs about two Hessians instead.
const DECADES_PER_HESSIAN: f64 = 3.0;

/// Acceleration takes this many steps to gather its history and to show its rate.
const LEAST_PATIENCE: usize = 20;

pub(super) struct Delay {
    /// The steps that a decade of the error may take.
    patience: usize,
    /// The error when the last decade ended, and the steps since.
    error: f64,
    steps: usize,
}

impl Delay {
    pub(super) fn new(prices: Prices) -> Self {
        let patience = LEAST_PATIENCE.max((prices.hessian / DECADES_PER_HESSIAN) as usize);
        Self { patience, error: f64::INFINITY, steps: 0 }
    }

    /// Counts a step, and returns whether the iteration is still fast enough by itself.
    pub(super) fn goes_on(&mut self, error: f64) -> bool {
        self.steps += 1;
        if error < self.error / 10.0 {
            (self.error, self.steps) = (error, 0);
        }
        self.steps <= self.patience
    }
}
