//! Finds the targets with the least `c(x, y) − g(y)` without visiting them all.
//!
//! In each box of a k-d tree, `g` lies below an affine function and the convex cost lies above any
//! of its tangents. The difference of the two is least at a corner, which bounds the whole box.
//! Near an optimum the two slopes agree, so the bound is tight however far the mass travels.

use pulp::Arch;

use crate::cloud::{Clouds, Power};
use crate::floats::{greater, lesser, span};
use crate::shortlist::Shortlist;

/// Targets that are priced together in vector lanes.
const LANES: usize = 16;

type Lanes = [f64; LANES];

/// A box along one axis.
#[derive(Clone, Copy, Default)]
struct Extent {
    low: f64,
    high: f64,
    /// The slope of the affine bound on `g`.
    slope: f64,
    /// The step from a source to where its cost has that slope. Set for orders from 2 up.
    reach: f64,
}

/// A complete binary tree over the targets: node `k` has the children `2k` and `2k + 1`.
pub(crate) struct Boxes {
    arch: Arch,
    dimension: usize,
    power: Power,
    /// The relative rounding error of a bound.
    rounding: f64,
    first_leaf: usize,
    /// Blocks of [`LANES`] targets in a leaf.
    leaf_blocks: usize,
    /// For each node and axis.
    extents: Vec<Extent>,
    /// For each node: `g(y) ≤ height + slope·(y − low)`. It is `−∞` in a node without targets.
    heights: Vec<f64>,
    /// For each block and axis.
    coordinates: Vec<Lanes>,
    /// For each block. It is `−∞` in a lane without a target.
    g: Vec<Lanes>,
}

impl Boxes {
    pub(crate) fn new(clouds: &Clouds, g: &[f64]) -> Self {
        let Clouds { dimension, power, .. } = *clouds;
        let blocks = g.len().div_ceil(LANES);
        // A bound costs more than a block and prunes less as the dimension grows.
        let leaf_blocks = dimension.div_ceil(2).next_power_of_two();
        let first_leaf = blocks.div_ceil(leaf_blocks).next_power_of_two();
        let mut boxes = Self {
            arch: Arch::new(),
            dimension,
            power,
            rounding: (dimension + 4) as f64 * power.order * f64::EPSILON,
            first_leaf,
            leaf_blocks,
            extents: vec![Extent::default(); 2 * first_leaf * dimension],
            heights: vec![f64::NEG_INFINITY; 2 * first_leaf],
            coordinates: vec![[0.0; LANES]; blocks * dimension],
            g: vec![[f64::NEG_INFINITY; LANES]; blocks],
        };
        boxes.g.as_flattened_mut()[..g.len()].copy_from_slice(g);
        for (target, point) in clouds.targets.chunks(dimension).enumerate() {
            for (axis, &y) in point.iter().enumerate() {
                boxes.coordinates[target / LANES * dimension + axis][target % LANES] = y;
            }
        }
        // The root is never bounded.
        for node in 2..2 * first_leaf {
            let size = (LANES * leaf_blocks * first_leaf) >> node.ilog2();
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
        self.arch.dispatch(
            #[inline(always)]
            || match *x {
                [a, b] => self.descend(&[a, b], shortlist),
                _ => self.descend(x, shortlist),
            },
        );
    }

    /// Visits the nodes whose bound is below the ceiling, the lower of two children first.
    #[inline(always)]
    fn descend(&self, x: &[f64], shortlist: &mut Shortlist) {
        // One node waits for each level at most.
        let mut waiting = [(1_usize, f64::NEG_INFINITY); u32::BITS as usize];
        let mut count = 1;
        while count > 0 {
            count -= 1;
            let (mut node, mut bound) = waiting[count];
            while bound < shortlist.ceiling() {
                if let Some(leaf) = node.checked_sub(self.first_leaf) {
                    let blocks = (leaf * self.leaf_blocks..self.g.len()).take(self.leaf_blocks);
                    for block in blocks {
                        self.scan(x, block, shortlist);
                    }
                    break;
                }
                let (left, right) = (self.bound(x, 2 * node), self.bound(x, 2 * node + 1));
                (node, bound) = (2 * node + usize::from(right < left), lesser(left, right));
                waiting[count] = (node ^ 1, greater(left, right));
                count += usize::from(waiting[count].1 < shortlist.ceiling());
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
        // The cost's gradient there is this multiple of the step.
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
    fn scan(&self, x: &[f64], block: usize, shortlist: &mut Shortlist) {
        let mut values = [0.0; LANES];
        for (x, lanes) in x.iter().zip(&self.coordinates[block * x.len()..][..x.len()]) {
            for lane in 0..LANES {
                values[lane] += (lanes[lane] - x) * (lanes[lane] - x);
            }
        }
        self.power.apply(&mut values);
        let mut any_enters = false;
        for (value, g) in values.iter_mut().zip(&self.g[block]) {
            *value -= g;
            any_enters |= *value < shortlist.ceiling();
        }
        if any_enters {
            for (lane, &value) in values.iter().enumerate() {
                shortlist.offer(block * LANES + lane, value);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::program::Costs;

    fn instruction_sets() -> Vec<Arch> {
        let mut sets = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        sets
    }

    #[test]
    fn a_search_finds_what_sorting_all_targets_finds() {
        for seed in 0..120 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (targets, dimension) = (rng.usize(1..700), rng.usize(1..7));
            let order = [1.0, 1.3, 2.0, 4.5][rng.usize(..4)];
            let y = Array2::from_shape_fn((targets, dimension), |_| rng.f64());
            let x = Array2::from_shape_fn((20, dimension), |_| 2.0 * rng.f64());
            let mut columns: Vec<usize> = (0..targets).collect();
            let nodes = crate::cloud::group(y.view(), &mut columns);
            let columns: Vec<usize> = nodes.iter().map(|node| columns[node.start]).collect();
            let rows: Vec<usize> = (0..20).collect();
            let clouds = Clouds::new([(x.view(), &rows), (y.view(), &columns)], order, 1.1);
            let roughness = [0.0, 1e-3, 1.0][rng.usize(..3)];
            let g: Vec<f64> =
                columns.iter().map(|&j| y[[j, 0]].sin() + roughness * rng.f64()).collect();
            for arch in instruction_sets() {
                let boxes = Boxes { arch, ..Boxes::new(&clouds, &g) };
                for i in 0..20 {
                    let mut shortlist = Shortlist::best(5);
                    boxes.search(x.row(i).as_slice().unwrap(), &mut shortlist);
                    let value = |j: usize| clouds.cost(i, j) - g[j];
                    let mut values: Vec<f64> = (0..targets).map(value).collect();
                    values.sort_by(f64::total_cmp);
                    values.truncate(5);
                    assert_eq!(
                        shortlist.targets().map(value).collect::<Vec<_>>(),
                        values,
                        "seed {seed}"
                    );
                }
            }
        }
    }
}
