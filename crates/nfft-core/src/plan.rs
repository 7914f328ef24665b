//! The complex and the real transform.

use ndarray::ArrayView2;
use num_complex::Complex;

use crate::engine::{Transform, explain};
use crate::nodes::Frame;
use crate::number::{best_arch, vector_bytes};
use crate::parameters::Values;
use crate::planner::{Request, Spectrum, check_modes, check_tolerance};
use crate::{Error, Nodes, Parameters, Real, Scratch};

/// The transform `f_j = Σ_k c_k exp(2πi k·x_j)` and its adjoint, for complex values.
///
/// A plan is immutable: it serves any number of node sets, vectors and threads. The
/// [crate's first page](crate#conventions) gives the order of the modes and the error bound.
///
/// ```
/// use ndarray::array;
/// use nfft_core::{Complex, Plan};
///
/// let plan = Plan::<f64>::new(&[4], 1e-9)?; // k = −2, −1, 0, 1
/// let nodes = plan.bind(array![[0.0], [0.25]].view())?;
/// let coefficients = [0.0, 0.0, 2.0, 1.0].map(Complex::from); // 2 + exp(2πi x)
/// let mut values = [Complex::ZERO; 2];
/// plan.forward(&nodes, &coefficients, &mut values, &mut plan.scratch())?;
/// assert!((values[1] - Complex::new(2.0, 1.0)).norm() < 3e-9);
/// # Ok::<(), nfft_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Plan<T = f64>(Vectors<T>);

/// The transform and its adjoint for real values, in about half the time and memory of a [`Plan`].
///
/// Only half of the spectrum is stored: on the last axis `k` runs from 0 to `N/2`. The adjoint gives
/// `c_k = Σ_j f_j exp(−2πi k·x_j)` for those modes. In the forward transform each mode with a
/// positive last entry also stands for its conjugate: `f_j = Re Σ_k m_k c_k exp(2πi k·x_j)`, where
/// `m_k` is 2 for such modes and 1 for the others. The error bound counts `|c_k|` as often.
///
/// ```
/// use ndarray::array;
/// use nfft_core::{Complex, RealPlan};
///
/// let plan = RealPlan::<f32>::new(&[5], 1e-4)?; // k = 0, 1, 2
/// let nodes = plan.bind(array![[0.0], [0.25]].view())?;
/// let mut coefficients = vec![Complex::ZERO; plan.coefficient_count()];
/// plan.adjoint(&nodes, &[3.0, 1.0], &mut coefficients, &mut plan.scratch())?;
/// assert!((coefficients[1] - Complex::new(3.0, -1.0)).norm() < 4e-4);
/// # Ok::<(), nfft_core::Error>(())
/// ```
#[derive(Debug)]
pub struct RealPlan<T = f64>(Vectors<T>);

macro_rules! implement {
    ($plan:ident, $values:expr, $value:ty) => {
        impl<T: Real> $plan<T> {
            /// Plans for `modes[i]` modes on each axis, and for about as many nodes as modes.
            ///
            /// # Errors
            ///
            /// If there are not 1 to 3 axes, an axis has no mode, the tolerance cannot be reached,
            /// or a [limit](crate#limits) is passed.
            pub fn new(modes: &[usize], tolerance: f64) -> Result<Self, Error> {
                let count = modes.iter().fold(1, |count, &modes| modes.saturating_mul(count));
                Self::with_node_count(modes, tolerance, count)
            }

            /// Plans for about `node_count` nodes. Any number may be bound, but many nodes are
            /// quicker on a finer grid with a narrower window, and few on a coarser one.
            ///
            /// # Errors
            ///
            /// Those of [`Self::new`].
            pub fn with_node_count(
                modes: &[usize],
                tolerance: f64,
                node_count: usize,
            ) -> Result<Self, Error> {
                Vectors::new(modes, $values, tolerance, node_count).map(Self)
            }

            /// The grid and the window that were chosen.
            pub fn parameters(&self) -> &Parameters {
                self.0.transform.parameters()
            }

            /// The length of one vector of coefficients.
            pub fn coefficient_count(&self) -> usize {
                self.parameters().coefficient_count()
            }

            /// Working memory for the transforms.
            pub fn scratch(&self) -> Scratch<T> {
                Scratch::default()
            }

            /// Makes nodes from `points`, which has a row for each point. The period is 1.
            ///
            /// # Errors
            ///
            /// If a coordinate is not finite, or `points` does not have a column for each axis.
            pub fn bind(&self, points: ArrayView2<T>) -> Result<Nodes<T>, Error> {
                self.0.transform.bind(points, &[Frame::UNIT; 3][..self.parameters().axes.len()])
            }

            /// From coefficients to values at the nodes. The slices may hold several vectors, one
            /// after another.
            ///
            /// # Errors
            ///
            /// If a length is wrong, the input or the output is not finite, the nodes belong to
            /// another plan, or the scratch cannot grow. The output is then unspecified.
            pub fn forward(
                &self,
                nodes: &Nodes<T>,
                coefficients: &[Complex<T>],
                values: &mut [$value],
                scratch: &mut Scratch<T>,
            ) -> Result<(), Error> {
                self.0.forward(nodes, coefficients, bytemuck::cast_slice_mut(values), scratch)
            }

            /// From values at the nodes to coefficients. The slices may hold several vectors, one
            /// after another.
            ///
            /// # Errors
            ///
            /// Those of [`Self::forward`].
            pub fn adjoint(
                &self,
                nodes: &Nodes<T>,
                values: &[$value],
                coefficients: &mut [Complex<T>],
                scratch: &mut Scratch<T>,
            ) -> Result<(), Error> {
                self.0.adjoint(nodes, bytemuck::cast_slice(values), coefficients, scratch)
            }
        }
    };
}

implement!(Plan, Values::Complex, Complex<T>);
implement!(RealPlan, Values::Real, T);

/// Checks the arguments of a transform, and applies it to each vector in them.
#[derive(Debug)]
struct Vectors<T> {
    transform: Box<dyn Transform<T>>,
}

impl<T: Real> Vectors<T> {
    fn new(
        modes: &[usize],
        values: Values,
        tolerance: f64,
        node_count: usize,
    ) -> Result<Self, Error> {
        check_modes(modes)?;
        check_tolerance(tolerance, T::REACHABLE)?;
        let request = Request {
            modes,
            values,
            tolerance,
            node_count,
            coverage: 1.0,
            epsilon: T::epsilon().into(),
            number_bytes: size_of::<T>(),
            vector_bytes: vector_bytes(best_arch()),
        };
        let spectra: Vec<_> = modes.iter().map(|&modes| Spectrum::worst(modes)).collect();
        Ok(Self { transform: T::transform(request.plan(&spectra)?, best_arch())? })
    }

    /// The coefficients and the real numbers of one vector, if the slices hold the same number of
    /// whole vectors.
    fn lengths(
        &self,
        nodes: &Nodes<T>,
        coefficients: usize,
        numbers: usize,
    ) -> Result<(usize, usize), Error> {
        let parameters = self.transform.parameters();
        let (modes, channels) = (parameters.coefficient_count(), parameters.values.channels());
        let vectors = (coefficients / modes).max(1);
        Error::check_length("coefficients", vectors * modes, coefficients)?;
        Error::check_length("values", vectors.saturating_mul(nodes.len()), numbers / channels)?;
        Ok((modes, nodes.len() * channels))
    }

    fn forward(
        &self,
        nodes: &Nodes<T>,
        coefficients: &[Complex<T>],
        values: &mut [T],
        scratch: &mut Scratch<T>,
    ) -> Result<(), Error> {
        let (modes, len) = self.lengths(nodes, coefficients.len(), values.len())?;
        (coefficients.chunks(modes).enumerate())
            .try_for_each(|(vector, input)| {
                let output = &mut values[vector * len..][..len];
                self.transform.forward(nodes, input, output, &mut scratch.transform)
            })
            .map_err(|error| {
                explain::<T>(error, "coefficients", bytemuck::cast_slice(coefficients), 2)
            })
    }

    fn adjoint(
        &self,
        nodes: &Nodes<T>,
        values: &[T],
        coefficients: &mut [Complex<T>],
        scratch: &mut Scratch<T>,
    ) -> Result<(), Error> {
        let (modes, len) = self.lengths(nodes, coefficients.len(), values.len())?;
        (coefficients.chunks_mut(modes).enumerate())
            .try_for_each(|(vector, output)| {
                let input = &values[vector * len..][..len];
                self.transform.adjoint(nodes, input, output, &mut scratch.transform)
            })
            .map_err(|error| explain(error, "values", values, nodes.parameters.values.channels()))
    }
}
