//! The Gaussian sum in the log domain. The method and its error bound stand on [`Gaussian`].
//!
//! One `apply` has four stages, each parallel over boxes:
//! 1. [`summarise`] bounds the sum over each source box from above and from below;
//! 2. [`survey`] chooses the target boxes, and the source boxes that matter to each;
//! 3. [`expand`] replaces source points by their Chebyshev moments;
//! 4. [`evaluate`] sums at the nodes of each target box and interpolates, or sums at its points.
//!
//! Outside [`cloud`] and [`tree`], every length but a coordinate is in units of `1/√λ`.

/// Defines a function that takes an [`Arch`] in place of `simd` and runs on that instruction set.
macro_rules! kernel {
    (
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident<S: Simd $(, const $D:ident: usize)?>(
            $simd:ident: S $(, $argument:ident: $type:ty)* $(,)?
        ) $(-> $output:ty)? $body:block
    ) => {
        $(#[$attribute])*
        $visibility fn $name$(<const $D: usize>)?(
            arch: crate::support::simd::Arch $(, $argument: $type)*
        ) $(-> $output)? {
            struct Call<Arguments>(Arguments);
            impl$(<const $D: usize>)? pulp::WithSimd for Call<($($type,)*)> {
                #[allow(unused_parens)]
                type Output = ($($output)?);

                #[inline(always)]
                fn with_simd<S: Simd>(self, $simd: S) -> Self::Output {
                    let ($($argument,)*) = self.0;
                    $body
                }
            }
            arch.dispatch(Call(($($argument,)*)))
        }
    };
}

mod bounds;
mod chebyshev;
mod cloud;
mod evaluate;
mod expand;
mod fit;
mod matrix;
mod points;
mod pointwise;
mod policy;
mod strays;
mod summarise;
mod survey;
mod tensor;
#[cfg(test)]
mod tests;
mod threads;
mod tiles;
mod tree;

use std::fmt;

use ndarray::ArrayView2;

use self::cloud::Cloud;
use self::policy::Policy;
use self::tree::Extent;
use super::LogSum;
use crate::support::check;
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
/// of the target box. This is its *floor*. Divided by the floor, a pair of boxes contributes
///
/// ```text
/// C Σ_j w_j exp(2 (P·u + Q·v_j + u·v_j)),    P = b − y*,    Q = a − x*,
/// ```
///
/// which is separable, and smooth wherever it is not negligible. It is interpolated in `v` and in
/// `u` on tensor Chebyshev nodes. Boxes with few points are summed term by term instead.
///
/// # Error bound
///
/// The Chebyshev coefficients of `exp(z t)` are `2 I_k(z)`, and for every `R > 1`
/// `I_k(z) ≤ R^(−k) exp(θ |z|) / √(2πk)` with `θ = (R + 1/R)/2`. So `p` nodes leave an error of at
/// most `2 (R + 1)/(R − 1) × R^(−p) / √(2πp)` times the pair's largest term over a box stretched
/// by `θ`. Each pair gets a share of `tolerance × floor`, and on each axis the nodes that keep it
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
/// 8 bytes a target for mean costs.
pub struct Gaussian {
    clouds: Clouds,
    policy: Policy,
}

/// The targets and the sources.
enum Clouds {
    Line([Cloud<1>; 2]),
    Plane([Cloud<2>; 2]),
    Space([Cloud<3>; 2]),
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
        let views = [targets.view(), sources.view()];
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
        [targets, sources]: [ArrayView2<f64>; 2],
        lambda: f64,
        tolerance: f64,
        wrap: fn([Cloud<D>; 2]) -> Clouds,
    ) -> Result<Self, Error> {
        let extents = [cloud::extent("target", targets)?, cloud::extent("source", sources)?];
        let diameter = Extent::union(extents[0], extents[1]).diameter();
        check::kernel(diameter, 2.0, lambda)?;
        let policy = Policy::new(Arch::new(), lambda, tolerance);
        let clouds =
            [Cloud::new(targets, extents[0], &policy), Cloud::new(sources, extents[1], &policy)];
        Ok(Self { clouds: wrap(clouds), policy })
    }

    fn run(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        mean_costs: Option<&mut [f64]>,
    ) -> Result<(), Error> {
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
    [targets, sources]: &mut [Cloud<D>; 2],
    direction: Direction,
    log_weights: &[f64],
    log_sums: &mut [f64],
    mean_costs: Option<&mut [f64]>,
) -> Result<(), Error> {
    let (targets, sources) = check::orient(direction, targets, sources);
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
    let visits = survey::run(policy, targets.block(&mut costs), &root);
    let served = expand::run(policy, &root, &visits);
    let pieces = expand::deliver(&served, &visits);
    threads::map(visits.into_iter().zip(pieces), |(visit, pieces)| {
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
