//! Measures, problems and costs, as the package's Python code states them.

use numpy::ndarray::IxDyn;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arrays::{Held, Matrix, Vector, mix};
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
            Self::Points(points, _) => points.dim(),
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
                let points: sinkhorn::Floats = points.floats();
                sinkhorn::Measure::new(points, weights.as_ref().map(Held::view))?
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
                let shard = ot_bracket::Shard::new(points.floats::<ot_exact::Floats>());
                weights.iter().map(Held::view).try_fold(shard, ot_bracket::Shard::with_weights)?
            }
            Self::Grid(masses, spacing) => ot_bracket::Shard::grid(masses.view(), spacing)?,
        })
    }

    fn fingerprint(&self) -> u64 {
        match self {
            Self::Points(points, weights) => {
                weights.iter().map(Held::fingerprint).fold(points.fingerprint(), mix)
            }
            Self::Grid(masses, _) => masses.fingerprint(),
        }
    }
}

/// From `(source, target)` or `(costs, source_weights, target_weights)`.
pub(crate) enum Task {
    Measures(Measure, Measure),
    Costs(Matrix, [Option<Vector>; 2]),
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
            Self::Costs(costs, _) => costs.dim().0 * costs.dim().1,
        }
    }

    /// Changes when the arrays are overwritten.
    pub(crate) fn fingerprint(&self) -> u64 {
        match self {
            Self::Measures(source, target) => {
                mix(mix(0, source.fingerprint()), target.fingerprint())
            }
            Self::Costs(costs, weights) => {
                weights.iter().flatten().map(Held::fingerprint).fold(costs.fingerprint(), mix)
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
    /// The metric as `ot-exact` and `ot-bracket` know it.
    pub(crate) fn metric(&self) -> Result<ot_exact::Metric> {
        self.metrics().map(|(metric, _)| metric)
    }

    pub(crate) fn for_sinkhorn(&self) -> Result<sinkhorn::Cost> {
        let cost = sinkhorn::Cost::new(self.metrics()?.1, self.order)?;
        Ok(if self.periods.is_empty() { cost } else { cost.with_periods(&self.periods)? })
    }

    fn metrics(&self) -> Result<(ot_exact::Metric, sinkhorn::Metric)> {
        Ok(match self.metric.as_str() {
            "euclidean" => (ot_exact::Metric::Euclidean, sinkhorn::Metric::Euclidean),
            "cityblock" => (ot_exact::Metric::Cityblock, sinkhorn::Metric::Cityblock),
            "cosine" => (ot_exact::Metric::Cosine, sinkhorn::Metric::Cosine),
            "great-circle" => (ot_exact::Metric::GreatCircle, sinkhorn::Metric::GreatCircle),
            other => {
                return Err(unknown("metric", other, "euclidean, cityblock, cosine, great-circle"));
            }
        })
    }
}

pub(crate) fn unknown(argument: &str, value: &str, choices: &str) -> Failure {
    Failure::bad_input(format!("{argument} is '{value}', but must be one of {choices}"))
}
