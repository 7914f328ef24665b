//! Finds the targets with the least `c(x, y) − g(y)` without visiting them all.
//!
//! In each box of a k-d tree, `g` lies below an affine function and the convex cost lies above any
//! of its tangents. The difference of the two is least at a corner, which bounds the whole box.
//! Near an optimum the two slopes agree, so the bound is tight however far the mass travels.

use crate::cloud::{Clouds, Power};
use crate::floats::{greater, lesser, span};
use crate::shortlist::Shortlist;

/// Targets in a leaf. They are priced together in vector lanes.
const LEAF: usize = 16;

type Lanes = [f64; LEAF];

/// A box along one axis.
#[derive(Clone, Copy, Default)]
struct Extent {
    low: f64,
    high: f64,
    /// The slope of the affine bound on `g`.
    slope: f64,
    /// How far a source is from the point where the cost has that slope.
    reach: f64,
}

/// A complete binary tree over the targets: node `k` has the children `2k` and `2k + 1`.
pub(crate) struct Boxes {
    dimension: usize,
    power: Power,
    /// The relative rounding error of a bound.
    rounding: f64,
    first_leaf: usize,
    /// For each node and axis.
    extents: Vec<Extent>,
    /// For each node: `g(y) ≤ height + slope·(y − low)`. It is `−∞` in a node without targets.
    heights: Vec<f64>,
    /// For each leaf and axis.
    coordinates: Vec<Lanes>,
    /// For each leaf. It is `−∞` in a lane without a target.
    g: Vec<Lanes>,
}

impl Boxes {
    pub(crate) fn new(clouds: &Clouds, g: &[f64]) -> Self {
        let Clouds { dimension, power, .. } = *clouds;
        let leaves = g.len().div_ceil(LEAF);
        let first_leaf = leaves.next_power_of_two();
        let mut boxes = Self {
            dimension,
            power,
            rounding: (dimension + 4) as f64 * power.order * f64::EPSILON,
            first_leaf,
            extents: vec![Extent::default(); 2 * first_leaf * dimension],
            heights: vec![f64::NEG_INFINITY; 2 * first_leaf],
            coordinates: vec![[0.0; LEAF]; leaves * dimension],
            g: vec![[f64::NEG_INFINITY; LEAF]; leaves],
        };
        boxes.g.as_flattened_mut()[..g.len()].copy_from_slice(g);
        for (target, point) in clouds.targets.chunks(dimension).enumerate() {
            for (axis, &y) in point.iter().enumerate() {
                boxes.coordinates[target / LEAF * dimension + axis][target % LEAF] = y;
            }
        }
        // The root is never bounded.
        for node in 2..2 * first_leaf {
            let size = (LEAF * first_leaf) >> node.ilog2();
            let start = (node - (1 << node.ilog2())) * size;
            if start < g.len() {
                let end = g.len().min(start + size);
                boxes.fit(
                    node,
                    &clouds.targets[start * dimension..end * dimension],
                    &g[start..end],
                );
            }
        }
        boxes
    }

    /// Bounds `g` in a node. The slope is the parent's after one round of least squares an axis.
    fn fit(&mut self, node: usize, points: &[f64], g: &[f64]) {
        let dimension = self.dimension;
        self.extents
            .copy_within(node / 2 * dimension..(node / 2 + 1) * dimension, node * dimension);
        let extents = &mut self.extents[node * dimension..][..dimension];
        let column = |axis: usize| points.chunks_exact(dimension).map(move |point| point[axis]);
        let mut residuals = g.to_vec();
        let tilt = |residuals: &mut [f64], axis, slope: f64, origin: f64| {
            residuals.iter_mut().zip(column(axis)).for_each(|(r, y)| *r -= slope * (y - origin));
        };
        for (axis, extent) in extents.iter_mut().enumerate() {
            (extent.low, extent.high) = span(column(axis));
            tilt(&mut residuals, axis, extent.slope, extent.low);
        }
        let mut magnitude = 0.0;
        for (axis, extent) in extents.iter_mut().enumerate() {
            let (mut sum_y, mut sum_r, mut sum_yy, mut sum_yr) = (0.0, 0.0, 0.0, 0.0);
            for (y, r) in column(axis).zip(&residuals) {
                let y = y - extent.low;
                (sum_y, sum_r, sum_yy, sum_yr) =
                    (sum_y + y, sum_r + r, sum_yy + y * y, sum_yr + y * r);
            }
            let mean = sum_y / g.len() as f64;
            let change = (sum_yr - mean * sum_r) / (sum_yy - mean * sum_y);
            let change = if change.is_finite() { change } else { 0.0 };
            tilt(&mut residuals, axis, change, extent.low);
            magnitude += (extent.slope.abs() + change.abs()) * (extent.high - extent.low);
            extent.slope += change;
        }
        let height = residuals.iter().fold(f64::NEG_INFINITY, |height, &r| height.max(r));
        self.heights[node] = height + self.rounding * (height.abs() + 2.0 * magnitude);

        // The cost's gradient has the length order × factor^(order/2) × distance^(order − 1).
        let Power { order, factor } = self.power;
        if order >= 2.0 {
            let steepness = extents.iter().map(|e| e.slope * e.slope).sum::<f64>().sqrt();
            let distance =
                (steepness / (order * factor.sqrt())).powf(1.0 / (order - 1.0)) / factor.sqrt();
            let stretch = if steepness.is_normal() { distance / steepness } else { 0.0 };
            extents.iter_mut().for_each(|extent| extent.reach = stretch * extent.slope);
        }
    }

    pub(crate) fn search(&self, x: &[f64], shortlist: &mut Shortlist) {
        // A known length unrolls the loops over the axes.
        match *x {
            [a, b] => self.descend(&[a, b], 1, shortlist),
            [a, b, c] => self.descend(&[a, b, c], 1, shortlist),
            _ => self.descend(x, 1, shortlist),
        }
    }

    fn descend(&self, x: &(impl AsRef<[f64]> + ?Sized), node: usize, shortlist: &mut Shortlist) {
        if node >= self.first_leaf {
            return self.scan(x.as_ref(), node - self.first_leaf, shortlist);
        }
        let bounds = [self.bound(x.as_ref(), 2 * node), self.bound(x.as_ref(), 2 * node + 1)];
        let nearer = usize::from(bounds[1] < bounds[0]);
        for child in [nearer, 1 - nearer] {
            if bounds[child] < shortlist.ceiling() {
                self.descend(x, 2 * node + child, shortlist);
            }
        }
    }

    /// A lower bound on `c(x, y) − g(y)` in a node.
    #[inline(always)]
    fn bound(&self, x: &[f64], node: usize) -> f64 {
        if self.heights[node] == f64::NEG_INFINITY {
            return f64::INFINITY;
        }
        let axes = || x.iter().zip(&self.extents[node * x.len()..][..x.len()]);
        // The step from x to where the tangent touches: any is valid, and these are tight.
        let step = |x: f64, extent: &Extent| {
            let (low, high) = (extent.low - x, extent.high - x);
            if self.power.order < 2.0 {
                0.5 * (low + high)
            } else {
                lesser(greater(extent.reach, low), high)
            }
        };
        let square: f64 = axes().map(|(&x, extent)| step(x, extent).powi(2)).sum();
        let cost = self.power.of(square);
        let gain = if self.power.order == 2.0 {
            2.0 * self.power.factor
        } else if square > 0.0 {
            self.power.order * cost / square
        } else {
            0.0
        };
        let (mut bound, mut magnitude) = (cost - self.heights[node], cost);
        for (&x, extent) in axes() {
            let (step, width) = (step(x, extent), extent.high - extent.low);
            let gradient = gain * step;
            bound +=
                gradient * (extent.low - x - step) + lesser((gradient - extent.slope) * width, 0.0);
            magnitude += gradient.abs() * width;
        }
        // After an overflow the bound is NaN, which must not prune.
        greater(bound - 2.0 * self.rounding * magnitude, f64::NEG_INFINITY)
    }

    #[inline(always)]
    fn scan(&self, x: &[f64], leaf: usize, shortlist: &mut Shortlist) {
        let mut values = [0.0; LEAF];
        for (x, lanes) in x.iter().zip(&self.coordinates[leaf * x.len()..][..x.len()]) {
            values.iter_mut().zip(lanes).for_each(|(square, y)| *square += (y - x) * (y - x));
        }
        values
            .iter_mut()
            .zip(&self.g[leaf])
            .for_each(|(value, g)| *value = self.power.of(*value) - g);
        for (lane, value) in values.into_iter().enumerate() {
            shortlist.offer(leaf * LEAF + lane, value);
        }
    }
}
