//! Watching and cancelling a run.

/// Is told how a run goes, and may end it. `()` does neither.
///
/// ```
/// use std::time::Instant;
///
/// struct Deadline(Instant);
///
/// impl ot_bracket::Observer for Deadline {
///     fn is_cancelled(&self) -> bool {
///         Instant::now() > self.0
///     }
/// }
/// ```
pub trait Observer: Sync {
    /// Called when a stage begins, with the best bounds so far.
    fn observe(&self, _progress: &Progress) {}

    /// Polled several times a second, from any thread. A cancelled run returns the bounds it has.
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

/// The state of a run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The work that begins.
    pub stage: Stage,
    /// At most the exact cost.
    pub lower: f64,
    /// At least the exact cost.
    pub upper: f64,
}

/// A kind of work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// A pass over the points.
    Pass,
    /// Solving between so many cells, of both measures together, and certifying the result.
    Cells(usize),
    /// Solving between the points themselves.
    Points,
}

/// Lets an observer cancel a solve of `ot-exact`.
pub(crate) struct Cancelling<'a>(pub(crate) &'a dyn Observer);

impl ot_exact::Observer for Cancelling<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}
