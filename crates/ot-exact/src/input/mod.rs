//! The caller's points, as they were given.

pub(crate) mod arrays;
pub(crate) mod metric;
pub(crate) mod order;
pub(crate) mod points;
