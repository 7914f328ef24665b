//! The iteration: one fixed-point loop, Sinkhorn's map, and their acceleration.

mod anderson;
mod fixed_point;
mod newton;
mod refinement;
mod surrogate;
mod updates;

pub(crate) use self::fixed_point::{Control, Evaluation, FixedPoint, Outcome, iterate};
use self::newton::Correction;
pub(crate) use self::newton::{JointCorrection, SharedPlan};
use self::refinement::Refinement;
use self::surrogate::Surrogate;
use self::updates::Aids;
pub(crate) use self::updates::{Updates, soft_c_transform};
use crate::operator::{Geometry, Offer, Operator};
use crate::problem::Penalty;
use crate::support::Error;

/// Everything that defines Sinkhorn's iteration, but for the product and the start.
#[derive(Clone, Copy)]
pub(crate) struct Task<'t> {
    pub(crate) geometry: Geometry<'t>,
    pub(crate) penalty: Penalty,
    /// Whether source and target are the same measure.
    pub(crate) symmetric: bool,
    pub(crate) control: Control<'t>,
}

impl Task<'_> {
    /// Iterates on `v`, and returns the `u` that belongs to it.
    pub(crate) fn run(
        &self,
        operator: &mut Operator,
        v: &mut [f64],
    ) -> Result<(Vec<f64>, Outcome), Error> {
        let Self { geometry, penalty, symmetric, control } = *self;
        let Offer { mut rough, visits_all_pairs, prices, is_sketched } = operator.offer()?;
        let aids = Aids {
            symmetric,
            depth: if visits_all_pairs { anderson::DEEPEST } else { anderson::DEPTH },
            correction: (!symmetric).then(|| Correction::new(geometry, penalty, prices)),
            surrogate: (is_sketched && !symmetric).then(|| Surrogate::new(penalty, control)),
            refinement: rough.as_mut().map(|rough| Refinement::new(rough, geometry, control)),
        };
        let weights = geometry.clouds.map(|cloud| &cloud.weights);
        let mut updates = Updates::new(operator, weights, penalty).with(aids);
        let outcome = iterate(&mut updates, v, &control)?;
        Ok((updates.into_source_potential(), outcome))
    }
}
