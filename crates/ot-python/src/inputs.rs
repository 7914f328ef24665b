//! Measures, problems and costs, as the package's Python code states them.

use numpy::ndarray::IxDyn;
use ot_core::Metric;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use sinkhorn::MatrixProblem;

use crate::arrays::{Held, Matrix, Sparse, Vector, combined};
use crate::failure::{Failure, Result};

/// A vector instruction handles about this many coordinates in the time of one pair's bookkeeping.
const COORDINATES_OF_A_PAIR: usize = 16;

/// From `(points, weights, None)` or `(masses, None, spacing)`.
pub(crate) enum Measure {
    Points(Matrix, Option<Vector>),
    /// An empty spacing makes the longest side 1.
    Grid(Held<f64, IxDyn>, Vec<f64>),
}

impl<'py> FromPyObject<'_, 'py> for Measure {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (values, weights, spacing): (Bound<PyAny>, _, Option<_>) = object.extract()?;
        Ok(match spacing {
            Some(spacing) => Self::Grid(values.extract()?, spacing),
            None => Self::Points(values.extract()?, weights),
        })
    }
}

impl Measure {
    /// The number of points, and of their coordinates.
    pub(crate) fn dim(&self) -> (usize, usize) {
        match self {
            Self::Points(points, _) => points.floats().dim(),
            Self::Grid(masses, _) => (masses.view().len(), masses.view().ndim()),
        }
    }

    /// The work of meeting `others` points, in pairs.
    pub(crate) fn size_against(&self, others: usize) -> usize {
        let (len, dimension) = self.dim();
        len.saturating_mul(others).saturating_mul(dimension.div_ceil(COORDINATES_OF_A_PAIR))
    }

    pub(crate) fn for_sinkhorn(&self) -> Result<sinkhorn::Measure<'_>> {
        Ok(match self {
            Self::Points(points, weights) => {
                sinkhorn::Measure::new(points.floats(), weights.as_ref().map(Held::view))?
            }
            Self::Grid(masses, spacing) if spacing.is_empty() => {
                sinkhorn::Measure::grid(masses.view())?
            }
            Self::Grid(masses, spacing) => {
                sinkhorn::Measure::grid(masses.view())?.with_spacing(spacing)?
            }
        })
    }

    pub(crate) fn shard(&self) -> Result<ot_bracket::Shard<'_>> {
        Ok(match self {
            Self::Points(points, weights) => {
                let shard = ot_bracket::Shard::new(points.floats());
                weights.iter().map(Held::view).try_fold(shard, ot_bracket::Shard::with_weights)?
            }
            Self::Grid(masses, spacing) => ot_bracket::Shard::grid(masses.view(), spacing)?,
        })
    }

    fn fingerprint(&self) -> u64 {
        match self {
            Self::Points(points, weights) => {
                combined(weights.iter().map(Held::fingerprint).chain([points.fingerprint()]))
            }
            Self::Grid(masses, _) => masses.fingerprint(),
        }
    }
}

/// Several measures for `sinkhorn`. A fault names its measure.
pub(crate) fn lend(measures: &[Measure]) -> Result<Vec<sinkhorn::Measure<'_>>> {
    let lent = measures.iter().map(Measure::for_sinkhorn).enumerate();
    lent.map(|(index, lent)| lent.map_err(|failure| failure.at(format_args!("measure {index}"))))
        .collect()
}

/// A source and a target for `sinkhorn`. A fault names its side.
pub(crate) fn lend_pair<'a>(x: &'a Measure, y: &'a Measure) -> Result<[sinkhorn::Measure<'a>; 2]> {
    Ok([
        x.for_sinkhorn().map_err(|failure| failure.at("x"))?,
        y.for_sinkhorn().map_err(|failure| failure.at("y"))?,
    ])
}

/// A cost matrix. A sparse one allows only its stored pairs.
pub(crate) enum Costs {
    Dense(Matrix),
    Sparse(Sparse),
}

impl<'py> FromPyObject<'_, 'py> for Costs {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.is_instance_of::<PyTuple>() {
            true => object.extract().map(Self::Sparse),
            false => object.extract().map(Self::Dense),
        }
    }
}

impl Costs {
    pub(crate) fn for_sinkhorn<'a>(
        &'a self,
        weights: &'a [Option<Vector>; 2],
    ) -> Result<MatrixProblem<'a>> {
        let [p, q] = weights.each_ref().map(|weights| weights.as_ref().map(Held::view));
        Ok(match self {
            Self::Dense(all) => MatrixProblem::new(all.floats(), p, q),
            Self::Sparse(stored) => {
                MatrixProblem::from_sparse_costs(stored.shape(), stored.entries(), p, q)
            }
        }?)
    }

    /// A sparse matrix has none, since a problem keeps a copy of it.
    fn fingerprint(&self) -> Option<u64> {
        match self {
            Self::Dense(all) => Some(all.fingerprint()),
            Self::Sparse(_) => None,
        }
    }
}

/// From `(source, target)` or `(costs, source_weights, target_weights)`.
pub(crate) enum Task {
    Measures(Measure, Measure),
    Costs(Costs, [Option<Vector>; 2]),
}

impl<'py> FromPyObject<'_, 'py> for Task {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if object.cast::<PyTuple>()?.len() == 2 {
            object.extract().map(|(source, target)| Self::Measures(source, target))
        } else {
            object.extract().map(|(costs, source, target)| Self::Costs(costs, [source, target]))
        }
    }
}

impl Task {
    /// The work, in pairs of points.
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::Measures(source, target) => source.size_against(target.dim().0),
            Self::Costs(Costs::Dense(all), _) => all.floats().dim().0 * all.floats().dim().1,
            // Few pairs may still take many iterations or pivots, and `to_dense` writes them all.
            Self::Costs(Costs::Sparse(stored), _) => {
                stored.shape().0.saturating_mul(stored.shape().1)
            }
        }
    }

    /// Changes when any entry of the arrays does.
    pub(crate) fn fingerprint(&self) -> u64 {
        match self {
            Self::Measures(source, target) => {
                combined([source.fingerprint(), target.fingerprint()])
            }
            Self::Costs(costs, weights) => {
                combined(weights.iter().flatten().map(Held::fingerprint).chain(costs.fingerprint()))
            }
        }
    }
}

/// The cost `metric^order`.
#[derive(FromPyObject)]
pub(crate) struct Cost {
    metric: String,
    pub(crate) order: f64,
    /// Empty if no axis wraps.
    pub(crate) periods: Vec<f64>,
}

impl Cost {
    pub(crate) fn metric(&self) -> Result<Metric> {
        let names = || Metric::ALL.iter().map(|metric| metric.name()).collect::<Vec<_>>();
        self.metric.parse().map_err(|_| unknown("metric", &self.metric, &names().join(", ")))
    }

    pub(crate) fn for_sinkhorn(&self) -> Result<sinkhorn::Cost> {
        let cost = sinkhorn::Cost::new(self.metric()?, self.order)?;
        Ok(if self.periods.is_empty() { cost } else { cost.with_periods(&self.periods)? })
    }
}

pub(crate) fn unknown(argument: &str, value: &str, choices: &str) -> Failure {
    Failure::bad_input(format!("{argument} is '{value}', but must be one of {choices}"))
}
