//! The solver's settings, and its progress.

use pyo3::prelude::*;
use sinkhorn::{Lambda, Method, Observer, Progress, Sinkhorn, Stage};

use crate::batch::Watcher;
use crate::failure::Result;
use crate::inputs::unknown;

#[derive(FromPyObject)]
pub(crate) struct Settings {
    /// With neither this nor the next, the problem's default.
    lam: Option<f64>,
    relative_epsilon: Option<f64>,
    pub(super) tol: f64,
    max_iter: Option<usize>,
    method: String,
    plain: bool,
    divergence: bool,
    /// One for each side. Infinity keeps that marginal exact.
    pub(super) penalties: (f64, f64),
}

impl Settings {
    pub(super) fn solver<'s>(
        &self,
        default: impl FnOnce() -> Result<Lambda>,
        memory_limit: u64,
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
        let solver = match (self.lam, self.relative_epsilon) {
            (Some(lambda), _) => Sinkhorn::new(Lambda(lambda)),
            (None, Some(share)) => Sinkhorn::with_relative_epsilon(share),
            (None, None) => Sinkhorn::new(default()?),
        };
        let solver = solver
            .memory_limit(memory_limit)
            .tolerance(self.tol)
            .method(method)
            .plain(self.plain)
            .divergence(self.divergence)
            .observer(watcher);
        Ok(self.max_iter.into_iter().fold(solver, Sinkhorn::max_iterations))
    }
}

impl Observer for Watcher<'_> {
    fn observe(&self, &Progress { stage, iteration, marginal_error, .. }: &Progress) {
        self.show(|| {
            let (share, name) = match stage {
                Stage::WarmStart => (0.0, "start, "),
                Stage::SelfTransport => (self.share_at(marginal_error), "self-transport, "),
                _ => (self.share_at(marginal_error), ""),
            };
            (share, format!("{name}iteration {iteration}, error {marginal_error:.1e}"))
        });
    }

    fn is_cancelled(&self) -> bool {
        self.caller.has_left()
    }
}
