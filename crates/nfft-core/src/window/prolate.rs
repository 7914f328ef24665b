//! The prolate spheroidal wave function `ψ` of order zero, stretched over the window's width.
//!
//! Of all functions on `[−1, 1]` it has the most energy below the angular frequency `c`, and it is
//! its own Fourier transform there: `∫ ψ(x) exp(i c u x) dx ∝ ψ(u)`.

use std::f64::consts::PI;

use super::Response;
use crate::parameters::Axis;

/// The Chebyshev nodes at which a panel is sampled: more than the terms that any panel needs.
const SAMPLES: usize = 20;

/// The share of the window's own error that cutting its panels short may add.
const FIT_SHARE: f64 = 0.035;

/// `c`, which puts the first alias of the highest mode just past the edge of the band.
fn bandwidth(axis: &Axis) -> f64 {
    PI * axis.width as f64 * (1.0 - (axis.modes / 2) as f64 / axis.cells as f64) - 0.05
}

/// `ψ(1)/ψ(0)`, for large `c`.
fn edge(bandwidth: f64) -> f64 {
    2.0 * (PI * bandwidth).sqrt() * (-bandwidth).exp()
}

pub(super) fn response(axis: &Axis, frequency: f64) -> Response {
    let c = bandwidth(axis);
    let scale = PI * axis.width as f64 / c;
    // Inside the band, ψ(u)/ψ(0) ≈ exp(c (r − 1)) / √(r (1 + r)/2), with r = √(1 − u²).
    let root = (1.0 - (scale * frequency).powi(2)).max(0.0).sqrt();
    let gain = (c * (1.0 - root)).exp() * (root.max(0.5) * (1.0 + root) / 2.0).sqrt();
    // Outside it the transform decays like ψ(1) sinc(c √(u² − 1)).
    let alias = |at: f64| (1.0 + c * c * ((scale * at).powi(2) - 1.0) / 3.0).sqrt().recip();
    let aliases = alias(1.0 - frequency) + alias(1.0 + frequency) + further_aliases(c);
    Response { aliasing: edge(c) * aliases * gain, gain }
}

/// All the aliases after the nearest two, relative to `ψ(1)`. The measured errors of all widths, at
/// oversampling from 1.2 to 150, need a factor of up to 3.6.
fn further_aliases(bandwidth: f64) -> f64 {
    3.8 / bandwidth.sqrt()
}

pub(super) struct Prolate {
    width: usize,
    bandwidth: f64,
    /// `ψ = Σ series[i] P_{2i}`, in Legendre polynomials, with `series[0] = 1`.
    series: Vec<f64>,
    peak: f64,
}

impl Prolate {
    /// The series is the lowest eigenvector of `−((1 − x²) ψ′)′ + c² x² ψ`, which is tridiagonal in
    /// Legendre polynomials. A continued fraction gives it for any eigenvalue, and the first row
    /// then corrects that value.
    pub(super) fn new(axis: &Axis) -> Self {
        let c = bandwidth(axis);
        let terms = (0.6 * c) as usize + 12;
        let degree = |i: usize| 2.0 * i as f64;
        let diagonal = |k: f64| {
            k * (k + 1.0)
                + c * c * (2.0 * k * (k + 1.0) - 1.0) / ((2.0 * k + 3.0) * (2.0 * k - 1.0))
        };
        // Between degrees k − 2 and k, for orthonormal polynomials.
        let coupling = |k: f64| {
            c * c * k * (k - 1.0) / ((2.0 * k - 1.0) * ((2.0 * k - 3.0) * (2.0 * k + 1.0)).sqrt())
        };
        let mut series = vec![1.0; terms];
        let mut eigenvalue = c - 0.75 - 0.1875 / c;
        for _ in 0..6 {
            let mut tail = 0.0;
            for i in (1..terms).rev() {
                series[i] = -coupling(degree(i)) / (diagonal(degree(i)) - eigenvalue + tail);
                tail = coupling(degree(i)) * series[i];
            }
            for i in 1..terms {
                series[i] *= series[i - 1];
            }
            let norm: f64 = series.iter().map(|term| term * term).sum();
            eigenvalue += (diagonal(0.0) - eigenvalue + tail) / norm;
        }
        for (i, term) in series.iter_mut().enumerate() {
            *term *= (2.0 * degree(i) + 1.0).sqrt();
        }
        let mut prolate = Self { width: axis.width, bandwidth: c, series, peak: 1.0 };
        prolate.peak = prolate.values([0.0])[0];
        prolate
    }

    /// `ψ` at several places, whose recurrences run side by side.
    fn values<const N: usize>(&self, places: [f64; N]) -> [f64; N] {
        let (mut previous, mut current, mut sums) = ([0.0; N], [1.0; N], [0.0; N]);
        for k in 0..2 * self.series.len() - 1 {
            let term = if k % 2 == 0 { self.series[k / 2] } else { 0.0 };
            let ratio = k as f64 / (k + 1) as f64;
            for i in 0..N {
                sums[i] += term * current[i];
                let product = places[i] * current[i];
                (previous[i], current[i]) = (current[i], product + ratio * (product - previous[i]));
            }
        }
        sums
    }

    /// `1/φ̂` at each frequency.
    pub(super) fn corrections<const N: usize>(&self, frequencies: [f64; N]) -> [f64; N] {
        let places =
            frequencies.map(|frequency| PI * self.width as f64 * frequency / self.bandwidth);
        self.values(places).map(|value| self.peak / value)
    }

    /// Chebyshev interpolants, all cut at the lowest degree that adds little to the error.
    pub(super) fn panels(&self) -> Vec<Vec<f64>> {
        let width = self.width as f64;
        // cos(π i/(2 SAMPLES)) over one period.
        let cosines: [f64; 4 * SAMPLES] =
            std::array::from_fn(|i| (PI * i as f64 / (2 * SAMPLES) as f64).cos());
        let fit = |j: usize| -> [f64; SAMPLES] {
            let place = |i: usize| (cosines[2 * i + 1] + width - 1.0 - 2.0 * j as f64) / width;
            let samples =
                self.values::<SAMPLES>(std::array::from_fn(place)).map(|value| value / width);
            std::array::from_fn(|k| {
                let terms =
                    (0..SAMPLES).map(|i| samples[i] * cosines[k * (2 * i + 1) % (4 * SAMPLES)]);
                terms.sum::<f64>() * if k == 0 { 1.0 } else { 2.0 } / SAMPLES as f64
            })
        };
        let fits: Vec<_> = (0..self.width.div_ceil(2)).map(fit).collect();

        let own_error = edge(self.bandwidth) * further_aliases(self.bandwidth);
        let negligible = (FIT_SHARE * own_error).max(2.0 * f64::EPSILON);
        let size = |k: usize| 2.0 * fits.iter().map(|fit| fit[k].abs()).sum::<f64>();
        let terms = (2..SAMPLES - 1).find(|&k| size(k).max(size(k + 1)) < negligible);
        let terms = terms.unwrap_or(SAMPLES);

        // Panel width − 1 − j is panel j at −t.
        let panel = |j: usize| match fits.get(j) {
            Some(fit) => monomials(&fit[..terms], 2.0),
            None => monomials(&fits[self.width - 1 - j][..terms], -2.0),
        };
        (0..self.width).map(panel).collect()
    }
}

/// `Σ series[k] T_k(scale t)` in powers of `t`, by Clenshaw's recurrence on polynomials.
fn monomials(series: &[f64], scale: f64) -> Vec<f64> {
    let (mut current, mut previous) = (vec![0.0; series.len()], vec![0.0; series.len()]);
    for (k, term) in series.iter().enumerate().rev() {
        let factor = if k == 0 { scale } else { 2.0 * scale };
        previous[0] = term - previous[0];
        for power in 1..series.len() {
            previous[power] = factor * current[power - 1] - previous[power];
        }
        std::mem::swap(&mut current, &mut previous);
    }
    current
}
