//! The two bounds of [`bounds`](crate::log::truncated::bounds), at a packet of targets.

use ot_core::Norm;
use pulp::Simd;

use super::{Lanes, Packet, WIDTH, Walk};
use crate::kernel::metric::Metric;
use crate::log::truncated::bounds::{Bound, SLACK};
use crate::log::truncated::tree::Node;

/// The tangent of an arc is used up to this squared chord, in squared radii. It turns vertical at
/// 4, and past that the arc is not convex.
const LONGEST_TANGENT_CHORD: f64 = 3.96;

impl<S: Simd> Packet<'_, S> {
    /// An upper bound on the exponents of a node's sources.
    #[inline(always)]
    pub(super) fn bound(&self, node: Node) -> Lanes<S> {
        match self.walk.metric {
            metric if metric.is_euclidean() => self.bound_in(Metric::EUCLIDEAN, node),
            metric => self.bound_in(metric, node),
        }
    }

    #[inline(always)]
    fn bound_in(&self, metric: Metric, node: Node) -> Lanes<S> {
        let (simd, &Walk { sources, bounds, order, lambda, .. }) = (self.simd, self.walk);
        let Bound { largest_weight, offset, slopes } = Bound::of(node, bounds, sources.dimension);
        let intervals = sources.intervals(node);
        let (zero, rate) = (simd.splat_f64s(0.0), simd.splat_f64s(-lambda));

        let (mut to_box, mut to_centre) = ([zero; WIDTH], [zero; WIDTH]);
        // Positive where the cost is not convex on the box, so that its tangent is no bound.
        let mut overhang = [zero; WIDTH];
        for (axis, (x, interval)) in self.points.iter().zip(intervals).enumerate() {
            for v in 0..WIDTH {
                let gap = metric.gap_to_interval(simd, axis, x[v], [interval.low, interval.high]);
                to_box[v] = metric.add_gap(simd, to_box[v], gap);
                let gap = metric.gap(simd, axis, x[v], simd.splat_f64s(interval.centre));
                to_centre[v] = metric.add_gap(simd, to_centre[v], gap);
                if let Some(period) = metric.periods.get(axis) {
                    let room = simd.splat_f64s(period / 2.0 * (1.0 - SLACK) - interval.radius);
                    overhang[v] =
                        simd.max_f64s(overhang[v], simd.sub_f64s(simd.abs_f64s(gap), room));
                }
            }
        }

        // λ times the gradient of the cost at the centre is `gain` times the heading on each axis.
        let (mut plain, mut planar, mut gain) = ([zero; WIDTH], [zero; WIDTH], [zero; WIDTH]);
        for v in 0..WIDTH {
            let cost = order.cost(simd, metric.square(simd, to_box[v]));
            plain[v] = simd.mul_add_e_f64s(rate, cost, simd.splat_f64s(largest_weight));
            let square = metric.square(simd, to_centre[v]);
            let cost = order.cost(simd, square);
            let lowered = simd.splat_f64s(-lambda * (1.0 - SLACK));
            planar[v] = simd.mul_add_e_f64s(lowered, cost, simd.splat_f64s(offset));
            let steepness = order.gradient_factor(simd, square, cost);
            let steepness = simd.mul_f64s(steepness, metric.stretch(simd, to_centre[v], square));
            gain[v] = simd.mul_f64s(simd.splat_f64s(lambda), steepness);
        }

        if let Norm::Arc { radius } = metric.norm {
            let longest = simd.splat_f64s(LONGEST_TANGENT_CHORD * radius * radius);
            for v in 0..WIDTH {
                overhang[v] = simd.sub_f64s(to_centre[v], longest);
                planar[v] = simd.add_f64s(planar[v], self.rise_in_slab(node, slopes, gain[v], v));
            }
        } else {
            let axes = self.points.iter().zip(intervals).zip(slopes).enumerate();
            for (axis, ((x, interval), &slope)) in axes {
                let radius = simd.splat_f64s(interval.radius * (1.0 + SLACK));
                for v in 0..WIDTH {
                    let gap = metric.gap(simd, axis, x[v], simd.splat_f64s(interval.centre));
                    let heading = metric.heading(simd, axis, gap, &mut to_centre[v]);
                    let tilt = simd.mul_add_e_f64s(gain[v], heading, simd.splat_f64s(slope));
                    planar[v] = simd.mul_add_e_f64s(simd.abs_f64s(tilt), radius, planar[v]);
                }
            }
        }

        for v in 0..WIDTH {
            if !metric.is_euclidean() {
                let is_concave = simd.greater_than_f64s(overhang[v], zero);
                planar[v] = simd.select_f64s(is_concave, plain[v], planar[v]);
            }
            // Unlike a minimum, this ignores a NaN from overflow on every instruction set.
            let tighter = simd.less_than_f64s(planar[v], plain[v]);
            plain[v] = simd.select_f64s(tighter, planar[v], plain[v]);
        }
        plain
    }

    /// The most that the tilted plane rises from a node's centre to one of its points on a sphere.
    /// The tilt across the node's slab counts only with the slab's thickness.
    #[inline(always)]
    fn rise_in_slab(&self, node: Node, slopes: &[f64], gain: S::f64s, v: usize) -> S::f64s {
        let (simd, sources) = (self.simd, self.walk.sources);
        let (intervals, slab) = (sources.intervals(node), sources.slab(node));
        let mut tilts = [simd.splat_f64s(0.0); 3];
        let mut across = simd.splat_f64s(0.0);
        for (axis, tilt) in tilts.iter_mut().enumerate() {
            let gap = simd.sub_f64s(self.points[axis][v], simd.splat_f64s(intervals[axis].centre));
            *tilt = simd.mul_add_e_f64s(gain, gap, simd.splat_f64s(slopes[axis]));
            across = simd.mul_add_e_f64s(*tilt, simd.splat_f64s(slab.normal[axis]), across);
        }
        let mut rise = simd.max_f64s(
            simd.mul_f64s(across, simd.splat_f64s(slab.heights.low)),
            simd.mul_f64s(across, simd.splat_f64s(slab.heights.high)),
        );
        for (axis, &tilt) in tilts.iter().enumerate() {
            let along = simd.mul_add_e_f64s(across, simd.splat_f64s(-slab.normal[axis]), tilt);
            let rounding = simd.mul_f64s(simd.abs_f64s(tilt), simd.splat_f64s(SLACK));
            let along = simd.add_f64s(simd.abs_f64s(along), rounding);
            rise = simd.mul_add_e_f64s(along, simd.splat_f64s(intervals[axis].radius), rise);
        }
        rise
    }
}
