//! One value for each measure.

use std::ops::Index;

use ot_exact::Side;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pair<T> {
    pub(crate) source: T,
    pub(crate) target: T,
}

pub(crate) const SIDES: [Side; 2] = [Side::Source, Side::Target];

pub(crate) fn other(side: Side) -> Side {
    match side {
        Side::Source => Side::Target,
        Side::Target => Side::Source,
    }
}

impl<T> Pair<T> {
    pub(crate) fn from_fn(mut make: impl FnMut(Side) -> T) -> Self {
        Self { source: make(Side::Source), target: make(Side::Target) }
    }

    pub(crate) fn try_from_fn<E>(mut make: impl FnMut(Side) -> Result<T, E>) -> Result<Self, E> {
        Ok(Self { source: make(Side::Source)?, target: make(Side::Target)? })
    }

    pub(crate) fn in_parallel(make: impl Fn(Side) -> T + Sync) -> Self
    where
        T: Send,
    {
        let (source, target) = rayon::join(|| make(Side::Source), || make(Side::Target));
        Self { source, target }
    }

    /// The pair that has `own` on `side`.
    pub(crate) fn with(side: Side, own: T, other: T) -> Self {
        match side {
            Side::Source => Self { source: own, target: other },
            Side::Target => Self { source: other, target: own },
        }
    }

    pub(crate) fn map<U>(self, mut change: impl FnMut(T) -> U) -> Pair<U> {
        Pair { source: change(self.source), target: change(self.target) }
    }

    pub(crate) fn as_ref(&self) -> Pair<&T> {
        Pair { source: &self.source, target: &self.target }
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

impl<T> std::ops::IndexMut<Side> for Pair<T> {
    fn index_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Source => &mut self.source,
            Side::Target => &mut self.target,
        }
    }
}
