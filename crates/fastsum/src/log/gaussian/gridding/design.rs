//! The spacing of the grids, and the windows that go with it.
//!
//! For a pair `(x, y)`, the integrand peaks at `s = x + a (y − x)`, with the variance
//! `σ² = a (1 − a)/2`. Let `q = 2π² σ²/h²` for the spacing `h`. By Poisson summation the trapezoidal
//! rule is off by less than `5 e^−q` on each axis. A window that reaches `q/π` cells beyond the peak
//! for every `y` loses less than `3/4 e^−q` at each of its two ends.

use std::array;
use std::f64::consts::PI;

use crate::log::gaussian::frame::{Extent, Frame};
use crate::log::gaussian::policy::Policy;
use crate::support::sides::Sides;
use crate::support::simd::lanes;

/// The tolerance over `e^−q`. Three axes err by 24 of these; the rest is for underflow and rounding.
const ERRORS: f64 = 32.0;

/// Exponents of several hundred are rounded by 1e-13, a few times on each axis.
const SMALLEST_TOLERANCE: f64 = 2e-11;

/// The cells of a tile on each axis. Its points share a window, which makes spreading them a matrix
/// product; that is worth the three cells by which it widens the window.
pub(super) const TILE: usize = 4;

/// The most cells of a window on one axis.
pub(super) const WIDEST_WINDOW: usize = 40;

/// The most cells of a grid: 64 MB.
const MOST_CELLS: f64 = (1 << 23) as f64;

/// The values of `a` on trial fall from here, in steps of 8% in the spacing. The bound above holds up
/// to 1/4, but mean costs would then err by several times the tolerance.
const WIDEST_SPLIT: f64 = 0.1;
const SPLIT_STEP: f64 = 0.85;
const TRIALS: i32 = 30;

/// One multiply-add of the matrix products, on one AVX2 core.
const PRODUCT_NANOSECONDS: f64 = 0.07;

#[derive(Clone, Copy)]
pub(super) struct Design {
    /// `h`.
    pub(super) spacing: f64,
    /// `a`.
    split: f64,
    pub(super) layouts: Sides<Layout>,
    /// The time of a sum on one thread.
    pub(super) nanoseconds: f64,
}

/// The grid around one cloud. Positions are in cells from the centre of the cloud.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub(super) frame: Frame<3>,
    /// The cells in a unit of length.
    pub(super) resolution: f64,
    /// `1 − a`: a window moves by this much as its point moves by one.
    contraction: f64,
    pub(super) first_node: [f64; 3],
    /// On the last axis, both are whole vectors.
    pub(super) shape: [usize; 3],
    pub(super) window: [usize; 3],
}

impl Layout {
    /// The tile that holds a position.
    pub(super) fn tile(&self, axis: usize, position: f64) -> usize {
        let from_edge = position + self.frame.half[axis] * self.resolution;
        let last = (self.shape[axis] - self.window[axis]) / TILE;
        ((self.contraction * from_edge / TILE as f64) as usize).min(last)
    }
}

fn volume(shape: [usize; 3]) -> f64 {
    shape.iter().map(|&len| len as f64).product()
}

impl Design {
    /// `None` if the tolerance is too fine, or the clouds are too wide, for any grid.
    pub(super) fn quickest(
        policy: &Policy,
        counts: Sides<usize>,
        extents: Sides<Extent<3>>,
    ) -> Option<Self> {
        if policy.tolerance < SMALLEST_TOLERANCE || counts.pairs() == 0.0 {
            return None;
        }
        let frames = extents.map(|extent| extent.frame(policy.scale));
        let splits = (0..TRIALS).map(|trial| WIDEST_SPLIT * SPLIT_STEP.powi(trial));
        let designs = splits.filter_map(|split| Self::new(policy, counts, frames, split));
        designs.min_by(|a, b| a.nanoseconds.total_cmp(&b.nanoseconds))
    }

    fn new(
        policy: &Policy,
        counts: Sides<usize>,
        frames: Sides<Frame<3>>,
        split: f64,
    ) -> Option<Self> {
        let (q, contraction) = ((ERRORS / policy.tolerance).ln(), 1.0 - split);
        let (spacing, reach) = (PI * (split * contraction / q).sqrt(), q / PI);
        let multiples = [1, 1, lanes(policy.arch)].map(|lanes| lanes as f64);
        let round = |cells: f64, axis: usize| (cells / multiples[axis]).ceil() * multiples[axis];
        let layout = |frame: Frame<3>, other: Frame<3>| {
            // The peaks for the points of the cloud move by `own`, and for one of them by `shift`.
            let own = frame.half.map(|half| contraction * half / spacing);
            let shift = other.half.map(|half| split * half / spacing);
            let window = array::from_fn(|a| round((TILE - 1) as f64 + 2.0 * (shift[a] + reach), a));
            let last_start = own.map(|own| (2.0 * own / TILE as f64).floor() * TILE as f64);
            Layout {
                frame,
                resolution: spacing.recip(),
                contraction,
                first_node: array::from_fn(|a| 1.0 - own[a] - shift[a] - reach),
                shape: array::from_fn(|a| round(last_start[a] + window[a], a) as usize),
                window: window.map(|cells| cells as usize),
            }
        };
        let (targets, sources) =
            (layout(frames.targets, frames.sources), layout(frames.sources, frames.targets));
        let largest: [usize; 3] = array::from_fn(|a| targets.shape[a].max(sources.shape[a]));
        let widest = targets.window.into_iter().chain(sources.window).max()?;
        if volume(largest) > MOST_CELLS || widest > WIDEST_WINDOW {
            return None;
        }
        let windows = counts.targets as f64 * volume(targets.window)
            + counts.sources as f64 * volume(sources.window);
        let lines = (volume(targets.shape) * volume(sources.shape)).sqrt();
        let products = windows + lines * largest.iter().sum::<usize>() as f64;
        let layouts = Sides { targets, sources };
        Some(Self { spacing, split, layouts, nanoseconds: PRODUCT_NANOSECONDS * products })
    }

    /// `b`.
    pub(super) fn middle(&self) -> f64 {
        1.0 - 2.0 * self.split
    }

    /// The mean of `|x − y|²`, given that of `|s − t|²`.
    pub(super) fn mean_cost(&self, mean_square: f64) -> f64 {
        (mean_square / self.middle() - 3.0 * self.split).max(0.0) / self.middle()
    }

    /// A window is `exp(−rate × cells²)`.
    pub(super) fn window_rate(&self) -> f64 {
        self.spacing * self.spacing / self.split
    }

    /// The same for the Gaussian between the grids.
    pub(super) fn grid_rate(&self) -> f64 {
        self.spacing * self.spacing / self.middle()
    }

    /// The logarithm of the factor before the sums: `h²/(π a √b)` for each axis.
    pub(super) fn log_scale(&self) -> f64 {
        3.0 * (self.window_rate() / (PI * self.middle().sqrt())).ln()
    }
}
