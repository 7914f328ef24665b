//! The exact cost between proven bounds.

mod passes;

use std::sync::Arc;

use numpy::{IntoPyArray, ToPyArray};
use ot_bracket::{Observer, Problem, Progress, Shards, Shipment, Side, Stage, Wasserstein};
use pyo3::prelude::*;

use self::passes::Remote;
pub(crate) use self::passes::{merge, summarise};
use crate::arrays::{Entries, PyMatrix, PyVector, entries};
use crate::batch::{Batch, Watcher};
use crate::failure::Result;
use crate::inputs::{Cost, Measure};
use crate::runtime::{Caller, Run};

/// A measure in this process, or the function that runs a pass over one elsewhere.
pub(crate) enum Source {
    Held(Measure),
    Remote(Arc<Py<PyAny>>),
}

impl<'py> FromPyObject<'_, 'py> for Source {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.is_callable() {
            true => Ok(Self::Remote(Arc::new(object.to_owned().unbind()))),
            false => object.extract().map(Self::Held),
        }
    }
}

impl Source {
    fn shards<'a>(&'a self, caller: &'a Caller) -> Result<Box<dyn Shards + 'a>> {
        Ok(match self {
            Self::Held(measure) => Box::new(measure.shard()?),
            Self::Remote(function) => Box::new(Remote { function, caller }),
        })
    }
}

/// The work of a pair of measures, if both are at hand.
fn size(pair: &(Source, Source)) -> Option<usize> {
    let (Source::Held(source), Source::Held(target)) = pair else { return None };
    Some(source.size_against(target.dim().0))
}

/// Brackets each pair.
#[pyfunction]
pub(crate) fn wasserstein(
    py: Python,
    pairs: Vec<(Source, Source)>,
    cost: Cost,
    accuracy: f64,
    max_rounds: Option<usize>,
    run: Run,
) -> PyResult<Vec<Bracket>> {
    let batch = Batch::of(pairs.iter().map(|pair| size(pair).unwrap_or(usize::MAX)));
    run.job(py, batch.size, |caller| {
        let watcher = batch.watcher(caller).towards(accuracy);
        let solver = Wasserstein::new(accuracy)
            .max_rounds(max_rounds.unwrap_or(usize::MAX))
            .memory_limit(batch.memory_limit(caller))
            .observer(&watcher);
        batch.map(caller, |index| {
            let pair = &pairs[index];
            let source = pair.0.shards(caller).map_err(|failure| failure.at("x"))?;
            let target = pair.1.shards(caller).map_err(|failure| failure.at("y"))?;
            let mut problem = Problem::new(&*source, &*target)
                .with_order(cost.order)?
                .with_metric(cost.metric()?)?;
            if !cost.periods.is_empty() {
                problem = problem.with_periods(&cost.periods)?;
            }
            Ok(Bracket(solver.cells_only(size(pair).is_none()).solve(&problem)?))
        })
    })
}

impl Observer for Watcher<'_> {
    fn observe(&self, &Progress { stage, lower, upper, .. }: &Progress) {
        self.show(|| {
            let doing = match stage {
                Stage::Cells(cells) => format!("{cells} cells"),
                Stage::Points => "the points themselves".into(),
                _ => "a pass over the points".into(),
            };
            (self.share_at(1.0 - lower / upper), format!("{lower:.4e} to {upper:.4e}, {doing}"))
        });
    }

    fn is_cancelled(&self) -> bool {
        self.caller.has_left()
    }
}

#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct Bracket(ot_bracket::Bracket);

/// The centres and masses of one side's cells.
type Cells<'py> = (PyMatrix<'py>, PyVector<'py>);

#[pymethods]
impl Bracket {
    /// The bounds on the cost and on the distance, the stop reason, the rounds and the passes.
    fn values(&self) -> (f64, f64, f64, f64, String, usize, usize) {
        let found = &self.0;
        let (near, far) = (found.distance_lower(), found.distance_upper());
        let reason = found.stop_reason().to_string();
        (found.lower(), found.upper(), near, far, reason, found.rounds(), found.passes())
    }

    fn plan<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<Option<(Cells<'py>, Cells<'py>, Entries<'py>)>> {
        let Some(plan) = self.0.plan() else { return Ok(None) };
        let cells = |side| (plan.centres(side).to_pyarray(py), plan.masses(side).to_pyarray(py));
        let entry = |&Shipment { source, target, mass, .. }: &Shipment| (source, target, mass);
        Ok(Some((cells(Side::Source), cells(Side::Target), entries(py, plan.shipments(), entry)?)))
    }

    fn potential<'py>(
        &self,
        py: Python<'py>,
        is_target: bool,
        points: Measure,
        run: Run,
    ) -> PyResult<PyVector<'py>> {
        let side = if is_target { Side::Target } else { Side::Source };
        let values =
            run.job(py, usize::MAX, |_| Ok(self.0.potential(side, &points.shard()?)?))?;
        Ok(values.into_pyarray(py))
    }
}
