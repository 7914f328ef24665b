//! The benchmarks are in `benches/` and `examples/`. This library only holds a doctest.

/// Runs the example in the workspace's README.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;
