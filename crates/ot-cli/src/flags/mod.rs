//! The groups of flags that several commands share.

mod per_file;
mod problem;
mod reading;
mod solver;

use clap::ValueEnum;
use clap::builder::RangedU64ValueParser;

pub(crate) use self::problem::{Balance, Cost, order};
pub(crate) use self::reading::{Format, Many, Pair, PairOrCosts};
pub(crate) use self::solver::{Entropic, Regularisation};
use crate::failure::{Result, refuse};

type Parsed<T> = std::result::Result<T, &'static str>;

pub(crate) fn count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..)
}

pub(crate) fn positive(text: &str) -> Parsed<f64> {
    let is_valid = |value: &f64| value.is_finite() && *value > 0.0;
    text.parse().ok().filter(is_valid).ok_or("it must be a finite number above 0")
}

pub(crate) fn share(text: &str) -> Parsed<f64> {
    text.parse().ok().filter(|value| (0.0..=1.0).contains(value)).ok_or("it must be from 0 to 1")
}

/// What the command line calls `value`.
pub(crate) fn name(value: impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
}

/// Refuses a flag that means nothing for this `--value`. Each of the `flags` comes with whether it
/// is given, and the values that it goes with.
pub(crate) fn ensure_apply<V: ValueEnum + Copy + PartialEq, const N: usize>(
    value: V,
    flags: [(&str, bool, &[V]); N],
) -> Result<()> {
    match flags.into_iter().find(|(_, is_given, values)| *is_given && !values.contains(&value)) {
        Some((flag, _, values)) => {
            let values: Vec<String> = values.iter().copied().map(name).collect();
            refuse!("{flag} goes with --value {}", values.join(" or "))
        }
        None => Ok(()),
    }
}
