use ndarray::ArrayView1;

use super::{Plan, SelfTransport, Transport, divergence};
use crate::problem::{Instance, Lambda};
use crate::support::{Pair, Product, StopReason};

/// The potentials and values of a solved problem. It borrows the problem's data.
///
/// With weights `p`, `q` and cost `c`, the plan is `π_ij = p_i q_j exp(λ(f_i + g_j − c_ij))`.
#[derive(Clone, Debug)]
pub struct Solution<'a> {
    pub(crate) problem: Instance<'a>,
    pub(crate) lambda: f64,
    pub(crate) cross: Transport,
    /// The transport of the source and of the target to itself.
    pub(crate) selves: Option<Pair<SelfTransport>>,
}

impl Solution<'_> {
    /// `Σ π c`: an upper bound on the exact cost of balanced transport.
    pub fn transport_cost(&self) -> f64 {
        self.cross.objectives.transport_cost.expect("only self-transport goes without its cost")
    }

    /// `transport_cost − H(π)/λ`: a lower bound on the exact cost of balanced transport, and
    /// often negative.
    pub fn entropic(&self) -> f64 {
        self.cross.objectives.entropic
    }

    /// `transport_cost + KL(π | p × q)/λ`, plus the marginal penalties if there are any: the
    /// objective that the plan minimises. For balanced transport it equals `p·f + q·g`.
    pub fn kl_cost(&self) -> f64 {
        self.cross.objectives.kl_cost
    }

    /// The Sinkhorn divergence, if [it was asked for](crate::Sinkhorn::divergence): `kl_cost`
    /// less half that of each measure against itself. Under a marginal penalty, the squared
    /// difference of the total masses over `2λ` is added.
    pub fn divergence(&self) -> Option<f64> {
        let selves = self.selves.as_ref()?.as_ref().map(|own| &own.transport.objectives);
        Some(divergence(&self.problem, &self.cross.objectives, selves))
    }

    /// The source's potential, finite also where a weight is zero. For balanced transport the
    /// free constant is set by `p·f = q·g`.
    pub fn f(&self) -> ArrayView1<'_, f64> {
        self.cross.potentials.source.view()
    }

    /// The target's potential.
    pub fn g(&self) -> ArrayView1<'_, f64> {
        self.cross.potentials.target.view()
    }

    /// The plan, as an operator.
    pub fn plan(&self) -> Plan<'_> {
        Plan::new(&self.problem, &self.cross)
    }

    /// The L1 error of both marginals, added, on the original points. It includes a bound on the
    /// error of the kernel sums. With the divergence, it is the largest of the three transports'.
    pub fn marginal_error(&self) -> f64 {
        self.transports().map(|transport| transport.outcome.marginal_error).fold(0.0, f64::max)
    }

    /// The iterations on the problem itself, without those of its start and of self-transport.
    pub fn iterations(&self) -> usize {
        self.cross.outcome.iterations
    }

    /// Why the iteration ended.
    pub fn stop_reason(&self) -> StopReason {
        let mut reasons = self.transports().map(|transport| transport.outcome.stop_reason);
        reasons.find(|&reason| reason != StopReason::Converged).unwrap_or(StopReason::Converged)
    }

    /// Whether the marginal error is within the tolerance.
    pub fn converged(&self) -> bool {
        self.stop_reason() == StopReason::Converged
    }

    /// The kernel product that the result came from.
    pub fn product(&self) -> Product {
        self.cross.product
    }

    /// The lambda of the solve.
    pub fn lambda(&self) -> Lambda {
        Lambda(self.lambda)
    }

    /// Epsilon as a share of the [mean cost](crate::Problem::mean_cost), if that is positive. Above
    /// about 1, the plan hardly depends on the costs. The mean is computed at each call.
    pub fn relative_epsilon(&self) -> Option<f64> {
        self.lambda().relative_to(self.problem.mean_cost())
    }

    fn transports(&self) -> impl Iterator<Item = &Transport> {
        let selves = self.selves.iter().flat_map(Pair::as_ref);
        std::iter::once(&self.cross).chain(selves.map(|own| &own.transport))
    }
}
