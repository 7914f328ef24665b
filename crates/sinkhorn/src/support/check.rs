//! Checks on arguments.

use super::Error;

pub(crate) fn positive(name: &'static str, value: f64) -> Result<(), Error> {
    parameter(name, value, value > 0.0 && value.is_finite(), "positive and finite")
}

pub(crate) fn parameter(
    name: &'static str,
    value: f64,
    valid: bool,
    expected: &'static str,
) -> Result<(), Error> {
    if valid { Ok(()) } else { Err(Error::Parameter { name, value, expected }) }
}

pub(crate) fn length(name: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Length { name, expected, found }) }
}

pub(crate) fn dimensions(first: usize, second: usize) -> Result<(), Error> {
    if first == second { Ok(()) } else { Err(Error::DimensionMismatch { first, second }) }
}

pub(crate) fn finite<'v>(
    name: &'static str,
    values: impl IntoIterator<Item = &'v f64>,
) -> Result<(), Error> {
    match values.into_iter().enumerate().find(|(_, value)| !value.is_finite()) {
        Some((index, &value)) => Err(Error::Entry { name, index, value }),
        None => Ok(()),
    }
}

/// For a long pass that has no observer to ask.
pub(crate) fn not_cancelled() -> Result<(), Error> {
    if ot_core::Cancellation::is_requested() { Err(Error::Cancelled) } else { Ok(()) }
}
