//! Sources that act on the nodes of a target box one by one, each with its own error bound.

use std::array;

use ot_core::scalar::greater;

use super::bounds::{Minorant, axis_margin};
use super::ellipses::Ellipses;
use super::frame::{Frame, over_axes};
use super::points::Points;
use super::policy::{Policy, Side, sum_cost};

/// Most strays are near the edge of what matters, and need few nodes. They are grouped by the
/// logarithm of their largest term over their budget, at these limits.
const LIMITS: [f64; 2] = [7.0, 15.0];

/// Sources that share a grid of nodes.
pub(super) struct Strays<const D: usize> {
    /// In the frame of the target box.
    pub(super) places: [Vec<f64>; D],
    /// The logarithm of the largest term of each in the box, over the minorant.
    pub(super) peaks: Vec<f64>,
    /// The same over its budget.
    excesses: Vec<f64>,
    pub(super) shape: [usize; D],
}

impl<const D: usize> Strays<D> {
    pub(super) fn cost(&self) -> f64 {
        let nodes = Side::Nodes(self.shape);
        sum_cost(nodes, Side::Points(self.peaks.len())) + sum_cost(nodes, nodes) / 2.0
    }
}

/// Groups the points that matter in a box, given with their cost penalties and a joint budget.
/// `None` if rounding forbids interpolation.
pub(super) fn collect<const D: usize>(
    policy: &Policy,
    frame: &Frame<D>,
    minorant: &Minorant<D>,
    ellipses: &[Ellipses; D],
    sources: &[(Points<D>, f64)],
    budget: f64,
) -> Option<Vec<Strays<D>>> {
    if sources.is_empty() {
        return Some(Vec::new());
    }
    let budget = budget - (sources.iter().map(|source| source.0.len()).sum::<usize>() as f64).ln();
    let rate = |axis: usize, y: f64| 2.0 * (y - minorant.focus[axis]).abs() * frame.half[axis];
    let mut groups: [_; LIMITS.len() + 1] = array::from_fn(|_| Strays {
        places: [const { Vec::new() }; D],
        peaks: Vec::new(),
        excesses: Vec::new(),
        shape: [1; D],
    });
    for (points, penalty) in sources {
        for (index, log_weight) in points.log_weights.iter().enumerate() {
            let y = frame.local(&points.point(index));
            let peak =
                log_weight - minorant.level + over_axes::<D>(|a| rate(a, y[a]) - y[a] * y[a]);
            let excess = peak + penalty - budget;
            if excess <= 0.0 {
                continue;
            }
            if peak > policy.headroom {
                return None;
            }
            let group = &mut groups[LIMITS.iter().filter(|&&limit| excess > limit).count()];
            group.places.iter_mut().zip(y).for_each(|(axis, y)| axis.push(y));
            group.peaks.push(peak);
            group.excesses.push(excess);
        }
    }

    let mut groups: Vec<_> = groups.into_iter().filter(|group| !group.peaks.is_empty()).collect();
    for group in &mut groups {
        group.shape = array::from_fn(|axis| {
            let stretches = ellipses[axis].stretches;
            let mut worst = stretches.map(|_| 0.0);
            for (&y, excess) in group.places[axis].iter().zip(&group.excesses) {
                let rate = rate(axis, y);
                worst = array::from_fn(|k| greater(worst[k], excess + (stretches[k] - 1.0) * rate));
            }
            ellipses[axis].nodes(|k| worst[k] + axis_margin::<D>())
        });
    }
    minorant.is_sharp(frame).then_some(groups)
}
