//! Entropic optimal transport in near-linear time and linear memory, at any regularisation.
