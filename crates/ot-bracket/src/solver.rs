use std::fmt;

use crate::refine::{self, Settings, Sizes};
use crate::{Bracket, Error, Observer, Problem};

/// The solver that brackets the exact transport cost.
///
/// ```
/// # use ndarray::array;
/// # use ot_bracket::{Problem, Shard, Wasserstein};
/// let (x, y) = (array![[0.0], [1.0]], array![[2.0], [5.0]]);
/// let (x, y) = (Shard::new(x.view()), Shard::new(y.view()));
/// let bracket = Wasserstein::new(1e-3).memory_limit(1 << 30).solve(&Problem::new(&x, &y))?;
/// assert!(bracket.converged() && bracket.lower() <= 10.0 && 10.0 <= bracket.upper());
/// # Ok::<(), ot_bracket::Error>(())
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct Wasserstein<'s>(pub(crate) Settings<'s>);

impl<'s> Wasserstein<'s> {
    /// A solver that stops once `upper − lower ≤ accuracy × upper`.
    pub fn new(accuracy: f64) -> Self {
        Self(Settings {
            accuracy,
            max_rounds: usize::MAX,
            memory_limit: u64::MAX,
            cells_only: false,
            observer: &(),
            sizes: Sizes::TUNED,
        })
    }

    /// Stops after so many rounds. Three to five are usual, and there is no limit by default.
    pub fn max_rounds(self, max_rounds: usize) -> Self {
        Self(Settings { max_rounds, ..self.0 })
    }

    /// Stops rather than use more than about so many bytes. There is no limit by default.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self(Settings { memory_limit: bytes, ..self.0 })
    }

    /// Never gathers the points, even where cells save nothing: only summaries leave a shard.
    pub fn cells_only(self, cells_only: bool) -> Self {
        Self(Settings { cells_only, ..self.0 })
    }

    /// Reports the bracket as it narrows, and may cancel the run.
    pub fn observer(self, observer: &'s dyn Observer) -> Self {
        Self(Settings { observer, ..self.0 })
    }

    /// Refines until the bounds meet, or a limit is reached.
    ///
    /// # Errors
    /// The accuracy is not positive; a measure holds a bad number or cannot be read; the costs are
    /// beyond double precision.
    pub fn solve(&self, problem: &Problem) -> Result<Bracket, Error> {
        let value = self.0.accuracy;
        if !(value > 0.0 && value.is_finite()) {
            let range = "finite and above 0";
            return Err(Error::Parameter { name: "the accuracy", value, range });
        }
        refine::solve(self.0, problem)
    }
}

impl fmt::Debug for Wasserstein<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (formatter.debug_struct("Wasserstein"))
            .field("accuracy", &self.0.accuracy)
            .field("max_rounds", &self.0.max_rounds)
            .field("memory_limit", &self.0.memory_limit)
            .field("cells_only", &self.0.cells_only)
            .finish_non_exhaustive()
    }
}
