//! What is known of each source box, worked out when it is first needed.

use std::sync::OnceLock;

use super::series::{self, Term};
use super::{Frame, Plane, dot};
use crate::log::truncated::bounds::Bound;
use crate::log::truncated::tree::{Leaf, Node, Tree};
use crate::support::chebyshev::Factor;
use crate::support::elementwise;
use crate::support::simd::Arch;

/// A box whose log-weights are `mass + tilt·v + ln w(v)`, for weights `w` that add up to 1.
pub(super) struct Summary {
    pub(super) frame: Frame,
    pub(super) tilt: [f64; 2],
    pub(super) mass: f64,
    /// Of `v` under `w`.
    pub(super) mean: [f64; 2],
    pub(super) variance: f64,
    /// The Chebyshev moments of `w`.
    moments: OnceLock<Box<Factor>>,
}

pub(in crate::log::truncated) struct Sources<'a> {
    pub(super) tree: &'a Tree,
    pub(super) lambda: f64,
    log_weights: &'a [Leaf],
    /// The table of [`Bound`]s, for their slopes.
    bounds: &'a [f64],
    summaries: Vec<OnceLock<Box<Summary>>>,
}

impl<'a> Sources<'a> {
    pub(in crate::log::truncated) fn new(
        tree: &'a Tree,
        log_weights: &'a [Leaf],
        bounds: &'a [f64],
        lambda: f64,
    ) -> Self {
        let summaries = (0..tree.root().size()).map(|_| OnceLock::new()).collect();
        Self { tree, lambda, log_weights, bounds, summaries }
    }

    pub(super) fn summary(&self, node: Node) -> &Summary {
        self.summaries[node.index()].get_or_init(|| {
            let frame = Frame::of(self.tree, node, self.lambda);
            // No direction to a target matches a slope above 1.
            let slopes = Bound::of(node, self.bounds, 2).slopes;
            let tilt = [0, 1].map(|axis| (slopes[axis] / self.lambda).clamp(-1.0, 1.0));
            let points = frame.points(self.tree, node);
            let (mass, weights) = self.weights(node, &points, tilt);
            let weighted = || points.iter().zip(&weights);
            let mean = [0, 1].map(|axis| weighted().map(|(v, w)| w * v[axis]).sum::<f64>());
            let square = |v: &[f64; 2]| (v[0] - mean[0]).powi(2) + (v[1] - mean[1]).powi(2);
            let variance = weighted().map(|(v, w)| w * square(v)).sum();
            Box::new(Summary { frame, tilt, mass, mean, variance, moments: OnceLock::new() })
        })
    }

    /// The mass, and the weights `w`.
    fn weights(&self, node: Node, points: &[[f64; 2]], tilt: [f64; 2]) -> (f64, Vec<f64>) {
        let log_weights = self.log_weights[node.leaves()].as_flattened();
        let mut weights: Vec<_> =
            log_weights.iter().zip(points).map(|(h, &v)| h - dot(tilt, v)).collect();
        let top = weights.iter().copied().fold(f64::MIN, f64::max);
        weights.iter_mut().for_each(|weight| *weight -= top);
        elementwise::exp(&mut weights);
        let total: f64 = weights.iter().sum();
        // The total is at least 1, unless the box has no weight at all.
        let scale = total.max(1.0).recip();
        weights.iter_mut().for_each(|weight| *weight *= scale);
        (top + total.ln(), weights)
    }

    /// The nodes of a source box in this shape, or else its points, as seen from a target box.
    pub(super) fn terms(
        &self,
        arch: Arch,
        node: Node,
        shape: Option<[usize; 2]>,
        target: &Frame,
        plane: &Plane,
    ) -> Vec<Term> {
        let summary = self.summary(node);
        let Some(shape) = shape else {
            let log_weights = self.log_weights[node.leaves()].as_flattened();
            let term =
                |(place, h): (_, &f64)| Term { place, exponent: h - plane.level, weight: 1.0 };
            return target.points(self.tree, node).into_iter().zip(log_weights).map(term).collect();
        };
        let moments = summary.moments.get_or_init(|| {
            let points = summary.frame.points(self.tree, node);
            let (_, weights) = self.weights(node, &points, summary.tilt);
            series::moments(arch, &summary.frame, &points, &weights)
        });
        let (offset, level) = (target.local(summary.frame.centre), summary.mass - plane.level);
        let term = |(v, weight): ([f64; 2], f64)| {
            let place = [offset[0] + v[0], offset[1] + v[1]];
            Term { place, exponent: level + dot(summary.tilt, v), weight }
        };
        let weights = series::weights_at_nodes(arch, moments, shape);
        series::nodes(&summary.frame, shape).into_iter().zip(weights).map(term).collect()
    }
}
