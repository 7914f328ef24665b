//! The entropic weight, given outright or relative to the data.

use sinkhorn::Lambda;

use crate::error::{Error, check_positive};

/// How much entropic solves are regularised.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Regularisation {
    /// The inverse of the entropic weight epsilon.
    Lambda(Lambda),
    /// Epsilon as a share of the mean cost between two points that are drawn from all the measures
    /// together.
    Relative(f64),
}

impl Regularisation {
    pub(crate) fn lambda(
        self,
        mean_cost: impl FnOnce() -> Result<f64, Error>,
    ) -> Result<Lambda, Error> {
        match self {
            Self::Lambda(lambda) => check_positive("lambda", lambda.0).map(|()| lambda),
            Self::Relative(share) => {
                check_positive("the relative epsilon", share)?;
                // Where all points coincide, every lambda gives the same.
                let scale = Some(mean_cost()?).filter(|&cost| cost != 0.0).unwrap_or(1.0);
                let lambda = Lambda::from_epsilon(share * scale);
                lambda.0.is_normal().then_some(lambda).ok_or(Error::Range)
            }
        }
    }
}
