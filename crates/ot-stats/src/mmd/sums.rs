//! The sums `Σ_j w_j K(|z_i − z_j|)` within one cloud: fast in few dimensions, else over all pairs.

use std::sync::atomic::{AtomicUsize, Ordering};

use fastsum::{Direction, FastSum};
use ndarray::linalg::{general_mat_mul, general_mat_vec_mul};
use ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};
use ot_core::scalar::span;
use rayon::prelude::*;

use super::distances::{Distances, TILE, distance};
use super::profile::Profile;
use crate::error::Error;
use crate::observer::{Observer, poll, report};

/// Up to this many points, visiting all pairs takes less time than planning a fast sum.
const FEW_POINTS: usize = 2048;

/// Up to this many, all pairs take about a minute, and stand in for a fast sum that is refused.
const AFFORDABLE_POINTS: usize = 200_000;

/// The number of points that serve as partners when the kernel's mean is estimated.
const PARTNERS: usize = 256;

/// Planned sums, which serve any weights.
pub(crate) struct Sums<'a>(Method<'a>);

enum Method<'a> {
    Fast(Box<FastSum>),
    Direct(&'a dyn Profile, Distances<'a>),
}

impl<'a> Sums<'a> {
    /// For weights of about the given sizes, a quadratic form is within `tolerance` times the mean
    /// of `|K|`, if their absolute values add up to 2.
    pub(super) fn new(
        kernel: &'a dyn Profile,
        points: ArrayView2<'a, f64>,
        weights: ArrayView1<f64>,
        tolerance: f64,
    ) -> Result<Self, Error> {
        if points.ncols() <= 3 && points.nrows() > FEW_POINTS {
            // The error of a form is at most that of a sum times (Σ|w|)² = 4.
            match plan(kernel, points, tolerance, mean_size(kernel, points, weights) / 4.0) {
                Ok(sum) => return Ok(Self(Method::Fast(Box::new(sum)))),
                Err(error) if points.nrows() > AFFORDABLE_POINTS => return Err(error.into()),
                Err(_) => {}
            }
        }
        Ok(Self(Method::Direct(kernel, Distances::new(points))))
    }

    /// A row of sums for each row of weights.
    pub(super) fn apply(
        &mut self,
        weights: ArrayView2<f64>,
        observer: &dyn Observer,
    ) -> Result<Array2<f64>, Error> {
        self.products(weights, false, observer)
    }

    /// `Σ w_i w_j K_ij` for each row of weights.
    pub(super) fn quadratic_forms(
        &mut self,
        weights: ArrayView2<f64>,
        observer: &dyn Observer,
    ) -> Result<Vec<f64>, Error> {
        let sums = self.products(weights, true, observer)?;
        Ok(sums.outer_iter().zip(weights.outer_iter()).map(|(sums, w)| sums.dot(&w)).collect())
    }

    /// If `may_fold`, the tiles above the diagonal may be added to their mirror images below it.
    /// That halves the work, and changes the sums but not the quadratic form.
    fn products(
        &mut self,
        weights: ArrayView2<f64>,
        may_fold: bool,
        observer: &dyn Observer,
    ) -> Result<Array2<f64>, Error> {
        let (mut sums, (rows, points)) = (Array2::zeros(weights.dim()), weights.dim());
        match &mut self.0 {
            Method::Fast(sum) => {
                let weights = weights.as_standard_layout();
                let weights = weights.as_slice().expect("the layout is standard").chunks(points);
                let out = sums.as_slice_mut().expect("the layout is standard").chunks_mut(points);
                for (row, (weights, out)) in weights.zip(out).enumerate() {
                    sum.apply(Direction::Forward, weights, out)?;
                    report(observer, row + 1, rows)?;
                }
            }
            Method::Direct(kernel, distances) => {
                let bands: Vec<_> = sums.axis_chunks_iter_mut(Axis(1), TILE).collect();
                let (count, done) = (bands.len(), AtomicUsize::new(0));
                let bands = bands.into_par_iter().enumerate().with_max_len(1);
                bands.try_for_each(|(band, mut out)| {
                    let mut buffer = Vec::new();
                    for other in 0..if may_fold { band + 1 } else { count } {
                        poll(observer)?;
                        let mut tile = distances.tile([band, other], &mut buffer);
                        for row in tile.outer_iter_mut() {
                            kernel.evaluate(row.into_slice().expect("a row is contiguous"));
                        }
                        let factor = if may_fold && other < band { 2.0 } else { 1.0 };
                        let weights = weights.slice(s![.., distances.range(other)]);
                        if rows == 1 {
                            let (weights, mut out) = (weights.row(0), out.row_mut(0));
                            general_mat_vec_mul(factor, &tile, &weights, 1.0, &mut out);
                        } else {
                            general_mat_mul(factor, &weights, &tile.t(), 1.0, &mut out);
                        }
                    }
                    report(observer, done.fetch_add(1, Ordering::Relaxed) + 1, count)
                })?;
            }
        }
        Ok(sums)
    }
}

/// A fast sum that errs by at most `tolerance × unit`. Its own tolerance is relative to the kernel's
/// magnitude, which is guessed from three distances, and known once there is a plan.
fn plan(
    kernel: &dyn Profile,
    points: ArrayView2<f64>,
    tolerance: f64,
    unit: f64,
) -> Result<FastSum, fastsum::Error> {
    let planned = |magnitude: f64| {
        // A kernel that is 0 on all these points takes any tolerance.
        let share = if magnitude > 0.0 { tolerance * unit / magnitude } else { 1.0 };
        kernel.plan(points, share.clamp(f64::MIN_POSITIVE, 1e-3)).map_err(|error| match error {
            fastsum::Error::Tolerance { requested, reachable } => fastsum::Error::Tolerance {
                requested: tolerance,
                reachable: tolerance * (reachable / requested),
            },
            error => error,
        })
    };
    let spans = points.columns().into_iter().map(|axis| span(axis.iter().copied()));
    let diameter = spans.map(|(low, high)| high - low).fold(0.0, f64::hypot);
    let sizes = [0.0, diameter / 32.0, diameter].map(|distance| kernel.at(distance).abs());
    let sum = planned(sizes.into_iter().fold(0.0, f64::max))?;
    let is_met = sum.error_bound() <= tolerance * unit;
    if is_met { Ok(sum) } else { planned(sum.parameters().magnitude) }
}

/// An estimate of the mean of `|K|` under the weights `|w|`, from one partner for each point.
fn mean_size(kernel: &dyn Profile, points: ArrayView2<f64>, weights: ArrayView1<f64>) -> f64 {
    let mut random = fastrand::Rng::with_seed(0);
    let partners: [usize; PARTNERS] = std::array::from_fn(|_| random.usize(..points.nrows()));
    let (mut sum, mut total) = (0.0, f64::MIN_POSITIVE);
    for (i, &j) in (0..points.nrows()).zip(partners.iter().cycle()).filter(|&(i, &j)| i != j) {
        let weight = (weights[i] * weights[j]).abs();
        sum += weight * kernel.at(distance(points.row(i), points.row(j))).abs();
        total += weight;
    }
    // The pairs of a point with itself are all that a very narrow kernel sees.
    let mass = weights.fold(0.0, |mass, weight| mass + weight.abs());
    sum / total + kernel.at(0.0).abs() * weights.dot(&weights) / (mass * mass)
}
