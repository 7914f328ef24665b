use std::fmt;

/// The method that solves the linear program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// [`Quantile`](Self::Quantile) where it applies, else [`Simplex`](Self::Simplex).
    #[default]
    Auto,
    /// The network simplex. An assignment is first tried by shortest augmenting paths.
    Simplex,
    /// Sorting, only for moving all the mass along a line.
    Quantile,
    /// HiGHS, which needs the cargo feature `highs`.
    Highs,
}

impl fmt::Display for Solver {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Auto => "auto",
            Self::Simplex => "simplex",
            Self::Quantile => "quantile",
            Self::Highs => "highs",
        })
    }
}
