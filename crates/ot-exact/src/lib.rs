//! Exact optimal transport: a sparse network simplex in pure Rust.
