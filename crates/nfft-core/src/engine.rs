//! A transform of one vector: spreading and an FFT, or an FFT and interpolation.

use std::fmt;

use ndarray::ArrayView2;
use num_complex::Complex;
use pulp::Arch;

use crate::fourier::{Fourier, Slabs, Workspace};
use crate::memory::Buffer;
use crate::nodes::{Frame, Points};
use crate::number::{Lanes, Number};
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
pub(crate) fn explain<T: Number>(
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
