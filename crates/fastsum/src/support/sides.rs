//! The two clouds of a sum.

use super::{Direction, check};

/// One thing for the targets, and one for the sources.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sides<T> {
    pub(crate) targets: T,
    pub(crate) sources: T,
}

impl<T> Sides<T> {
    pub(crate) fn map<U>(self, mut change: impl FnMut(T) -> U) -> Sides<U> {
        Sides { targets: change(self.targets), sources: change(self.sources) }
    }

    pub(crate) fn each_ref(&self) -> Sides<&T> {
        Sides { targets: &self.targets, sources: &self.sources }
    }

    pub(crate) fn each_mut(&mut self) -> Sides<&mut T> {
        Sides { targets: &mut self.targets, sources: &mut self.sources }
    }

    /// The sides in the roles that `direction` gives them: the sums go to the targets.
    pub(crate) fn oriented(self, direction: Direction) -> Self {
        let (targets, sources) = check::orient(direction, self.targets, self.sources);
        Self { targets, sources }
    }
}

impl Sides<usize> {
    pub(crate) fn points(self) -> usize {
        self.targets + self.sources
    }

    pub(crate) fn pairs(self) -> f64 {
        self.targets as f64 * self.sources as f64
    }
}
