//! What a convolution needs, what it costs, and which is cheapest.

pub(super) mod census;
pub(super) mod choice;
pub(super) mod design;
pub(super) mod overrides;
pub(super) mod parameters;
pub(super) mod series;
pub(super) mod timing;
