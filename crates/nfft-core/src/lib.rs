//! The nonequispaced fast Fourier transform and its adjoint, in one to three dimensions.
