//! Finds the targets with the least `c(x, y) − g(y)` without visiting them all.
//!
//! In each box of a k-d tree, `g` lies below an affine function and the convex cost lies above any
//! of its tangents. The difference of the two is least at a corner, which bounds the whole box.
//! Near an optimum the two slopes agree, so the bound is tight however far the mass travels.

use std::num::NonZero;

use ot_core::Norm;
use ot_core::scalar::{gap, greater};
use pulp::Arch;

use super::bounds::{self, FAN, Fan};
use super::clouds::Clouds;
use super::level::Level;
use super::shortlist::Shortlist;
use crate::numbers::floats::vectorised;

/// Targets that are priced together in vector lanes.
const LANES: usize = 16;

type Lanes = [f64; LANES];

/// The most levels: each has [`FAN`] times the boxes of the one above.
const MAX_LEVELS: usize = 8;

/// A tree over the targets. The children of box `k` are group `k` of the next level.
pub(super) struct Boxes {
    arch: Arch,
    /// Blocks of [`LANES`] targets in a leaf.
    leaf_blocks: usize,
    /// From the top, which has one group.
    levels: Vec<Level>,
    /// For each block and axis.
    coordinates: Vec<Lanes>,
    /// For each block. It is `−∞` in a lane without a target.
    g: Vec<Lanes>,
}

impl Boxes {
    pub(super) fn new(clouds: &Clouds, g: &[f64]) -> Self {
        let (dimension, blocks) = (clouds.dimension, g.len().div_ceil(LANES));
        // A bound costs more than a block and prunes less as the dimension grows.
        let leaf_blocks = dimension.div_ceil(2).next_power_of_two();
        let sizes = std::iter::successors(Some(LANES * leaf_blocks), |size| Some(size * FAN));
        let sizes: Vec<usize> = sizes.take_while(|&size| size < g.len()).collect();
        let mut levels = Vec::new();
        for &size in sizes.iter().rev() {
            levels.push(Level::new(clouds, g, size, levels.last()));
        }
        let mut coordinates = vec![[0.0; LANES]; blocks * dimension];
        for (target, point) in clouds.targets.chunks(dimension).enumerate() {
            for (axis, &y) in point.iter().enumerate() {
                coordinates[target / LANES * dimension + axis][target % LANES] = y;
            }
        }
        let mut lanes = vec![[f64::NEG_INFINITY; LANES]; blocks];
        lanes.as_flattened_mut()[..g.len()].copy_from_slice(g);
        Self { arch: Arch::new(), leaf_blocks, levels, coordinates, g: lanes }
    }

    pub(super) fn search(&self, clouds: &Clouds, shortlists: &mut [Shortlist]) {
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                for shortlist in shortlists.iter_mut().filter(|list| !list.is_closed()) {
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

    /// Visits the boxes whose bound is below the ceiling, the lowest of siblings first.
    #[inline(always)]
    fn descend<const PLAIN: bool>(&self, clouds: &Clouds, x: &[f64], shortlist: &mut Shortlist) {
        // For each level on the way down, the bounds of the siblings and those that still wait.
        let mut way = [([0.0; FAN], 0_u32); MAX_LEVELS];
        let (mut depth, mut node) = (0, 0);
        loop {
            if let Some(level) = self.levels.get(depth) {
                way[depth] = (bound::<PLAIN>(clouds, x, level, node), (1 << FAN) - 1);
                (depth, node) = (depth + 1, node * FAN);
            } else {
                for block in (node * self.leaf_blocks..self.g.len()).take(self.leaf_blocks) {
                    self.scan::<PLAIN>(clouds, x, block, shortlist);
                }
            }
            loop {
                let Some((bounds, waiting)) = way[..depth].last_mut() else { return };
                if let Some(child) = take_lowest(bounds, waiting, shortlist.ceiling()) {
                    node = node / FAN * FAN + child;
                    break;
                }
                (depth, node) = (depth - 1, node / FAN);
            }
        }
    }

    #[inline(always)]
    fn scan<const PLAIN: bool>(
        &self,
        clouds: &Clouds,
        x: &[f64],
        block: usize,
        shortlist: &mut Shortlist,
    ) {
        let norm = if PLAIN { Norm::Euclidean } else { clouds.norm };
        let is_curved = !PLAIN && clouds.is_curved();
        let mut values = [0.0; LANES];
        let axes = x.iter().zip(&self.coordinates[block * x.len()..][..x.len()]);
        for (axis, (&x, lanes)) in axes.enumerate() {
            let half_period = clouds.half_period(axis);
            for lane in 0..LANES {
                let gap = if PLAIN { lanes[lane] - x } else { gap(x, lanes[lane], half_period) };
                values[lane] = match norm {
                    Norm::Euclidean | Norm::Arc { .. } => values[lane] + gap * gap,
                    Norm::Cityblock => values[lane] + gap,
                    Norm::Chebyshev => greater(values[lane], gap * gap),
                };
            }
        }
        if norm == Norm::Cityblock {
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

/// Lower bounds on `c(x, y) − g(y)` in a group of boxes.
#[inline(always)]
fn bound<const PLAIN: bool>(clouds: &Clouds, x: &[f64], level: &Level, group: usize) -> Fan {
    let (extents, group) = (&level.extents[group * x.len()..][..x.len()], &level.groups[group]);
    let (mut bounds, magnitudes) = match clouds.norm {
        _ if PLAIN => bounds::euclidean::<false>(clouds, x, extents),
        Norm::Euclidean if !clouds.is_curved() => bounds::euclidean::<true>(clouds, x, extents),
        norm => {
            let terms: [_; FAN] = std::array::from_fn(|k| match norm {
                Norm::Cityblock => bounds::cityblock(clouds, x, extents, k),
                Norm::Chebyshev => bounds::chebyshev(clouds, x, extents, k),
                Norm::Euclidean | Norm::Arc { .. } => {
                    bounds::spherical(clouds, x, extents, k, group.slabs[k])
                }
            });
            (terms.map(|term| term.0), terms.map(|term| term.1))
        }
    };
    let rounding = 2.0 * clouds.rounding();
    for k in 0..FAN {
        // After an overflow the bound is NaN, which must not prune.
        let bound =
            greater(bounds[k] - group.heights[k] - rounding * magnitudes[k], f64::NEG_INFINITY);
        bounds[k] = if group.heights[k] == f64::NEG_INFINITY { f64::INFINITY } else { bound };
    }
    bounds
}

/// Of the boxes that are `waiting`, as bits, takes the one whose bound is lowest below the ceiling.
#[inline(always)]
fn take_lowest(bounds: &Fan, waiting: &mut u32, ceiling: f64) -> Option<usize> {
    *waiting &= (0..FAN).fold(0, |below, k| below | u32::from(bounds[k] < ceiling) << k);
    let (mut lowest, mut rest) =
        (NonZero::new(*waiting)?.trailing_zeros() as usize % FAN, *waiting);
    while rest != 0 {
        let k = rest.trailing_zeros() as usize % FAN;
        lowest = if bounds[k] < bounds[lowest] { k } else { lowest };
        rest &= rest - 1;
    }
    *waiting ^= 1 << lowest;
    Some(lowest)
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::costs::input::Points;
    use ot_core::{Metric, Space, tree};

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
            let metric =
                [Euclidean, Euclidean, Cityblock, Chebyshev, Cosine, GreatCircle][rng.usize(..6)];
            let (dimension, size) =
                if metric == GreatCircle { (2, 90.0) } else { (rng.usize(1..7), 1.0) };
            let axes = if metric.radius().is_some() || rng.bool() { 0 } else { dimension };
            let periods: Vec<f64> =
                (0..axes).map(|_| [0.7, 3.0, f64::INFINITY][rng.usize(..3)]).collect();
            let (targets, order) = (rng.usize(1..700), [1.0, 1.3, 2.0, 4.5][rng.usize(..4)]);
            let [x, y] = [20, targets].map(|points| {
                Array2::from_shape_fn((points, dimension), |(_, axis)| {
                    (2.0 * rng.f64() - 1.0) * size * (1 + axis % 2) as f64
                })
            });
            let space = &Space::new(metric, &periods, dimension).unwrap();
            let points =
                Points { sources: x.view().into(), targets: y.view().into(), space, order };
            let embedded = points.transposed().embedded_sources(0..targets);
            let columns = tree::order(embedded, points.embedded_dimension(), &tree::aligned);
            let rows: Vec<usize> = (0..20).collect();
            let clouds = Clouds::new(points, &rows, &columns, 1.1 * size * size);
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
