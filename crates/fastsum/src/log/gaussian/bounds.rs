//! Upper and lower bounds on the sum over a box, on which all error control rests.

use std::array;

use ot_core::scalar::greater;

use super::ellipses::Ellipses;
use super::frame::{Frame, over_axes};
use super::policy::Policy;

/// Bounds are widened by this much of the terms that make them up, to cover their own rounding.
const SLACK: f64 = 16.0 * f64::EPSILON;

/// The lower bound `ln S(c + u) ≥ level + 2 focus·u − |u|²` on a sum, for a centre `c` and all `u`.
#[derive(Clone, Copy)]
pub(super) struct Minorant<const D: usize> {
    pub(super) level: f64,
    /// The focus, seen from the centre.
    pub(super) focus: [f64; D],
}

impl<const D: usize> Minorant<D> {
    /// The same bound about the centre `c + offset`.
    #[inline(always)]
    pub(super) fn moved(&self, offset: [f64; D]) -> Self {
        Self {
            level: self.level + over_axes::<D>(|a| offset[a] * (2.0 * self.focus[a] - offset[a])),
            focus: array::from_fn(|axis| self.focus[axis] - offset[axis]),
        }
    }

    /// The most by which this bound exceeds another within a box about their centre.
    pub(super) fn excess_over(&self, other: &Self, frame: &Frame<D>) -> f64 {
        self.level - other.level + self.divergence(other, frame)
    }

    /// This bound, raised as far as it stays below another one within a box about their centre.
    pub(super) fn raised_to(self, other: &Self, frame: &Frame<D>) -> Self {
        Self { level: self.level.max(other.level - self.divergence(other, frame)), ..self }
    }

    fn divergence(&self, other: &Self, frame: &Frame<D>) -> f64 {
        2.0 * over_axes::<D>(|axis| (self.focus[axis] - other.focus[axis]).abs() * frame.half[axis])
    }

    /// Whether exponents in a box can be compared with this minorant in spite of rounding.
    pub(super) fn is_sharp(&self, frame: &Frame<D>) -> bool {
        let reach = over_axes::<D>(|axis| (self.focus[axis].abs() + frame.half[axis]).powi(2));
        SLACK * self.level.abs() + SLACK * reach <= 1.0
    }

    /// The minorant of a sum of parts that touches the sum of their minorants at the centre.
    pub(super) fn merge(parts: impl Iterator<Item = Self> + Clone) -> Self {
        /// Leaving out a part keeps the bound true, and saves an exponential.
        const NEGLIGIBLE: f64 = -8.0;
        let top = parts.clone().fold(f64::MIN, |top, part| greater(part.level, top));
        let (mut total, mut focus) = (0.0, [0.0; D]);
        for part in parts.filter(|part| part.level - top > NEGLIGIBLE) {
            let share = (part.level - top).exp();
            total += share;
            focus = array::from_fn(|axis| focus[axis] + share * part.focus[axis]);
        }
        Self { level: top + f64::ln(total), focus: focus.map(|focus| focus / total) }
    }
}

/// What is known of a source box without looking at its points again.
#[derive(Clone, Copy)]
pub(super) struct Summary<const D: usize> {
    pub(super) frame: Frame<D>,
    /// The focus, seen from the centre.
    pub(super) tilt: [f64; D],
    /// `ln Σ_j exp(h_j − |v_j|² + 2 tilt·v_j)`; above the leaves, an upper bound on it.
    pub(super) mass: f64,
    slack: f64,
    minorant: Minorant<D>,
}

impl<const D: usize> Summary<D> {
    /// From the mass, and the mean of `v` under the terms of the mass.
    pub(super) fn new(frame: Frame<D>, tilt: [f64; D], mass: f64, mean: [f64; D]) -> Self {
        let slack = Self::slack(&frame, &tilt, mass);
        let level = mass - slack - 2.0 * over_axes::<D>(|axis| tilt[axis] * mean[axis]);
        Self {
            frame,
            tilt,
            mass,
            slack,
            minorant: Minorant { level: level.max(f64::MIN), focus: mean },
        }
    }

    pub(super) fn join(frame: Frame<D>, tilt: [f64; D], parts: [&Self; 2]) -> Self {
        let [first, second] = parts.map(|part| {
            let offset = frame.local(&part.frame.centre);
            let gain = over_axes::<D>(|a| {
                let retilt = (tilt[a] - offset[a] - part.tilt[a]).abs();
                offset[a] * (2.0 * tilt[a] - offset[a]) + 2.0 * retilt * part.frame.half[a]
            });
            (part.mass + part.slack + gain).min(f64::MAX)
        });
        let mass = first.max(second) + (-(first - second).abs()).exp().ln_1p();
        let slack = Self::slack(&frame, &tilt, mass);
        let mut minorant =
            Minorant::merge(parts.iter().map(|part| part.minorant_at(&frame.centre)));
        minorant.level = (minorant.level - Self::slack(&frame, &minorant.focus, 0.0)).max(f64::MIN);
        Self { frame, tilt, mass, slack, minorant }
    }

    fn slack(frame: &Frame<D>, tilt: &[f64; D], mass: f64) -> f64 {
        let swing = over_axes::<D>(|a| frame.half[a] * (frame.half[a] + 2.0 * tilt[a].abs()));
        SLACK * mass.abs() + SLACK * swing
    }

    #[inline(always)]
    pub(super) fn minorant_at(&self, point: &[f64; D]) -> Minorant<D> {
        self.minorant.moved(self.frame.local(point))
    }

    /// An upper bound on the logarithm of the box's sum at a point.
    #[inline(always)]
    pub(super) fn ceiling_at(&self, point: &[f64; D]) -> f64 {
        let offset = self.frame.local(point);
        let change = over_axes::<D>(|a| {
            2.0 * (offset[a] - self.tilt[a]).abs() * self.frame.half[a]
                - (1.0 - SLACK) * offset[a] * offset[a]
        });
        self.mass + self.slack + change
    }

    /// The logarithm of the most by which a cost between this box and another can exceed `1/λ`.
    /// Errors count that much more in a mean cost.
    #[inline(always)]
    pub(super) fn cost_penalty(&self, policy: &Policy, centre: &[f64; D], half: &[f64; D]) -> f64 {
        if !policy.with_costs {
            return 0.0;
        }
        let offset = self.frame.local(centre);
        over_axes::<D>(|a| (offset[a].abs() + half[a] + self.frame.half[a]).powi(2)).ln_1p()
    }
}

/// One axis of a pair of boxes: the exponent `2 (P u + Q v + u v)` for `|u| ≤ α` and `|v| ≤ β`.
#[derive(Clone, Copy)]
pub(super) struct Coupling {
    /// `P` and `Q`.
    pub(super) slopes: [f64; 2],
    /// `α` and `β`.
    pub(super) halves: [f64; 2],
}

/// Indices into the arrays of a [`Coupling`].
pub(super) const TARGET: usize = 0;
pub(super) const SOURCE: usize = 1;

impl Coupling {
    /// The largest exponent after the box on one side is stretched. It is at a corner.
    #[inline(always)]
    pub(super) fn peak(&self, side: usize, stretch: f64) -> f64 {
        let (slope, half) = (self.slopes[side], stretch * self.halves[side]);
        let (other_slope, other_half) = (self.slopes[1 - side], self.halves[1 - side]);
        let end = |other: f64| other_slope * other + half * (slope + other).abs();
        2.0 * greater(end(other_half), end(-other_half))
    }
}

/// The sum over a source box within a target box, divided by the minorant of that box.
pub(super) struct Pair<const D: usize> {
    pub(super) axes: [Coupling; D],
    /// The centre of the target box, seen from that of the source box.
    pub(super) offset: [f64; D],
    /// The logarithm of the value if all the mass were at the worst corner.
    pub(super) peak: f64,
    /// The peak, with room for rounding.
    ceiling: f64,
    pub(super) cost_penalty: f64,
}

impl<const D: usize> Pair<D> {
    #[inline(always)]
    pub(super) fn new(
        policy: &Policy,
        target: &Frame<D>,
        minorant: &Minorant<D>,
        source: &Summary<D>,
    ) -> Self {
        let offset = source.frame.local(&target.centre);
        let axes: [Coupling; D] = array::from_fn(|a| Coupling {
            slopes: [-offset[a] - minorant.focus[a], offset[a] - source.tilt[a]],
            halves: [target.half[a], source.frame.half[a]],
        });
        let change = over_axes::<D>(|a| axes[a].peak(TARGET, 1.0) - offset[a] * offset[a]);
        let peak = source.mass - minorant.level + change;
        let size = over_axes::<D>(|a| {
            (offset[a].abs() + target.half[a]).powi(2)
                + 2.0 * target.half[a] * minorant.focus[a].abs()
        });
        let ceiling = peak + source.slack + SLACK * minorant.level.abs() + SLACK * size;
        let cost_penalty = source.cost_penalty(policy, &target.centre, &target.half);
        Self { axes, offset, peak, ceiling, cost_penalty }
    }

    /// Whether leaving out the pair stays within a budget.
    #[inline(always)]
    pub(super) fn is_within(&self, budget: f64) -> bool {
        self.ceiling + self.cost_penalty <= budget
    }

    /// The nodes that one side needs on each axis for the error to stay within a budget, or `None`
    /// if rounding forbids interpolation.
    pub(super) fn shape(
        &self,
        policy: &Policy,
        side: usize,
        ellipses: &[Ellipses; D],
        budget: f64,
    ) -> Option<[usize; D]> {
        let excess = (self.ceiling + self.cost_penalty - budget).max(0.0) + axis_margin::<D>();
        let nodes = |axis: usize| {
            let (coupling, stretches) = (&self.axes[axis], &ellipses[axis].stretches);
            let base = excess - coupling.peak(side, 1.0);
            ellipses[axis].nodes(|k| base + coupling.peak(side, stretches[k]))
        };
        let is_sharp = self.ceiling - self.peak <= 1.0;
        (is_sharp && self.ceiling <= policy.headroom).then(|| array::from_fn(nodes))
    }
}

/// The logarithm of how much more accurate each axis must be than their product. Errors of
/// `r ln(2)/D` on each, relative to the peak, make at most `2^r − 1 ≤ r ≤ 1`.
#[inline(always)]
pub(super) fn axis_margin<const D: usize>() -> f64 {
    (D as f64 / std::f64::consts::LN_2).ln()
}

/// The shape that is enough for two demands.
pub(super) fn cover<const D: usize>(first: [usize; D], second: [usize; D]) -> [usize; D] {
    array::from_fn(|axis| first[axis].max(second[axis]))
}
