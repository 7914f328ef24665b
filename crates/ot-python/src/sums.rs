//! The nonequispaced FFT and fast kernel sums, planned once and applied many times.

use std::sync::{Mutex, PoisonError};

use fastsum::{Direction, FastSum, kernels};
use nfft_core::{Complex, Nodes, Plan};
use numpy::IntoPyArray;
use numpy::ndarray::{Ix1, Ix2};
use pyo3::prelude::*;

use crate::arrays::{Held, PyVector, Vector};
use crate::failure::Failure;
use crate::runtime::Run;

/// A point or a mode of a transform is about as much work as this many pairs of points.
const PAIRS_OF_A_POINT: usize = 8;

#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct Nfft {
    plan: Plan,
    nodes: Nodes,
    points: usize,
}

#[pymethods]
impl Nfft {
    #[new]
    fn new(
        py: Python,
        points: Held<f64, Ix2>,
        modes: Vec<usize>,
        tolerance: f64,
        run: Run,
    ) -> PyResult<Self> {
        run.job(py, usize::MAX, |_| {
            let points = points.view();
            let plan = Plan::with_node_count(&modes, tolerance, points.nrows())?;
            let nodes = plan.bind(points)?;
            Ok(Self { plan, nodes, points: points.nrows() })
        })
    }

    /// From coefficients to values, or the adjoint.
    fn apply<'py>(
        &self,
        py: Python<'py>,
        input: Held<Complex<f64>, Ix1>,
        adjoint: bool,
        run: Run,
    ) -> PyResult<PyVector<'py, Complex<f64>>> {
        let (plan, points, modes) = (&self.plan, self.points, self.plan.coefficient_count());
        let output = run.job(py, PAIRS_OF_A_POINT * (points + modes), |_| {
            let input = input.view().to_slice().ok_or_else(not_contiguous)?;
            let mut output = vec![Complex::ZERO; if adjoint { modes } else { points }];
            let transform = if adjoint { Plan::adjoint } else { Plan::forward };
            transform(plan, &self.nodes, input, &mut output, &mut plan.scratch())?;
            Ok(output)
        })?;
        Ok(output.into_pyarray(py))
    }
}

#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct KernelSum {
    /// The package lends a plan to one call at a time, so nobody waits for this lock.
    sum: Mutex<FastSum>,
    /// The numbers of targets and of sources.
    shape: (usize, usize),
    #[pyo3(get)]
    error_bound: f64,
}

#[pymethods]
impl KernelSum {
    /// `kernel` is a name and the kernel's parameters.
    #[new]
    fn new(
        py: Python,
        targets: Held<f64, Ix2>,
        sources: Held<f64, Ix2>,
        kernel: (String, Vec<f64>),
        tolerance: f64,
        run: Run,
    ) -> PyResult<Self> {
        run.job(py, usize::MAX, |_| {
            let (targets, sources) = (targets.view(), sources.view());
            macro_rules! plan {
                ($kernel:expr) => {
                    FastSum::new($kernel, targets, sources, tolerance)?
                };
            }
            let sum = match (kernel.0.as_str(), kernel.1.as_slice()) {
                ("gaussian", &[lambda]) => plan!(kernels::Gaussian::new(lambda)),
                ("exp-power", &[lambda, order]) => plan!(kernels::ExpPower::new(lambda, order)),
                ("matern32", &[length]) => plan!(kernels::Matern32::new(length)),
                ("matern52", &[length]) => plan!(kernels::Matern52::new(length)),
                ("multiquadric", &[shape]) => plan!(kernels::Multiquadric::new(shape)),
                ("inverse-multiquadric", &[shape]) => {
                    plan!(kernels::InverseMultiquadric::new(shape))
                }
                ("distance", []) => plan!(kernels::Distance),
                ("inverse-distance", []) => plan!(kernels::InverseDistance),
                ("inverse-square", []) => plan!(kernels::InverseSquare),
                ("logarithm", []) => plan!(kernels::Logarithm),
                ("thin-plate-spline", []) => plan!(kernels::ThinPlateSpline),
                _ => return Err(Failure::bad_input(format!("there is no kernel {kernel:?}"))),
            };
            let (shape, error_bound) = ((targets.nrows(), sources.nrows()), sum.error_bound());
            Ok(Self { sum: Mutex::new(sum), shape, error_bound })
        })
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        weights: Vector,
        transposed: bool,
        run: Run,
    ) -> PyResult<PyVector<'py>> {
        let (targets, sources) = self.shape;
        let (direction, len) = if transposed {
            (Direction::Transposed, sources)
        } else {
            (Direction::Forward, targets)
        };
        let sums = run.job(py, targets.saturating_mul(sources), |_| {
            let (weights, mut sums) =
                (weights.view().to_slice().ok_or_else(not_contiguous)?, vec![0.0; len]);
            self.sum
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .apply(direction, weights, &mut sums)?;
            Ok(sums)
        })?;
        Ok(sums.into_pyarray(py))
    }
}

fn not_contiguous() -> Failure {
    Failure::bad_input("a vector is not contiguous")
}
