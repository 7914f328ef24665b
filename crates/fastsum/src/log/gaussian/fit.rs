//! Reads the slope and the curvature of the log-weights in a box off a sample of its points.
//!
//! A poor fit costs time but never accuracy: every bound holds for any tilt.

use std::array;

use super::frame::{Frame, over_axes};
use super::points::Points;

/// The size of a sample. It finds a slope to about a quarter of the noise in the log-weights.
const SAMPLE: usize = 48;

/// A term is believed if it explains this many times the variance that noise would.
const SIGNIFICANT: f64 = 16.0;

/// A point this far below the fit has no say in the sums, and is taken out of the sample.
const SUNKEN: f64 = 12.0;

/// How often sunken points are taken out.
const ROUNDS: usize = 3;

/// Larger log-weights would overflow in a sum of squares.
const LARGEST: f64 = 1e100;

/// Keeps the slope across a thin set of points at its prior value.
const RIDGE: f64 = 1e-3;

/// Positions in `[−1, 1]^D` with what the fit so far leaves of their log-weights.
pub(super) struct Fit<const D: usize> {
    pub(super) tilt: [f64; D],
    half: [f64; D],
    sample: [([f64; D], f64); SAMPLE],
    count: usize,
}

impl<const D: usize> Fit<D> {
    /// The tilt that makes `h + 2 tilt·v` level, or `prior` as far as the sample cannot tell.
    pub(super) fn new(frame: &Frame<D>, points: &Points<D>, prior: [f64; D]) -> Self {
        let sample = [([0.0; D], 0.0); SAMPLE];
        let mut fit = Self { tilt: prior, half: frame.half, sample, count: 0 };
        let inverse = frame.inverse_half();
        for index in (0..points.len()).step_by(points.len().div_ceil(SAMPLE)) {
            let v = frame.local(&points.point(index));
            let residual = points.log_weights[index] + 2.0 * over_axes::<D>(|a| prior[a] * v[a]);
            fit.sample[fit.count] = (array::from_fn(|axis| v[axis] * inverse[axis]), residual);
            fit.count += usize::from(residual.abs() < LARGEST);
        }
        for round in 0..=ROUNDS {
            if fit.count <= D + 1 {
                break;
            }
            let deviation = fit.regress(inverse);
            if round == ROUNDS || !fit.keep_above(-SUNKEN.max(deviation / 2.0)) {
                break;
            }
        }
        fit
    }

    /// Takes the mean and any significant slope out of the residuals, and returns their deviation.
    fn regress(&mut self, inverse: [f64; D]) -> f64 {
        let sample = &mut self.sample[..self.count];
        let count = sample.len() as f64;
        let (mut centre, mut mean) = ([0.0; D], 0.0);
        for (t, residual) in &*sample {
            centre = array::from_fn(|axis| centre[axis] + t[axis]);
            mean += residual;
        }
        let (centre, mean) = (centre.map(|sum| sum / count), mean / count);

        let (mut gram, mut moments, mut squares) = ([[0.0; D]; D], [0.0; D], 0.0);
        for (t, residual) in &mut *sample {
            let t: [f64; D] = array::from_fn(|axis| t[axis] - centre[axis]);
            *residual -= mean;
            gram = array::from_fn(|a| array::from_fn(|b| gram[a][b] + t[a] * t[b]));
            moments = array::from_fn(|axis| moments[axis] + t[axis] * *residual);
            squares += *residual * *residual;
        }
        let slope = solve(gram, moments, RIDGE * count);
        let explained = over_axes::<D>(|axis| slope[axis] * moments[axis]);
        if explained * (count - (D + 1) as f64) > SIGNIFICANT * (squares - explained) {
            for (t, residual) in sample {
                *residual -= over_axes::<D>(|axis| slope[axis] * (t[axis] - centre[axis]));
            }
            self.tilt = array::from_fn(|axis| self.tilt[axis] - 0.5 * slope[axis] * inverse[axis]);
            squares -= explained;
        }
        (squares.max(0.0) / count).sqrt()
    }

    /// Returns whether any point was taken out.
    fn keep_above(&mut self, lowest: f64) -> bool {
        let before = std::mem::take(&mut self.count);
        for index in 0..before {
            self.sample[self.count] = self.sample[index];
            self.count += usize::from(self.sample[index].1 >= lowest);
        }
        self.count < before
    }

    /// How far the largest significant quadratic term moves `h − |v|²` within the box.
    pub(super) fn bend(&self) -> f64 {
        let sample = &self.sample[..self.count];
        let count = sample.len() as f64;
        let squares: f64 = sample.iter().map(|(_, residual)| residual * residual).sum();
        let term = |(a, b): (usize, usize)| {
            let (mut total, mut norm, mut moment) = (0.0, 0.0, 0.0);
            for (t, residual) in sample {
                let feature = t[a] * t[b];
                total += feature;
                norm += feature * feature;
                moment += feature * residual;
            }
            let coefficient = moment / (norm - total * total / count + RIDGE * count);
            let explained = coefficient * moment;
            let believed = explained * count > SIGNIFICANT * (squares - explained);
            let kernel = if a == b { self.half[a] * self.half[a] } else { 0.0 };
            if believed { (coefficient - kernel).abs() } else { 0.0 }
        };
        (0..D).flat_map(|a| (0..=a).map(move |b| (a, b))).map(term).fold(0.0, f64::max)
    }
}

/// Solves `(gram + ridge I) x = right` by Gauss–Jordan elimination.
fn solve<const D: usize>(mut gram: [[f64; D]; D], mut right: [f64; D], ridge: f64) -> [f64; D] {
    (0..D).for_each(|axis| gram[axis][axis] += ridge);
    for pivot in 0..D {
        for row in (0..D).filter(|&row| row != pivot) {
            let factor = gram[row][pivot] / gram[pivot][pivot];
            gram[row] = array::from_fn(|column| gram[row][column] - factor * gram[pivot][column]);
            right[row] -= factor * right[pivot];
        }
    }
    array::from_fn(|axis| right[axis] / gram[axis][axis])
}
