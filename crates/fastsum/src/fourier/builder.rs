//! Checks a request, and lets the caller fix what the planner would choose.

use ndarray::ArrayView2;

use super::model::overrides::{LARGEST_DIAMETER, Overrides};
use super::planner::Planner;
use super::points::geometry::{Bounds, length};
use super::product::periodic::Seams;
use super::profile::radial::Survey;
use super::sum::FastSum;
use crate::kernel::periods;
use crate::support::check::{self, parameter};
use crate::support::sides::Sides;
use crate::{Error, Kernel};

/// About a hundred roundings, shared among the transforms, the series and the near field.
const SMALLEST_TOLERANCE: f64 = 2e-14;

/// The default limit on the grids: enough for any ordinary plan, and what a laptop can spare.
const MEMORY_LIMIT: u64 = 1 << 30;

/// Large clouds may take this much for each point instead: about twice what their best plans do.
const MEMORY_FOR_EACH_POINT: u64 = 256;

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
    /// The first three of the periods that were given, and their number.
    periods: [f64; 3],
    period_count: usize,
}

impl FastSum {
    /// Plans the sums between `targets` and `sources`, which have a row for each point.
    ///
    /// # Errors
    /// - [`Error::Coordinate`], [`Error::DimensionMismatch`], [`Error::Parameter`] or
    ///   [`Error::Kernel`] for bad input.
    /// - [`Error::Tolerance`] for a tolerance below 2e-14.
    /// - [`Error::Tolerance`] or [`Error::Memory`] if rounding or the
    ///   [memory limit](Builder::memory_limit) leaves only a plan that visits billions of pairs.
    pub fn new(
        kernel: impl Kernel,
        targets: ArrayView2<f64>,
        sources: ArrayView2<f64>,
        tolerance: f64,
    ) -> Result<Self, Error> {
        Self::builder(tolerance).plan(kernel, targets, sources)
    }

    /// Starts a plan whose parameters can be overridden.
    pub fn builder(tolerance: f64) -> Builder {
        Builder::new(tolerance)
    }
}

impl Builder {
    fn new(tolerance: f64) -> Self {
        Self {
            tolerance,
            memory_limit: None,
            overrides: Overrides::default(),
            periods: [f64::INFINITY; 3],
            period_count: 0,
        }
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

    /// Lets the axes wrap around, so that each distance is taken the shorter way. There is one
    /// period for all axes, or one for each; an infinite one does not wrap.
    ///
    /// Where points lie over half a period apart, the kernel must have fallen below the tolerance
    /// by that distance. Otherwise planning gives [`Error::Tolerance`].
    pub fn periods(mut self, periods: &[f64]) -> Self {
        self.periods.iter_mut().zip(periods).for_each(|(slot, &period)| *slot = period);
        self.period_count = periods.len();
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
        let clouds = Sides { targets: targets.view(), sources: sources.view() };
        let (bounds, diameter) = self.check(clouds)?;
        let periods = self.periods_that_matter(bounds, targets.ncols())?;
        if periods.iter().all(|period| period.is_infinite()) {
            return self.build(&Survey::new(kernel, diameter)?, clouds, bounds);
        }
        // Copies of the sources lie up to half a period outside it.
        let mut spans = bounds.spans();
        let axes = spans.iter_mut().zip(&periods).filter(|(_, period)| period.is_finite());
        axes.for_each(|(span, period)| *span = 1.5 * period);
        let diameter = length(spans);
        self.build_periodic(&Survey::new(kernel, diameter)?, clouds, &periods, diameter)
    }

    /// The period of each axis, or infinity if the shorter way never passes its ends.
    fn periods_that_matter(
        self,
        bounds: Sides<Bounds>,
        dimension: usize,
    ) -> Result<Vec<f64>, Error> {
        let found = self.period_count;
        let too_many = Error::Length { name: "periods", expected: dimension, found };
        let given = periods::for_each_axis(self.periods.get(..found).ok_or(too_many)?, dimension)?;
        let axes = given.into_iter().zip(bounds.spans());
        Ok(axes
            .map(|(period, span)| if span > period / 2.0 { period } else { f64::INFINITY })
            .collect())
    }

    fn build_periodic(
        self,
        survey: &Survey,
        clouds: Sides<ArrayView2<f64>>,
        periods: &[f64],
        diameter: f64,
    ) -> Result<FastSum, Error> {
        let seams = Seams::new(survey, periods, diameter, self.tolerance, SMALLEST_TOLERANCE)?;
        let Sides { targets, sources } = clouds.map(|cloud| periods::fold(cloud, periods));
        let (extended, copies) = seams.copy(sources.view());
        let (inner, clouds) = (
            Self { tolerance: self.tolerance * seams.share, ..self },
            Sides { targets: targets.view(), sources: extended.view() },
        );
        let mut sum =
            inner.build(survey, clouds, inner.check(clouds)?.0).map_err(|error| match error {
                Error::Tolerance { reachable, .. } => {
                    let reachable = (reachable / seams.share).min(1.0);
                    Error::Tolerance { requested: self.tolerance, reachable }
                }
                error => error,
            })?;
        sum.parameters.error_bound = seams.error_bound(sum.parameters.error_bound);
        Ok(FastSum {
            copies: Some(copies),
            counts: Sides { targets: targets.nrows(), sources: sources.nrows() },
            ..sum
        })
    }

    /// Returns the box around each cloud, and a bound on the distance of any pair.
    fn check(
        self,
        Sides { targets, sources }: Sides<ArrayView2<f64>>,
    ) -> Result<(Sides<Bounds>, f64), Error> {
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

        let bounds = Sides {
            targets: Bounds::of_cloud("target", targets)?,
            sources: Bounds::of_cloud("source", sources)?,
        };
        let is_empty = targets.is_empty() || sources.is_empty();
        let diameter = if is_empty { 0.0 } else { length(bounds.spans()) };
        let holds = diameter <= LARGEST_DIAMETER;
        parameter(holds, "the diameter of the points", diameter, "at most 1e305")?;
        Ok((bounds, diameter))
    }

    fn build(
        self,
        survey: &Survey,
        clouds: Sides<ArrayView2<f64>>,
        bounds: Sides<Bounds>,
    ) -> Result<FastSum, Error> {
        let counts = clouds.map(|cloud| cloud.nrows());
        let default_limit = MEMORY_LIMIT.max(MEMORY_FOR_EACH_POINT * counts.points() as u64);
        let memory_limit = self.memory_limit.unwrap_or(default_limit);
        let planner = Planner::new(survey, self.tolerance, memory_limit, self.overrides);
        match planner.plan(clouds, bounds) {
            Ok((body, parameters)) => Ok(FastSum { body, copies: None, counts, parameters }),
            Err(Error::Tolerance { requested, reachable }) => {
                // Twice the shortfall, since the parts of the error that follow the tolerance grow too.
                let reachable = (2.0 * self.tolerance * (reachable / requested)).min(1.0);
                Err(Error::Tolerance { requested: self.tolerance, reachable })
            }
            Err(error) => Err(error),
        }
    }
}
