//! A progress bar on a terminal, and the record of the errors that a plot shows.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sinkhorn::{Observer, Progress, Stage};

/// Positions of a full bar.
const LENGTH: u64 = 1000;

/// Shows on standard error, if that is a terminal, that work goes on; erases itself when dropped.
pub(crate) struct Meter {
    bar: ProgressBar,
    /// The error at which the bar is full, if the work has one.
    tolerance: Option<f64>,
    /// Present if it was asked for.
    history: Option<Mutex<Vec<Progress>>>,
}

impl Meter {
    /// A bar that fills, on a logarithmic scale, as the marginal error falls from 1 to `tolerance`.
    pub(crate) fn towards(tolerance: f64) -> Self {
        Self::new("{spinner} {elapsed:>3} [{bar:24}] {wide_msg}", Some(tolerance))
    }

    /// A spinner, for work whose end cannot be foreseen.
    pub(crate) fn spinner() -> Self {
        Self::new("{spinner} {elapsed:>3} {wide_msg}", None)
    }

    fn new(template: &str, tolerance: Option<f64>) -> Self {
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        let bar = ProgressBar::new(LENGTH)
            .with_style(style.progress_chars("=> "))
            .with_message("solving")
            .with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self { bar, tolerance, history: None }
    }

    pub(crate) fn keep_history(self, keep: bool) -> Self {
        Self { history: keep.then(Mutex::default), ..self }
    }

    pub(crate) fn into_history(self) -> Vec<Progress> {
        self.history.unwrap_or_default().into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Meter {
    fn observe(&self, progress: &Progress) {
        if let Some(history) = &self.history {
            history.lock().unwrap_or_else(PoisonError::into_inner).push(*progress);
        }
        if self.bar.is_hidden() {
            return;
        }
        let Progress { stage, lambda, iteration, marginal_error: error, .. } = *progress;
        if let Some(tolerance) = self.tolerance {
            let share = (error.ln() / tolerance.ln()).clamp(0.0, 1.0);
            self.bar.set_position((share * LENGTH as f64) as u64);
        }
        let stage = stage_name(stage);
        self.bar.set_message(format!(
            "{stage}, lambda {lambda:.1e}, step {iteration}, error {error:.1e}"
        ));
    }
}

pub(crate) fn stage_name(stage: Stage) -> &'static str {
    match stage {
        Stage::WarmStart => "warm start",
        Stage::SelfTransport => "self-transport",
        _ => "transport",
    }
}
