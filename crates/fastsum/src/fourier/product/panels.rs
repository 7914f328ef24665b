//! The near-field correction as piecewise polynomials in `s = (distance / radius)²`.
//!
//! Each octave of `s` has the same number of panels. They crowd towards 0 as any singularity there
//! requires, and the leading bits of `s` are the panel's index: no root, division or search.

use std::f64::consts::PI;

use pulp::Simd;

use crate::fourier::profile::regularise::{Remainder, horner};
use crate::support::chebyshev::chebyshev_node;
use crate::support::simd::map_bits;

/// Coefficients of a panel. Each costs a load for each lane, so more panels are the cheaper way to
/// more digits.
const TERMS: usize = 6;

/// Below these octaves, at 1/4096 of the radius, pairs are rare enough to use the formula.
const OCTAVES: u64 = 24;

/// Panels are halved until this many octaves meet the tolerance, or there are 2^`FINEST` an octave.
const NEEDED_OCTAVES: u64 = 12;
const FINEST: u32 = 8;

/// An error peaks close to the extrema at which it is checked; a quarter more covers the difference.
pub(crate) const BETWEEN_CHECKS: f64 = 1.25;

const MANTISSA: u32 = f64::MANTISSA_DIGITS - 1;
const ONE: u64 = 1.0_f64.to_bits();

pub(crate) struct Panels {
    /// From `s = 1`, where all coefficients are 0, downwards. The variable runs over `−½..½`.
    coefficients: Vec<[f64; TERMS]>,
    /// An octave has `2^bits` panels.
    bits: u32,
    pub(crate) error: f64,
}

impl Panels {
    /// No panel at all: every pair within the radius uses the formula.
    pub(crate) fn none() -> Self {
        Self { coefficients: vec![[0.0; TERMS]], bits: 0, error: 0.0 }
    }

    pub(crate) fn new(remainder: &Remainder, radius: f64, tolerance: f64) -> Self {
        let function = |s: f64| remainder.at(radius * s.sqrt());
        let mut panels = Self::none();
        for bits in 1..=FINEST {
            panels = Self::fit(&function, bits, tolerance);
            if panels.coefficients.len() as u64 > NEEDED_OCTAVES << bits {
                break;
            }
        }
        panels
    }

    /// Panels from `s = 1` down to the first one that misses the tolerance.
    fn fit(function: &impl Fn(f64) -> f64, bits: u32, tolerance: f64) -> Self {
        let nodes: [f64; TERMS] = std::array::from_fn(|j| 0.5 * chebyshev_node(j, TERMS));
        let extrema: [f64; TERMS + 1] =
            std::array::from_fn(|j| 0.5 * (PI * j as f64 / TERMS as f64).cos());
        let edge = |index: u64| f64::from_bits(ONE - (index << (MANTISSA - bits)));

        let mut panels = Self { bits, ..Self::none() };
        for index in 1..=OCTAVES << bits {
            let (low, high) = (edge(index), edge(index - 1));
            let exact = |t: f64| function(low + (high - low) * (t + 0.5));
            let polynomial = interpolate(nodes, nodes.map(exact));
            let errors =
                extrema.map(|t| BETWEEN_CHECKS * (horner(&polynomial, t) - exact(t)).abs());
            if !errors.iter().all(|&error| error <= tolerance) {
                break;
            }
            panels.error = errors.into_iter().fold(panels.error, f64::max);
            panels.coefficients.push(polynomial);
        }
        panels
    }

    /// The function at each `s` in `0..=1`, or `None` if one lies below the last panel.
    #[inline(always)]
    pub(crate) fn evaluate<S: Simd>(&self, simd: S, s: &S::f64s) -> Option<S::f64s> {
        let mut coefficients = [simd.splat_f64s(0.0); TERMS];
        for (lane, bits) in
            bytemuck::cast_slice::<_, u64>(std::slice::from_ref(s)).iter().enumerate()
        {
            let index =
                (ONE >> (MANTISSA - self.bits)).wrapping_sub(bits >> (MANTISSA - self.bits));
            let panel = self.coefficients.get(index as usize)?;
            for (vector, &coefficient) in coefficients.iter_mut().zip(panel) {
                bytemuck::cast_slice_mut(std::slice::from_mut(vector))[lane] = coefficient;
            }
        }
        let within = map_bits::<S>(*s, |bits| (bits << self.bits) & ((1 << MANTISSA) - 1) | ONE);
        let t = simd.sub_f64s(within, simd.splat_f64s(1.5));
        let [a, b, c, d, e, f] = coefficients;
        let square = simd.mul_f64s(t, t);
        let high =
            simd.mul_add_e_f64s(simd.mul_add_e_f64s(f, t, e), square, simd.mul_add_e_f64s(d, t, c));
        Some(simd.mul_add_e_f64s(high, square, simd.mul_add_e_f64s(b, t, a)))
    }
}

/// The coefficients of the polynomial through some points, by way of Newton's form.
fn interpolate(nodes: [f64; TERMS], mut values: [f64; TERMS]) -> [f64; TERMS] {
    for order in 1..TERMS {
        for j in (order..TERMS).rev() {
            values[j] = (values[j] - values[j - 1]) / (nodes[j] - nodes[j - order]);
        }
    }
    for order in (0..TERMS - 1).rev() {
        for j in order..TERMS - 1 {
            values[j] -= nodes[order] * values[j + 1];
        }
    }
    values
}
