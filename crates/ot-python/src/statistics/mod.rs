//! Discrepancies between samples, the permutation test, and barycentres on a free support.

mod barycenter;
mod discrepancies;

use ot_stats::{Observer, Regularisation};
use pyo3::prelude::*;
use sinkhorn::Lambda;

pub(crate) use self::barycenter::free_barycenter;
pub(crate) use self::discrepancies::{mmd, sliced, two_sample_test};
use crate::batch::Watcher;

/// From lambda and the relative epsilon, of which at most one is given.
#[derive(Clone, Copy, FromPyObject)]
pub(crate) struct Strength(Option<f64>, Option<f64>);

impl Strength {
    fn regularisation(self) -> Option<Regularisation> {
        let absolute = self.0.map(|lambda| Regularisation::Lambda(Lambda(lambda)));
        absolute.or(self.1.map(Regularisation::Relative))
    }
}

impl Observer for Watcher<'_> {
    fn observe(&self, done: usize, total: usize) {
        self.show(|| (done as f64 / total as f64, format!("{done} of {total}")));
    }

    fn is_cancelled(&self) -> bool {
        self.caller.has_left()
    }
}
