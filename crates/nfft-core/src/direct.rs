//! The sums as they are defined, in `O(nodes × modes)` time: the reference for the fast transforms.
//!
//! They follow the conventions of [`Plan`](crate::Plan), and work in `f64` whatever the type.
//!
//! ```
//! use ndarray::array;
//! use nfft_core::{Complex, direct};
//!
//! // One node at 1/4, and the modes −1, 0 and 1.
//! let coefficients = direct::adjoint(&[3], array![[0.25]].view(), &[Complex::ONE])?;
//! assert!((coefficients[0] - Complex::<f64>::I).norm() < 1e-15);
//! let values = direct::forward(&[3], array![[0.25]].view(), &coefficients)?;
//! assert!((values[0] - 3.0).norm() < 1e-15);
//! # Ok::<(), nfft_core::Error>(())
//! ```

use std::f64::consts::TAU;

use ndarray::ArrayView2;
use num_complex::Complex;

use crate::memory::zeros;
use crate::planner::check_modes;
use crate::{Error, Real};

/// `f_j = Σ_k c_k exp(2πi k·x_j)` for each row `x_j` of `points`.
///
/// # Errors
///
/// If the shapes do not agree, or the input or the output is not finite.
pub fn forward<T: Real>(
    modes: &[usize],
    points: ArrayView2<T>,
    coefficients: &[Complex<T>],
) -> Result<Vec<Complex<T>>, Error> {
    Error::check_length("coefficients", mode_count(modes, points)?, coefficients.len())?;
    Error::check_finite::<T>("coefficients", bytemuck::cast_slice(coefficients), 2)?;
    let mut values = zeros::<Complex<f64>>(points.nrows())?;
    for_each_term(modes, points, |node, mode, wave| {
        values[node] += widen(coefficients[mode]) * wave;
    })?;
    narrow(&values)
}

/// `c_k = Σ_j f_j exp(−2πi k·x_j)` for each mode `k`.
///
/// # Errors
///
/// Those of [`forward`].
pub fn adjoint<T: Real>(
    modes: &[usize],
    points: ArrayView2<T>,
    values: &[Complex<T>],
) -> Result<Vec<Complex<T>>, Error> {
    Error::check_length("values", points.nrows(), values.len())?;
    Error::check_finite::<T>("values", bytemuck::cast_slice(values), 2)?;
    let mut coefficients = zeros::<Complex<f64>>(mode_count(modes, points)?)?;
    for_each_term(modes, points, |node, mode, wave| {
        coefficients[mode] += widen(values[node]) * wave.conj();
    })?;
    narrow(&coefficients)
}

fn mode_count<T>(modes: &[usize], points: ArrayView2<T>) -> Result<usize, Error> {
    check_modes(modes)?;
    Error::check_length("coordinates of a point", modes.len(), points.ncols())?;
    Ok(modes.iter().product())
}

/// Calls `add` with the index of each node, that of each mode, and `exp(2πi k·x)`.
fn for_each_term<T: Real>(
    modes: &[usize],
    points: ArrayView2<T>,
    mut add: impl FnMut(usize, usize, Complex<f64>),
) -> Result<(), Error> {
    let mut waves = [vec![Complex::ONE], vec![Complex::ONE], vec![Complex::ONE]];
    for (waves, &modes) in waves.iter_mut().zip(modes) {
        *waves = zeros(modes)?;
    }
    for (node, point) in points.outer_iter().enumerate() {
        for (waves, &x) in waves.iter_mut().zip(point) {
            if !x.is_finite() {
                return Err(Error::Coordinate { index: node, value: x.into() });
            }
            let (x, lowest) = (x.into().fract(), (waves.len() / 2) as f64);
            for (index, wave) in waves.iter_mut().enumerate() {
                // The fused product drops the whole turns of `k x` before it rounds.
                let k = index as f64 - lowest;
                *wave = Complex::cis(TAU * k.mul_add(x, -(k * x).round()));
            }
        }
        let rows = waves[0].iter().flat_map(|a| waves[1].iter().map(move |b| a * b));
        let terms = rows.flat_map(|row| waves[2].iter().map(move |c| row * c));
        terms.enumerate().for_each(|(mode, wave)| add(node, mode, wave));
    }
    Ok(())
}

fn widen<T: Real>(z: Complex<T>) -> Complex<f64> {
    Complex::new(z.re.into(), z.im.into())
}

fn narrow<T: Real>(sums: &[Complex<f64>]) -> Result<Vec<Complex<T>>, Error> {
    let mut narrowed = zeros::<Complex<T>>(sums.len())?;
    for (narrowed, sum) in narrowed.iter_mut().zip(sums) {
        *narrowed = Complex::new(T::from_double(sum.re), T::from_double(sum.im));
    }
    narrowed
        .iter()
        .all(|sum| sum.re.is_finite() && sum.im.is_finite())
        .then_some(narrowed)
        .ok_or(Error::Overflow)
}
