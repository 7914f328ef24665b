//! The native module of the Python package `sinkhorn`.
//!
//! The package's Python code turns what users pass into aligned float arrays and plain settings.
//! This module lends those to the libraries, away from the interpreter, and hands back the results.
//! `python/sinkhorn/_native.pyi` lists what it exports.

#![cfg(feature = "extension")]

// A module imports only those above it.
mod failure;

mod arrays;

mod runtime;

mod batch;

mod inputs;
mod plans;

mod bracket;
mod entropic;
mod exact;
mod statistics;
mod sums;

mod gromov;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::bracket::{Bracket, merge, summarise, wasserstein};
    #[pymodule_export]
    use crate::entropic::{EntropicStart, Solutions, barycenter, pairwise, solve};
    #[pymodule_export]
    use crate::exact::{ExactStart, exact, sparse_coupling};
    #[pymodule_export]
    use crate::gromov::{GromovSolution, gromov, gromov_pairwise};
    #[pymodule_export]
    use crate::plans::{Coupling, Plan};
    #[pymodule_export]
    use crate::runtime::default_limit;
    #[pymodule_export]
    use crate::statistics::{free_barycenter, mmd, sliced, two_sample_test};
    #[pymodule_export]
    use crate::sums::{KernelSum, Nfft};

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        crate::failure::record_panics();
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }

    /// Runs the `ot` command, which takes over the process, and returns its exit code.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<OsString>) -> u8 {
        drop(std::panic::take_hook());
        py.detach(|| ot_cli::main(arguments))
    }
}
