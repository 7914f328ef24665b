//! The near field: the direct sum over all pairs within a radius.

use pulp::Simd;

use super::correction::{CHAINS, Correction};
use crate::fourier::points::geometry::{Point, distance};
use crate::fourier::points::neighbours::{BLOCK, Neighbours, Strip, strips};
use crate::fourier::profile::regularise::Remainder;
use crate::support::parallel::{self, Job};
use crate::support::sides::Sides;
use crate::support::simd::Arch;
use crate::{Direction, Error};

/// Distances are found for up to this many giving points before any is used. That leaves out those
/// beyond the radius, and keeps the chain from a coordinate to the sum short enough to overlap.
const BATCH: usize = 128;

/// The lanes of the widest instruction set.
const MOST_LANES: usize = 8;

/// Sums a [`Remainder`] over [`Neighbours`], with weights and sums in the order of their cell lists.
pub(crate) struct NearField {
    points: Sides<Vec<Point>>,
    /// For sums at either side.
    strips: Sides<Vec<Box<[Strip]>>>,
    remainder: Remainder,
    correction: Correction,
    radius: f64,
    /// The pairs that are visited, at about a nanosecond each.
    pairs: u64,
    arch: Arch,
}

impl NearField {
    pub(crate) fn new(neighbours: Neighbours, remainder: Remainder, tolerance: f64) -> Self {
        let pairs = neighbours.pairs();
        let Neighbours { clouds, forward, radius, arch } = neighbours;
        let correction = Correction::new(&remainder, radius, tolerance, pairs);
        let strips = Sides {
            targets: forward,
            sources: strips(arch, &clouds.sources, &clouds.targets, radius),
        };
        let points = clouds.map(|rows| rows.sites.iter().map(|site| site.point).collect());
        Self { points, strips, remainder, correction, radius, pairs, arch }
    }

    /// The largest error in one value of the remainder.
    pub(crate) fn error(&self) -> f64 {
        self.correction.error()
    }

    pub(crate) fn apply(
        &self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
    ) -> Result<(), Error> {
        let Sides { targets: receivers, sources: givers } =
            self.points.each_ref().oriented(direction);
        let strips = self.strips.each_ref().oriented(direction).targets;
        let product = Product { field: self, strips, receivers, givers, weights };
        parallel::run_unless_cancelled(self.arch, &product, sums, BLOCK, self.pairs as f64)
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

struct Product<'a> {
    field: &'a NearField,
    strips: &'a [Box<[Strip]>],
    receivers: &'a [Point],
    givers: &'a [Point],
    weights: &'a [f64],
}

/// Giving points that are within the radius of some lane of receiving points.
#[repr(C, align(64))]
struct Batch<S: Simd> {
    /// `(distance/radius)²`, or 1 if that is less.
    squares: [S::f64s; BATCH],
    givers: [u32; BATCH],
}

impl Job for Product<'_> {
    type Item = f64;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, start: usize, sums: &mut [f64]) {
        let mut batch = Batch::<S> { squares: [simd.splat_f64s(1.0); BATCH], givers: [0; BATCH] };
        sums.fill(0.0);
        for group in self.strips[start / BLOCK].chunk_by(|a, b| a.receivers == b.receivers) {
            let members =
                usize::from(group[0].receivers.start)..usize::from(group[0].receivers.end);
            let receivers = &self.receivers[start..][members.clone()];
            // Spare lanes repeat the last point.
            let mut coordinates = [simd.splat_f64s(0.0); 3];
            for (axis, vector) in coordinates.iter_mut().enumerate() {
                let lanes: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(vector));
                for (lane, x) in lanes.iter_mut().enumerate() {
                    *x = receivers[lane.min(receivers.len() - 1)][axis];
                }
            }

            let mut total = simd.splat_f64s(0.0);
            let (mut strips, mut run) = (group.iter(), 0..0);
            loop {
                let count = self.collect(simd, coordinates, &mut strips, &mut run, &mut batch);
                total = simd.add_f64s(total, self.sum(simd, receivers, &mut batch, count));
                if count < BATCH {
                    break;
                }
            }
            simd.partial_store_f64s(&mut sums[members], total);
        }
    }
}

impl Product<'_> {
    /// Fills a batch from what is left of `run`, and then from `strips`. Returns its size.
    #[inline(always)]
    fn collect<S: Simd>(
        &self,
        simd: S,
        coordinates: [S::f64s; 3],
        strips: &mut std::slice::Iter<Strip>,
        run: &mut std::ops::Range<u32>,
        batch: &mut Batch<S>,
    ) -> usize {
        let (scale, one) = (simd.splat_f64s(self.field.radius.recip()), simd.splat_f64s(1.0));
        let mut count = 0;
        while count < BATCH {
            if run.start == run.end {
                let Some(strip) = strips.next() else { break };
                *run = strip.givers.clone();
            }
            let end = run.end.min(run.start.saturating_add((BATCH - count) as u32));
            for (index, giver) in
                (run.start..end).zip(&self.givers[run.start as usize..end as usize])
            {
                let mut square = simd.splat_f64s(0.0);
                for axis in 0..3 {
                    let offset = simd.sub_f64s(coordinates[axis], simd.splat_f64s(giver[axis]));
                    let offset = simd.mul_f64s(offset, scale);
                    square = simd.mul_add_e_f64s(offset, offset, square);
                }
                batch.squares[count % BATCH] = simd.min_f64s(square, one);
                batch.givers[count % BATCH] = index;
                count += usize::from(
                    simd.first_true_m64s(simd.less_than_f64s(square, one)) < S::F64_LANES,
                );
            }
            run.start = end;
        }
        count
    }

    /// The sum over the first `count` points of a batch.
    #[inline(always)]
    fn sum<S: Simd>(
        &self,
        simd: S,
        receivers: &[Point],
        batch: &mut Batch<S>,
        count: usize,
    ) -> S::f64s {
        let mut totals = [simd.splat_f64s(0.0); 2];
        match &self.field.correction {
            Correction::Polynomial(polynomial) => {
                let padded = count.next_multiple_of(CHAINS);
                batch.squares[count..padded].fill(simd.splat_f64s(1.0));
                let squares = batch.squares[..padded].as_chunks().0;
                for (squares, givers) in squares.iter().zip(batch.givers.as_chunks::<CHAINS>().0) {
                    for (k, value) in polynomial.evaluate(simd, squares).into_iter().enumerate() {
                        let weight = simd.splat_f64s(self.weights[givers[k] as usize]);
                        totals[k % 2] = simd.mul_add_e_f64s(value, weight, totals[k % 2]);
                    }
                }
            }
            Correction::Panels(panels) => {
                for (square, &giver) in batch.squares[..count].iter().zip(&batch.givers) {
                    let giver = giver as usize;
                    let values = match panels.evaluate(simd, square) {
                        Some(values) => values,
                        None => simd.partial_load_f64s(
                            &self.field.by_formula(receivers, self.givers[giver]),
                        ),
                    };
                    totals[0] = simd.mul_add_e_f64s(
                        values,
                        simd.splat_f64s(self.weights[giver]),
                        totals[0],
                    );
                }
            }
        }
        simd.add_f64s(totals[0], totals[1])
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::fourier::points::geometry::Site;
    use crate::fourier::profile::radial::Radial;
    use crate::kernels::{ExpPower, Logarithm};

    #[test]
    fn each_instruction_set_sums_the_pairs_within_the_radius() {
        check(Arc::new(Logarithm), false);
        check(Arc::new(ExpPower::new(10.0, 1.0)), true);
    }

    fn check(kernel: Arc<dyn Radial>, is_smooth: bool) {
        let mut random = fastrand::Rng::with_seed(2);
        let remainder = Remainder { kernel, summed: None };
        for (dimension, counts) in [(1, [1, 7]), (1, [301, 200]), (2, [257, 513]), (3, [499, 600])]
        {
            let mut point = || [0, 1, 2].map(|a| if a < dimension { random.f64() } else { 0.0 });
            let mut clouds: [Vec<_>; 2] =
                counts.map(|n| (0..n).map(|index| Site { point: point(), index }).collect());
            clouds[1][0] = clouds[0][0];
            for arch in crate::support::simd::instruction_sets() {
                let [targets, sources] = clouds.clone();
                let neighbours = Neighbours::new(Sides { targets, sources }, 0.3, arch);
                let field = NearField::new(neighbours, remainder.clone(), 1e-11);
                let is_polynomial = matches!(field.correction, Correction::Polynomial(_));
                assert_eq!(is_polynomial, is_smooth && counts[0] > 1);
                for direction in [Direction::Forward, Direction::Transposed] {
                    let Sides { targets: receivers, sources: givers } =
                        field.points.each_ref().oriented(direction);
                    let weights: Vec<_> = givers.iter().map(|point| point[0] - 0.3).collect();
                    let mut sums = vec![f64::NAN; receivers.len()];
                    field.apply(direction, &weights, &mut sums).unwrap();
                    for (&x, sum) in receivers.iter().zip(sums) {
                        let pairs = givers.iter().map(|&y| distance(x, y)).zip(&weights);
                        let near = pairs.filter(|&(d, _)| d < 0.3);
                        let exact: f64 = near.map(|(d, weight)| weight * remainder.at(d)).sum();
                        assert!((sum - exact).abs() < 1e-9, "{arch:?}: {sum}, not {exact}");
                    }
                }
            }
        }
    }
}
