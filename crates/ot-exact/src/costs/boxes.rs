//! Finds the targets with the least `c(x, y) − g(y)` without visiting them all.
//!
//! In each box of a k-d tree, `g` lies below an affine function and the convex cost lies above any
//! of its tangents. The difference of the two is least at a corner, which bounds the whole box.
//! Near an optimum the two slopes agree, so the bound is tight however far the mass travels.

use pulp::Arch;

use super::bounds::{self, Cell, Extent};
use super::clouds::{Clouds, Power};
use super::shortlist::Shortlist;
use crate::floats::{greater, lesser, span};
use crate::metric::{Metric, gap};

/// Targets that are priced together in vector lanes.
const LANES: usize = 16;

type Lanes = [f64; LANES];

/// A complete binary tree over the targets: node `k` has the children `2k` and `2k + 1`.
pub(super) struct Boxes {
    arch: Arch,
    /// The relative rounding error of a bound.
    rounding: f64,
    first_leaf: usize,
    /// Blocks of [`LANES`] targets in a leaf.
    leaf_blocks: usize,
    /// For each node and axis.
    extents: Vec<Extent>,
    /// For each node.
    cells: Vec<Cell>,
    /// For each block and axis.
    coordinates: Vec<Lanes>,
    /// For each block. It is `−∞` in a lane without a target.
    g: Vec<Lanes>,
}

impl Boxes {
    pub(super) fn new(clouds: &Clouds, g: &[f64]) -> Self {
        let Clouds { dimension, power, .. } = *clouds;
        let blocks = g.len().div_ceil(LANES);
        // A bound costs more than a block and prunes less as the dimension grows.
        let leaf_blocks = dimension.div_ceil(2).next_power_of_two();
        let first_leaf = blocks.div_ceil(leaf_blocks).next_power_of_two();
        let mut boxes = Self {
            arch: Arch::new(),
            rounding: (dimension + 4) as f64 * power.order * f64::EPSILON,
            first_leaf,
            leaf_blocks,
            extents: vec![Extent::default(); 2 * first_leaf * dimension],
            cells: vec![Cell::EMPTY; 2 * first_leaf],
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
                let points = &clouds.targets[start * dimension..end * dimension];
                boxes.fit(clouds, node, points, &g[start..end]);
            }
        }
        boxes
    }

    /// Bounds `g` in a node. The slope is the parent's after one round of least squares an axis.
    fn fit(&mut self, clouds: &Clouds, node: usize, points: &[f64], g: &[f64]) {
        let dimension = clouds.dimension;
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
        self.cells[node].height = height + self.rounding * (height.abs() + 2.0 * magnitude);
        if clouds.metric.is_curved() {
            self.cells[node].slab = bounds::fit_slab(extents, points);
        }

        // The cost's gradient has the length order × factor^(order/2) × distance^(order − 1).
        let Power { order, factor } = clouds.power;
        if order >= 2.0 {
            let steepness = extents.iter().map(|e| e.slope * e.slope).sum::<f64>().sqrt();
            let distance =
                (steepness / (order * factor.sqrt())).powf(1.0 / (order - 1.0)) / factor.sqrt();
            let stretch = if steepness.is_normal() { distance / steepness } else { 0.0 };
            extents.iter_mut().for_each(|extent| extent.reach = stretch * extent.slope);
        }
    }

    pub(super) fn search(&self, clouds: &Clouds, shortlists: &mut [Shortlist]) {
        self.arch.dispatch(
            #[inline(always)]
            || {
                for shortlist in shortlists {
                    // A known length unrolls the loops over the axes.
                    match (clouds.source(shortlist.source()), clouds.is_plain()) {
                        (&[a, b], true) => self.descend::<true>(clouds, &[a, b], shortlist),
                        (&[a, b, c], true) => self.descend::<true>(clouds, &[a, b, c], shortlist),
                        (x, true) => self.descend::<true>(clouds, x, shortlist),
                        (x, false) => self.descend::<false>(clouds, x, shortlist),
                    }
                }
            },
        );
    }

    /// Visits the nodes whose bound is below the ceiling, the lower of two children first.
    #[inline(always)]
    fn descend<const PLAIN: bool>(&self, clouds: &Clouds, x: &[f64], shortlist: &mut Shortlist) {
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
                        self.scan::<PLAIN>(clouds, x, block, shortlist);
                    }
                    break;
                }
                let left = self.bound::<PLAIN>(clouds, x, 2 * node);
                let right = self.bound::<PLAIN>(clouds, x, 2 * node + 1);
                (node, bound) = (2 * node + usize::from(right < left), lesser(left, right));
                waiting[count] = (node ^ 1, greater(left, right));
                count += usize::from(waiting[count].1 < shortlist.ceiling());
            }
        }
    }

    /// A lower bound on `c(x, y) − g(y)` in a node.
    #[inline(always)]
    fn bound<const PLAIN: bool>(&self, clouds: &Clouds, x: &[f64], node: usize) -> f64 {
        let (cell, extents) = (&self.cells[node], &self.extents[node * x.len()..][..x.len()]);
        if cell.height == f64::NEG_INFINITY {
            return f64::INFINITY;
        }
        let (bound, magnitude) = match clouds.metric {
            _ if PLAIN => bounds::euclidean::<false>(clouds, x, extents),
            Metric::Euclidean => bounds::euclidean::<true>(clouds, x, extents),
            Metric::Cityblock => bounds::cityblock(clouds, x, extents),
            Metric::Cosine | Metric::GreatCircle => bounds::spherical(clouds, x, extents, cell),
        };
        // After an overflow the bound is NaN, which must not prune.
        greater(bound - cell.height - 2.0 * self.rounding * magnitude, f64::NEG_INFINITY)
    }

    #[inline(always)]
    fn scan<const PLAIN: bool>(
        &self,
        clouds: &Clouds,
        x: &[f64],
        block: usize,
        shortlist: &mut Shortlist,
    ) {
        let is_cityblock = !PLAIN && clouds.metric == Metric::Cityblock;
        let is_curved = !PLAIN && clouds.metric.is_curved();
        let mut values = [0.0; LANES];
        let axes = x.iter().zip(&self.coordinates[block * x.len()..][..x.len()]);
        for (axis, (&x, lanes)) in axes.enumerate() {
            let half_period = clouds.half_period(axis);
            for lane in 0..LANES {
                let gap = if PLAIN { lanes[lane] - x } else { gap(x, lanes[lane], half_period) };
                values[lane] += if is_cityblock { gap } else { gap * gap };
            }
        }
        if is_cityblock {
            values.iter_mut().for_each(|length| *length *= *length);
        } else if is_curved {
            clouds.bound_lengths(&mut values);
        }
        clouds.power.apply(&mut values);
        let mut entering = 0_u32;
        for (lane, (value, g)) in values.iter_mut().zip(&self.g[block]).enumerate() {
            *value -= g;
            entering |= u32::from(*value < shortlist.ceiling()) << lane;
        }
        while entering != 0 {
            let lane = entering.trailing_zeros() as usize % LANES;
            let (target, mut value) = (block * LANES + lane, values[lane]);
            if is_curved && value < shortlist.ceiling() {
                value = clouds.cost(shortlist.source(), target) - self.g[block][lane];
            }
            shortlist.offer(target, value);
            entering &= entering - 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::metric::Space;
    use crate::order::k_d_order;
    use crate::points::Points;

    fn instruction_sets() -> Vec<Arch> {
        let mut sets = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        sets
    }

    #[test]
    fn a_search_finds_what_sorting_all_targets_finds() {
        use Metric::*;
        for seed in 0..300 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let metric = [Euclidean, Euclidean, Cityblock, Cosine, GreatCircle][rng.usize(..5)];
            let (dimension, size) =
                if metric == GreatCircle { (2, 90.0) } else { (rng.usize(1..7), 1.0) };
            let axes = if metric.is_curved() || rng.bool() { 0 } else { dimension };
            let periods: Vec<f64> =
                (0..axes).map(|_| [0.7, 3.0, f64::INFINITY][rng.usize(..3)]).collect();
            let (targets, order) = (rng.usize(1..700), [1.0, 1.3, 2.0, 4.5][rng.usize(..4)]);
            let [x, y] = [20, targets].map(|points| {
                Array2::from_shape_fn((points, dimension), |(_, axis)| {
                    (2.0 * rng.f64() - 1.0) * size * (1 + axis % 2) as f64
                })
            });
            let space = Space { metric, periods: &periods };
            let points =
                Points { sources: x.view().into(), targets: y.view().into(), space, order };
            let embedded = points.transposed().embedded_sources(0..targets);
            let columns = k_d_order(embedded, points.embedded_dimension());
            let rows: Vec<usize> = (0..20).collect();
            let clouds = Clouds::new(points.view(), &rows, &columns, 1.1 * size * size);
            let roughness = [0.0, 1e-3, 1.0][rng.usize(..3)];
            let g: Vec<f64> =
                (0..targets).map(|j| clouds.target(j)[0].sin() + roughness * rng.f64()).collect();
            for arch in instruction_sets() {
                let mut shortlists: Vec<_> = (0..20).map(|i| Shortlist::best(i, 5)).collect();
                Boxes { arch, ..Boxes::new(&clouds, &g) }.search(&clouds, &mut shortlists);
                for (i, shortlist) in shortlists.iter().enumerate() {
                    let value = |j: usize| clouds.cost(i, j) - g[j];
                    let mut values: Vec<f64> = (0..targets).map(value).collect();
                    values.sort_by(f64::total_cmp);
                    values.truncate(5);
                    let found: Vec<f64> = shortlist.targets().map(value).collect();
                    assert_eq!(found, values, "seed {seed}");
                }
            }
        }
    }
}
