//! What one product runs: convolutions for the far field, and direct sums for the near one.

pub(super) mod correction;
pub(super) mod far;
pub(super) mod near;
pub(super) mod panels;
pub(super) mod periodic;
pub(super) mod terms;
