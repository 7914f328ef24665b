//! The metrics, and what each is between embedded points.

use std::f64::consts::FRAC_1_SQRT_2;
use std::fmt;
use std::str::FromStr;

use crate::scalar::length;

/// The mean radius of the Earth in kilometres (Moritz, *Geodetic Reference System 1980*).
pub(super) const EARTH_RADIUS: f64 = 6371.0088;

/// How the distance between two points is measured. The cost of transport is a power of it.
///
/// ```
/// use ot_core::Metric;
///
/// assert_eq!("great-circle".parse(), Ok(Metric::GreatCircle));
/// assert_eq!(Metric::Chebyshev.to_string(), "chebyshev");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// `√Σ (x_k − y_k)²`.
    #[default]
    Euclidean,
    /// `Σ |x_k − y_k|`.
    Cityblock,
    /// One less the cosine of the angle between two vectors, neither of which may be zero. The
    /// default order 2 squares it.
    Cosine,
    /// Kilometres over a sphere of radius 6371.0088, between points given as latitude and
    /// longitude in degrees.
    GreatCircle,
    /// `max |x_k − y_k|`.
    Chebyshev,
}

/// How the gaps along the axes between two embedded points make a distance.
///
/// [`Metric`] cannot be matched exhaustively outside this crate, so the solvers match on this, and
/// the compiler lists what a new norm needs. For that reason it is not part of the public interface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Norm {
    /// The root of the sum of their squares.
    Euclidean,
    /// Their sum.
    Cityblock,
    /// Their maximum.
    Chebyshev,
    /// `2 R asin(chord / 2R)` for the Euclidean chord.
    Arc {
        /// `R`.
        radius: f64,
    },
}

impl Norm {
    /// The distance between points with these gaps, none of which is negative. It grows with each.
    pub fn of(self, gaps: &[f64]) -> f64 {
        match self {
            Self::Euclidean => length(gaps),
            Self::Cityblock => gaps.iter().sum(),
            Self::Chebyshev => gaps.iter().copied().fold(0.0, f64::max),
            Self::Arc { radius } => 2.0 * radius * (length(gaps) / (2.0 * radius)).min(1.0).asin(),
        }
    }
}

impl Metric {
    /// Every metric.
    pub const ALL: &[Self] =
        &[Self::Euclidean, Self::Cityblock, Self::Chebyshev, Self::Cosine, Self::GreatCircle];

    /// Its name in the `ot` command and in Python.
    pub fn name(self) -> &'static str {
        match self {
            Self::Euclidean => "euclidean",
            Self::Cityblock => "cityblock",
            Self::Chebyshev => "chebyshev",
            Self::Cosine => "cosine",
            Self::GreatCircle => "great-circle",
        }
    }

    /// The distance is this norm of the embedded difference, to the [`exponent`](Self::exponent).
    #[doc(hidden)]
    #[inline]
    pub fn norm(self) -> Norm {
        match self {
            Self::Euclidean | Self::Cosine => Norm::Euclidean,
            Self::Cityblock => Norm::Cityblock,
            Self::Chebyshev => Norm::Chebyshev,
            Self::GreatCircle => Norm::Arc { radius: EARTH_RADIUS },
        }
    }

    /// 2 for the cosine, which is a squared chord and has no triangle inequality, and else 1.
    #[doc(hidden)]
    #[inline]
    pub fn exponent(self) -> f64 {
        match self {
            Self::Euclidean | Self::Cityblock | Self::Chebyshev | Self::GreatCircle => 1.0,
            Self::Cosine => 2.0,
        }
    }

    /// The radius of the sphere in which the metric embeds its points, if it does.
    #[doc(hidden)]
    #[inline]
    pub fn radius(self) -> Option<f64> {
        match self {
            Self::Euclidean | Self::Cityblock | Self::Chebyshev => None,
            Self::Cosine => Some(FRAC_1_SQRT_2),
            Self::GreatCircle => Some(EARTH_RADIUS),
        }
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// A name that no [`Metric`] has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the metric {0:?} is not one of {names}", names = names())]
pub struct UnknownMetric(String);

fn names() -> String {
    Metric::ALL.iter().map(|metric| metric.name()).collect::<Vec<_>>().join(", ")
}

impl FromStr for Metric {
    type Err = UnknownMetric;

    fn from_str(name: &str) -> Result<Self, UnknownMetric> {
        let found = Self::ALL.iter().find(|metric| metric.name() == name);
        found.copied().ok_or_else(|| UnknownMetric(name.to_owned()))
    }
}
