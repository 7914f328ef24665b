//! One step in the chain of convolutions that sums a pair.

use super::radial::Reach;
use super::regularise::{Cap, Remainder};

/// What is left to sum for some targets.
#[derive(Clone)]
pub(crate) struct Level {
    pub(crate) remainder: Remainder,
    pub(crate) reach: Option<Reach>,
    /// The convolutions that came before, and their error.
    pub(crate) depth: usize,
    pub(crate) spent: f64,
    /// The share of the budget for a convolution on this level.
    pub(crate) share: f64,
}

impl Level {
    /// The usual share after `depth` convolutions: 1/2, 1/6, 1/12, …, which add up to 1.
    pub(crate) fn usual_share(depth: usize) -> f64 {
        1.0 / ((depth + 1) * (depth + 2)) as f64
    }

    /// What a convolution with this cap and this error leaves.
    pub(crate) fn after(&self, cap: Cap, error: f64) -> Self {
        Self {
            reach: Some(Reach { distance: cap.radius, tail: 0.0 }),
            remainder: Remainder { kernel: self.remainder.kernel.clone(), summed: Some(cap) },
            depth: self.depth + 1,
            spent: self.spent + error,
            share: Self::usual_share(self.depth + 1),
        }
    }
}
