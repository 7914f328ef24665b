//! Passes over points that lie elsewhere. Python carries the bytes there and back.

use std::sync::Arc;

use ot_bracket::{Observer, Pass, ShardError, Shards, Summary};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::failure::guarded;
use crate::inputs::Measure;
use crate::runtime::Caller;

/// A measure behind a Python function from the bytes of a pass to those of its summary.
pub(super) struct Remote<'a> {
    pub(super) function: &'a Arc<Py<PyAny>>,
    pub(super) caller: &'a Caller,
}

impl Shards for Remote<'_> {
    fn run(&self, pass: &Pass, _: &dyn Observer) -> Result<Summary, ShardError> {
        let (function, request) = (self.function.clone(), pass.to_bytes());
        let reply = self
            .caller
            .ask(move |py| Ok(function.bind(py).call1((request,))?.extract::<PyBackedBytes>()?));
        Summary::from_bytes(&reply.ok_or(ShardError::Cancelled)?)
    }
}

/// Runs a pass over one chunk, on this thread alone: the scheduler has a task for each core.
#[pyfunction]
pub(crate) fn summarise(py: Python, request: &[u8], chunk: Measure) -> PyResult<Vec<u8>> {
    let work = || {
        let pass = Pass::from_bytes(request)?;
        let mut summary = pass.start();
        pass.add(&mut summary, &chunk.shard()?)?;
        Ok(summary.to_bytes())
    };
    Ok(py.detach(|| guarded(work))?)
}

/// Merges summaries of one pass, in their order.
#[pyfunction]
pub(crate) fn merge(py: Python, first: &[u8], others: Vec<PyBackedBytes>) -> PyResult<Vec<u8>> {
    let work = || {
        let mut whole = Summary::from_bytes(first)?;
        others.iter().try_for_each(|other| whole.merge(Summary::from_bytes(other)?))?;
        Ok(whole.to_bytes())
    };
    Ok(py.detach(|| guarded(work))?)
}
