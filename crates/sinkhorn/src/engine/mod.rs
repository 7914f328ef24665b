//! The iteration: one fixed-point loop, Sinkhorn's map, and their acceleration.

mod anderson;
mod delay;
mod fixed_point;
mod newton;
mod refinement;
mod updates;

use self::delay::Delay;
pub(crate) use self::fixed_point::{Control, Evaluation, FixedPoint, Outcome, iterate};
use self::newton::Correction;
pub(crate) use self::newton::{JointCorrection, SharedPlan};
use self::refinement::Refinement;
pub(crate) use self::updates::{Updates, soft_c_transform};
use crate::operator::{Geometry, LogSums, Operator};
use crate::problem::Penalty;
use crate::support::{Error, Product};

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
        let Self { geometry, penalty, symmetric, .. } = *self;
        let weights = geometry.clouds.map(|cloud| &cloud.weights);
        let is_draft = operator.begin_draft()?;
        let is_tiled = operator.product() == Product::Tiled;
        let may_refine = self.control.accelerate && penalty.is_balanced() && !symmetric;
        let is_auto = operator.product() == geometry.shape().fastest();
        let mut rough =
            refinement::rough(geometry).filter(|_| may_refine && is_auto).map(Operator::auto);
        let mut updates = Updates::new(operator, weights, penalty);
        updates.refinement = rough.as_mut().map(|it| Refinement::new(it, geometry, self.control));
        updates.symmetric = symmetric;
        updates.correction = (!symmetric).then(|| Correction::new(geometry, penalty));
        updates.delay = is_tiled.then(|| geometry.shape().prices()).flatten().map(Delay::new);
        updates.draft_until = is_draft.then_some(self.control.tolerance);
        updates.depth = if is_tiled { anderson::DEEPEST } else { anderson::DEPTH };
        let outcome = iterate(&mut updates, v, &self.control)?;
        let u = updates.into_source_potential();
        operator.end_draft()?;
        Ok((u, outcome))
    }
}
