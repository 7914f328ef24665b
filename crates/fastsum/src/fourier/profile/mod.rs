//! The kernel as a function of the distance: sampled, differentiated, and made smooth at 0.

pub(super) mod jet;
pub(super) mod level;
pub(super) mod radial;
pub(super) mod regularise;
