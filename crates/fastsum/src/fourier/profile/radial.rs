//! The kernel behind a pointer, and what sampling it along a ray reveals.

use std::sync::Arc;

use super::jet::Jet;
use crate::{Error, Kernel};

/// A [`Kernel`] without its type, so that the planner is compiled once.
pub(crate) trait Radial: Send + Sync {
    /// The kernel at a distance; 0 at the origin if it has no finite value there.
    fn at(&self, distance: f64) -> f64;

    fn jet(&self, distance: Jet) -> Jet;
}

impl<K: Kernel> Radial for K {
    fn at(&self, distance: f64) -> f64 {
        let value = self.value(distance);
        if distance == 0.0 && !value.is_finite() { 0.0 } else { value }
    }

    fn jet(&self, distance: Jet) -> Jet {
        self.value(distance)
    }
}

/// No radius is smaller, so that reciprocals and frequencies stay finite.
pub(crate) const SHORTEST: f64 = 1e-300;

/// How many diameters out decay is looked for. Past that a boundary blend needs fewer modes.
const HORIZON: f64 = 32.0;

/// Within this fraction of the diameter a singular kernel counts less towards its magnitude.
const SINGULAR_ZONE: f64 = 1.0 / 32.0;

/// Samples are a quarter of an octave apart for the first 40 octaves, and then one octave.
const FINE_SAMPLES: usize = 160;

/// A distance beyond which a kernel is negligible.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reach {
    pub(crate) distance: f64,
    /// The largest absolute value out there.
    pub(crate) tail: f64,
}

/// A kernel, with its values at distances that fall geometrically from far beyond the points to 0.
pub(crate) struct Survey {
    pub(crate) kernel: Arc<dyn Radial>,
    /// For a smooth kernel, the half-width of its central feature.
    pub(crate) core_width: Option<f64>,
    pub(crate) singular: bool,
    /// What the tolerance is relative to.
    pub(crate) magnitude: f64,
    samples: Vec<(f64, f64)>,
}

impl Survey {
    /// Samples `kernel` for points that are at most `diameter` apart.
    pub(crate) fn new(kernel: impl Kernel, diameter: f64) -> Result<Self, Error> {
        kernel.validate()?;
        let singular = !kernel.value(0.0).is_finite();
        let smooth = kernel.is_smooth_at_zero() && !singular;
        let survey = Self::sample(Arc::new(kernel), singular, diameter)?;
        Ok(Self { core_width: smooth.then(|| survey.find_core_width()), ..survey })
    }

    fn sample(kernel: Arc<dyn Radial>, singular: bool, diameter: f64) -> Result<Self, Error> {
        let mut samples = Vec::new();
        let mut magnitude = kernel.at(0.0).abs();
        let mut distance = (HORIZON * diameter).min(f64::MAX);
        while distance > 0.0 {
            let value = kernel.at(distance);
            samples.push((distance, value));
            // The slack lets in the sample that rounding has moved just past the diameter.
            if distance <= diameter * (1.0 + 1e-12) {
                let nearness = distance / diameter / SINGULAR_ZONE;
                let damping = if singular { nearness.min(1.0).powi(2) } else { 1.0 };
                if value.is_finite() {
                    magnitude = magnitude.max(value.abs() * damping);
                } else if damping == 1.0 {
                    return Err(Error::Kernel { distance, value });
                }
            }
            if distance < SHORTEST {
                break;
            }
            distance *= if samples.len() < FINE_SAMPLES { 0.5_f64.sqrt().sqrt() } else { 0.5 };
        }
        Ok(Self { kernel, core_width: None, singular, magnitude, samples })
    }

    /// Where the kernel falls below `threshold` for good, if it does.
    pub(crate) fn reach(&self, threshold: f64) -> Option<Reach> {
        const STEPS: u32 = 64;
        let is_small = |value: f64| value.abs() <= threshold;
        let small = self.samples.iter().take_while(|sample| is_small(sample.1)).count();
        let (outer, _) = self.samples[small.checked_sub(2)?];
        let inner = self.samples.get(small).map_or(SHORTEST, |sample| sample.0);
        let tail = self.samples[..small - 1].iter().map(|sample| sample.1.abs());
        let mut reach = Reach { distance: outer, tail: tail.fold(0.0, f64::max) };
        // A scan, since bisection could settle on a zero of a kernel that oscillates.
        for step in 1..STEPS {
            let distance = outer - (outer - inner) * (f64::from(step) / f64::from(STEPS));
            let value = self.kernel.at(distance);
            if !is_small(value) {
                break;
            }
            reach = Reach { distance, tail: reach.tail.max(value.abs()) };
        }
        Some(Reach { distance: reach.distance.max(SHORTEST), ..reach })
    }

    /// The largest absolute value between two distances, or infinity if one is not a number.
    pub(crate) fn peak(&self, from: f64, to: f64) -> f64 {
        let between = self.samples.iter().filter(|sample| (from..to).contains(&sample.0));
        let values = between.map(|sample| sample.1).chain([from, to].map(|d| self.kernel.at(d)));
        values.map(|x| if x.is_nan() { f64::INFINITY } else { x.abs() }).fold(0.0, f64::max)
    }

    /// The distance at which the kernel stops leaving its value at 0 about as fast as a parabola.
    fn find_core_width(&self) -> f64 {
        let noise = 100.0 * f64::EPSILON * self.magnitude;
        let centre = self.kernel.at(0.0);
        let is_central = |&&(distance, value): &&(f64, f64)| {
            let change = (value - centre).abs();
            change <= noise || change >= 3.0 * (self.kernel.at(distance / 2.0) - centre).abs()
        };
        let widest = self.samples.iter().rev().take_while(is_central).last();
        widest.map_or(SHORTEST, |sample| sample.0.max(SHORTEST))
    }
}
