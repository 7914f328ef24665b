//! Wasserstein barycentres whose points move (Cuturi and Doucet 2014).
//!
//! The objective is `Σ_k s_k W₂²(X, ν_k)` over points `X` of fixed weights `w`. For fixed plans it is
//! `Σ_i w_i |X_i − T_i|²` plus a constant, where `T` is the mean of the plans' barycentric maps. So
//! the step `X + ω (T − X)` descends for every `0 < ω < 2`, and new plans descend further.

mod start;
mod transports;

use ndarray::{Array1, Array2, Axis};
use ot_core::memory::can_reserve;
use sinkhorn::{Cost, Lambda, Measure};

use self::transports::Transports;
use crate::cloud::{Cloud, mixture};
use crate::error::{Error, check, check_count, check_dimensions, check_finite, check_positive};
use crate::observer::{Observer, report};
use crate::regularisation::Regularisation;

/// The factor `ω` of a step. Long steps also pass shallow minima: on mixtures in five dimensions
/// they end 1% lower than plain ones, in half as many.
const OVER_RELAXATION: f64 = 1.9;

/// A step that gains less than this share of the variance only moves the points by their rounding.
const ROUNDING: f64 = 1e-28;

/// The solver for a barycentre with a free support, under the squared Euclidean distance.
///
/// With a single measure it quantises: it finds points of the given weights that lie nearest to the
/// measure. The problem is not convex, so the result is a local minimum.
///
/// ```
/// use ot_stats::{FreeSupport, Measure, ndarray::array};
///
/// let (x, y) = (array![[0.0], [1.0]], array![[4.0], [7.0]]);
/// let measures = [Measure::uniform(x.view())?, Measure::uniform(y.view())?];
/// let barycenter = FreeSupport::starting_from(&measures[0]).solve(&measures, None, &())?;
/// assert_eq!(barycenter.points, array![[2.0], [4.0]]);
/// assert!((barycenter.cost - 6.5).abs() < 1e-12);
/// # Ok::<(), ot_stats::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct FreeSupport {
    start: Start,
    seed: u64,
    regularisation: Option<Regularisation>,
    cost: Cost,
    tolerance: f64,
    max_iterations: usize,
    plain: bool,
    memory_limit: Option<u64>,
}

#[derive(Clone, Debug)]
enum Start {
    Count(usize),
    Given { points: Array2<f64>, weights: Array1<f64> },
}

/// The points that [`FreeSupport`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Barycenter {
    /// One in each row.
    pub points: Array2<f64>,
    /// Those of the start. They add up to 1.
    pub weights: Array1<f64>,
    /// The transport costs from these points to the measures, averaged by share. With a
    /// regularisation they are the entropic plans', which are not below the exact ones.
    pub cost: f64,
    /// The number of steps.
    pub iterations: usize,
    /// Whether the last step met the [tolerance](FreeSupport::tolerance).
    pub converged: bool,
    /// The lambda of the entropic solves.
    pub lambda: Option<Lambda>,
    /// Their epsilon as in [`Regularisation::Relative`], unless all points coincide.
    pub relative_epsilon: Option<f64>,
    /// For each step, the sum of the squared distances that the points moved.
    pub displacements: Vec<f64>,
}

impl FreeSupport {
    /// So many points of equal weight, which start as a sample of one of the measures.
    pub fn count(points: usize) -> Self {
        Self {
            start: Start::Count(points),
            seed: 0,
            regularisation: None,
            cost: Cost::default(),
            tolerance: 1e-3,
            max_iterations: 1000,
            plain: false,
            memory_limit: None,
        }
    }

    /// Starts from these points, and keeps their weights.
    pub fn starting_from(start: &Measure) -> Self {
        let Cloud { points, weights, .. } = Cloud::new(start);
        Self { start: Start::Given { points: points.into_owned(), weights }, ..Self::count(0) }
    }

    /// The seed of the sample that [`count`](Self::count) starts from. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Uses entropic plans instead of exact ones. Their blur draws the points together.
    pub fn regularisation(self, regularisation: Regularisation) -> Self {
        Self { regularisation: Some(regularisation), ..self }
    }

    /// The ground cost. [`solve`](Self::solve) refuses any but the default.
    pub fn cost(self, cost: Cost) -> Self {
        Self { cost, ..self }
    }

    /// Ends with the step that gains no more than this share of the cost, apart from what the
    /// distances between the measures' means add to it. The default is 1e-3; 0 asks for a fixed point.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most steps. The default is 1,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Takes Cuturi and Doucet's steps as they stand, with no over-relaxation.
    pub fn plain(self, plain: bool) -> Self {
        Self { plain, ..self }
    }

    /// The bytes that the transport solves may take together.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// The barycentre of the measures, each normalised to a mass of 1. Their `shares` are equal
    /// unless given, and are normalised too.
    ///
    /// # Errors
    /// There is no measure, or not one share for each; a share is negative, or all are zero; the
    /// dimensions differ; a setting is out of range; a transport solve fails.
    pub fn solve(
        &self,
        measures: &[Measure],
        shares: Option<&[f64]>,
        observer: &dyn Observer,
    ) -> Result<Barycenter, Error> {
        self.check(measures)?;
        let (mut clouds, shares) = sharing(measures, shares)?;

        // A translation changes no plan, and adds its squared length to the cost. So all measures
        // are centred, and the barycentre's mean is the mean of theirs.
        let moments: Vec<_> = clouds.iter().map(Cloud::moments).collect();
        let (mean, [within, between]) = mixture(&moments, &shares);
        check_finite(&[within, between])?;
        for (cloud, (own_mean, _)) in clouds.iter_mut().zip(&moments) {
            cloud.points = (&cloud.points - own_mean).into();
        }
        let (mut points, weights) = match &self.start {
            Start::Count(count) => start::sample(&clouds, &shares, *count, self.seed),
            Start::Given { points, weights } => (points - &mean, weights.clone()),
        };
        let mut offset = weights.dot(&points);
        points -= &offset;

        let mean_cost = 2.0 * (within + between);
        let lambda = self.regularisation.map(|given| given.lambda(|| Ok(mean_cost))).transpose()?;
        let mut transports = Transports::new(&clouds, &shares, lambda, self.memory_limit, observer);
        let mut plans = transports.solve(&points, &weights)?;
        let (mut displacements, mut converged, mut last) = (Vec::new(), false, f64::INFINITY);
        while !converged && displacements.len() < self.max_iterations {
            // Progress is judged by the objective at `T`, where the overshoot of `X` does not show.
            let steps = &plans.images - &points;
            let gain = weights.dot(&steps.pow2().sum_axis(Axis(1)));
            let fall = (last - (plans.objective - gain)).abs().min(gain);
            let tolerance = self.tolerance.max(transports.resolution());
            converged = fall <= tolerance * plans.cost + ROUNDING * within;
            last = plans.objective - gain;

            // The first step is far, and the last ends on the minimum for its plans.
            let is_last = converged || displacements.len() + 1 == self.max_iterations;
            let is_plain = self.plain || is_last || displacements.is_empty();
            let next = plans.images + steps * if is_plain { 0.0 } else { OVER_RELAXATION - 1.0 };
            displacements.push((&next - points - &offset).pow2().sum());
            offset.fill(0.0);
            points = next;
            plans = transports.solve(&points, &weights)?;
            report(observer, displacements.len(), self.max_iterations)?;
        }
        Ok(Barycenter {
            points: points + &mean,
            weights,
            cost: plans.cost + between,
            iterations: displacements.len(),
            converged,
            lambda,
            relative_epsilon: lambda.map(|l| (l.0 * mean_cost).recip()).filter(|r| r.is_finite()),
            displacements,
        })
    }

    fn check(&self, measures: &[Measure]) -> Result<(), Error> {
        if self.cost != Cost::default() {
            let reason = "its points move to means, which needs the Euclidean metric at order 2";
            return Err(Error::unsupported("a free support under this cost", reason));
        }
        let tolerance = self.tolerance;
        check(
            "the tolerance",
            tolerance,
            (0.0..1.0).contains(&tolerance),
            "at least 0 and below 1",
        )?;
        check("the iteration cap", 0.0, self.max_iterations > 0, "at least 1")?;
        check_count("the number of measures", measures.len())?;
        let dimension = measures[0].dimension();
        measures.iter().try_for_each(|measure| check_dimensions(dimension, measure.dimension()))?;
        let count = match &self.start {
            Start::Count(count) => *count,
            Start::Given { points, .. } => {
                check_dimensions(dimension, points.ncols())?;
                points.nrows()
            }
        };
        check_count("the number of free points", count)?;
        // The images under each plan, and a few arrays of that size for the step.
        let bytes = (8 * count as u64).saturating_mul((dimension * (measures.len() + 4)) as u64);
        if self.memory_limit.is_some_and(|limit| bytes > limit) || !can_reserve(bytes) {
            let (what, remedy) = ("the barycentre", "use fewer free points");
            return Err(sinkhorn::Error::Memory { what, bytes, remedy }.into());
        }
        Ok(())
    }
}

/// The measures that have a share, and their shares, which add up to 1.
fn sharing<'a>(
    measures: &[Measure<'a>],
    shares: Option<&[f64]>,
) -> Result<(Vec<Cloud<'a>>, Vec<f64>), Error> {
    let shares = shares.map_or_else(|| vec![1.0; measures.len()], <[f64]>::to_vec);
    let (expected, found) = (measures.len(), shares.len());
    if expected != found {
        return Err(sinkhorn::Error::Length { name: "shares", expected, found }.into());
    }
    for &share in &shares {
        check("a share", share, share >= 0.0 && share.is_finite(), "finite and not negative")?;
    }
    let total: f64 = shares.iter().sum();
    check_positive("the sum of the shares", total)?;
    let sharing = measures.iter().zip(shares).filter(|&(_, share)| share > 0.0);
    Ok(sharing.map(|(measure, share)| (Cloud::new(measure).occupied(), share / total)).unzip())
}
