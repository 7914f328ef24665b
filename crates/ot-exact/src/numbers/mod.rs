//! Arithmetic: masses and costs as integers, and small tools for floats and forests.

pub(crate) mod fixed;
pub(crate) mod floats;
pub(crate) mod forest;
pub(crate) mod masses;
