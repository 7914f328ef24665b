//! These are inside the crate so that they can shrink the solver's sizes: a few dozen points then
//! take every path of a large run.

mod bounds;
mod cases;
mod closed_forms;
mod extremes;
mod oracle;
mod shards;
mod sweep;
