use crate::algorithms::Method;
use crate::costs::geometry::Geometry;
use crate::error::Error;
use crate::observer::Watch;
use crate::start::{Start, WarmStart};

/// A problem, with the settings of its solve.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) method: &'a Method,
    pub(crate) geometry: Geometry<'a>,
    pub(crate) p: &'a [f64],
    pub(crate) q: &'a [f64],
    /// What moves, in partial transport.
    pub(crate) mass: Option<f64>,
    /// The relative error with which the weights were stored.
    pub(crate) weight_rounding: f64,
    /// Whether the sources here are the caller's targets. Starts and solutions are never transposed.
    pub(crate) is_transposed: bool,
    pub(crate) start: Option<Start<'a>>,
    pub(crate) warm: &'a WarmStart,
    pub(crate) gap: f64,
    /// The memory that a table of costs may take.
    pub(crate) table_bytes: u64,
    pub(crate) watch: Watch<'a>,
}

impl Task<'_> {
    /// The same task with sources and targets exchanged.
    pub(crate) fn transposed(self) -> Self {
        let (geometry, is_transposed) = (self.geometry.transposed(), !self.is_transposed);
        Self { geometry, p: self.q, q: self.p, is_transposed, ..self }
    }

    /// The refusal of a result that cannot be proved to the method's accuracy.
    pub(super) fn imprecise(&self) -> Error {
        Error::Precision { solver: self.method.solver }
    }
}
