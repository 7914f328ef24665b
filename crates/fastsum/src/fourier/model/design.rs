//! Periods, bandwidths and sharpness for one convolution, predicted from the kernel.

use std::f64::consts::PI;

use super::overrides::Overrides;
use crate::fourier::points::geometry::{Point, length};
use crate::fourier::profile::radial::{Reach, Survey};
use crate::fourier::profile::regularise::{Expansion, LEAST_SHARPNESS, MOST_SHARPNESS, Remainder};

/// The shares of a convolution's error that go to periodic images and to the transforms.
/// Truncating the series has the rest.
pub(crate) const IMAGE_SHARE: f64 = 0.25;
pub(crate) const TRANSFORM_SHARE: f64 = 0.3;

/// The Fourier tail of a cap, over `roughness × e^(−β)` and the share it may have: measured for
/// `d` and for `1/d`.
const TAIL_FACTOR: f64 = 1.5;
const SINGULAR_TAIL_FACTOR: f64 = 20.0;

/// The tail stops falling this far past the frequency `β/ε`.
const FREQUENCY_MARGIN: f64 = 1.05;

/// The same factor for a blend, over the size of the kernel where it is blended.
const BLEND_TAIL_FACTOR: f64 = 20.0;

/// A refinement aims this far, as a logarithm, below the error that it needs, so that one is mostly
/// enough. It grows the bandwidth by at most this factor, as a poor design misjudges its shortfall.
const REFINEMENT_MARGIN: f64 = 0.3;
const LARGEST_GROWTH: f64 = 1.5;

/// Grids, multiplier and samples, in bytes for each mode, by the number of axes.
const BYTES_PER_MODE: [f64; 4] = [0.0, 80.0, 80.0, 120.0];

/// What one convolution has to approximate.
#[derive(Clone)]
pub(crate) struct Goal<'a> {
    pub(crate) survey: &'a Survey,
    pub(crate) remainder: &'a Remainder,
    /// Where the remainder ends, if it does.
    pub(crate) reach: Option<Reach>,
    /// The largest offset on each axis.
    pub(crate) spans: Point,
    /// The largest absolute error allowed at any offset.
    pub(crate) budget: f64,
    pub(crate) memory_limit: u64,
    pub(crate) overrides: Overrides,
}

/// How the kernel is made periodic along one axis.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Boundary {
    /// All points share this coordinate, so the axis is left out.
    Flat,
    /// The kernel dies out within this distance, and its images are simply added.
    Decay(f64),
    /// The kernel is blended into its image across a gap of this width.
    Blend { width: f64, sharpness: f64 },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Axis {
    pub(crate) boundary: Boundary,
    pub(crate) period: f64,
    /// The modes are `−highest..=highest`. A whole number, though it may not fit any integer type.
    pub(crate) highest: f64,
}

impl Axis {
    pub(crate) fn is_flat(&self) -> bool {
        matches!(self.boundary, Boundary::Flat)
    }

    pub(crate) fn modes(&self) -> f64 {
        2.0 * self.highest + 1.0
    }
}

#[derive(Clone)]
pub(crate) struct Design {
    pub(crate) axes: [Axis; 3],
    /// The expansion and sharpness of the cap, if there is a near field.
    pub(crate) core: Option<(Expansion, f64)>,
}

impl Design {
    /// For a kernel that needs no cap and has no content above `frequency`.
    pub(crate) fn smooth(goal: &Goal, frequency: f64) -> Self {
        Self { axes: goal.spans.map(|span| goal.axis(span, frequency, 0.0)), core: None }
    }

    /// For the kernel capped at `radius`, if it has derivatives there.
    pub(crate) fn capped(goal: &Goal, radius: f64) -> Option<Self> {
        let expansion = Expansion::new(&*goal.survey.kernel, radius)?;
        let factor = if goal.survey.singular { SINGULAR_TAIL_FACTOR } else { TAIL_FACTOR };
        let needed = goal.sharpness(factor * expansion.roughness());
        let sharpness = goal.overrides.smoothness.map_or(needed, |order| 2.0 * order);
        let frequency = FREQUENCY_MARGIN * sharpness.max(needed) / radius;
        let axes = goal.spans.map(|span| goal.axis(span, frequency, radius));
        Some(Self { axes, core: Some((expansion, sharpness)) })
    }

    pub(crate) fn near_radius(&self) -> f64 {
        self.core.as_ref().map_or(0.0, |(expansion, _)| expansion.radius)
    }

    pub(crate) fn dimension(&self) -> usize {
        self.axes.iter().filter(|axis| !axis.is_flat()).count()
    }

    pub(crate) fn modes(&self) -> f64 {
        self.axes.iter().map(Axis::modes).product()
    }

    pub(crate) fn widest_modes(&self) -> f64 {
        self.axes.iter().map(Axis::modes).fold(0.0, f64::max)
    }

    pub(crate) fn bytes(&self) -> u64 {
        (self.modes() * BYTES_PER_MODE[self.dimension()]) as u64
    }

    /// Makes room for an error `e^shortfall` times smaller, as far as the overrides allow.
    pub(crate) fn refine(&mut self, shortfall: f64, overrides: Overrides) {
        let sharpness = self.core.as_ref().map_or(LEAST_SHARPNESS, |core| core.1);
        let growth = (1.0 + (shortfall + REFINEMENT_MARGIN) / sharpness).min(LARGEST_GROWTH);
        let sharpen = |sharpness: &mut f64| *sharpness = (*sharpness * growth).min(MOST_SHARPNESS);
        if let (Some((_, sharpness)), None) = (&mut self.core, overrides.smoothness) {
            sharpen(sharpness);
        }
        for axis in &mut self.axes {
            axis.highest = (axis.highest * growth).ceil();
            if let Boundary::Blend { sharpness, .. } = &mut axis.boundary {
                sharpen(sharpness);
            }
        }
    }
}

impl Goal<'_> {
    pub(crate) fn diameter(&self) -> f64 {
        length(self.spans)
    }

    pub(crate) fn dimension(&self) -> usize {
        self.spans.iter().filter(|&&span| span > 0.0).count()
    }

    /// The sharpness that brings a Fourier tail of this size within the budget.
    fn sharpness(&self, size: f64) -> f64 {
        (size / self.budget).ln().clamp(LEAST_SHARPNESS, MOST_SHARPNESS)
    }

    /// The boundary that needs fewer modes, for a kernel capped at `radius`.
    fn axis(&self, span: f64, frequency: f64, radius: f64) -> Axis {
        if span == 0.0 {
            return Axis { boundary: Boundary::Flat, period: 1.0, highest: 0.0 };
        }
        let resolve = |boundary, period: f64, frequency: f64| {
            let highest = (frequency * period / (2.0 * PI)).ceil();
            // An overflow on the way means more modes than any memory holds.
            Axis { boundary, period, highest: if highest >= 1.0 { highest } else { f64::MAX } }
        };

        // A step of width δ adds 2β/δ to the frequencies that the kernel has near the boundary.
        // Those are about β over the distance from the origin.
        let diameter = self.diameter();
        let from = span.max(radius);
        let sharpness =
            self.sharpness(BLEND_TAIL_FACTOR * self.survey.peak(from, from.max(2.0 * diameter)));
        let (local, step) = (frequency.min(sharpness / span), 2.0 * FREQUENCY_MARGIN * sharpness);
        let hidden = step / (frequency - local);
        let cheapest = (2.0 * step / local).sqrt() * span.sqrt();
        let width = hidden.min(cheapest).max(0.5 * sharpness / frequency).min(2.0 * diameter);
        let width = self.overrides.boundary_width.unwrap_or(width);
        let boundary = Boundary::Blend { width, sharpness };
        let blend = resolve(boundary, 2.0 * span + width, frequency.max(local + step / width));

        // A kernel that swells before it decays would drown the sums in rounding.
        let swells = |reach: &Reach| {
            let from = diameter.max(radius);
            self.survey.peak(from, reach.distance.max(from)) > 2.0 * self.survey.magnitude
        };
        let may_decay = self.overrides.boundary_width.is_none();
        let reach =
            self.reach.filter(|reach| may_decay && reach.distance >= radius && !swells(reach));
        let decay =
            reach.map(|r| resolve(Boundary::Decay(r.distance), span + r.distance, frequency));
        decay.filter(|decay| decay.highest <= blend.highest).unwrap_or(blend)
    }
}
