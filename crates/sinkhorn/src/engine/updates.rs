//! Sinkhorn's two updates (Sinkhorn and Knopp, 1967; Cuturi, 2013), as a map on the target's
//! potential.
//!
//! Potentials here are dimensionless: `u = λf` and `v = λg`. Each evaluation makes `u` optimal
//! for `v`, so the plan's rows are right and its error is in the columns.

use std::ops::Range;

use super::newton::Correction;
use super::refinement::Refinement;
use super::surrogate::Surrogate;
use super::{Evaluation, FixedPoint, anderson};
use crate::measure::Weights;
use crate::operator::{LogSums, Operator};
use crate::problem::Penalty;
use crate::support::blocks::{self, BLOCK};
use crate::support::{Error, Pair, Side};

/// An exponent `u + v − λc + ln p + ln q` is rounded about this many times on its way.
const ROUNDINGS: f64 = 4.0;

/// A bound on the mean size of `ln p + ln q`, which is their entropy: `2 ln 2^31`.
const LOG_WEIGHT_SIZE: f64 = 43.0;

/// Below this size, the rounding of a potential is under any tolerance that the products reach.
const LARGE_POTENTIAL: f64 = 1e3;

/// The potential on `side` that is optimal for the `other` one.
pub(crate) fn soft_c_transform(
    operator: &mut Operator,
    penalty: Penalty,
    side: Side,
    other: &[f64],
) -> Result<Vec<f64>, Error> {
    let exponents = operator.geometry().clouds[side.other()].weights.tilted(1.0, other);
    let mut potential = operator.new_log_sums(side, &exponents)?;
    penalty.to_potential(side, &mut potential);
    Ok(potential)
}

/// What shortens the iteration.
pub(super) struct Aids<'k> {
    /// Whether source and target are the same measure. The update is then averaged with the
    /// potential itself, and needs one product (Feydy and others, 2019).
    pub(super) symmetric: bool,
    /// The past steps that acceleration may mix.
    pub(super) depth: usize,
    pub(super) correction: Option<Correction<'k>>,
    /// While it takes the place of the correction.
    pub(super) surrogate: Option<Surrogate<'k>>,
    /// While most steps take a rough product.
    pub(super) refinement: Option<Refinement<'k>>,
}

impl Aids<'_> {
    pub(super) const NONE: Self = Self {
        symmetric: false,
        depth: anderson::DEPTH,
        correction: None,
        surrogate: None,
        refinement: None,
    };
}

pub(crate) struct Updates<'k> {
    kernel: &'k mut dyn LogSums,
    weights: Pair<&'k Weights>,
    penalty: Penalty,
    aids: Aids<'k>,
    /// The source's potential at the last evaluation.
    u: Vec<f64>,
    exponents: Vec<f64>,
    /// Under a penalty: the column marginal that is optimal for `v`, normalised.
    columns: Option<Weights>,
}

impl<'k> Updates<'k> {
    pub(crate) fn new(
        kernel: &'k mut dyn LogSums,
        weights: Pair<&'k Weights>,
        penalty: Penalty,
    ) -> Self {
        let Pair { source: rows, target: columns } = weights.map(Weights::len);
        let (u, exponents) = (vec![0.0; rows], vec![0.0; rows.max(columns)]);
        Self { kernel, weights, penalty, aids: Aids::NONE, u, exponents, columns: None }
    }

    pub(super) fn with(self, aids: Aids<'k>) -> Self {
        Self { aids, ..self }
    }

    /// The source's potential that belongs to the point last evaluated.
    pub(crate) fn into_source_potential(self) -> Vec<f64> {
        self.u
    }

    /// Makes `u` the soft c-transform of `v`, and returns its error. If the same pass gives them,
    /// it writes the target's log-sums of `u` less a constant to `next`, and returns that too.
    fn update_source(&mut self, v: &[f64], next: &mut [f64]) -> Result<(f64, Option<f64>), Error> {
        let (exponents, damping) =
            (&mut self.exponents[..v.len()], self.penalty.damping(Side::Source));
        self.weights.target.tilt(1.0, v, exponents);
        let both = match self.aids.symmetric {
            true => None,
            false => self.kernel.both_log_sums(exponents, damping, Pair::new(&mut self.u, next))?,
        };
        let error =
            both.map_or_else(|| self.kernel.log_sums(Side::Source, exponents, &mut self.u), Ok)?;
        self.penalty.to_potential(Side::Source, &mut self.u);
        Ok((error, both.map(|_| -damping * self.penalty.log_masses.target)))
    }

    /// Writes the soft c-transform of `u`. Returns its error.
    fn update_target(&mut self, next: &mut [f64]) -> Result<f64, Error> {
        let exponents = &mut self.exponents[..self.u.len()];
        self.weights.source.tilt(1.0, &self.u, exponents);
        let error = self.kernel.log_sums(Side::Target, exponents, next)?;
        self.penalty.to_potential(Side::Target, next);
        Ok(error)
    }

    /// Adds the best constant to `v`, and follows with `u` (Séjourné, Vialard and Peyré, 2022).
    /// Without this, the plan's total mass would converge at the rate `1 − 2/(λρ)`.
    /// Returns the dual objective, up to a monotone map, and the constant that `u` has gained.
    fn translate(&mut self, v: &mut [f64]) -> (f64, f64) {
        let Penalty { leaks, log_masses } = self.penalty;
        let potentials = Pair::new(&*self.u, &*v);
        let means = Pair::from_fn(|side| {
            let scratch = &mut self.exponents[..potentials[side].len()];
            self.weights[side].soft_minimum(leaks[side], potentials[side], scratch)
        });
        // The logarithm of the mass that each potential calls for, less the source's own.
        let surplus = (log_masses.target - log_masses.source)
            + (leaks.source * means.source - leaks.target * means.target);
        let damping = self.penalty.damping(Side::Source);
        let shift = surplus / (leaks.source * damping + leaks.target);
        blocks::map(v, |v| v + shift);
        blocks::map(&mut self.u, |u| u - damping * shift);
        let columns = self.columns.get_or_insert_with(|| Weights::uniform(1));
        columns.set_reweighted(self.weights.target, -leaks.target, v);
        ((1.0 + leaks.source) * means.source + means.target, -damping * shift)
    }

    /// Writes the step from `v`, with any `defect` added.
    fn measure(
        &mut self,
        v: &mut [f64],
        step: &mut [f64],
        defect: Option<&[f64]>,
    ) -> Result<Evaluation, Error> {
        let (weights, penalty, symmetric) = (self.weights, self.penalty, self.aids.symmetric);
        let (row_noise, left_out) = self.update_source(v, step)?;
        let (merit, gained) = match penalty.is_balanced() {
            true => (weights.source.mean(&self.u) + weights.target.mean(v), 0.0),
            false => self.translate(v),
        };
        let column_noise = match left_out {
            Some(constant) => {
                blocks::map(step, |sum| sum + (constant + gained));
                penalty.to_potential(Side::Target, step);
                row_noise
            }
            None if symmetric => {
                step.copy_from_slice(&self.u);
                row_noise
            }
            None => self.update_target(step)?,
        };

        // Column j has exp(−step_j/damping) times the mass that it should have.
        let metric = self.metric();
        let scale = penalty.damping(Side::Target).recip();
        let share = if symmetric { 0.5 } else { 1.0 };
        let block = |range: Range<usize>, step: &mut [f64]| {
            step.iter_mut().zip(&v[range.clone()]).for_each(|(step, v)| *step -= v);
            if let Some(defect) = defect {
                step.iter_mut()
                    .zip(&defect[range.clone()])
                    .for_each(|(step, more)| *step += more / share);
            }
            let logs =
                metric.logs(range.clone()).iter().zip(&*step).map(|(log, s)| log - scale * s);
            let mut buffer = [0.0; BLOCK];
            let masses = blocks::exponentials(&mut buffer, logs);
            // The symmetric update swaps u and v, so half of it is the step.
            step.iter_mut().for_each(|step| *step *= share);
            [blocks::sum_of(masses, metric.values(range), |mass, due| (mass - due.abs()).abs())]
        };
        // The symmetric plan has this error in its rows too, and making them exact adds it to the columns.
        let error = blocks::fold(step, block, blocks::add)[0] / share;
        let mut row_size = weights.source.mean_size(&self.u);
        if row_size > LARGE_POTENTIAL && !penalty.is_balanced() {
            // A point that gives up its mass has a huge potential, whose rounding does not matter.
            row_size = weights.source.reweighted(-penalty.leaks.source, &self.u).mean_size(&self.u);
        }
        let size = row_size + metric.mean_size(v);
        let rounding = ROUNDINGS * f64::EPSILON * (size + LOG_WEIGHT_SIZE);
        let noise = row_noise + column_noise + rounding;
        Ok(Evaluation { error, noise, merit, slack: noise })
    }

    /// A rough step, which is redone by the fine product unless it suffices.
    fn measure_roughly(
        &mut self,
        refinement: &mut Refinement<'k>,
        v: &mut [f64],
        step: &mut [f64],
    ) -> Result<Evaluation, Error> {
        std::mem::swap(&mut self.kernel, &mut refinement.rough);
        let rough = self.measure(v, step, Some(&refinement.defect));
        std::mem::swap(&mut self.kernel, &mut refinement.rough);
        let rough = rough?;
        refinement.note(rough.error);
        let forecast = refinement.forecast(rough);
        if refinement.suffices(&forecast) {
            return Ok(forecast);
        }
        let rough_step = blocks::copy(step);
        let Evaluation { error, noise, .. } = self.measure(v, step, None)?;
        refinement.renew(&rough_step, step, error);
        Ok(Evaluation { error, noise, ..forecast })
    }
}

impl FixedPoint for Updates<'_> {
    fn evaluate(&mut self, v: &mut [f64], step: &mut [f64]) -> Result<Evaluation, Error> {
        let Some(mut refinement) = self.aids.refinement.take().and_then(Refinement::advanced)
        else {
            return self.measure(v, step, None);
        };
        let found = self.measure_roughly(&mut refinement, v, step);
        self.aids.refinement = Some(refinement);
        found
    }

    fn depth(&self) -> usize {
        self.aids.depth
    }

    fn metric(&self) -> &Weights {
        self.columns.as_ref().unwrap_or(self.weights.target)
    }

    fn keep(&mut self, v: &[f64], step: &[f64], error: f64) -> Result<(), Error> {
        if let Some(surrogate) = &mut self.aids.surrogate {
            if surrogate.propose(self.kernel, self.weights, Pair::new(&self.u, v), step, error)? {
                return Ok(());
            }
            self.aids.surrogate = None;
        }
        let columns = self.columns.as_ref().unwrap_or(self.weights.target);
        match &mut self.aids.correction {
            Some(correction) => correction.keep(Pair::new(&self.u, v), columns, step, error),
            None => Ok(()),
        }
    }

    fn reject(&mut self) {
        self.aids.surrogate.iter_mut().for_each(|surrogate| surrogate.failures += 1);
        self.aids.correction.iter_mut().for_each(Correction::reject);
    }

    fn correct(&mut self, step: &[f64], v: &mut [f64]) -> Result<(), Error> {
        if let Some(Surrogate { proposal, .. }) = &self.aids.surrogate {
            v.iter_mut().zip(proposal).zip(step).for_each(|((v, next), step)| *v = next - step);
            return Ok(());
        }
        let columns = self.columns.as_ref().unwrap_or(self.weights.target);
        if let Some(correction) = &mut self.aids.correction {
            correction.apply(columns, step, v);
        }
        Ok(())
    }
}
