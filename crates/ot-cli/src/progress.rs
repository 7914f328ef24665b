//! A progress bar on a terminal, and the record of the errors that a plot shows.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sinkhorn::{Observer, Progress, Stage};

use crate::failure::counted;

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

    /// Says how many of the `things` are done.
    pub(crate) fn count(&self, done: usize, total: usize, things: &str) {
        if !self.bar.is_hidden() {
            self.bar.set_message(format!("{done} of {total} {things}"));
        }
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

/// Shows a bracket as it narrows, and ends its run at Ctrl-C or when the time is up.
pub(crate) struct Narrowing {
    meter: Meter,
    deadline: Option<Instant>,
    interrupt: Option<&'static AtomicBool>,
}

impl Narrowing {
    pub(crate) fn new(meter: Meter, seconds: Option<f64>) -> Self {
        let limit = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let deadline = limit.and_then(|limit| Instant::now().checked_add(limit));
        Self { meter, deadline, interrupt: None }
    }

    pub(crate) fn ended_by(self, interrupt: &'static AtomicBool) -> Self {
        Self { interrupt: Some(interrupt), ..self }
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.is_some_and(|interrupt| interrupt.load(Ordering::Relaxed))
    }
}

impl ot_bracket::Observer for Narrowing {
    fn observe(&self, progress: &ot_bracket::Progress) {
        let ot_bracket::Progress { stage, lower, upper, .. } = *progress;
        let work = match stage {
            ot_bracket::Stage::Cells(cells) => format!("solving between {cells} cells"),
            ot_bracket::Stage::Points => "solving between the points".into(),
            _ => "passing over the points".into(),
        };
        self.meter.bar.set_message(if upper.is_finite() {
            format!(
                "cost {lower:.4e} to {upper:.4e}, gap {:.2}%; {work}",
                100.0 * (1.0 - lower / upper)
            )
        } else {
            work
        });
    }

    fn is_cancelled(&self) -> bool {
        self.is_interrupted() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

/// Shows how many projections, permutations or iterations are done.
pub(crate) struct Counter(pub(crate) Meter, pub(crate) &'static str);

impl ot_stats::Observer for Counter {
    fn observe(&self, done: usize, total: usize) {
        self.0.count(done, total, self.1);
    }
}

impl ot_gromov::Observer for Meter {
    fn observe(&self, progress: &ot_gromov::Progress) {
        if self.bar.is_hidden() {
            return;
        }
        let ot_gromov::Progress { points, total_points, starts, iteration, objective, .. } =
            *progress;
        self.bar.set_message(format!(
            "{} on {points} of {total_points} points, step {iteration}, objective {objective:.4e}",
            counted(starts, "start")
        ));
    }
}
