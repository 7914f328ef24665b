//! Lower bounds on `c(x, y) − slope·(y − low)` over a box, one for each kind of metric.
//!
//! Each returns the bound, and the size of its terms, to which its rounding error is proportional.

use ot_core::scalar::{gap, greater, lesser, span};

use super::clouds::{Clouds, Power, arc};

/// An arc's slope grows without bound towards the antipode, so no tangent touches beyond this chord.
const LAST_TANGENT: f64 = 1.9999;

/// The children of a node of the tree. They are bounded together, in vector lanes.
pub(super) const FAN: usize = 8;

pub(super) type Fan = [f64; FAN];

/// Sibling boxes along one axis.
#[derive(Clone, Copy, Default)]
pub(super) struct Extents {
    pub(super) low: Fan,
    pub(super) high: Fan,
    /// The slope of the affine bound on `g`.
    pub(super) slope: Fan,
    /// The step from a source to where its cost has that slope. Set for orders from 2 up.
    pub(super) reach: Fan,
}

/// Points of a sphere fill only a thin slab of their box: `near ≤ normal·(y − low) ≤ far`, where
/// the normal is `scale × (low + high)`.
#[derive(Clone, Copy, Default)]
pub(super) struct Slab {
    scale: f64,
    near: f64,
    far: f64,
}

impl Slab {
    pub(super) fn new(extents: &[Extents], child: usize, points: &[f64]) -> Self {
        let ends = || extents.iter().map(|e| (e.low[child], e.high[child]));
        let length = ends().map(|(low, high)| (low + high).powi(2)).sum::<f64>().sqrt();
        let scale = if length.is_normal() { length.recip() } else { 0.0 };
        let depth = |point: &[f64]| {
            point.iter().zip(ends()).map(|(y, (low, high))| scale * (low + high) * (y - low)).sum()
        };
        let (near, far) = span(points.chunks_exact(extents.len()).map(depth));
        Self { scale, near, far }
    }
}

/// The steps from `x` to the two ends of an extent, the shorter way round. If the way changes
/// within the extent, both are its least gap, which is all that holds for every point of it.
#[inline(always)]
fn steps(x: f64, low: f64, high: f64, half_period: f64) -> (f64, f64) {
    if low - x >= half_period {
        ((low - half_period) - (x + half_period), (high - half_period) - (x + half_period))
    } else if high - x <= -half_period {
        ((low + half_period) + (half_period - x), (high + half_period) + (half_period - x))
    } else if high - x > half_period || low - x < -half_period {
        let outside = x < low || x > high;
        let least = lesser(gap(x, low, half_period), gap(x, high, half_period));
        if outside { (least, least) } else { (0.0, 0.0) }
    } else {
        (low - x, high - x)
    }
}

/// The steps to both ends of the box `k`, and to where a tangent touches the cost. Any tangent gives
/// a bound, and this one gives a tight one.
#[inline(always)]
fn tangent<const WRAPS: bool>(
    clouds: &Clouds,
    x: f64,
    axis: usize,
    extents: &Extents,
    k: usize,
) -> (f64, f64, f64) {
    let Extents { low, high, reach, .. } = extents;
    let (low, high) = if WRAPS {
        steps(x, low[k], high[k], clouds.half_period(axis))
    } else {
        (low[k] - x, high[k] - x)
    };
    let (middle, nearest) = (0.5 * (low + high), lesser(greater(reach[k], low), high));
    (low, high, if clouds.power.order < 2.0 { middle } else { nearest })
}

/// The cost lies above any of its tangents, and the difference of two planes is least at a corner.
#[inline(always)]
pub(super) fn euclidean<const WRAPS: bool>(
    clouds: &Clouds,
    x: &[f64],
    extents: &[Extents],
) -> (Fan, Fan) {
    let power = clouds.power;
    let mut squares = [0.0; FAN];
    for axis in 0..x.len() {
        for (k, square) in squares.iter_mut().enumerate() {
            *square += tangent::<WRAPS>(clouds, x[axis], axis, &extents[axis], k).2.powi(2);
        }
    }
    let mut costs = squares;
    power.apply(&mut costs);
    // The cost's gradient there is this multiple of the step.
    let mut gains = [2.0 * power.factor; FAN];
    if power.order != 2.0 {
        for k in 0..FAN {
            let gain = power.order * costs[k] / squares[k];
            gains[k] = if squares[k] > 0.0 { gain } else { 0.0 };
        }
    }
    let (mut bounds, mut magnitudes) = (costs, costs);
    for (axis, extent) in extents.iter().enumerate() {
        for k in 0..FAN {
            let ((low, high, step), width) = (
                tangent::<WRAPS>(clouds, x[axis], axis, extent, k),
                extent.high[k] - extent.low[k],
            );
            let gradient = gains[k] * step;
            let rise = if WRAPS && low == high { 0.0 } else { gradient } - extent.slope[k];
            bounds[k] += gradient * (low - step) + lesser(rise * width, 0.0);
            magnitudes[k] += gradient.abs() * width;
        }
    }
    (bounds, magnitudes)
}

/// The cityblock length is the sum of the gaps.
pub(super) fn cityblock(clouds: &Clouds, x: &[f64], extents: &[Extents], k: usize) -> (f64, f64) {
    let ends = |axis: usize| {
        steps(x[axis], extents[axis].low[k], extents[axis].high[k], clouds.half_period(axis))
    };
    let length = (0..x.len()).map(ends).map(|(low, high)| 0.5 * (low + high).abs()).sum();
    weighted_gaps(clouds.power, length, extents, k, |axis| (ends(axis), 1.0))
}

/// Chebyshev's length is at least any mean of the gaps. This one is taken over the axes that may be
/// the widest, in proportion to their slopes, which it then cancels best.
pub(super) fn chebyshev(clouds: &Clouds, x: &[f64], extents: &[Extents], k: usize) -> (f64, f64) {
    let ends = |axis: usize| {
        steps(x[axis], extents[axis].low[k], extents[axis].high[k], clouds.half_period(axis))
    };
    let middles = (0..x.len()).map(ends).map(|(low, high)| 0.5 * (low + high).abs());
    let length = middles.fold(0.0, greater);
    let weight = |axis: usize| {
        let ((low, high), slope) = (ends(axis), extents[axis].slope[k]);
        if greater(-low, high) >= length { slope.abs() + f64::MIN_POSITIVE } else { 0.0 }
    };
    let total: f64 = (0..x.len()).map(weight).sum();
    weighted_gaps(clouds.power, length, extents, k, |axis| (ends(axis), weight(axis) / total))
}

/// For a length that is at least `Σ weight × gap`, where `axes` gives the steps to both ends and the
/// weight. The cost lies above its tangent at `length`, and each axis is then least at an end, or
/// where its gap is 0.
#[inline(always)]
fn weighted_gaps(
    power: Power,
    length: f64,
    extents: &[Extents],
    k: usize,
    axes: impl Fn(usize) -> ((f64, f64), f64),
) -> (f64, f64) {
    let cost = power.of(length * length);
    let gain = if power.order == 1.0 {
        power.factor.sqrt()
    } else if length > 0.0 {
        power.order * cost / length
    } else {
        0.0
    };
    let (mut bound, mut magnitude) = (cost - gain * length, cost + gain * length);
    for (axis, extent) in extents.iter().enumerate() {
        let ((low, high), weight) = axes(axis);
        let (gain, width, slope) = (gain * weight, extent.high[k] - extent.low[k], extent.slope[k]);
        let least = lesser(gain * low.abs(), gain * high.abs() - slope * width);
        bound += if low < 0.0 && high > 0.0 { lesser(slope * low, least) } else { least };
        magnitude += gain * width;
    }
    (bound, magnitude)
}

/// As [`euclidean`], for a cost that is convex in the chord. The part of the planes' difference
/// along the sphere's normal acts only across the slab.
pub(super) fn spherical(
    clouds: &Clouds,
    x: &[f64],
    extents: &[Extents],
    k: usize,
    slab: Slab,
) -> (f64, f64) {
    let (power, Slab { scale, near, far }) = (clouds.power, slab);
    let axes = || x.iter().zip(extents).map(|(x, e)| (0.5 * ((e.low[k] - x) + (e.high[k] - x)), e));
    let chord = axes().map(|(step, _)| step * step).sum::<f64>().sqrt();
    // Where the tangent touches, the length there, and the length's derivative.
    let (touch, length, stretch) = if clouds.is_arc() {
        let touch = lesser(chord, LAST_TANGENT);
        (touch, arc(touch), ((1.0 - touch / 2.0) * (1.0 + touch / 2.0)).sqrt().recip())
    } else {
        (chord, chord, 1.0)
    };
    let cost = power.of(length * length);
    let steepness = if chord > 0.0 { power.order * cost / length * stretch } else { 0.0 };
    let gain = if chord > 0.0 { steepness / chord } else { 0.0 };
    let normal = |extent: &Extents| scale * (extent.low[k] + extent.high[k]);
    let across: f64 = axes().map(|(step, e)| (gain * step - e.slope[k]) * normal(e)).sum();

    let mut bound =
        cost + steepness * (chord - touch - clouds.blur()) + lesser(across * near, across * far);
    let mut magnitude = cost + steepness * chord;
    for (step, extent) in axes() {
        let (gradient, width) = (gain * step, extent.high[k] - extent.low[k]);
        let rise = gradient - extent.slope[k] - across * normal(extent);
        bound += lesser(rise * width, 0.0) - 0.5 * gradient * width;
        magnitude += (gradient.abs() + across.abs()) * width;
    }
    (bound, magnitude)
}
