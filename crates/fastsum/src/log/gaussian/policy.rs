//! How the tolerance is shared out, how large boxes are, and what each way to sum costs.
//!
//! Only the shares and the rounding limit bear on accuracy. The rest was set by timing uniform
//! clouds, and blobs against a ring with Sinkhorn's weights, on a processor with AVX2.

#[cfg(test)]
use std::sync::atomic::{AtomicU64, Ordering};

use super::frame::Frame;
use crate::support::simd::Arch;

/// The shares of the tolerance. What they leave is for rounding, and for `−ln(1 − ε) > ε`.
#[derive(Clone, Copy)]
pub(super) enum Share {
    /// Source boxes that the traversal leaves out.
    Traversal,
    /// Source boxes that are replaced by nodes, or left out once they have a better focus.
    Sources,
    /// Interpolation in a target box, or source boxes left out at a single target.
    Targets,
    /// Single sources that are interpolated in a target box, or left out there.
    Strays,
    /// Trailing Chebyshev coefficients of a target box.
    Trimming,
}

/// Larger tolerances are treated as this one, up to which `−ln(1 − ε) < 1.01 ε`.
const LARGEST_TOLERANCE: f64 = 0.01;

/// The rounding error of an interpolated pair, relative to its upper bound.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// A box with at most this many points is not split, however wide it is.
pub(super) const LEAF: usize = 32;

/// Wider boxes need so many nodes that having fewer pairs no longer pays.
const WIDEST_HALF: f64 = 1.5;

/// A box is split if it has more points than this for each box that it interacts with: smaller
/// boxes need fewer nodes, which then saves more than the added pairs cost. One for each dimension.
const POINTS_PER_PARTNER: [f64; 3] = [1500.0, 400.0, 150.0];

/// The logarithm of the most by which the sums in a target box should exceed its minorant.
const WIDEST_GAP: f64 = 10.0;

/// A source box is split if the quadratic term of the fit to its log-weights changes them by more
/// than this within the box. Its bounds rest on a plane, and would be loose.
pub(super) const SHARPEST_BEND: f64 = 4.0;

/// A source box's summary is recomputed when the tilt that its targets need differs from the
/// fitted one by enough to change an exponent within the box by more than this.
pub(super) const LARGEST_TILT_ERROR: f64 = 2.0;

/// Of the source boxes that matter to a target box, about this share matters to any one target.
pub(super) const POINTWISE_PART: f64 = 0.6;

/// The source boxes of a target box are summed in groups, each with its own minorant, only if the
/// pairs of boxes cost this many times the work at the targets, which each group repeats.
const GROUPING_MARGIN: f64 = 20.0;

/// A Gaussian has fallen to about 1e-9 at this distance.
const REACH: f64 = 4.5;

/// Costs are counted in multiply-adds. This is one exponential with its argument.
const EXPONENTIAL: f64 = 24.0;

/// The cost of bounding a pair of boxes and of starting its loops.
const OVERHEAD: f64 = 600.0;

/// Keeps the product of three estimated node counts from overflowing.
const FAR_TOO_MANY_NODES: f64 = 99.0;

pub(super) struct Policy {
    pub(super) arch: Arch,
    pub(super) lambda: f64,
    /// `√λ`.
    pub(super) scale: f64,
    pub(super) tolerance: f64,
    pub(super) with_costs: bool,
    /// The logarithm of the most by which an interpolated pair may exceed the minorant.
    pub(super) headroom: f64,
    /// The cost of everything that was summed.
    #[cfg(test)]
    pub(super) spent: AtomicU64,
}

impl Policy {
    pub(super) fn new(arch: Arch, lambda: f64, tolerance: f64) -> Self {
        let tolerance = tolerance.min(LARGEST_TOLERANCE);
        Self {
            arch,
            lambda,
            scale: lambda.sqrt(),
            tolerance,
            with_costs: false,
            headroom: (tolerance / ROUNDING).ln(),
            #[cfg(test)]
            spent: AtomicU64::new(0),
        }
    }

    /// The logarithm of the error, relative to the minorant, that each of `parts` parts may make.
    pub(super) fn budget(&self, share: Share, parts: usize) -> f64 {
        let fraction = match share {
            Share::Sources | Share::Targets => 0.3,
            Share::Traversal | Share::Strays | Share::Trimming => 0.1,
        };
        (self.tolerance * fraction / parts as f64).ln()
    }

    /// Whether a box with `count` of a cloud's `total` points is split whatever the weights.
    pub(super) fn is_too_big<const D: usize>(
        &self,
        frame: &Frame<D>,
        count: usize,
        total: usize,
    ) -> bool {
        let radius = frame.radius();
        if count <= LEAF || radius == 0.0 {
            return false;
        }
        let partners = (REACH / radius + 2.0).powi(D as i32).min(total as f64 / count as f64);
        radius > self.widest_half::<D>() || count as f64 > POINTS_PER_PARTNER[D - 1] * partners
    }

    /// [`WIDEST_GAP`], or less where rounding leaves little room.
    pub(super) fn widest_gap(&self) -> f64 {
        WIDEST_GAP.min(self.headroom / 2.0)
    }

    /// Whether a target box is better off summing its partners in two groups, which doubles the
    /// work at its points, than being split, which doubles its pairs.
    pub(super) fn prefers_groups<const D: usize>(
        &self,
        frame: &Frame<D>,
        count: usize,
        partners: usize,
    ) -> bool {
        let shape = self.likely_shape(frame);
        let pairs = partners as f64 * sum_cost(Side::Nodes(shape), Side::Nodes(shape));
        frame.radius() <= self.widest_half::<D>()
            && GROUPING_MARGIN * transfer_cost(count, shape) < pairs
    }

    /// Neighbours exceed the minorant by about `exp(3 D half²)`, which must be within the headroom.
    fn widest_half<const D: usize>(&self) -> f64 {
        WIDEST_HALF.min((self.headroom / (3 * D) as f64).sqrt())
    }

    /// The nodes that a typical pair needs in a target box: a fit to what the error bound gives.
    pub(super) fn likely_shape<const D: usize>(&self, frame: &Frame<D>) -> [usize; D] {
        let digits = -self.tolerance.log10();
        frame.half.map(|half| {
            (1.0 + 0.9 * digits * half.sqrt() + 3.0 * half).min(FAR_TOO_MANY_NODES) as usize
        })
    }

    pub(super) fn spend(&self, _cost: f64) {
        #[cfg(test)]
        self.spent.fetch_add(_cost as u64, Ordering::Relaxed);
    }
}

/// Either side of a sum between two boxes.
#[derive(Clone, Copy)]
pub(super) enum Side<const D: usize> {
    Points(usize),
    Nodes([usize; D]),
}

/// The cost of moving values between `count` points and the nodes of their own box.
pub(super) fn transfer_cost<const D: usize>(count: usize, shape: [usize; D]) -> f64 {
    count as f64 * (2.0 * EXPONENTIAL + shape.iter().product::<usize>() as f64)
}

/// The cost of summing over `sources` at `targets`.
pub(super) fn sum_cost<const D: usize>(targets: Side<D>, sources: Side<D>) -> f64 {
    let line = |shape: [usize; D]| shape.iter().sum::<usize>() as f64;
    let grid = |shape: [usize; D]| shape.iter().product::<usize>() as f64;
    match (targets, sources) {
        (Side::Points(targets), Side::Points(sources)) => {
            targets as f64 * (sources as f64 * EXPONENTIAL + OVERHEAD / 4.0)
        }
        (Side::Points(count), Side::Nodes(shape)) => {
            count as f64 * (2.0 * grid(shape) + 2.0 * line(shape) * EXPONENTIAL + OVERHEAD)
        }
        (Side::Nodes(shape), Side::Points(count)) => {
            count as f64 * (grid(shape) + (line(shape) + 4.0) * EXPONENTIAL)
        }
        (Side::Nodes(targets), Side::Nodes(mut shape)) => (0..D).fold(OVERHEAD, |cost, axis| {
            let entry = EXPONENTIAL + (shape[axis] + targets[axis]) as f64;
            let step = targets[axis] as f64 * (grid(shape) + shape[axis] as f64 * entry);
            shape[axis] = targets[axis];
            cost + step + OVERHEAD
        }),
    }
}
