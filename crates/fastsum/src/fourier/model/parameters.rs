//! What the planner decided.

use std::fmt;

use super::design::{Boundary, Design};

/// The choices behind a [`FastSum`](crate::FastSum), in the units of the points.
///
/// The first five fields describe the first convolution over all points. They are empty or 0 if there is
/// none, because the points are few or the kernel is narrow.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    /// Fourier modes on each axis; 1 where all points share the coordinate.
    pub modes: Vec<usize>,
    /// The period on each axis; 0 where all points share the coordinate.
    pub periods: Vec<f64>,
    /// The gap across which the kernel is blended into its periodic image, on each axis; 0 where
    /// it decays by itself.
    pub boundary_widths: Vec<f64>,
    /// The radius within which the kernel is replaced by a polynomial; 0 if it is not.
    pub near_radius: f64,
    /// The mean order of the two-point Taylor interpolants that make up that polynomial.
    pub smoothness: f64,
    /// The most convolutions that contribute to one pair: above 1 for many or clustered points.
    pub levels: usize,
    /// The convolutions on all levels.
    pub convolutions: usize,
    /// The pairs of distinct positions that a forward product visits directly.
    pub near_pairs: u64,
    /// The size of the kernel, to which the tolerance is relative.
    pub magnitude: f64,
    pub(crate) error_bound: f64,
}

impl Parameters {
    pub(crate) fn new(magnitude: f64) -> Self {
        Self {
            modes: Vec::new(),
            periods: Vec::new(),
            boundary_widths: Vec::new(),
            near_radius: 0.0,
            smoothness: 0.0,
            levels: 0,
            convolutions: 0,
            near_pairs: 0,
            magnitude,
            error_bound: 0.0,
        }
    }

    pub(crate) fn describe(&mut self, design: &Design, dimension: usize) {
        for axis in &design.axes[..dimension] {
            let (period, width) = match axis.boundary {
                Boundary::Flat => (0.0, 0.0),
                Boundary::Decay(_) => (axis.period, 0.0),
                Boundary::Blend { width, .. } => (axis.period, width),
            };
            self.modes.push(axis.modes() as usize);
            self.periods.push(period);
            self.boundary_widths.push(width);
        }
        self.near_radius = design.near_radius();
        self.smoothness = design.core.as_ref().map_or(0.0, |(_, sharpness)| sharpness / 2.0);
    }
}

impl fmt::Display for Parameters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.modes.is_empty() {
            let modes: Vec<_> = self.modes.iter().map(usize::to_string).collect();
            write!(formatter, "{} modes, ", modes.join(" x "))?;
        }
        if self.near_radius > 0.0 {
            let Self { near_radius, smoothness, .. } = self;
            write!(formatter, "near radius {near_radius:.2e}, smoothness {smoothness:.1}, ")?;
        }
        if self.convolutions > usize::from(!self.modes.is_empty()) {
            write!(formatter, "convolutions {}, levels {}, ", self.convolutions, self.levels)?;
        }
        write!(formatter, "near pairs {}, error bound {:.1e}", self.near_pairs, self.error_bound)
    }
}
