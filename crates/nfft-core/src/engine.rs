//! A transform of one vector: spreading and an FFT, or an FFT and interpolation.

use std::fmt;

use ndarray::ArrayView2;
use num_complex::Complex;
use pulp::Arch;

use crate::fourier::{Fourier, Slabs, Workspace};
use crate::memory::Buffer;
use crate::nodes::{Frame, Points};
use crate::real::Lanes;
use crate::spread::Spreader;
use crate::window::Window;
use crate::{Error, Nodes, Parameters};

/// The working memory of transforms. Keep it from call to call, one for each concurrent caller.
///
/// It grows to what a plan and its nodes need in their first transform, and later ones allocate
/// nothing. Any plan may use any scratch.
pub struct Scratch<T = f64> {
    pub(crate) transform: TransformScratch<T>,
    /// The coefficients in the middle of a convolution.
    pub(crate) spectrum: Buffer<T>,
}

pub(crate) struct TransformScratch<T> {
    grid: Buffer<T>,
    fourier: Workspace<T>,
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        let transform = TransformScratch { grid: Buffer::default(), fourier: Workspace::default() };
        Self { transform, spectrum: Buffer::default() }
    }
}

impl<T> fmt::Debug for Scratch<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Scratch").finish_non_exhaustive()
    }
}

/// An [`Engine`], as generic code in other crates sees it.
///
/// The slices have the lengths that the plan and the nodes call for, and complex values are pairs
/// of numbers. A result that is not finite is [`Error::Overflow`], whatever its cause.
pub(crate) trait Transform<T>: Send + Sync {
    fn parameters(&self) -> &Parameters;

    fn bind(&self, points: ArrayView2<T>, frames: &[Frame]) -> Result<Nodes<T>, Error>;

    fn forward(
        &self,
        nodes: &Nodes<T>,
        coefficients: &[Complex<T>],
        values: &mut [T],
        scratch: &mut TransformScratch<T>,
    ) -> Result<(), Error>;

    fn adjoint(
        &self,
        nodes: &Nodes<T>,
        values: &[T],
        coefficients: &mut [Complex<T>],
        scratch: &mut TransformScratch<T>,
    ) -> Result<(), Error>;
}

impl<T> fmt::Debug for dyn Transform<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.parameters(), formatter)
    }
}

pub(crate) struct Engine<T> {
    parameters: Parameters,
    spreader: Spreader<T>,
    fourier: Fourier<T>,
    arch: Arch,
}

impl<T: Lanes> Engine<T> {
    pub(crate) fn new(parameters: Parameters, arch: Arch) -> Result<Self, Error> {
        let windows: Vec<_> = parameters.axes.iter().map(Window::new).collect();
        let spreader = Spreader::new(&parameters, &windows, arch)?;
        let fourier = Fourier::new(&parameters, &windows)?;
        Ok(Self { parameters, spreader, fourier, arch })
    }

    fn check_nodes(&self, nodes: &Nodes<T>) -> Result<(), Error> {
        if nodes.parameters == self.parameters { Ok(()) } else { Err(Error::ForeignNodes) }
    }
}

impl<T: Lanes> Transform<T> for Engine<T> {
    fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    fn bind(&self, points: ArrayView2<T>, frames: &[Frame]) -> Result<Nodes<T>, Error> {
        Nodes::new(&self.parameters, &Points::new(points, frames)?, self.arch)
    }

    fn forward(
        &self,
        nodes: &Nodes<T>,
        coefficients: &[Complex<T>],
        values: &mut [T],
        scratch: &mut TransformScratch<T>,
    ) -> Result<(), Error> {
        self.check_nodes(nodes)?;
        let grid = scratch.grid.take(nodes.region.len)?;
        self.fourier.to_grid(coefficients, &nodes.region, grid, &mut scratch.fourier)?;
        self.spreader.interpolate(nodes, grid, values).then_some(()).ok_or(Error::Overflow)
    }

    fn adjoint(
        &self,
        nodes: &Nodes<T>,
        values: &[T],
        coefficients: &mut [Complex<T>],
        scratch: &mut TransformScratch<T>,
    ) -> Result<(), Error> {
        self.check_nodes(nodes)?;
        let numbers = scratch.grid.take(nodes.parts.iter().map(|part| part.slab.len()).sum())?;
        self.spreader.spread(nodes, values, numbers);
        let slabs = Slabs { region: &nodes.region, parts: &nodes.parts, numbers };
        self.fourier.to_modes(slabs, coefficients, &mut scratch.fourier)?;
        let numbers: &[T] = bytemuck::cast_slice(coefficients);
        let finite = numbers.iter().fold(true, |finite, number| finite & number.is_finite());
        finite.then_some(()).ok_or(Error::Overflow)
    }
}

/// Blames a result that is not finite on the input, if that is not finite either.
pub(crate) fn explain<T: crate::Real>(
    error: Error,
    name: &'static str,
    input: &[T],
    channels: usize,
) -> Error {
    match error {
        Error::Overflow => Error::check_finite(name, input, channels).err().unwrap_or(error),
        _ => error,
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::parameters::{Axis, Values};
    use crate::real::vector_bytes;
    use crate::window::{MAX_WIDTH, Response, Shape};
    use crate::{Real, direct, planner};

    fn instruction_sets() -> Vec<Arch> {
        let mut sets = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        if matches!(sets[1], Arch::V4(_)) {
            sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        }
        sets
    }

    /// The adjoint against the direct one, then the forward transform of one mode of the result.
    fn check<T: Real>(axes: &[Axis], values: Values, arch: Arch) {
        let lanes = vector_bytes(arch) / size_of::<T>();
        let parameters = Parameters { axes: axes.to_vec(), values, lanes };
        let (modes, channels, len) = (parameters.modes(), values.channels(), 37);
        let responses = axes.iter().map(|axis| Response::new(axis, (axis.modes / 2) as f64));
        let (growth, gain) = responses.fold((1.0, 1.0), |(growth, gain), response| {
            (growth * (1.0 + response.aliasing), gain * response.gain)
        });
        let bound = growth - 1.0 + planner::ROUNDINGS * T::epsilon().into() * gain;
        let assert_close = |found: &[T], expected: Complex<T>, size: f64| {
            for (&found, expected) in found.iter().zip([expected.re, expected.im]) {
                let error = (found - expected).abs().into();
                assert!(error <= bound * size, "{parameters}, {values:?}, {arch:?}: {error:e}");
            }
        };

        let mut random = fastrand::Rng::with_seed(axes[0].width as u64);
        let mut number = || T::from_double(random.f64() - 0.5);
        let points = Array2::from_shape_simple_fn((len, axes.len()), &mut number);
        let mut numbers: Vec<_> = (0..len * channels).map(|_| number()).collect();
        let transform = T::transform(parameters.clone(), arch).unwrap();
        let nodes = transform.bind(points.view(), &[Frame::UNIT; 3][..axes.len()]).unwrap();
        let scratch = &mut Scratch::default().transform;
        let zero = Complex::from(T::zero());

        let mut coefficients = vec![zero; parameters.coefficient_count()];
        transform.adjoint(&nodes, &numbers, &mut coefficients, scratch).unwrap();
        let complex = |pair: &[T]| Complex::new(pair[0], *pair.get(1).unwrap_or(&T::zero()));
        let input: Vec<_> = numbers.chunks(channels).map(complex).collect();
        let mut full = direct::adjoint(&modes, points.view(), &input).unwrap();
        let row_len = modes[modes.len() - 1];
        let stored =
            full.chunks(row_len).flat_map(|row| &row[row_len - values.stored_modes(row_len)..]);
        for (found, &expected) in coefficients.iter().zip(stored) {
            assert_close(&[found.re, found.im], expected, len as f64 / 2.0);
        }

        let highest = Complex::new(T::one(), T::one());
        for (spectrum, factor) in [(&mut coefficients, 1), (&mut full, 2 / channels)] {
            spectrum.fill(zero);
            *spectrum.last_mut().unwrap() = highest * T::from_double(factor as f64);
        }
        transform.forward(&nodes, &coefficients, &mut numbers, scratch).unwrap();
        let expected = direct::forward(&modes, points.view(), &full).unwrap();
        for (found, expected) in numbers.chunks(channels).zip(expected) {
            assert_close(found, expected, 1.5 * (2 / channels) as f64);
        }
    }

    #[test]
    fn every_width_on_every_instruction_set_gives_the_direct_sums() {
        for (width, arch) in
            (2..=MAX_WIDTH).flat_map(|w| instruction_sets().into_iter().map(move |set| (w, set)))
        {
            for shape in [Shape::Prolate, Shape::Spline] {
                let axes = [(3, 12), (5, 20), (7, 24)].map(|(modes, cells)| Axis {
                    modes,
                    cells,
                    width,
                    shape,
                });
                for first in 0..3 {
                    for values in [Values::Real, Values::Complex] {
                        check::<f64>(&axes[first..], values, arch);
                        check::<f32>(&axes[first..], values, arch);
                    }
                }
            }
        }
    }
}
