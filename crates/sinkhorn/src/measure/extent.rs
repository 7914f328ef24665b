//! Where a measure lies: its box and its first two moments.

use std::ops::Range;

use ndarray::{ArrayView2, s};

use crate::support::{Floats, blocks};

/// Up to this many axes, a pass for each keeps its sums in registers, and beats one over the rows.
const FEW_AXES: usize = 4;

/// Moments about a point that is this many variances from the mean have lost six digits.
const FAR: f64 = 1e6;

/// One coordinate of the points that carry mass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) mean: f64,
    pub(crate) variance: f64,
}

/// The sums that make a [`Span`]. Moments are taken about one of the coordinates, so that a far
/// shift costs no digits.
#[derive(Clone, Copy)]
struct Moments {
    low: f64,
    high: f64,
    first: f64,
    second: f64,
}

impl Moments {
    const EMPTY: Self = Self { low: f64::INFINITY, high: -f64::INFINITY, first: 0.0, second: 0.0 };

    #[inline(always)]
    fn with(self, x: f64, weight: f64, origin: f64) -> Self {
        let moment = weight * (x - origin);
        Self {
            low: if x < self.low { x } else { self.low },
            high: if x > self.high { x } else { self.high },
            first: self.first + moment,
            second: self.second + moment * (x - origin),
        }
    }

    fn merge(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            first: self.first + other.first,
            second: self.second + other.second,
        }
    }

    fn span(self, origin: f64) -> Span {
        let Self { low, high, first, second } = self;
        Span { low, high, mean: origin + first, variance: (second - first * first).max(0.0) }
    }
}

impl Span {
    pub(crate) fn width(&self) -> f64 {
        self.high - self.low
    }

    /// The span of coordinates with weights that add up to 1, given block by block. `origin` is
    /// near them.
    pub(super) fn of<I: Iterator<Item = (f64, f64)>>(
        len: usize,
        origin: f64,
        block: impl Fn(Range<usize>) -> I + Sync,
    ) -> Self {
        let moments = |range| {
            let occupied = block(range).filter(|&(_, weight)| weight > 0.0);
            occupied.fold(Moments::EMPTY, |sums, (x, weight)| sums.with(x, weight, origin))
        };
        blocks::reduce(len, moments, Moments::merge).span(origin)
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        let [low, high, mean] = [self.low, self.high, self.mean].map(|x| factor * x);
        Self { low, high, mean, variance: factor * factor * self.variance }
    }
}

/// A span for each axis.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Extent {
    pub(crate) spans: Vec<Span>,
}

impl Extent {
    /// The extent of listed points, where `weight` adds up to 1.
    pub(crate) fn of(points: Floats, weight: impl Fn(usize) -> f64 + Sync) -> Self {
        let about = |origin: &[f64]| match points {
            Floats::F32(points) => spans(points, &weight, origin),
            Floats::F64(points) => spans(points, &weight, origin),
        };
        let (len, dimension) = points.dim();
        let point = |index| (0..dimension).map(|axis| points.get(index, axis)).collect::<Vec<_>>();
        let origin = point((0..len).find(|&index| weight(index) > 0.0).unwrap_or(0));
        let spans = about(&origin);
        // The variance cancels about a light and far point. The heaviest is within √len deviations.
        let is_far = |(span, x): (&Span, &f64)| (span.mean - x).powi(2) > FAR * span.variance;
        if spans.iter().zip(&origin).any(is_far) {
            let heaviest = (0..len).max_by(|&a, &b| weight(a).total_cmp(&weight(b))).unwrap_or(0);
            return Self { spans: about(&point(heaviest)) };
        }
        Self { spans }
    }

    /// The box around both, with the moments of the difference of two independent draws.
    pub(crate) fn join(&self, other: &Self) -> Self {
        let join = |(a, b): (&Span, &Span)| Span {
            low: a.low.min(b.low),
            high: a.high.max(b.high),
            mean: a.mean - b.mean,
            variance: a.variance + b.variance,
        };
        Self { spans: self.spans.iter().zip(&other.spans).map(join).collect() }
    }

    /// The least and the greatest coordinate on each axis.
    pub(crate) fn bounds(&self) -> Vec<[f64; 2]> {
        self.spans.iter().map(|span| [span.low, span.high]).collect()
    }

    /// The sides of the box.
    pub(crate) fn widths(&self) -> impl Iterator<Item = f64> + Clone {
        self.spans.iter().map(Span::width)
    }

    /// After [`join`](Self::join): on each axis, the root mean square difference between the two
    /// measures' points.
    pub(crate) fn typical_differences(&self) -> impl Iterator<Item = f64> + Clone {
        self.spans.iter().map(|span| match span.mean * span.mean + span.variance {
            square if square.is_normal() => square.sqrt(),
            _ => span.mean.hypot(span.variance.sqrt()),
        })
    }
}

fn spans<T: Copy + Into<f64> + Sync>(
    points: ArrayView2<T>,
    weight: impl Fn(usize) -> f64 + Sync,
    origin: &[f64],
) -> Vec<Span> {
    let (len, weight) = (points.nrows(), &weight);
    if origin.len() <= FEW_AXES {
        let span = |(axis, &origin)| {
            Span::of(len, origin, |range| {
                let column = points.slice_move(s![range.clone(), axis]);
                range.enumerate().map(move |(k, index)| (column[k].into(), weight(index)))
            })
        };
        return origin.iter().enumerate().map(span).collect();
    }
    let block = |range: Range<usize>| {
        // A vector for each sum, and a contiguous point, let the loop over the axes vectorise.
        let Moments { low, high, first, second } = Moments::EMPTY;
        let [mut lows, mut highs, mut firsts, mut seconds] =
            [low, high, first, second].map(|x| vec![x; origin.len()]);
        let mut gathered: Vec<T> = Vec::new();
        for (index, weight) in range.map(|index| (index, weight(index))).filter(|(_, w)| *w > 0.0) {
            let row = points.row(index);
            let point = row.to_slice().unwrap_or_else(|| {
                gathered.clear();
                gathered.extend(row);
                &gathered
            });
            let sums = lows.iter_mut().zip(&mut highs).zip(firsts.iter_mut().zip(&mut seconds));
            let coordinates = point.iter().zip(origin);
            for (((low, high), (first, second)), (&x, &origin)) in sums.zip(coordinates) {
                let sums = Moments { low: *low, high: *high, first: *first, second: *second };
                Moments { low: *low, high: *high, first: *first, second: *second } =
                    sums.with(x.into(), weight, origin);
            }
        }
        let moments = |k: usize| Moments {
            low: lows[k],
            high: highs[k],
            first: firsts[k],
            second: seconds[k],
        };
        (0..origin.len()).map(moments).collect()
    };
    let merge = |a: Vec<Moments>, b| a.into_iter().zip(b).map(|(a, b)| a.merge(b)).collect();
    let moments = blocks::reduce(len, block, merge);
    moments.into_iter().zip(origin).map(|(sums, &origin)| sums.span(origin)).collect()
}
