//! The maximum mean discrepancy, the sliced cost, and the test that takes any value as its statistic.

use numpy::IntoPyArray;
use numpy::ndarray::Ix2;
use ot_stats::{Gradient, Mmd, Sliced, Statistic, TwoSampleTest};
use pyo3::prelude::*;

use super::Strength;
use crate::arrays::{Held, PyMatrix, PyVector};
use crate::batch::Batch;
use crate::failure::{Failure, Result};
use crate::inputs::{Cost, Measure, lend_pair};
use crate::runtime::Run;

/// Projecting and sorting a point is about as much work as this many pairs of points.
const PAIRS_OF_A_POINT: usize = 4;

/// With respect to the points and the weights of each side, if they were asked for.
type Gradients<'py> = Option<[(PyMatrix<'py>, PyVector<'py>); 2]>;

fn arrays(py: Python<'_>, gradients: Option<[Gradient; 2]>) -> Gradients<'_> {
    let arrays = |own: Gradient| (own.positions.into_pyarray(py), own.weights.into_pyarray(py));
    gradients.map(|sides| sides.map(arrays))
}

#[derive(FromPyObject)]
pub(crate) struct Kernel {
    name: String,
    blur: Option<f64>,
    tol: f64,
    normalises: bool,
}

impl Kernel {
    fn mmd(&self, [x, y]: &[sinkhorn::Measure; 2]) -> Result<Mmd> {
        let blur = self.blur.unwrap_or_else(|| Mmd::default_blur(x, y));
        Ok(Mmd::named(&self.name, blur)?.tolerance(self.tol).normalise(self.normalises))
    }
}

#[derive(FromPyObject)]
pub(crate) struct Slices {
    order: f64,
    projections: usize,
    /// One in each row, in place of random ones.
    directions: Option<Held<f64, Ix2>>,
    seed: u64,
}

impl Slices {
    fn sliced(&self) -> Sliced {
        let sliced = Sliced::new().order(self.order).projections(self.projections).seed(self.seed);
        self.directions.iter().map(|rows| rows.view().to_owned()).fold(sliced, Sliced::directions)
    }
}

#[pyfunction]
pub(crate) fn mmd(
    py: Python<'_>,
    pairs: Vec<(Measure, Measure)>,
    kernel: Kernel,
    with_gradients: bool,
    run: Run,
) -> PyResult<Vec<(f64, Gradients<'_>)>> {
    let batch = Batch::of(pairs.iter().map(|(x, y)| {
        let longer = if x.dim().0 > y.dim().0 { x } else { y };
        longer.size_against(longer.dim().0)
    }));
    let found = run.job(py, batch.size, |caller| {
        batch.map(caller, |index| {
            let pair @ [x, y] = &lend_pair(&pairs[index].0, &pairs[index].1)?;
            let (mmd, watcher) = (kernel.mmd(pair)?, batch.watcher(caller));
            Ok(match with_gradients {
                true => mmd.gradients(x, y, &watcher).map(|(value, own)| (value, Some(own)))?,
                false => (mmd.value(x, y, &watcher)?, None),
            })
        })
    })?;
    Ok(found.into_iter().map(|(value, gradients)| (value, arrays(py, gradients))).collect())
}

/// The cost, the distance, the standard error, and each direction's cost.
type SlicedOutput<'py> = (f64, f64, Option<f64>, PyVector<'py>);

#[pyfunction]
pub(crate) fn sliced(
    py: Python<'_>,
    pairs: Vec<(Measure, Measure)>,
    slices: Slices,
    run: Run,
) -> PyResult<Vec<SlicedOutput<'_>>> {
    let each = slices.projections.saturating_mul(PAIRS_OF_A_POINT);
    let sizes =
        pairs.iter().map(|(x, y)| x.size_against(each).saturating_add(y.size_against(each)));
    let batch = Batch::of(sizes);
    let found = run.job(py, batch.size, |caller| {
        let (sliced, watcher) = (slices.sliced(), batch.watcher(caller));
        batch.map(caller, |index| {
            let [x, y] = &lend_pair(&pairs[index].0, &pairs[index].1)?;
            Ok(sliced.value(x, y, &watcher)?)
        })
    })?;
    let output = |found: ot_stats::SlicedCost| {
        (found.cost, found.distance, found.standard_error, found.costs.into_pyarray(py))
    };
    Ok(found.into_iter().map(output).collect())
}

#[derive(FromPyObject)]
pub(crate) enum Value {
    Mmd(Kernel),
    Sliced(Slices),
    Exact(Cost),
    Divergence(Cost, Strength),
}

/// For each pair: the statistic, the p-value, and the statistic of each permutation.
#[pyfunction]
pub(crate) fn two_sample_test(
    py: Python<'_>,
    pairs: Vec<(Measure, Measure)>,
    value: Value,
    permutations: usize,
    seed: u64,
    run: Run,
) -> PyResult<Vec<(f64, f64, PyVector<'_>)>> {
    // The permutations of one test keep all threads busy.
    let batch = Batch::of(pairs.iter().map(|_| usize::MAX));
    let verdicts = run.job(py, usize::MAX, |caller| {
        let watcher = batch.watcher(caller);
        batch.map(caller, |index| {
            let pair @ [x, y] = &lend_pair(&pairs[index].0, &pairs[index].1)?;
            let test = TwoSampleTest::new(value.statistic(pair)?).permutations(permutations);
            Ok(test.seed(seed).memory_limit(caller.memory_limit()).run(x, y, &watcher)?)
        })
    })?;
    let output = |own: ot_stats::Verdict| (own.statistic, own.p_value, own.null.into_pyarray(py));
    Ok(verdicts.into_iter().map(output).collect())
}

impl Value {
    fn statistic(&self, pair: &[sinkhorn::Measure; 2]) -> Result<Statistic> {
        Ok(match self {
            Self::Mmd(kernel) => Statistic::Mmd(kernel.mmd(pair)?),
            Self::Sliced(slices) => Statistic::Sliced(slices.sliced()),
            Self::Exact(cost) => Statistic::Exact(cost.for_sinkhorn()?),
            Self::Divergence(cost, strength) => {
                let missing = || Failure::bad_input("a divergence needs a regularisation");
                Statistic::Divergence(
                    cost.for_sinkhorn()?,
                    strength.regularisation().ok_or_else(missing)?,
                )
            }
        })
    }
}
