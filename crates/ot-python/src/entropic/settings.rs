//! The solver's settings, and its progress.

use pyo3::prelude::*;
use sinkhorn::{Lambda, Method, Observer, Progress, Side, Sinkhorn, Stage};

use crate::failure::Result;
use crate::inputs::unknown;
use crate::runtime::Caller;

#[derive(FromPyObject)]
pub(crate) struct Settings {
    /// `None` for the problem's default.
    lam: Option<f64>,
    tol: f64,
    max_iter: Option<usize>,
    method: String,
    plain: bool,
    divergence: bool,
    /// One for each side. Infinity keeps that marginal exact.
    pub(super) penalties: (f64, f64),
}

impl Settings {
    pub(super) fn lambda(&self, default: impl FnOnce() -> Result<Lambda>) -> Result<Lambda> {
        self.lam.map_or_else(default, |lambda| Ok(Lambda(lambda)))
    }

    pub(super) fn solver<'s>(
        &self,
        lambda: Lambda,
        memory_limit: Option<u64>,
        watcher: &'s Watcher,
    ) -> Result<Sinkhorn<'s>> {
        let method = match self.method.as_str() {
            "auto" => Method::Auto,
            "dense" => Method::Dense,
            "dense-log" => Method::DenseLog,
            "nfft" => Method::Nfft,
            "nfft-log" => Method::NfftLog,
            other => {
                return Err(unknown("method", other, "auto, dense, dense-log, nfft, nfft-log"));
            }
        };
        let solver = Sinkhorn::new(lambda)
            .tolerance(self.tol)
            .method(method)
            .plain(self.plain)
            .divergence(self.divergence)
            .observer(watcher);
        let solver = self.max_iter.into_iter().fold(solver, Sinkhorn::max_iterations);
        Ok(memory_limit.into_iter().fold(solver, Sinkhorn::memory_limit))
    }

    /// A problem that is not alone leaves the progress bar to its batch.
    pub(super) fn watcher<'a>(&self, caller: &'a Caller, is_alone: bool) -> Watcher<'a> {
        Watcher { caller, is_alone, tolerance: self.tol }
    }
}

pub(super) struct Watcher<'a> {
    caller: &'a Caller,
    is_alone: bool,
    tolerance: f64,
}

impl Observer for Watcher<'_> {
    fn observe(&self, &Progress { stage, iteration, marginal_error, .. }: &Progress) {
        if self.is_alone {
            self.caller.show(|| {
                // The error falls geometrically, from about 1.
                let digits = marginal_error.ln() / self.tolerance.ln();
                let (share, name) = match stage {
                    Stage::WarmStart => (0.0, "start, "),
                    Stage::SelfTransport => (digits, "self-transport, "),
                    _ => (digits, ""),
                };
                (share, format!("{name}iteration {iteration}, error {marginal_error:.1e}"))
            });
        }
    }

    fn is_cancelled(&self) -> bool {
        self.caller.has_left()
    }
}

pub(super) fn side(is_target: bool) -> Side {
    if is_target { Side::Target } else { Side::Source }
}
