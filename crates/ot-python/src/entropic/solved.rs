//! Solutions, kept beside the arrays that they borrow.

use self_cell::self_cell;
use sinkhorn::Solution;

use crate::failure::{Failure, Result};
use crate::inputs::Task;

/// Each solution, with its task's fingerprint from before the solve.
type List<'a> = Vec<(Solution<'a>, u64)>;

self_cell! {
    pub(super) struct Solved {
        owner: Vec<Task>,
        #[covariant]
        dependent: List,
    }
}

impl Solved {
    /// A solution whose arrays are about to be read again.
    pub(super) fn reopen(&self, index: usize) -> Result<&Solution<'_>> {
        let (solution, fingerprint) = &self.borrow_dependent()[index];
        if self.borrow_owner()[index].fingerprint() != *fingerprint {
            let cause = "the arrays were changed after the solve, and its plan still needs them";
            return Err(Failure::bad_input(format!("{cause}; solve on a copy")));
        }
        Ok(solution)
    }

    pub(super) fn size(&self, index: usize) -> usize {
        self.borrow_owner().get(index).map_or(0, Task::size)
    }
}
