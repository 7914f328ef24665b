//! How many Chebyshev nodes an exponential needs, by its growth on Bernstein ellipses.

use std::array;
use std::f64::consts::{LN_2, TAU};
use std::sync::OnceLock;

use ot_core::scalar::greater;

use super::policy::Policy;
use crate::support::chebyshev::MOST_NODES;

/// `log₂ R` for the ellipses that are tried. The best lies near `2p/z`, and a finer choice would
/// save less than a third of a node.
const ELLIPSES: [f64; 12] = [1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.5, 9.0, 16.0, 64.0];

/// The factor `1/√(2πp)` of the bound is taken at this `p`, or at 1 if fewer nodes will do.
const TYPICAL_NODES: f64 = 8.0;

/// A box that needs more nodes than this allows is split, or given another focus.
pub(super) fn is_allowed<const D: usize>(shape: &[usize; D]) -> bool {
    shape.iter().all(|&count| count <= MOST_NODES)
}

/// The parts of the error bound that depend only on the axis of a box, for each ellipse.
#[derive(Clone, Copy)]
pub(super) struct Ellipses {
    /// `θ = (R + 1/R)/2`.
    pub(super) stretches: [f64; ELLIPSES.len()],
    /// `ln(2 (R + 1)/(R − 1)/√(2π))`, and the growth of a squared distance if costs are wanted.
    constants: [f64; ELLIPSES.len()],
}

impl Ellipses {
    pub(super) fn new(policy: &Policy, half: f64) -> Self {
        static PLAIN: OnceLock<Ellipses> = OnceLock::new();
        let mut ellipses = *PLAIN.get_or_init(|| {
            let radii = ELLIPSES.map(f64::exp2);
            Self {
                stretches: radii.map(|radius| 0.5 * (radius + 1.0 / radius)),
                constants: radii.map(|r| (2.0 * (r + 1.0) / (r - 1.0) / TAU.sqrt()).ln()),
            }
        });
        if policy.with_costs {
            for (constant, stretch) in ellipses.constants.iter_mut().zip(ellipses.stretches) {
                *constant += 2.0 * (stretch * half).ln_1p();
            }
        }
        ellipses
    }

    /// The nodes that keep the error within a budget, given for each ellipse the logarithm of the
    /// largest term on the stretched box over that budget.
    #[inline(always)]
    pub(super) fn nodes(&self, excess: impl Fn(usize) -> f64) -> usize {
        let decays: [f64; ELLIPSES.len()] = array::from_fn(|k| excess(k) + self.constants[k]);
        let fewest = |credit: f64| {
            let needs: [f64; ELLIPSES.len()] =
                array::from_fn(|k| (credit - decays[k]) * (1.0 / (LN_2 * ELLIPSES[k])));
            -needs.into_iter().fold(f64::NEG_INFINITY, |best, need| greater(need, best))
        };
        let mut count = fewest(0.5 * TYPICAL_NODES.ln());
        if count < TYPICAL_NODES - 1.0 {
            count = fewest(0.0).min(TYPICAL_NODES - 1.0);
        }
        (count as usize).saturating_add(1)
    }
}
