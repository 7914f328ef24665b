//! Periodic axes, by copies of the sources beyond the ends of the period.
//!
//! A sum over all copies is that over the nearest ones if the kernel dies out within half a period.
//! One that does not has a kink there, along whole planes, which no near field corrects.

use std::f64::consts::SQRT_2;

use ndarray::{Array2, ArrayView2};

use crate::fourier::profile::radial::{Reach, Survey};
use crate::{Direction, Error};

/// The most of the tolerance that copies too many or too few may take. Where the kernel has hardly
/// died out, the sum is worth having at the price of a digit more in the series.
const SEAM_SHARE: f64 = 0.8;

/// The share that missing copies may take, by ending before half a period.
const MISSING_SHARE: f64 = 0.1;

/// How the tolerance of a periodic sum is shared out.
pub(crate) struct Seams<'a> {
    periods: &'a [f64],
    /// Copies are made up to this distance from the period.
    reach: f64,
    /// The most copies of one source, with itself.
    most_copies: f64,
    /// What copies too many or too few do to a term.
    error: f64,
    /// The share of the tolerance that is left for each copy.
    pub(crate) share: f64,
}

impl<'a> Seams<'a> {
    /// Finds where the kernel may be cut off.
    ///
    /// # Errors
    /// [`Error::Tolerance`] if it has not died out by half a period, or if less than `finest` would
    /// be left for each copy.
    pub(crate) fn new(
        survey: &Survey,
        periods: &'a [f64],
        diameter: f64,
        tolerance: f64,
        finest: f64,
    ) -> Result<Self, Error> {
        let most_copies = f64::from(1 << periods.iter().filter(|p| p.is_finite()).count());
        let half = periods.iter().fold(f64::INFINITY, |least, period| period.min(least)) / 2.0;
        let beyond = |distance: f64| survey.peak(distance, distance.max(diameter));
        // Beside the nearest copy, one lies at half a period or more, and the others at √2 times that.
        let surplus = beyond(half) + (most_copies - 2.0) * beyond(SQRT_2 * half);
        let budget = (tolerance * survey.magnitude).max(f64::MIN_POSITIVE);
        let reachable = (tolerance * surplus / budget / SEAM_SHARE)
            .max(most_copies * finest / (1.0 - SEAM_SHARE - MISSING_SHARE));
        if reachable > tolerance {
            // A little more, so that rounding cannot refuse it.
            return Err(Error::Tolerance {
                requested: tolerance,
                reachable: (1.01 * reachable).min(1.0),
            });
        }
        let reach = survey.reach(MISSING_SHARE * budget).filter(|reach| reach.distance < half);
        let Reach { distance: reach, tail } = reach.unwrap_or(Reach { distance: half, tail: 0.0 });
        let error = surplus + tail;
        Ok(Self { periods, reach, most_copies, error, share: (1.0 - error / budget) / most_copies })
    }

    /// The error for one source, given that for each of its copies.
    pub(crate) fn error_bound(&self, each: f64) -> f64 {
        self.most_copies * each + self.error
    }

    /// The folded `sources`, followed by their copies.
    pub(crate) fn copy(&self, sources: ArrayView2<f64>) -> (Array2<f64>, Copies) {
        let mut points = sources.as_standard_layout().into_owned();
        let mut origins: Vec<usize> = (0..sources.nrows()).collect();
        for (axis, &period) in self.periods.iter().enumerate() {
            for row in 0..origins.len() {
                let x = points[[row, axis]];
                if x.abs() + self.reach >= period / 2.0 {
                    let mut copy = points.row(row).to_owned();
                    copy[axis] = x - period.copysign(x);
                    points.push_row(copy.view()).expect("a copy has as many coordinates");
                    origins.push(origins[row]);
                }
            }
        }
        (points, Copies { values: vec![0.0; origins.len()], origins })
    }
}

/// The sources of a plan, where they outnumber the caller's.
pub(crate) struct Copies {
    /// The caller's source of each.
    origins: Vec<usize>,
    /// Their weights or their sums.
    values: Vec<f64>,
}

impl Copies {
    /// Runs a product over the copies, for weights and sums of the caller's points.
    pub(crate) fn apply(
        &mut self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
        product: impl FnOnce(&[f64], &mut [f64]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { origins, values } = self;
        if direction == Direction::Forward {
            values.iter_mut().zip(&*origins).for_each(|(value, &origin)| *value = weights[origin]);
            return product(values, sums);
        }
        product(weights, values)?;
        sums.fill(0.0);
        values.iter().zip(&*origins).for_each(|(value, &origin)| sums[origin] += value);
        sums.iter().all(|sum| sum.is_finite()).then_some(()).ok_or(Error::Overflow)
    }
}
