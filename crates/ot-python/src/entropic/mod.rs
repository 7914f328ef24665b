//! Entropic transport.

mod collections;
mod plan;
mod settings;
mod solutions;

pub(crate) use self::collections::{barycenter, pairwise};
pub(crate) use self::plan::Plan;
pub(crate) use self::solutions::{Solutions, solve};
