//! Checks a request, and lets the caller fix what the planner would choose.

use ndarray::ArrayView2;

use super::FastSum;
use super::geometry::{Bounds, length};
use super::planner::Planner;
use super::radial::{SHORTEST, Survey};
use super::regularise::SHARPNESS;
use crate::support::check::{self, parameter};
use crate::{Error, Kernel};

/// About a hundred roundings, shared among the transforms, the series and the near field.
const SMALLEST_TOLERANCE: f64 = 2e-14;

/// The default limit on the grids: this many bytes in all, or for each point if that is more.
const MEMORY_LIMIT: (u64, u64) = (1 << 30, 256);

/// Leaves room for periods of many diameters.
const LARGEST_DIAMETER: f64 = 1e305;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Overrides {
    pub(super) modes: Option<usize>,
    pub(super) near_radius: Option<f64>,
    pub(super) boundary_width: Option<f64>,
    pub(super) smoothness: Option<f64>,
}

impl Overrides {
    pub(super) fn is_any(self) -> bool {
        self != Self::default()
    }

    fn check(self) -> Result<(), Error> {
        let is_length = |value| (SHORTEST..=LARGEST_DIAMETER).contains(&value);
        if let Some(modes) = self.modes {
            let holds = modes >= 3 && modes % 2 == 1;
            parameter(holds, "the number of modes", modes as f64, "odd and at least 3")?;
        }
        if let Some(radius) = self.near_radius {
            let holds = radius == 0.0 || is_length(radius);
            parameter(holds, "the near radius", radius, "0 or between 1e-300 and 1e305")?;
        }
        if let Some(width) = self.boundary_width {
            parameter(is_length(width), "the boundary width", width, "between 1e-300 and 1e305")?;
        }
        if let Some(order) = self.smoothness {
            let holds = (SHARPNESS.0..=SHARPNESS.1).contains(&(2.0 * order));
            parameter(holds, "the smoothness", order, "between 2 and 18")?;
        }
        Ok(())
    }
}

/// Plans a [`FastSum`] with some of its [`Parameters`](crate::Parameters) fixed.
///
/// What is not fixed is still derived, and the tolerance is still verified: choices that cannot
/// meet it give [`Error::Tolerance`]. Fixing any parameter selects the classical method, with one
/// convolution over all points and no finer levels.
///
/// ```
/// use fastsum::{FastSum, kernels::Distance};
/// use ndarray::Array2;
///
/// let points = Array2::from_shape_fn((100, 1), |(row, _)| row as f64);
/// let sum = FastSum::builder(1e-6).near_radius(5.0).plan(Distance, points.view(), points.view())?;
/// assert_eq!(sum.parameters().near_radius, 5.0);
/// # Ok::<(), fastsum::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Builder {
    tolerance: f64,
    memory_limit: Option<u64>,
    overrides: Overrides,
}

impl Builder {
    pub(super) fn new(tolerance: f64) -> Self {
        Self { tolerance, memory_limit: None, overrides: Overrides::default() }
    }

    /// Fixes the bandwidth: an odd number of modes, on each axis along which the points differ.
    pub fn modes(mut self, modes: usize) -> Self {
        self.overrides.modes = Some(modes);
        self
    }

    /// Fixes the radius of the near field. For a kernel that is smooth at 0 it may be 0.
    pub fn near_radius(mut self, radius: f64) -> Self {
        self.overrides.near_radius = Some(radius);
        self
    }

    /// Fixes the gap across which the kernel is blended into its periodic image, on each axis.
    pub fn boundary_width(mut self, width: f64) -> Self {
        self.overrides.boundary_width = Some(width);
        self
    }

    /// Fixes the mean order of the Taylor interpolation at the origin, from 2 to 18.
    pub fn smoothness(mut self, order: f64) -> Self {
        self.overrides.smoothness = Some(order);
        self
    }

    /// Limits the memory of the Fourier grids. The default is 1 GiB, or 256 bytes for each point if
    /// that is more.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.memory_limit = Some(bytes);
        self
    }

    /// Plans the sum, as [`FastSum::new`] does.
    ///
    /// # Errors
    /// Those of [`FastSum::new`], and [`Error::Parameter`] for a fixed value that is out of range.
    pub fn plan(
        self,
        kernel: impl Kernel,
        targets: ArrayView2<f64>,
        sources: ArrayView2<f64>,
    ) -> Result<FastSum, Error> {
        let clouds = [targets.view(), sources.view()];
        let (bounds, diameter) = self.check(clouds)?;
        self.build(&Survey::new(kernel, diameter)?, clouds, bounds)
    }

    /// Returns the box around each cloud, and a bound on the distance of any pair.
    fn check(self, [targets, sources]: [ArrayView2<f64>; 2]) -> Result<([Bounds; 2], f64), Error> {
        check::tolerance(self.tolerance)?;
        if self.tolerance < SMALLEST_TOLERANCE {
            let requested = self.tolerance;
            return Err(Error::Tolerance { requested, reachable: SMALLEST_TOLERANCE });
        }
        self.overrides.check()?;
        let dimension = targets.ncols();
        if dimension != sources.ncols() {
            return Err(Error::DimensionMismatch { targets: dimension, sources: sources.ncols() });
        }
        parameter((1..=3).contains(&dimension), "the dimension", dimension as f64, "1, 2 or 3")?;
        let most = targets.nrows().max(sources.nrows());
        parameter(u32::try_from(most).is_ok(), "the number of points", most as f64, "below 2^32")?;

        let bounds = [Bounds::of_cloud("target", targets)?, Bounds::of_cloud("source", sources)?];
        let is_empty = targets.is_empty() || sources.is_empty();
        let diameter = if is_empty { 0.0 } else { length(bounds[0].spans(bounds[1])) };
        let holds = diameter <= LARGEST_DIAMETER;
        parameter(holds, "the diameter of the points", diameter, "at most 1e305")?;
        Ok((bounds, diameter))
    }

    fn build(
        self,
        survey: &Survey,
        clouds: [ArrayView2<f64>; 2],
        bounds: [Bounds; 2],
    ) -> Result<FastSum, Error> {
        let counts = clouds.map(|cloud| cloud.nrows());
        let default_limit = MEMORY_LIMIT.0.max(MEMORY_LIMIT.1 * (counts[0] + counts[1]) as u64);
        let memory_limit = self.memory_limit.unwrap_or(default_limit);
        let planner = Planner::new(survey, self.tolerance, memory_limit, self.overrides);
        match planner.plan(clouds, bounds) {
            Ok((body, parameters)) => Ok(FastSum { body, counts, parameters }),
            Err(Error::Tolerance { requested, reachable }) => {
                // Twice the shortfall, since the parts of the error that follow the tolerance grow too.
                let reachable = (2.0 * self.tolerance * (reachable / requested)).min(1.0);
                Err(Error::Tolerance { requested: self.tolerance, reachable })
            }
            Err(error) => Err(error),
        }
    }
}
