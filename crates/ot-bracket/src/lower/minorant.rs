//! A lower bound on `c(x, y) − a·x − b·y` over two boxes.
//!
//! The cost is convex in `x − y`, so it lies above each tangent plane, and what remains is affine
//! and least at a corner. Every tangent gives a true bound. The one that is chosen is the best
//! for a quadratic cost, and nearly so for the others.

use ot_core::Norm;

use super::pieces::Span;
use crate::cost::{Cost, LONGEST_CHORD};
use crate::floats::{TINY, greater, length, lesser, power};

/// Tangents to the arc stay at least this far inside the longest chord, where its slope is infinite.
const POLE_MARGIN: f64 = 1e-12;

/// Two boxes along one axis.
#[derive(Clone, Copy)]
struct Gap {
    /// Between the centres.
    step: f64,
    /// The slopes of the cost that would cancel those of the two pieces.
    low: f64,
    high: f64,
    /// The sum of the half-widths.
    reach: f64,
    /// The half-width that belongs to `low`, less the other.
    skew: f64,
}

impl Gap {
    #[inline(always)]
    fn new(x: &Span, y: &Span) -> Self {
        let skew = if x.slope < -y.slope { x.half - y.half } else { y.half - x.half };
        let (low, high) = (lesser(x.slope, -y.slope), greater(x.slope, -y.slope));
        Self { step: x.centre - y.centre, low, high, reach: x.half + y.half, skew }
    }

    /// The difference `x − y` at which the best tangent touches a cost `(x − y)² / (2 compliance)`.
    #[inline(always)]
    fn touch(self, compliance: f64) -> f64 {
        let free = greater(self.low * compliance, self.step - self.skew);
        let free = lesser(self.high * compliance, free);
        lesser(greater(free, self.step - self.reach), self.step + self.reach)
    }
}

/// The least of `c(x, y) − a·(x − centre) − (height + b·(y − centre))`, or less.
/// `slopes` receives the gradient of the tangent plane.
#[inline(always)]
pub(super) fn minorant(
    cost: &Cost,
    rounding: f64,
    xs: &[Span],
    (height, ys): (f64, &[Span]),
    slopes: &mut [f64],
) -> f64 {
    let gaps = xs.iter().zip(ys).map(|(x, y)| Gap::new(x, y));
    let intercept = match cost.space.metric.norm() {
        Norm::Euclidean if cost.order == 2.0 && !cost.space.is_sphere() => {
            quadratic_plane(gaps, slopes)
        }
        Norm::Euclidean | Norm::Arc { .. } => radial_plane(cost, gaps, slopes),
        Norm::Cityblock => cityblock_plane(cost, gaps, slopes),
        Norm::Chebyshev => chebyshev_plane(cost, gaps, slopes),
    };
    let (mut value, mut size) = (intercept.value - height, intercept.size + height.abs());
    for ((x, y), slope) in xs.iter().zip(ys).zip(&*slopes) {
        let step = x.centre - y.centre;
        value += slope * step;
        size += slope.abs() * (step.abs() + x.half + y.half);
    }
    let is_globe = cost.space.is_globe();
    let falls = [
        fall(xs.iter().zip(&*slopes).map(|(x, slope)| (x, slope - x.slope)), is_globe),
        fall(ys.iter().zip(&*slopes).map(|(y, slope)| (y, -slope - y.slope)), is_globe),
    ];
    value -= falls[0].value + falls[1].value;
    size += falls[0].size + falls[1].size;
    // After an overflow the value is NaN, which must prove nothing.
    greater(value - rounding * size, f64::NEG_INFINITY)
}

/// How far `w·(x − centre)` can fall below 0 in a box, given each span with its part of `w`.
#[inline(always)]
fn fall<'a>(axes: impl Iterator<Item = (&'a Span, f64)> + Clone, is_globe: bool) -> Rounded {
    let corner = axes.clone().map(|(span, w)| w.abs() * span.half).sum();
    if !is_globe {
        return Rounded { value: corner, size: corner };
    }
    // Points on the unit sphere fill only a thin slab of their box, since
    // centre·(x − centre) = (1 − |centre|² − |x − centre|²)/2. So the normal part of w costs little.
    let [mut square, mut diagonal, mut normal] = [0.0; 3];
    for (span, w) in axes.clone() {
        square += span.centre * span.centre;
        diagonal += span.half * span.half;
        normal += w * span.centre;
    }
    let normal = normal / square;
    let along: f64 = axes.map(|(span, w)| (w - normal * span.centre).abs() * span.half).sum();
    let across = (normal * (square - 1.0) + greater(normal, 0.0) * diagonal) / 2.0;
    if along + across < corner {
        Rounded {
            value: along + across,
            size: corner + along + normal.abs() * (1.0 + square + diagonal),
        }
    } else {
        Rounded { value: corner, size: corner }
    }
}

/// A sum, and the size of its terms, to which its rounding error is in proportion.
struct Rounded {
    value: f64,
    size: f64,
}

impl Rounded {
    /// The height at 0 of the tangent to `H` at a radius.
    #[inline(always)]
    fn intercept(radius: f64, (height, slope): (f64, f64)) -> Self {
        Self { value: height - slope * radius, size: height + slope * radius }
    }
}

/// Each `plane` function sets the slopes of a plane below the cost, and returns its height at 0.
#[inline(always)]
fn quadratic_plane(gaps: impl Iterator<Item = Gap>, slopes: &mut [f64]) -> Rounded {
    let mut square = 0.0;
    for (slope, gap) in slopes.iter_mut().zip(gaps) {
        let touch = gap.touch(0.5);
        square += touch * touch;
        *slope = 2.0 * touch;
    }
    Rounded { value: -square, size: square }
}

/// `H(|z|) ≥ H(t) + H′(t) (n·z − t)` for every radius `t` and every `n` no longer than 1.
#[inline(always)]
fn radial_plane(
    cost: &Cost,
    gaps: impl Iterator<Item = Gap> + Clone,
    slopes: &mut [f64],
) -> Rounded {
    let distance = length(gaps.clone().map(|gap| gap.step));
    let reach = length(gaps.clone().map(|gap| gap.reach));
    let longest = match cost.space.is_globe() {
        // Between wide boxes a steeper tangent would lose more than it gains.
        true => LONGEST_CHORD - (reach * reach).clamp(POLE_MARGIN, 1.0),
        false => f64::MAX,
    };
    let scale = lesser(greater(distance, reach) + TINY, longest);
    let mut tangent = cost.tangent(scale);
    let compliance = scale / tangent.1;
    slopes.iter_mut().zip(gaps).for_each(|(slope, gap)| *slope = gap.touch(compliance));
    let mut norm = length(slopes.iter().copied()) + TINY;

    let mut radius = scale;
    if cost.degree() > 1.0 {
        // Where a power of this degree has the slope that the step asks for.
        radius *= power(norm / scale, (cost.degree() - 1.0).recip());
        radius = lesser(greater(radius, distance - reach), lesser(distance + reach, longest));
        tangent = cost.tangent(radius);
    } else if distance < reach {
        // Boxes that overlap hold the tip of the cone, where gentler planes touch too.
        norm = greater(norm, scale);
    }
    let factor = tangent.1 / norm;
    slopes.iter_mut().for_each(|slope| *slope *= factor);
    Rounded::intercept(radius, tangent)
}

/// The same with the cityblock norm, for every `n` with no entry beyond ±1.
#[inline(always)]
fn cityblock_plane(
    cost: &Cost,
    gaps: impl Iterator<Item = Gap> + Clone,
    slopes: &mut [f64],
) -> Rounded {
    let radius = gaps.clone().map(|gap| gap.step.abs()).sum();
    let tangent @ (_, steepest) = cost.tangent(radius);
    for (slope, gap) in slopes.iter_mut().zip(gaps) {
        *slope = if gap.step.abs() > gap.reach {
            steepest.copysign(gap.step)
        } else {
            let wanted = if gap.step > gap.skew { gap.high } else { gap.low };
            lesser(greater(wanted, -steepest), steepest)
        };
    }
    Rounded::intercept(radius, tangent)
}

/// The same with Chebyshev's norm, for every `n` whose entries' sizes sum to at most 1. They are
/// shared among the axes that may be the widest, as the slopes of the pieces ask.
#[inline(always)]
fn chebyshev_plane(
    cost: &Cost,
    gaps: impl Iterator<Item = Gap> + Clone,
    slopes: &mut [f64],
) -> Rounded {
    let radius = gaps.clone().map(|gap| gap.step.abs()).fold(0.0, greater);
    let tangent @ (_, steepest) = cost.tangent(radius);
    for (slope, gap) in slopes.iter_mut().zip(gaps) {
        let wanted = greater((gap.low + gap.high) * gap.step.signum(), 0.0) + TINY;
        *slope = if gap.step.abs() + gap.reach >= radius { wanted.copysign(gap.step) } else { 0.0 };
    }
    let total: f64 = slopes.iter().map(|slope| slope.abs()).sum();
    slopes.iter_mut().for_each(|slope| *slope = steepest * (*slope / total));
    Rounded::intercept(radius, tangent)
}
