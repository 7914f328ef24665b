//! The points: their boxes, their distinct positions, and the pairs that are near each other.

pub(super) mod geometry;
pub(super) mod merge;
pub(super) mod neighbours;
