//! Where a measure lies: its box and its first two moments.

use std::ops::Range;

use ndarray::{ArrayView2, s};

use crate::blocks;

/// One coordinate of the points that carry mass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) mean: f64,
    pub(crate) variance: f64,
}

impl Span {
    pub(crate) fn width(&self) -> f64 {
        self.high - self.low
    }

    /// The span of weighted coordinates, given block by block. `origin` is one of them, so that
    /// a far shift costs no digits. The weights add up to 1.
    pub(crate) fn of<I: Iterator<Item = (f64, f64)>>(
        len: usize,
        origin: f64,
        block: impl Fn(Range<usize>) -> I + Sync,
    ) -> Self {
        let sums = |range| {
            let empty = [f64::INFINITY, f64::NEG_INFINITY, 0.0, 0.0];
            block(range).filter(|&(_, weight)| weight > 0.0).fold(empty, |sums, (x, weight)| {
                let moment = weight * (x - origin);
                let low = if x < sums[0] { x } else { sums[0] };
                let high = if x > sums[1] { x } else { sums[1] };
                [low, high, sums[2] + moment, sums[3] + moment * (x - origin)]
            })
        };
        let [low, high, first, second] = blocks::reduce(len, sums, |a, b| {
            [a[0].min(b[0]), a[1].max(b[1]), a[2] + b[2], a[3] + b[3]]
        });
        Self { low, high, mean: origin + first, variance: (second - first * first).max(0.0) }
    }
}

/// A span for each axis.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Extent(pub(crate) Vec<Span>);

impl Extent {
    /// The extent of listed points, where `weight` adds up to 1 and is positive at `occupied`.
    pub(crate) fn of(
        points: ArrayView2<f64>,
        occupied: usize,
        weight: impl Fn(usize) -> f64 + Sync,
    ) -> Self {
        let span = |axis| {
            Span::of(points.nrows(), points[[occupied, axis]], |range| {
                let column = points.slice_move(s![range.clone(), axis]);
                range
                    .enumerate()
                    .map(|(k, index)| (k, weight(index)))
                    .map(move |(k, w)| (column[k], w))
            })
        };
        Self((0..points.ncols()).map(span).collect())
    }

    /// The box around both, with the moments of the difference of two independent draws.
    pub(crate) fn join(&self, other: &Self) -> Self {
        let join = |(a, b): (&Span, &Span)| Span {
            low: a.low.min(b.low),
            high: a.high.max(b.high),
            mean: a.mean - b.mean,
            variance: a.variance + b.variance,
        };
        Self(self.0.iter().zip(&other.0).map(join).collect())
    }

    pub(crate) fn longest_side(&self) -> f64 {
        self.0.iter().map(Span::width).fold(0.0, f64::max)
    }

    pub(crate) fn diameter(&self) -> f64 {
        self.0.iter().map(Span::width).fold(0.0, f64::hypot)
    }

    /// After [`join`](Self::join): the root mean square distance between the two measures' points.
    pub(crate) fn typical_distance(&self) -> f64 {
        self.0.iter().map(|span| span.mean.hypot(span.variance.sqrt())).fold(0.0, f64::hypot)
    }
}
