//! What one solve hands to the next.

use ndarray::{ArcArray1, ArrayView1};

use super::{SelfTransport, Solution};
use crate::support::{Error, Pair, check};

/// The potentials of a solved problem, as the start of a similar one: after the points, weights,
/// costs or lambda have moved. It borrows nothing, and cloning it copies no array.
///
/// A start changes the time of a solve, and its result only within the tolerance. One that has the
/// wrong size is ignored, and one that proves poor is given up after the first iterations. The
/// default is no start at all.
///
/// It holds the target's potential, so it serves best if it is the source that moves. From a solve
/// with the [divergence](crate::Sinkhorn::divergence) it also holds both self-transports, and that
/// of a measure that is unchanged, at the same cost and lambda, is not solved again.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::{Lambda, Measure, Problem, Side, Sinkhorn, WarmStart};
///
/// let (mut x, y) = (array![[0.0], [1.0]], array![[3.0], [5.0]]);
/// let mut start = WarmStart::default();
/// for _ in 0..20 {
///     let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
///     let solution = Sinkhorn::new(Lambda(4.0)).divergence(true).starting_from(&start).solve(&problem)?;
///     let gradient = solution.divergence_gradient(Side::Source)?;
///     start = solution.warm_start();
///     x.scaled_add(-0.5, &gradient.positions());
/// }
/// assert!((x[[1, 0]] - 5.0).abs() < 1e-3);
/// # Ok::<(), sinkhorn::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct WarmStart {
    pub(crate) potential: Option<ArcArray1<f64>>,
    pub(crate) selves: Option<Pair<SelfTransport>>,
}

impl WarmStart {
    /// The start at the target's potential [`g`](Solution::g); `f` follows from it.
    ///
    /// # Errors
    /// An entry is not finite.
    pub fn from_potential(g: ArrayView1<f64>) -> Result<Self, Error> {
        check::finite("starting potentials", g)?;
        Ok(Self { potential: Some(g.to_shared()), selves: None })
    }
}

impl Solution<'_> {
    /// The start for a similar problem, to be given to
    /// [`starting_from`](crate::Sinkhorn::starting_from).
    pub fn warm_start(&self) -> WarmStart {
        let potential = Some(self.cross.potentials.target.clone());
        WarmStart { potential, selves: self.selves.clone() }
    }
}
