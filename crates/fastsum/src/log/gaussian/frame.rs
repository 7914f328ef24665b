//! Boxes, and the coordinates about their centres.

use std::array;

use ot_core::scalar::{greater, lesser};

/// `Σ term(axis)`.
#[inline(always)]
pub(super) fn over_axes<const D: usize>(term: impl Fn(usize) -> f64) -> f64 {
    (1..D).fold(term(0), |sum, axis| sum + term(axis))
}

/// The smallest box around some points.
#[derive(Clone, Copy)]
pub(super) struct Extent<const D: usize> {
    pub(super) low: [f64; D],
    pub(super) high: [f64; D],
}

impl<const D: usize> Extent<D> {
    pub(super) const EMPTY: Self = Self { low: [f64::INFINITY; D], high: [f64::NEG_INFINITY; D] };

    pub(super) fn point(point: [f64; D]) -> Self {
        Self { low: point, high: point }
    }

    #[inline]
    pub(super) fn union(self, other: Self) -> Self {
        Self {
            low: array::from_fn(|axis| lesser(self.low[axis], other.low[axis])),
            high: array::from_fn(|axis| greater(self.high[axis], other.high[axis])),
        }
    }

    pub(super) fn width(&self, axis: usize) -> f64 {
        (self.high[axis] - self.low[axis]).max(0.0)
    }

    pub(super) fn middle(&self, axis: usize) -> f64 {
        self.low[axis] + 0.5 * self.width(axis)
    }

    pub(super) fn diameter(&self) -> f64 {
        (0..D).map(|axis| self.width(axis)).fold(0.0, f64::hypot)
    }

    pub(super) fn longest_axis(&self) -> usize {
        (1..D).fold(0, |best, axis| if self.width(axis) > self.width(best) { axis } else { best })
    }

    pub(super) fn frame(&self, scale: f64) -> Frame<D> {
        let centre: [f64; D] = array::from_fn(|axis| self.middle(axis));
        let half = |a: usize| scale * (self.high[a] - centre[a]).max(centre[a] - self.low[a]);
        Frame { centre, half: array::from_fn(half), scale }
    }
}

/// A box, and the coordinates `scale × (point − centre)` that go with it.
#[derive(Clone, Copy)]
pub(super) struct Frame<const D: usize> {
    pub(super) centre: [f64; D],
    pub(super) half: [f64; D],
    pub(super) scale: f64,
}

impl<const D: usize> Frame<D> {
    #[inline(always)]
    pub(super) fn local(&self, point: &[f64; D]) -> [f64; D] {
        array::from_fn(|axis| self.scale * (point[axis] - self.centre[axis]))
    }

    /// The factors that take the box to `[−1, 1]^D`, and a flat axis to 0.
    pub(super) fn inverse_half(&self) -> [f64; D] {
        self.half.map(|half| if half.is_normal() { 1.0 / half } else { 0.0 })
    }

    /// Parts items by their places, along the axis on which they differ most in their slope over
    /// this box. Neither part is empty unless there is only one item.
    pub(super) fn bisect<T>(
        &self,
        mut items: Vec<T>,
        place: impl Fn(&T) -> [f64; D],
    ) -> [Vec<T>; 2] {
        let slopes = |item: &T| -> [f64; D] {
            let place = place(item);
            array::from_fn(|axis| place[axis] * self.half[axis])
        };
        let extents = items.iter().map(|item| Extent::point(slopes(item)));
        let extent = extents.fold(Extent::EMPTY, Extent::union);
        let (axis, count) = (extent.longest_axis(), items.len());
        let first: Vec<T> =
            items.extract_if(.., |item| slopes(item)[axis] < extent.middle(axis)).collect();
        if first.is_empty() { [items.split_off(count / 2), items] } else { [first, items] }
    }

    pub(super) fn radius(&self) -> f64 {
        self.half.into_iter().fold(0.0, greater)
    }
}
