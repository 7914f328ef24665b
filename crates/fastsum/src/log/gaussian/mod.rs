//! The Gaussian sum in the log domain. The method and its error bound stand on [`Gaussian`].
//!
//! One `apply` has four stages, each parallel over boxes:
//! 1. [`summarise`] bounds the sum over each source box from above and from below;
//! 2. [`traverse`] chooses the target boxes, and the source boxes that matter to each;
//! 3. [`expand`] replaces source points by their Chebyshev moments;
//! 4. [`evaluate`] sums at the nodes of each target box and interpolates, or sums at its points.
//!
//! The source boxes that matter to a target box are its *partners*. A *stray* is a single source that
//! acts on the nodes of a target box directly. A *budget* is the logarithm of an allowed error,
//! relative to the minorant.
//!
//! Outside [`cloud`] and [`tree`], every length but a coordinate is in units of `1/√λ`.

mod bounds;
mod cloud;
mod ellipses;
mod evaluate;
mod expand;
mod fit;
mod frame;
mod gridding;
mod local;
mod matrix;
mod points;
mod pointwise;
mod policy;
mod strays;
mod summarise;
mod tensor;
#[cfg(test)]
mod tests;
mod tiles;
mod traverse;
mod tree;

use std::fmt;

use ndarray::ArrayView2;

use self::cloud::Cloud;
use self::gridding::Gridding;
use self::policy::Policy;
use super::LogSum;
use crate::support::check;
use crate::support::parallel;
use crate::support::sides::Sides;
use crate::support::simd::Arch;
use crate::{Direction, Error};

/// Below this the boxes would have to be so small, to keep rounding in check, that nothing is won.
const SMALLEST_TOLERANCE: f64 = 1e-12;

/// `L_i = ln Σ_j exp(h_j − λ |x_i − y_j|²)` in one to three dimensions, with relative accuracy at
/// every target, for any log-weights, at a cost for each point that does not grow with `λ`.
///
/// ```
/// use fastsum::Direction;
/// use fastsum::log::{Gaussian, LogSum};
/// use ndarray::array;
///
/// let targets = array![[0.0, 0.0], [3.0, 4.0]];
/// let sources = array![[0.0, 0.0]];
/// let mut sum = Gaussian::new(targets.view(), sources.view(), 1e4, 1e-9)?;
/// let mut log_sums = [0.0; 2];
/// sum.apply(Direction::Forward, &[1.0], &mut log_sums)?;
/// assert!((log_sums[1] - (1.0 - 25e4)).abs() < 1e-9);
/// # Ok::<(), fastsum::Error>(())
/// ```
///
/// # Method
///
/// Take `λ = 1`. Both clouds are cut into boxes a few units wide; write `x = a + u` and
/// `y = b + v` for points in boxes with centres `a` and `b`.
///
/// A source box has a *focus* `x*`, the place where its terms matter: at first read off the slope
/// of `h`, then corrected from the targets that turn out to need the box. With the positive weights
/// `w_j = exp(h_j − |v_j|² + 2 (x* − b)·v_j)`, the box contributes
/// `exp(−|x − b|²) Σ w_j exp(2 (x − x*)·v_j)`. The slope of `h` is gone from the last factor, and
/// its roughness never enters it.
///
/// By Jensen's inequality the whole sum is at least a single Gaussian, centred on the focus `y*`
/// of the target box. This is its *minorant*. Divided by the minorant, a pair of boxes contributes
///
/// ```text
/// C Σ_j w_j exp(2 (P·u + Q·v_j + u·v_j)),    P = b − y*,    Q = a − x*,
/// ```
///
/// which is separable, and smooth wherever it is not negligible. It is interpolated in `v` and in
/// `u` on tensor Chebyshev nodes. Boxes with few points are summed term by term instead. This is
/// the black-box fast multipole method of Fong and Darve (2009), on one level and with the slopes
/// absorbed.
///
/// Clouds in space that are some tens of units wide fill their boxes too thinly for that. They go
/// through two regular grids instead, by three convolutions with positive Gaussians, so that each
/// single term has the relative accuracy. The boxes take over if a sum underflows there.
///
/// # Error bound
///
/// The Chebyshev coefficients of `exp(z t)` are `2 I_k(z)`, and for every `R > 1`
/// `I_k(z) ≤ R^(−k) exp(θ |z|) / √(2πk)` with `θ = (R + 1/R)/2`. So `p` nodes leave an error of at
/// most `2 (R + 1)/(R − 1) × R^(−p) / √(2πp)` times the pair's largest term over a box stretched
/// by `θ`. Each pair gets a share of `tolerance × minorant`, and on each axis the nodes that keep it
/// within that share. Where that is too many, or where cancellation would let rounding exceed the
/// share, a box gets several foci, or a target box is split. A pair is left out only if its upper
/// bound is within its share.
///
/// Rounding aside, these are bounds and not estimates, and each call finds them afresh. A plan
/// keeps the splits that it has made, so results may vary, within the tolerance, with earlier calls.
///
/// # Memory
///
/// A plan holds `8 d + 12` bytes a point. While it runs it adds the moments of the boxes, and
/// 8 bytes a target for mean costs. The grids add 36 bytes a point, and at most 128 MB, or 192 MB
/// while they sum mean costs.
pub struct Gaussian {
    clouds: Clouds,
    /// The quicker way for some clouds in space, until a sum underflows in it.
    gridding: Option<Gridding>,
    policy: Policy,
}

enum Clouds {
    Line(Sides<Cloud<1>>),
    Plane(Sides<Cloud<2>>),
    Space(Sides<Cloud<3>>),
}

impl Gaussian {
    /// Plans sums between two clouds, each with one point a row.
    ///
    /// # Errors
    /// The clouds do not both have one, two or three columns; a coordinate is not finite; a cloud
    /// has 2³² points or more; `lambda` is not positive, or so large that `λ |x − y|²` overflows;
    /// or `tolerance` is not between 1e-12 and 1.
    pub fn new(
        targets: ArrayView2<f64>,
        sources: ArrayView2<f64>,
        lambda: f64,
        tolerance: f64,
    ) -> Result<Self, Error> {
        check::tolerance(tolerance)?;
        if tolerance < SMALLEST_TOLERANCE {
            return Err(Error::Tolerance { requested: tolerance, reachable: SMALLEST_TOLERANCE });
        }
        let count = targets.nrows().max(sources.nrows());
        let fits = u32::try_from(count).is_ok();
        check::parameter(fits, "the number of points", count as f64, "below 2^32")?;
        let views = Sides { targets: targets.view(), sources: sources.view() };
        match (targets.ncols(), sources.ncols()) {
            (1, 1) => Self::plan(views, lambda, tolerance, Clouds::Line),
            (2, 2) => Self::plan(views, lambda, tolerance, Clouds::Plane),
            (3, 3) => Self::plan(views, lambda, tolerance, Clouds::Space),
            (targets, sources) if targets != sources => {
                Err(Error::DimensionMismatch { targets, sources })
            }
            (dimension, _) => Err(Error::Parameter {
                name: "the dimension",
                value: dimension as f64,
                expected: "1, 2 or 3",
            }),
        }
    }

    fn plan<const D: usize>(
        points: Sides<ArrayView2<f64>>,
        lambda: f64,
        tolerance: f64,
        wrap: fn(Sides<Cloud<D>>) -> Clouds,
    ) -> Result<Self, Error> {
        let extents = Sides {
            targets: cloud::extent("target", points.targets)?,
            sources: cloud::extent("source", points.sources)?,
        };
        check::kernel(extents.targets.union(extents.sources).diameter(), 2.0, lambda)?;
        let policy = Policy::new(Arch::new(), lambda, tolerance);
        let clouds = wrap(Sides {
            targets: Cloud::new(points.targets, extents.targets, &policy),
            sources: Cloud::new(points.sources, extents.sources, &policy),
        });
        let gridding = match &clouds {
            Clouds::Space(clouds) => {
                Gridding::if_quicker(&policy, points, clouds.each_ref().map(Cloud::extent))
            }
            _ => None,
        };
        Ok(Self { clouds, gridding, policy })
    }

    fn run(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        mut mean_costs: Option<&mut [f64]>,
    ) -> Result<(), Error> {
        if let Some(gridding) = &mut self.gridding {
            check::arguments(gridding.counts(direction), log_weights, log_sums)?;
            if let Some(mean_costs) = &mean_costs {
                check::length("mean_costs", mean_costs, log_sums.len())?;
            }
            if gridding.apply(
                &self.policy,
                direction,
                log_weights,
                log_sums,
                mean_costs.as_deref_mut(),
            ) {
                return Ok(());
            }
            self.gridding = None;
        }
        self.policy.with_costs = mean_costs.is_some();
        let policy = &self.policy;
        match &mut self.clouds {
            Clouds::Line(pair) => sum(policy, pair, direction, log_weights, log_sums, mean_costs),
            Clouds::Plane(pair) => sum(policy, pair, direction, log_weights, log_sums, mean_costs),
            Clouds::Space(pair) => sum(policy, pair, direction, log_weights, log_sums, mean_costs),
        }
    }
}

fn sum<const D: usize>(
    policy: &Policy,
    clouds: &mut Sides<Cloud<D>>,
    direction: Direction,
    log_weights: &[f64],
    log_sums: &mut [f64],
    mean_costs: Option<&mut [f64]>,
) -> Result<(), Error> {
    let Sides { targets, sources } = clouds.each_mut().oriented(direction);
    check::arguments((targets.len(), sources.len()), log_weights, log_sums)?;
    if let Some(mean_costs) = &mean_costs {
        check::length("mean_costs", mean_costs, targets.len())?;
    }
    if log_sums.is_empty() {
        return Ok(());
    }

    sources.load(log_weights);
    let mut costs = vec![0.0; if policy.with_costs { targets.len() } else { 0 }];
    let Some(root) = summarise::run(policy, sources.block(&mut []), targets.extent()) else {
        log_sums.fill(f64::NEG_INFINITY);
        mean_costs.unwrap_or_default().fill(0.0);
        return Ok(());
    };
    let visits = traverse::run(policy, targets.block(&mut costs), &root);
    let served = expand::run(policy, &root, &visits);
    let pieces = expand::deliver(&served, &visits);
    parallel::map(visits.into_iter().zip(pieces), |(visit, pieces)| {
        evaluate::run(policy, visit, &pieces);
    });

    targets.unsort(targets.values(), log_sums);
    if let Some(mean_costs) = mean_costs {
        targets.unsort(&costs, mean_costs);
    }
    Ok(())
}

impl LogSum for Gaussian {
    fn apply(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> Result<(), Error> {
        self.run(direction, log_weights, log_sums, None)
    }

    fn apply_with_costs(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        mean_costs: &mut [f64],
    ) -> Result<(), Error> {
        self.run(direction, log_weights, log_sums, Some(mean_costs))
    }
}

impl fmt::Debug for Gaussian {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        (formatter.debug_struct("Gaussian"))
            .field("lambda", &self.policy.lambda)
            .field("tolerance", &self.policy.tolerance)
            .finish_non_exhaustive()
    }
}
