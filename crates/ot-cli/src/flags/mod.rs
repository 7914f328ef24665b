//! The groups of flags that several commands share.

mod per_file;
mod problem;
mod reading;
mod solver;

use clap::builder::RangedU64ValueParser;

pub(crate) use self::problem::{Balance, Cost};
pub(crate) use self::reading::{Format, Many, Pair, PairOrCosts};
pub(crate) use self::solver::Entropic;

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
