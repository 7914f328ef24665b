use std::fmt;

use crate::method::Method;
use crate::{Error, Problem, Solution};

/// Peak memory for each coordinate: the scaled cloud, its coarser versions and the search tree.
const COORDINATE_BYTES: u64 = 32;

/// The method that solves the linear program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// [`Quantile`](Self::Quantile) for points in one dimension, else [`Simplex`](Self::Simplex).
    #[default]
    Auto,
    /// The network simplex.
    Simplex,
    /// Sorting, for points in one dimension only.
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

/// The settings of an exact solve.
///
/// ```
/// # use ndarray::array;
/// # use ot_exact::{Exact, Problem, Solver};
/// let (x, y) = (array![[0.0], [1.0]], array![[2.0], [3.0]]);
/// let exact = Exact::new().solver(Solver::Simplex).memory_limit(1 << 30);
/// assert_eq!(exact.solve(&Problem::from_points(x.view(), y.view())?)?.cost(), 4.0);
/// # Ok::<(), ot_exact::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Exact {
    solver: Solver,
    memory_limit: Option<u64>,
}

impl Exact {
    /// [`Solver::Auto`], with as much memory as the system will reserve.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the method.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Refuses, before any work, a problem that would need more bytes than this.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Finds an optimal plan and its potentials.
    pub fn solve(&self, problem: &Problem) -> Result<Solution, Error> {
        let method = Method::new(self.solver, problem.geometry.dimension())?;
        let (sources, targets) = problem.geometry.shape();
        let point_bytes =
            method.point_bytes + COORDINATE_BYTES * problem.geometry.dimension() as u64;
        self.reserve(point_bytes.saturating_mul((sources + targets) as u64))?;

        // Candidate arcs are kept by source, so the larger measure takes that role.
        let mut solution;
        if sources < targets {
            solution = method.solve(&problem.transposed())?;
            solution.transpose();
        } else {
            solution = method.solve(problem)?;
        }
        solution.plan.sort_unstable_by_key(|shipment| (shipment.source, shipment.target));
        Ok(solution)
    }

    fn reserve(&self, bytes: u64) -> Result<(), Error> {
        // The trial allocation touches no page; it meets a limit on the address space.
        let available =
            |bytes| std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes).is_ok();
        let allowed = self.memory_limit.is_none_or(|limit| bytes <= limit);
        if allowed && usize::try_from(bytes).is_ok_and(available) {
            Ok(())
        } else {
            Err(Error::Memory { bytes })
        }
    }
}
