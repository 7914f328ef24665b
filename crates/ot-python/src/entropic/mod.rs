//! Entropic transport.

mod collections;
mod operator;
mod settings;
mod solutions;
mod solved;

pub(crate) use self::collections::{barycenter, pairwise};
pub(crate) use self::solutions::{EntropicStart, Solutions, solve};
