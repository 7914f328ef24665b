//! The libraries' errors, and panics, as Python's exceptions.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};

use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// An exception that any thread can make, without the interpreter.
#[derive(Debug)]
pub(crate) struct Failure {
    kind: Kind,
    message: String,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    BadInput,
    Memory,
    /// The input is sound, but the result cannot be reached.
    Unreached,
}

impl Failure {
    pub(crate) fn bad_input(message: impl Display) -> Self {
        Self { kind: Kind::BadInput, message: message.to_string() }
    }

    pub(crate) fn memory(message: impl Display) -> Self {
        Self { kind: Kind::Memory, message: message.to_string() }
    }

    pub(crate) fn unreached(message: impl Display) -> Self {
        Self { kind: Kind::Unreached, message: message.to_string() }
    }

    /// Nobody sees this: the caller raises what made it cancel.
    pub(crate) fn cancelled() -> Self {
        Self::unreached("the job was cancelled")
    }

    /// Says where the failure arose.
    pub(crate) fn at(self, place: impl Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    fn sorted(error: &dyn Display, is_memory: bool, is_bad_input: bool) -> Self {
        let kind = match (is_memory, is_bad_input) {
            (true, _) => Kind::Memory,
            (false, true) => Kind::BadInput,
            (false, false) => Kind::Unreached,
        };
        Self { kind, message: error.to_string() }
    }
}

impl From<Failure> for PyErr {
    fn from(Failure { kind, message }: Failure) -> Self {
        match kind {
            Kind::BadInput => PyValueError::new_err(message),
            Kind::Memory => PyMemoryError::new_err(message),
            Kind::Unreached => PyRuntimeError::new_err(message),
        }
    }
}

impl From<sinkhorn::Error> for Failure {
    fn from(error: sinkhorn::Error) -> Self {
        use sinkhorn::Error::{Dimension, Memory, Sum};
        let is_memory = matches!(error, Memory { .. } | Sum(fastsum::Error::Memory { .. }));
        Self::sorted(&error, is_memory, error.is_bad_input() || matches!(error, Dimension { .. }))
    }
}

impl From<ot_exact::Error> for Failure {
    fn from(error: ot_exact::Error) -> Self {
        use ot_exact::Error::{Memory, Range};
        Self::sorted(&error, matches!(error, Memory { .. }), error.is_bad_input() || error == Range)
    }
}

impl From<ot_bracket::Error> for Failure {
    fn from(error: ot_bracket::Error) -> Self {
        Self::sorted(&error, false, error.is_bad_input() || error == ot_bracket::Error::Range)
    }
}

impl From<ot_bracket::ShardError> for Failure {
    fn from(error: ot_bracket::ShardError) -> Self {
        Self::bad_input(error)
    }
}

impl From<ot_gromov::Error> for Failure {
    fn from(error: ot_gromov::Error) -> Self {
        use ot_gromov::Error::{Entropic, Exact, Memory, Pair, Range};
        match error {
            Exact(error) => error.into(),
            Entropic(error) => error.into(),
            Pair { first, second, error } => {
                Self::from(*error).at(format_args!("measures {first} and {second}"))
            }
            Memory { .. } => Self::memory(error),
            _ => Self::sorted(&error, false, error.is_bad_input() || error == Range),
        }
    }
}

impl From<ot_stats::Error> for Failure {
    fn from(error: ot_stats::Error) -> Self {
        match error {
            ot_stats::Error::Exact(error) => error.into(),
            ot_stats::Error::Entropic(error) => error.into(),
            _ => Self::sorted(&error, false, error.is_bad_input()),
        }
    }
}

impl From<fastsum::Error> for Failure {
    fn from(error: fastsum::Error) -> Self {
        Self::sorted(&error, matches!(error, fastsum::Error::Memory { .. }), true)
    }
}

impl From<nfft_core::Error> for Failure {
    fn from(error: nfft_core::Error) -> Self {
        Self::sorted(&error, matches!(error, nfft_core::Error::Memory { .. }), true)
    }
}

thread_local! {
    /// Where this thread last panicked.
    static PLACE: Cell<Option<String>> = const { Cell::new(None) };
}

/// Keeps panics off standard error. The hook belongs to this module's own copy of `std`.
pub(crate) fn record_panics() {
    panic::set_hook(Box::new(|panic| PLACE.set(panic.location().map(ToString::to_string))));
}

/// Turns a panic into a `RuntimeError`, where pyo3 would raise what `except Exception` misses.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        let cause = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        let place = PLACE.take().map_or(String::new(), |place| format!(" at {place}"));
        Err(Failure::unreached(format!("a bug in sinkhorn{place}; please report it: {cause}")))
    })
}
