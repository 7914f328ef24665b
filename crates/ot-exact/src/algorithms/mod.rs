//! The algorithms that optimise a program. They know its costs only through `Costs`.

pub(crate) mod assignment;
#[cfg(feature = "highs")]
pub(crate) mod highs;
pub(crate) mod quantile;
pub(crate) mod simplex;
