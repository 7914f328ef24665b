//! Lower bounds on `c(x, y) − slope·(y − low)` over a box, one for each kind of metric.
//!
//! Each returns the bound, and the size of its terms, to which its rounding error is proportional.

use super::clouds::{Clouds, arc};
use crate::floats::{greater, lesser, span};
use crate::metric::{Metric, gap};

/// An arc's slope grows without bound towards the antipode, so no tangent touches beyond this chord.
const LAST_TANGENT: f64 = 1.9999;

/// A box along one axis.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    pub(super) low: f64,
    pub(super) high: f64,
    /// The slope of the affine bound on `g`.
    pub(super) slope: f64,
    /// The step from a source to where its cost has that slope. Set for orders from 2 up.
    pub(super) reach: f64,
}

/// What a box has besides its extents.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// `g(y) ≤ height + slope·(y − low)`. It is `−∞` in a box without targets.
    pub(super) height: f64,
    pub(super) slab: Slab,
}

/// Points of a sphere fill only a thin slab of their box: `near ≤ normal·(y − low) ≤ far`, where
/// the normal is `scale × (low + high)`.
#[derive(Clone, Copy)]
pub(super) struct Slab {
    scale: f64,
    near: f64,
    far: f64,
}

impl Cell {
    pub(super) const EMPTY: Self =
        Self { height: f64::NEG_INFINITY, slab: Slab { scale: 0.0, near: 0.0, far: 0.0 } };
}

pub(super) fn fit_slab(extents: &[Extent], points: &[f64]) -> Slab {
    let length = extents.iter().map(|e| (e.low + e.high).powi(2)).sum::<f64>().sqrt();
    let scale = if length.is_normal() { length.recip() } else { 0.0 };
    let depth = |point: &[f64]| {
        point.iter().zip(extents).map(|(y, e)| scale * (e.low + e.high) * (y - e.low)).sum()
    };
    let (near, far) = span(points.chunks_exact(extents.len()).map(depth));
    Slab { scale, near, far }
}

/// The steps from `x` to the two ends of an extent, the shorter way round. If the way changes
/// within the extent, both are its least gap, which is all that holds for every point of it.
#[inline(always)]
fn steps(x: f64, extent: &Extent, half_period: f64) -> (f64, f64) {
    let Extent { low, high, .. } = *extent;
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

/// The cost lies above any of its tangents, and the difference of two planes is least at a corner.
#[inline(always)]
pub(super) fn euclidean<const WRAPS: bool>(
    clouds: &Clouds,
    x: &[f64],
    extents: &[Extent],
) -> (f64, f64) {
    let power = clouds.power;
    let ends = |axis: usize| {
        let (x, extent) = (x[axis], &extents[axis]);
        if WRAPS {
            steps(x, extent, clouds.half_period(axis))
        } else {
            (extent.low - x, extent.high - x)
        }
    };
    // The step from x to where the tangent touches: any is valid, and these are tight.
    let step = |axis: usize| {
        let (low, high) = ends(axis);
        if power.order < 2.0 {
            0.5 * (low + high)
        } else {
            lesser(greater(extents[axis].reach, low), high)
        }
    };
    let square: f64 = (0..x.len()).map(|axis| step(axis).powi(2)).sum();
    let cost = power.of(square);
    // The cost's gradient there is this multiple of the step.
    let gain = if power.order == 2.0 {
        2.0 * power.factor
    } else if square > 0.0 {
        power.order * cost / square
    } else {
        0.0
    };
    let (mut bound, mut magnitude) = (cost, cost);
    for (axis, extent) in extents.iter().enumerate() {
        let (step, (low, high), width) = (step(axis), ends(axis), extent.high - extent.low);
        let gradient = gain * step;
        let rise = if WRAPS && low == high { -extent.slope } else { gradient - extent.slope };
        bound += gradient * (low - step) + lesser(rise * width, 0.0);
        magnitude += gradient.abs() * width;
    }
    (bound, magnitude)
}

/// The cost lies above its tangent as a function of the length, and the length is a sum over the
/// axes. Each axis is least at an end, or where its gap is 0.
#[inline(always)]
pub(super) fn cityblock(clouds: &Clouds, x: &[f64], extents: &[Extent]) -> (f64, f64) {
    let power = clouds.power;
    let ends = |axis: usize| steps(x[axis], &extents[axis], clouds.half_period(axis));
    let length: f64 = (0..x.len()).map(ends).map(|(low, high)| 0.5 * (low + high).abs()).sum();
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
        let ((low, high), width) = (ends(axis), extent.high - extent.low);
        let least = lesser(gain * low.abs(), gain * high.abs() - extent.slope * width);
        bound += if low < 0.0 && high > 0.0 { lesser(extent.slope * low, least) } else { least };
        magnitude += gain * width;
    }
    (bound, magnitude)
}

/// As [`euclidean`], for a cost that is convex in the chord. The part of the planes' difference
/// along the sphere's normal acts only across the slab.
#[inline(always)]
pub(super) fn spherical(clouds: &Clouds, x: &[f64], extents: &[Extent], cell: &Cell) -> (f64, f64) {
    let (power, Slab { scale, near, far }) = (clouds.power, cell.slab);
    let axes = || x.iter().zip(extents).map(|(x, e)| (0.5 * ((e.low - x) + (e.high - x)), e));
    let chord = axes().map(|(step, _)| step * step).sum::<f64>().sqrt();
    // Where the tangent touches, the length there, and the length's derivative.
    let (touch, length, stretch) = if clouds.metric == Metric::GreatCircle {
        let touch = lesser(chord, LAST_TANGENT);
        (touch, arc(touch), ((1.0 - touch / 2.0) * (1.0 + touch / 2.0)).sqrt().recip())
    } else {
        (chord, chord, 1.0)
    };
    let cost = power.of(length * length);
    let steepness = if chord > 0.0 { power.order * cost / length * stretch } else { 0.0 };
    let gain = if chord > 0.0 { steepness / chord } else { 0.0 };
    let normal = |extent: &Extent| scale * (extent.low + extent.high);
    let across: f64 = axes().map(|(step, e)| (gain * step - e.slope) * normal(e)).sum();

    let mut bound =
        cost + steepness * (chord - touch - clouds.blur()) + lesser(across * near, across * far);
    let mut magnitude = cost + steepness * chord;
    for (step, extent) in axes() {
        let (gradient, width) = (gain * step, extent.high - extent.low);
        let rise = gradient - extent.slope - across * normal(extent);
        bound += lesser(rise * width, 0.0) - 0.5 * gradient * width;
        magnitude += (gradient.abs() + across.abs()) * width;
    }
    (bound, magnitude)
}
