//! The two sides of a problem, and one value for each.

use std::ops::{Index, IndexMut};

/// One of the two measures of a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The first measure: points `x`, weights `p`, potential `f`, the rows of the plan.
    Source,
    /// The second measure: points `y`, weights `q`, potential `g`, the columns of the plan.
    Target,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Source, Self::Target];

    pub(crate) fn other(self) -> Self {
        match self {
            Self::Source => Self::Target,
            Self::Target => Self::Source,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Target => "target",
        }
    }
}

/// One value for each side.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Pair<T> {
    pub(crate) source: T,
    pub(crate) target: T,
}

impl<T> Pair<T> {
    pub(crate) const fn new(source: T, target: T) -> Self {
        Self { source, target }
    }

    pub(crate) fn both(value: T) -> Self
    where
        T: Clone,
    {
        Self::new(value.clone(), value)
    }

    /// `own` on `side`, and `other` on the other.
    pub(crate) fn oriented(side: Side, own: T, other: T) -> Self {
        match side {
            Side::Source => Self::new(own, other),
            Side::Target => Self::new(other, own),
        }
    }

    pub(crate) fn from_fn(value: impl FnMut(Side) -> T) -> Self {
        Pair::new(Side::Source, Side::Target).map(value)
    }

    /// [`from_fn`](Self::from_fn), with the two sides on two threads.
    pub(crate) fn in_parallel(value: impl Fn(Side) -> T + Sync) -> Self
    where
        T: Send,
    {
        let (source, target) = rayon::join(|| value(Side::Source), || value(Side::Target));
        Self { source, target }
    }

    pub(crate) fn map<U>(self, mut change: impl FnMut(T) -> U) -> Pair<U> {
        Pair::new(change(self.source), change(self.target))
    }

    pub(crate) fn as_ref(&self) -> Pair<&T> {
        Pair::new(&self.source, &self.target)
    }
}

impl Pair<f64> {
    pub(crate) fn sum(self) -> f64 {
        self.source + self.target
    }
}

impl Pair<Vec<f64>> {
    pub(crate) fn as_slices(&self) -> Pair<&[f64]> {
        self.as_ref().map(Vec::as_slice)
    }
}

impl<T, E> Pair<Result<T, E>> {
    /// Both values, or the first error.
    pub(crate) fn transpose(self) -> Result<Pair<T>, E> {
        Ok(Pair::new(self.source?, self.target?))
    }
}

impl<T> Index<Side> for Pair<T> {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        match side {
            Side::Source => &self.source,
            Side::Target => &self.target,
        }
    }
}

impl<T> IndexMut<Side> for Pair<T> {
    fn index_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Source => &mut self.source,
            Side::Target => &mut self.target,
        }
    }
}

impl<T> IntoIterator for Pair<T> {
    type Item = T;
    type IntoIter = std::array::IntoIter<T, 2>;

    fn into_iter(self) -> Self::IntoIter {
        [self.source, self.target].into_iter()
    }
}
