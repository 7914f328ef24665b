//! The near field: the direct sum over all pairs within a radius.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::geometry::{Bounds, Point, Rows, Site, distance};
use super::panels::Panels;
use super::regularise::Remainder;
use crate::Direction;
use crate::support::check::orient;
use crate::support::simd::Arch;

/// Receiving points in one parallel task.
const BLOCK: usize = 64;

/// Distances are found for this many giving points before any is used. In one loop, the chain from
/// a coordinate through the table to the sum is too long for the processor to overlap.
const BATCH: usize = 32;

/// The lanes of the widest instruction set.
const MOST_LANES: usize = 8;

/// The height of a row over the radius. Thinner rows fit a ball better, but make shorter runs.
const ROW_WIDTH: f64 = 0.5;

/// Fitting panels costs about as much as this many uses of the formula.
const PANEL_PAIRS: u64 = 2000;

/// One vector of receiving points in a block, against a run of giving points.
struct Strip {
    receivers: Range<u8>,
    givers: Range<u32>,
}

/// The strips of each block of `receivers`.
fn strips(receivers: &Rows, givers: &Rows, radius: f64, lanes: usize) -> Vec<Box<[Strip]>> {
    let of_block = |block: &[Site]| {
        let mut strips = Vec::new();
        let mut start = 0;
        while let Some(first) = block.get(start) {
            let is_close = |site: &&Site| distance(site.point, first.point) <= 2.0 * radius;
            let end = start + block[start..].iter().take(lanes).take_while(is_close).count();
            givers.around(Bounds::around(&block[start..end]), radius, |run| {
                let givers = run.start as u32..run.end as u32;
                strips.push(Strip { receivers: start as u8..end as u8, givers });
            });
            start = end;
        }
        strips.into_boxed_slice()
    };
    receivers.sites.par_chunks(BLOCK).map(of_block).collect()
}

/// Targets and sources in cell lists, and the sources that each target has to visit.
pub(super) struct Neighbours {
    pub(super) clouds: [Rows; 2],
    forward: Vec<Box<[Strip]>>,
    pub(super) radius: f64,
    arch: Arch,
}

impl Neighbours {
    pub(super) fn new(clouds: [Vec<Site>; 2], radius: f64, arch: Arch) -> Self {
        let clouds = clouds.map(|sites| Rows::new(sites, ROW_WIDTH * radius));
        let forward = strips(&clouds[0], &clouds[1], radius, arch.dispatch(Lanes));
        Self { clouds, forward, radius, arch }
    }

    /// How many sources each target visits.
    pub(super) fn visits(&self) -> impl Iterator<Item = u32> {
        let blocks = self.forward.iter().flat_map(|strips| {
            let mut visits = [0; BLOCK];
            for strip in strips {
                for receiver in strip.receivers.clone() {
                    visits[usize::from(receiver)] += strip.givers.end - strip.givers.start;
                }
            }
            visits
        });
        blocks.take(self.clouds[0].sites.len())
    }

    pub(super) fn pairs(&self) -> u64 {
        self.visits().map(u64::from).sum()
    }
}

struct Lanes;

impl WithSimd for Lanes {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        S::F64_LANES
    }
}

/// Sums a [`Remainder`] over [`Neighbours`], with weights and sums in the order of their cell lists.
pub(super) struct NearField {
    points: [Vec<Point>; 2],
    /// For sums at the targets, and at the sources.
    strips: [Vec<Box<[Strip]>>; 2],
    remainder: Remainder,
    panels: Panels,
    radius: f64,
    arch: Arch,
}

impl NearField {
    pub(super) fn new(neighbours: Neighbours, remainder: Remainder, tolerance: f64) -> Self {
        let few = neighbours.pairs() < PANEL_PAIRS;
        let Neighbours { clouds, forward, radius, arch } = neighbours;
        let panels = if few { Panels::none() } else { Panels::new(&remainder, radius, tolerance) };
        let strips = [forward, strips(&clouds[1], &clouds[0], radius, arch.dispatch(Lanes))];
        let points = clouds.map(|rows| rows.sites.iter().map(|site| site.point).collect());
        Self { points, strips, remainder, panels, radius, arch }
    }

    /// The largest error in one value of the remainder.
    pub(super) fn error(&self) -> f64 {
        self.panels.error
    }

    pub(super) fn apply(&self, direction: Direction, weights: &[f64], sums: &mut [f64]) {
        let (receivers, givers) = orient(direction, &self.points[0], &self.points[1]);
        let (strips, _) = orient(direction, &self.strips[0], &self.strips[1]);
        let blocks = sums.par_chunks_mut(BLOCK).zip(receivers.par_chunks(BLOCK)).zip(strips);
        blocks.for_each(|((sums, receivers), strips)| {
            self.arch.dispatch(Block { field: self, strips, receivers, givers, weights, sums });
        });
    }

    /// The remainder from its formula, for pairs that are closer than the panels reach.
    #[cold]
    fn by_formula(&self, receivers: &[Point], giver: Point) -> [f64; MOST_LANES] {
        let mut values = [0.0; MOST_LANES];
        for (value, &receiver) in values.iter_mut().zip(receivers) {
            let distance = distance(receiver, giver);
            if distance < self.radius {
                *value = self.remainder.at(distance);
            }
        }
        values
    }
}

struct Block<'a> {
    field: &'a NearField,
    strips: &'a [Strip],
    receivers: &'a [Point],
    givers: &'a [Point],
    weights: &'a [f64],
    sums: &'a mut [f64],
}

impl WithSimd for Block<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { field, strips, receivers, givers, weights, sums } = self;
        let scale = simd.splat_f64s(field.radius.recip());
        let mut squares = [simd.splat_f64s(0.0); BATCH];
        sums.fill(0.0);
        for group in strips.chunk_by(|a, b| a.receivers == b.receivers) {
            let members =
                usize::from(group[0].receivers.start)..usize::from(group[0].receivers.end);
            let receivers = &receivers[members.clone()];
            // Spare lanes repeat the last point.
            let mut coordinates = [simd.splat_f64s(0.0); 3];
            for (axis, vector) in coordinates.iter_mut().enumerate() {
                let lanes: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(vector));
                for (lane, x) in lanes.iter_mut().enumerate() {
                    *x = receivers[lane.min(receivers.len() - 1)][axis];
                }
            }

            let mut total = simd.splat_f64s(0.0);
            for strip in group {
                let run = strip.givers.start as usize..strip.givers.end as usize;
                let batches = givers[run.clone()].chunks(BATCH).zip(weights[run].chunks(BATCH));
                for (givers, weights) in batches {
                    for (square, giver) in squares.iter_mut().zip(givers) {
                        let mut sum = simd.splat_f64s(0.0);
                        for axis in 0..3 {
                            let offset =
                                simd.sub_f64s(coordinates[axis], simd.splat_f64s(giver[axis]));
                            let offset = simd.mul_f64s(offset, scale);
                            sum = simd.mul_add_e_f64s(offset, offset, sum);
                        }
                        *square = simd.min_f64s(sum, simd.splat_f64s(1.0));
                    }
                    for (j, (square, &weight)) in squares.iter().zip(weights).enumerate() {
                        let values = match field.panels.evaluate(simd, square) {
                            Some(values) => values,
                            None => simd.partial_load_f64s(&field.by_formula(receivers, givers[j])),
                        };
                        total = simd.mul_add_e_f64s(values, simd.splat_f64s(weight), total);
                    }
                }
            }
            simd.partial_store_f64s(&mut sums[members], total);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::kernels::Logarithm;

    #[test]
    fn each_instruction_set_sums_the_pairs_within_the_radius() {
        let mut random = fastrand::Rng::with_seed(2);
        let remainder = Remainder { kernel: Arc::new(Logarithm), summed: None };
        for (dimension, counts) in [(1, [1, 7]), (1, [301, 200]), (2, [257, 513]), (3, [499, 600])]
        {
            let mut point = || [0, 1, 2].map(|a| if a < dimension { random.f64() } else { 0.0 });
            let mut clouds: [Vec<_>; 2] =
                counts.map(|n| (0..n).map(|index| Site { point: point(), index }).collect());
            clouds[1][0] = clouds[0][0];
            for arch in crate::support::simd::instruction_sets() {
                let neighbours = Neighbours::new(clouds.clone(), 0.3, arch);
                let field = NearField::new(neighbours, remainder.clone(), 1e-11);
                for direction in [Direction::Forward, Direction::Transposed] {
                    let (receivers, givers) = orient(direction, &field.points[0], &field.points[1]);
                    let weights: Vec<_> = givers.iter().map(|point| point[0] - 0.3).collect();
                    let mut sums = vec![f64::NAN; receivers.len()];
                    field.apply(direction, &weights, &mut sums);
                    for (&x, sum) in receivers.iter().zip(sums) {
                        let pairs = givers.iter().map(|&y| distance(x, y)).zip(&weights);
                        let near = pairs.filter(|&(d, _)| 0.0 < d && d < 0.3);
                        let exact: f64 = near.map(|(d, weight)| weight * d.ln()).sum();
                        assert!((sum - exact).abs() < 1e-9, "{arch:?}: {sum}, not {exact}");
                    }
                }
            }
        }
    }
}
