//! The values of a transport, from its potentials `u = λf` and `v = λg`.

use crate::cost::Cost;
use crate::engine::Task;
use crate::measure::Weights;
use crate::operator::Operator;
use crate::problem::{Instance, Penalty};
use crate::support::{Error, Pair, Side, Stage, blocks};

/// As the methods of [`Solution`](super::Solution) define them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Objectives {
    pub(crate) kl_cost: f64,
    /// `kl_cost` without the constant `m₁m₂/λ` that unbalanced transport has from the mass of
    /// `p × q`. That cancels in the divergence, and with heavy measures would take all its digits.
    reduced_cost: f64,
    pub(crate) entropic: f64,
    /// Not computed for [`Stage::SelfTransport`].
    pub(crate) transport_cost: Option<f64>,
}

impl Objectives {
    /// The potentials must be those that the iteration evaluated last with this operator.
    pub(crate) fn new(
        task: &Task,
        operator: &mut Operator,
        potentials: Pair<&[f64]>,
    ) -> Result<Self, Error> {
        let Task { geometry, penalty, control, .. } = *task;
        let (weights, mut range) =
            (geometry.clouds.map(|cloud| &cloud.weights), geometry.cost_range());
        if geometry.cost.forbids_pairs() {
            // `p × q` is then not a feasible plan, and the largest cost is no bound.
            range.largest = f64::INFINITY;
        }
        let sums = Sums::new(weights, penalty, potentials);
        let transport_cost = if control.stage == Stage::SelfTransport {
            None
        } else if let Some(cost) = operator.last_cost().filter(|_| penalty.is_balanced()) {
            Some(range.clamp(cost))
        } else {
            let mut log_sums = blocks::copy(potentials.source);
            penalty.to_log_sums(Side::Source, &mut log_sums);
            let exponents = weights.target.tilted(1.0, potentials.target);
            let means = operator.mean_costs(&exponents, &mut log_sums)?;
            let rows = sums.rows.as_ref().unwrap_or(weights.source);
            Some(sums.mass * range.clamp(rows.mean(&means)))
        };
        // Clamping takes off the rounding that would make an impossible value.
        let (lambda, dual) = (geometry.lambda, sums.dual / geometry.lambda);
        if !penalty.is_balanced() {
            let whole = dual + penalty.log_masses.sum().exp() / lambda;
            let kl_cost = if range.least < 0.0 { whole } else { whole.max(0.0) };
            let entropic = sums.tilt / lambda - sums.entropy / lambda;
            return Ok(Self { kl_cost, reduced_cost: dual, entropic, transport_cost });
        }
        let kl_cost = range.clamp(dual);
        let entropic = kl_cost - sums.entropy / control.lambda;
        Ok(Self { kl_cost, reduced_cost: kl_cost, entropic, transport_cost })
    }

    pub(crate) fn are_finite(&self) -> bool {
        blocks::all_finite(&[self.kl_cost, self.entropic, self.transport_cost.unwrap_or(0.0)])
    }
}

/// The Sinkhorn divergence from the three `kl_cost`s (Genevay, Peyré and Cuturi, 2018), with the
/// term `(m₁ − m₂)²/2λ` of Séjourné and others (2019). That term is exactly what takes the three
/// constants away, so neither it nor they are ever added.
pub(crate) fn divergence(problem: &Instance, cross: &Objectives, selves: Pair<&Objectives>) -> f64 {
    let penalties = problem.penalties;
    let value = cross.reduced_cost - selves.map(|own| own.reduced_cost / 2.0).sum();
    let cannot_be_negative = penalties.source == penalties.target
        && problem.ground().metric().is_some_and(Cost::is_positive_definite);
    if cannot_be_negative { value.max(0.0) } else { value }
}

/// The sums over the points that the values are made of. With marginals `r` and `c`:
struct Sums {
    /// The plan's total mass.
    mass: f64,
    /// Lambda times the dual objective, without the constant `m₁m₂`.
    dual: f64,
    /// `r·u + c·v`.
    tilt: f64,
    /// `−r·ln p − c·ln q`.
    entropy: f64,
    /// `r`, normalised, if it is not `p`.
    rows: Option<Weights>,
}

impl Sums {
    fn new(weights: Pair<&Weights>, penalty: Penalty, potentials: Pair<&[f64]>) -> Self {
        if penalty.is_balanced() {
            let dual = Pair::from_fn(|side| weights[side].mean(potentials[side])).sum();
            let entropy = weights.map(Weights::entropy).sum();
            return Self { mass: 1.0, dual, tilt: dual, entropy, rows: None };
        }
        let Penalty { leaks, log_masses } = penalty;
        let marginals =
            Pair::from_fn(|side| weights[side].reweighted(-leaks[side], potentials[side]));
        // A marginal has `exp(−leak × mean)` of its measure's mass.
        let means = Pair::from_fn(|side| {
            let mut scratch = vec![0.0; weights[side].len()];
            weights[side].soft_minimum(leaks[side], potentials[side], &mut scratch)
        });
        let mass = (log_masses.source - leaks.source * means.source).exp();
        let conjugates = Pair::from_fn(|side| {
            let (leak, mean) = (leaks[side], means[side]);
            log_masses[side].exp() * if leak > 0.0 { -(-leak * mean).exp_m1() / leak } else { mean }
        });
        let entropies =
            Pair::from_fn(|side| marginals[side].cross_entropy(weights[side]) - log_masses[side]);
        Self {
            mass,
            dual: conjugates.sum() - mass,
            tilt: mass * Pair::from_fn(|side| marginals[side].mean(potentials[side])).sum(),
            entropy: mass * entropies.sum(),
            rows: Some(marginals.source),
        }
    }
}
