//! The names of the kernel products.

use std::fmt;

/// How to compute the kernel products.
///
/// The NFFT serves the Euclidean and cosine metrics. On a cost matrix, the two dense methods take
/// [`Product::Tiled`], which does not copy it, or on a sparse one [`Product::Sparse`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The fastest product that is right. It solves at any lambda, in linear memory.
    #[default]
    Auto,
    /// The paper's Algorithm 1: [`Product::Dense`].
    Dense,
    /// The paper's Algorithm 2: [`Product::DenseLog`].
    DenseLog,
    /// The paper's Algorithm 3: [`Product::Nfft`].
    Nfft,
    /// The paper's Algorithm 4: [`Product::NfftLog`].
    NfftLog,
}

/// A way to compute the kernel products.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Product {
    /// The stored kernel matrix times the scalings. It fails where they underflow.
    Dense,
    /// Log-sum-exp over the stored cost matrix.
    DenseLog,
    /// Fast summation of the scalings. It fails below its noise floor.
    Nfft,
    /// Fast summation of the scalings divided by their largest. It cannot overflow, but has the
    /// same noise floor.
    NfftLog,
    /// Chebyshev interpolation on boxes, in the log domain: order 2, 1 to 3 dimensions.
    Boxes,
    /// One log-domain pass for each axis: order 2, between two grids.
    Separable,
    /// An exact recursion along the line: order 1, one dimension.
    Recursion,
    /// Log-sum-exp over the pairs that matter: any metric, order and dimension.
    Truncated,
    /// All pairs, tile by tile: a cost matrix, or points in many dimensions.
    Tiled,
    /// Log-sum-exp over the stored pairs of a sparse cost matrix.
    Sparse,
}

impl Product {
    /// Whether it runs on the NFFT.
    pub(crate) fn is_fourier(self) -> bool {
        matches!(self, Self::Nfft | Self::NfftLog)
    }

    /// Whether its error is absolute, so that small sums can drown in it.
    pub(crate) fn has_noise_floor(self) -> bool {
        self == Self::Dense || self.is_fourier()
    }
}

impl fmt::Display for Product {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Dense => "dense",
            Self::DenseLog => "dense-log",
            Self::Nfft => "nfft",
            Self::NfftLog => "nfft-log",
            Self::Boxes => "boxes",
            Self::Separable => "separable",
            Self::Recursion => "recursion",
            Self::Truncated => "truncated",
            Self::Tiled => "tiled",
            Self::Sparse => "sparse",
        })
    }
}
