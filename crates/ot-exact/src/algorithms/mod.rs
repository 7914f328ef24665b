//! The algorithms that optimise a program. They know its costs only through `Costs`.

pub(crate) mod assignment;
#[cfg(feature = "highs")]
mod highs;
mod quantile;
pub(crate) mod simplex;

use crate::error::Error;
use crate::numbers::fixed;
use crate::program::{Optimum, Prior, Program, Stop};
use crate::solver::Solver;

/// A solver, with what the shared steps must know of it.
pub(crate) struct Method {
    pub(crate) solver: Solver,
    pub(crate) optimise: fn(&Program, Prior, Stop) -> Result<Optimum, Error>,
    /// The relative error of the cost that is accepted.
    pub(crate) accuracy: f64,
    /// The solver resolves costs to `2^-bits` of the unit.
    pub(crate) bits: i32,
    /// Peak memory for each point: rounded up from measurements, and for HiGHS an estimate.
    pub(crate) point_bytes: u64,
}

impl Method {
    const SIMPLEX: Self = Self {
        solver: Solver::Simplex,
        optimise: assign_or_pivot,
        accuracy: 2e-10,
        bits: fixed::BITS,
        point_bytes: 1200,
    };

    const QUANTILE: Self = Self {
        solver: Solver::Quantile,
        optimise: |program, _, _| Ok(quantile::solve(program)),
        point_bytes: 256,
        ..Self::SIMPLEX
    };

    pub(crate) fn new(solver: Solver, sorting_solves: bool) -> Result<Self, Error> {
        match (solver, sorting_solves) {
            (Solver::Auto | Solver::Quantile, true) => Ok(Self::QUANTILE),
            (Solver::Quantile, false) => Err(Error::NotOneDimensional),
            (Solver::Auto | Solver::Simplex, _) => Ok(Self::SIMPLEX),
            #[cfg(feature = "highs")]
            (Solver::Highs, _) => Ok(Self {
                solver,
                optimise: |program, _, stop| highs::solve(program, stop.watch),
                accuracy: 5e-9,
                bits: highs::BITS,
                point_bytes: 20_000,
            }),
            #[cfg(not(feature = "highs"))]
            (Solver::Highs, _) => Err(Error::HighsMissing),
        }
    }
}

/// The simplex, unless the program is an assignment that its own solver can prove.
fn assign_or_pivot(program: &Program, prior: Prior, stop: Stop) -> Result<Optimum, Error> {
    // A hint with a whole basis comes from an assignment that needed the simplex.
    let hint = prior.hint.as_ref();
    if program.is_assignment
        && hint.is_none_or(|hint| hint.links.basic.len() + 1 < program.nodes())
        && let Some(optimum) = assignment::solve(program, hint, stop)?
    {
        return Ok(optimum);
    }
    simplex::solve(program, prior, stop)
}
