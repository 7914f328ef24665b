//! A solve with its start and its self-transports.

use super::sinkhorn::{Sinkhorn, Starts};
use super::stages;
use crate::engine::Outcome;
use crate::output::{SelfTransport, Solution, Transport, WarmStart};
use crate::problem::{Instance, MatrixProblem, Problem};
use crate::support::{Error, Pair, Side, Stage, StopReason, check};

impl Sinkhorn<'_> {
    /// Solves the problem. Check [`Solution::converged`] before using the values.
    ///
    /// # Errors
    /// A setting is out of range; the costs are beyond double precision; a method other than
    /// [`Method::Auto`](crate::Method::Auto) cannot handle the problem.
    pub fn solve<'a>(&self, problem: &Problem<'a>) -> Result<Solution<'a>, Error> {
        self.solve_instance(&problem.0)
    }

    /// Solves a problem whose costs are a matrix, by the same iteration and to the same tolerance.
    ///
    /// # Errors
    /// The forbidden pairs leave no plan; the divergence was asked for, which needs the costs
    /// within each measure; or as [`solve`](Self::solve).
    pub fn solve_matrix<'a>(&self, problem: &MatrixProblem<'a>) -> Result<Solution<'a>, Error> {
        if self.divergence {
            let reason = "a cost matrix does not give the costs within each measure";
            return Err(Error::Unsupported { what: "the divergence", reason });
        }
        if self.is_relative && problem.0.cost_range().least < 0.0 {
            let (mean, expected) =
                (problem.mean_cost(), "positive to set a relative epsilon; give epsilon itself");
            check::parameter("the mean cost", mean, mean > 0.0, expected)?;
        }
        self.solve_instance(&problem.0)
    }

    fn solve_instance<'a>(&self, problem: &Instance<'a>) -> Result<Solution<'a>, Error> {
        self.check()?;
        let solver = self.in_units_of(|| problem.mean_cost())?;
        let problem =
            &problem.without_prohibitive_costs(solver.lambda).unwrap_or_else(|| problem.clone());
        let warm = match self.starts {
            Starts::None => WarmStart::default(),
            Starts::Potential(g) => {
                check::length("starting potentials", problem.measures.target.len(), g.len())?;
                WarmStart::from_potential(g)?
            }
            Starts::Same(start) => start.clone(),
            Starts::Each(starts) => {
                check::length("warm starts", 1, starts.len())?;
                starts[0].clone()
            }
        };
        let start = warm.potential.as_ref().map(|g| g.view());
        let cross = stages::solve(&solver, problem, Stage::Main, start)?;
        let onto_itself = |side| solver.solve_onto_itself(problem, side, &warm);
        let selves = match self.divergence {
            false => None,
            true if problem.is_symmetric() => {
                let fingerprint = problem.fingerprint(Side::Target, solver.lambda);
                Some(Pair::both(SelfTransport { transport: cross.clone(), fingerprint }))
            }
            true => Some(Pair::new(onto_itself(Side::Source)?, onto_itself(Side::Target)?)),
        };
        Ok(Solution { problem: problem.clone(), lambda: solver.lambda, cross, selves })
    }

    fn solve_onto_itself(
        &self,
        problem: &Instance,
        side: Side,
        warm: &WarmStart,
    ) -> Result<SelfTransport, Error> {
        let fingerprint = problem.fingerprint(side, self.lambda);
        let last = warm.selves.as_ref().map(|selves| &selves[side]);
        if let Some(last) = last.filter(|last| last.fingerprint == fingerprint)
            && last.transport.outcome.marginal_error <= self.tolerance
        {
            let outcome = Outcome { stop_reason: StopReason::Converged, ..last.transport.outcome };
            let transport =
                Transport { outcome, memory_limit: self.memory_limit, ..last.transport.clone() };
            return Ok(SelfTransport { transport, fingerprint });
        }
        let start = last.map(|last| last.transport.potentials.target.view());
        let transport =
            stages::solve(self, &problem.onto_itself(side), Stage::SelfTransport, start)?;
        Ok(SelfTransport { transport, fingerprint })
    }
}
