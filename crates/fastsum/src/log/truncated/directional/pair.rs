//! The bounds that decide how a source box reaches a target box.
//!
//! Over the plane of the target box, a source at `v` adds `w(v) exp(E)` at `u`, with
//! `E = mass − level + tilt·v − slope·u − |offset + u − v|`. As `E` is concave, its tangent plane at
//! the centres bounds it, also on stretched boxes. Moving one coordinate by `iη` lowers the real part of
//! a distance `ρ` to no less than `√(ρ² − η² sin²φ)`, where `φ` is the angle to that axis. Together they
//! bound `exp(E)` by some `M` on the Bernstein ellipse of radius `R`, and then `p` nodes on that axis
//! leave an error of at most `4 M R^(1−p)/(R − 1)` (Trefethen, *Approximation Theory and Approximation
//! Practice*, chapter 8). Each further axis errs more by the Lebesgue constants of those before it.

use std::sync::LazyLock;

use super::series::MOST_NODES;
use super::source::{Sources, Summary};
use super::{FarField, Frame, Plane, dot, pays};
use crate::log::truncated::tree::{LEAF, Node};
use crate::support::chebyshev::log_lebesgue;

/// Bounds are widened by this much of the terms that make them up, to cover their own rounding.
const SLACK: f64 = 16.0 * f64::EPSILON;

/// The share of the tolerance that goes to rounding in the interpolants.
const ROUNDING_SHARE: f64 = 0.2;

/// A source box whose bound is this far below the largest hardly raises a plane, and is left out.
const NEGLIGIBLE: f64 = -8.0;

/// The radii that are tried. A finer choice would save less than half a node.
const RADII: [f64; 9] = [2.0, 2.6, 3.4, 4.5, 6.0, 8.5, 13.0, 24.0, 64.0];

/// The Bernstein ellipse of a radius `R`.
struct Ellipse {
    /// Its half-axes.
    stretch: f64,
    height: f64,
    /// `ln(4 R/(R − 1))` and `1/ln R`.
    constant: f64,
    nodes_per_decay: f64,
}

static ELLIPSES: LazyLock<[Ellipse; RADII.len()]> = LazyLock::new(|| {
    RADII.map(|radius| Ellipse {
        stretch: (radius + 1.0 / radius) / 2.0,
        height: (radius - 1.0 / radius) / 2.0,
        constant: (4.0 * radius / (radius - 1.0)).ln(),
        nodes_per_decay: radius.ln().recip(),
    })
});

/// By Jensen's inequality, the log-sum of a box at `u` is at least `level − √(|offset + u|² + variance)`.
struct Minorant {
    level: f64,
    offset: [f64; 2],
    variance: f64,
}

impl Minorant {
    fn new(target: &Frame, source: &Summary) -> Self {
        let offset = source.frame.local(target.centre);
        Self {
            level: source.mass + dot(source.tilt, source.mean),
            offset: [offset[0] - source.mean[0], offset[1] - source.mean[1]],
            variance: source.variance,
        }
    }

    fn distance(&self, u: [f64; 2]) -> f64 {
        let gap = [self.offset[0] + u[0], self.offset[1] + u[1]];
        (dot(gap, gap) + self.variance).sqrt()
    }

    fn at_centre(&self) -> f64 {
        self.level - self.distance([0.0; 2])
    }
}

impl Plane {
    /// A weighted mean of the minorants of some boxes, plus the entropy of the weights, lies below
    /// their log-sum. It is concave, so a plane that is below it at the corners is below it throughout.
    pub(super) fn below(
        frame: &Frame,
        sources: &Sources,
        nodes: impl Iterator<Item = Node>,
    ) -> Self {
        let parts: Vec<_> = nodes.map(|node| Minorant::new(frame, sources.summary(node))).collect();
        let top = parts.iter().map(Minorant::at_centre).fold(f64::MIN, f64::max);
        let [x, y] = frame.half;
        let corners = [[-x, -y], [-x, y], [x, -y], [x, y]];
        let (mut total, mut pull, mut falls, mut size) = (0.0, [0.0; 2], [0.0; 4], 0.0_f64);
        for part in parts.iter().filter(|part| part.at_centre() - top > NEGLIGIBLE) {
            let (share, distance) = ((part.at_centre() - top).exp(), part.distance([0.0; 2]));
            total += share;
            size = size.max(part.level.abs() + distance + x + y);
            for (pull, offset) in pull.iter_mut().zip(part.offset) {
                *pull -= share * offset / distance.max(f64::MIN_POSITIVE);
            }
            for (fall, corner) in falls.iter_mut().zip(corners) {
                *fall += share * (part.distance(corner) - distance);
            }
        }
        let slope = pull.map(|pull| pull / total);
        let sag = (0..4).map(|k| falls[k] / total + dot(slope, corners[k])).fold(0.0, f64::max);
        let level = top + total.ln() - sag - SLACK * size;
        match level.is_finite() {
            true => Self { level, slope },
            false => Self { level: f64::NEG_INFINITY, slope: [0.0; 2] },
        }
    }

    pub(super) fn at(&self, u: [f64; 2]) -> f64 {
        self.level + dot(self.slope, u)
    }

    /// The boxes that may still hold up a plane in some part of this one's box.
    pub(super) fn supports(&self, frame: &Frame, sources: &Sources, nodes: &[Node]) -> Vec<Node> {
        let may_matter = |node: &Node| {
            let source = sources.summary(*node);
            Tangent::new(frame, self, source).ceiling > NEGLIGIBLE
        };
        nodes.iter().copied().filter(may_matter).collect()
    }
}

/// The tangent plane of `E`.
struct Tangent {
    offset: [f64; 2],
    /// The half-widths of the source box and then of the target box, and how far the plane rises
    /// along each of them.
    halves: [f64; 4],
    rises: [f64; 4],
    /// The largest distance.
    farthest: f64,
    /// The largest value.
    ceiling: f64,
}

impl Tangent {
    fn new(target: &Frame, plane: &Plane, source: &Summary) -> Self {
        let offset = source.frame.local(target.centre);
        let distance = dot(offset, offset).sqrt();
        let direction = offset.map(|x| x / distance.max(f64::MIN_POSITIVE));
        let halves = [source.frame.half[0], source.frame.half[1], target.half[0], target.half[1]];
        let slopes = [source.tilt[0], source.tilt[1], plane.slope[0], plane.slope[1]];
        let rises: [f64; 4] =
            std::array::from_fn(|k| (slopes[k] + direction[k % 2]).abs() * halves[k]);
        let farthest = distance + halves.iter().sum::<f64>();
        let slack = SLACK * source.mass.abs() + SLACK * (plane.level.abs() + farthest);
        let ceiling = (source.mass - plane.level) - distance + rises.iter().sum::<f64>() + slack;
        Self { offset, halves, rises, farthest, ceiling }
    }

    /// The nodes along half-width `k` that bring an error down by `exp(excess)` from the ceiling.
    fn nodes(&self, k: usize, excess: f64, with_costs: bool) -> Option<usize> {
        let (axis, half, rise) = (k % 2, self.halves[k], self.rises[k]);
        if half == 0.0 {
            return Some(1);
        }
        let room = |axis: usize| self.halves[axis] + self.halves[axis + 2];
        let (along, across) = (self.offset[axis].abs() - room(axis), self.offset[1 - axis].abs());
        let (nearest_across, farthest_across) =
            ((across - room(1 - axis)).max(0.0), across + room(1 - axis));
        let mut fewest = f64::INFINITY;
        for &Ellipse { stretch, height, constant, nodes_per_decay } in &*ELLIPSES {
            let gap = (along - (stretch - 1.0) * half).max(0.0);
            let square = gap * gap + nearest_across * nearest_across;
            let drop = (half * height * farthest_across).powi(2)
                / (gap * gap + farthest_across * farthest_across);
            // Also false for the 0/0 of boxes that overlap on one line.
            let is_analytic = drop < square;
            if !is_analytic {
                break;
            }
            // Around the ellipse, the real part goes with the cosine, and this with the squared sine.
            let (lowering, linear) =
                (drop / (square.sqrt() + (square - drop).sqrt()), rise * stretch);
            let peak = if linear < 2.0 * lowering {
                lowering + linear * linear / (4.0 * lowering)
            } else {
                linear
            };
            // The logarithm of the growth of the distance, from above.
            let cost = if with_costs { stretch * half / (1.0 + self.farthest) } else { 0.0 };
            let needed = (excess + peak - rise + cost + constant) * nodes_per_decay;
            if needed > fewest {
                break;
            }
            fewest = needed;
        }
        (fewest <= MOST_NODES as f64).then(|| (fewest.ceil() as usize).max(1))
    }

    /// The nodes of the box whose half-widths start at `first`.
    fn shape(&self, first: usize, excess: f64, with_costs: bool) -> Option<[usize; 2]> {
        let rows = self.nodes(first, excess, with_costs)?;
        Some([rows, self.nodes(first + 1, excess + log_lebesgue(rows), with_costs)?])
    }
}

/// A source box that matters in a target box.
pub(super) struct Pair {
    pub(super) node: Node,
    /// The logarithm of the most that it adds, over the plane.
    pub(super) ceiling: f64,
    /// The nodes that can stand in for its points, if they pay.
    pub(super) source_nodes: Option<[usize; 2]>,
    /// The nodes of the target box from which it can then be interpolated.
    pub(super) target_nodes: Option<[usize; 2]>,
}

impl Pair {
    /// `None` if the source box can be left out.
    pub(super) fn new(field: &FarField, target: &Frame, plane: &Plane, node: Node) -> Option<Self> {
        let FarField { sources, tolerance, with_costs, .. } = field;
        let source = sources.summary(node);
        let tangent = Tangent::new(target, plane, source);
        let share = node.leaves().len() as f64 / sources.tree.distinct.div_ceil(LEAF) as f64;
        // An error in a mean cost counts with the cost of its term.
        let penalty = if *with_costs { 1.0 + tangent.farthest } else { 1.0 };
        let excess =
            tangent.ceiling + (penalty / (share * (1.0 - ROUNDING_SHARE) * tolerance)).ln();
        if source.mass == f64::NEG_INFINITY || excess <= 0.0 {
            return None;
        }
        let mut pair =
            Self { node, ceiling: tangent.ceiling, source_nodes: None, target_nodes: None };
        // Terms of both signs, each rounded in proportion to its exponent, add up to the ceiling.
        let rounding = SLACK * (1.0 + tangent.farthest / 4.0) * tangent.ceiling.exp();
        let is_sharp = SLACK * plane.level.abs() < 1.0;
        if is_sharp && rounding <= ROUNDING_SHARE * tolerance {
            // Each of the four axes has a quarter of the pair's share.
            let excess = excess + 4_f64.ln();
            pair.source_nodes =
                tangent.shape(0, excess, *with_costs).filter(|&shape| pays(Some(shape), node));
            let growth: f64 = pair.source_nodes.into_iter().flatten().map(log_lebesgue).sum();
            pair.target_nodes = tangent.shape(2, excess + growth, *with_costs);
        }
        Some(pair)
    }
}
