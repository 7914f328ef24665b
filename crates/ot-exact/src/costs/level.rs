//! One level of the tree of boxes: in each box, an affine function that lies above `g`.

use rayon::prelude::*;

use super::bounds::{Extents, FAN, Fan, Slab};
use super::clouds::{Clouds, Power};

/// The targets of one parallel task, at least.
const PARALLEL_POINTS: usize = 1 << 12;
use ot_core::scalar::{greater, span};

/// Boxes of equal numbers of consecutive targets, in groups of [`FAN`] siblings.
pub(super) struct Level {
    /// For each group and axis.
    pub(super) extents: Vec<Extents>,
    pub(super) groups: Vec<Group>,
}

#[derive(Clone)]
pub(super) struct Group {
    /// `g(y) ≤ height + slope·(y − low)`. It is `−∞` in a box without targets.
    pub(super) heights: Fan,
    /// In a curved metric.
    pub(super) slabs: [Slab; FAN],
}

impl Level {
    /// Boxes of `size` targets, whose slopes start from those of their parents.
    pub(super) fn new(clouds: &Clouds, g: &[f64], size: usize, parents: Option<&Self>) -> Self {
        let (dimension, count) = (clouds.dimension, g.len().div_ceil(FAN * size));
        let empty = Group { heights: [f64::NEG_INFINITY; FAN], slabs: Default::default() };
        let (mut extents, mut groups) =
            (vec![Extents::default(); count * dimension], vec![empty; count]);
        let tasks = extents.par_chunks_mut(dimension).zip(&mut groups).enumerate();
        let tasks = tasks.with_min_len(PARALLEL_POINTS.div_ceil(FAN * size));
        tasks.for_each_init(Vec::new, |residuals, (number, (extents, group))| {
            if let Some(parents) = parents {
                for (extent, parent) in
                    extents.iter_mut().zip(&parents.extents[number / FAN * dimension..])
                {
                    extent.slope = [parent.slope[number % FAN]; FAN];
                }
            }
            let first = number * FAN * size;
            let points = clouds.targets[first * dimension..].chunks(size * dimension);
            for (child, (points, g)) in points.zip(g[first..].chunks(size)).take(FAN).enumerate() {
                residuals.clear();
                residuals.extend(g);
                group.heights[child] = fit(extents, child, points, residuals, clouds.rounding());
                set_reach(extents, child, clouds.power);
                if clouds.is_curved() {
                    group.slabs[child] = Slab::new(extents, child, points);
                }
            }
        });
        Self { extents, groups }
    }
}

/// Measures the box `k`, improves its slope by one round of least squares an axis, and returns its
/// height. `residuals` begin as `g`.
fn fit(
    extents: &mut [Extents],
    k: usize,
    points: &[f64],
    residuals: &mut [f64],
    rounding: f64,
) -> f64 {
    let (dimension, count) = (extents.len(), residuals.len() as f64);
    let column = |axis: usize| points.chunks_exact(dimension).map(move |point| point[axis]);
    let tilt = |residuals: &mut [f64], axis, slope: f64, origin: f64| {
        residuals.iter_mut().zip(column(axis)).for_each(|(r, y)| *r -= slope * (y - origin));
    };
    for (axis, Extents { low, high, slope, .. }) in extents.iter_mut().enumerate() {
        (low[k], high[k]) = span(column(axis));
        tilt(residuals, axis, slope[k], low[k]);
    }
    let mut magnitude = 0.0;
    for (axis, Extents { low, high, slope, .. }) in extents.iter_mut().enumerate() {
        let (mut sum_y, mut sum_r, mut sum_yy, mut sum_yr) = (0.0, 0.0, 0.0, 0.0);
        for (y, r) in column(axis).zip(&*residuals) {
            let y = y - low[k];
            (sum_y, sum_r, sum_yy, sum_yr) = (sum_y + y, sum_r + r, sum_yy + y * y, sum_yr + y * r);
        }
        let mean = sum_y / count;
        let change = (sum_yr - mean * sum_r) / (sum_yy - mean * sum_y);
        let change = if change.is_finite() { change } else { 0.0 };
        tilt(residuals, axis, change, low[k]);
        magnitude += (slope[k].abs() + change.abs()) * (high[k] - low[k]);
        slope[k] += change;
    }
    let height = residuals.iter().fold(f64::NEG_INFINITY, |height, &r| greater(r, height));
    height + rounding * (height.abs() + 2.0 * magnitude)
}

/// Sets the step from a source to where the cost's gradient equals the slope of the box `k`.
/// That gradient has the length
/// `order × factor^(order/2) × distance^(order − 1)`.
fn set_reach(extents: &mut [Extents], k: usize, Power { order, factor }: Power) {
    let mut stretch = 0.5 / factor;
    if order > 2.0 {
        let steepness = extents.iter().map(|e| e.slope[k] * e.slope[k]).sum::<f64>().sqrt();
        let distance =
            (steepness / (order * factor.sqrt())).powf(1.0 / (order - 1.0)) / factor.sqrt();
        stretch = if steepness.is_normal() { distance / steepness } else { 0.0 };
    }
    extents.iter_mut().for_each(|extent| extent.reach[k] = stretch * extent.slope[k]);
}
