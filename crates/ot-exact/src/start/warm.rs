use std::fmt;
use std::sync::Arc;

use ndarray::ArrayView1;
use ot_core::scalar::span;

use crate::costs::Reservoirs;
use crate::program::hint::{Hint, Link, Links};
use crate::solution::{Solution, SparsePlan};

/// The row that stands for the reservoir of partial transport in a link.
pub(crate) const RESERVOIR: usize = u32::MAX as usize;

/// The potentials and the nearly tight pairs of a solution, from which a nearby problem is solved
/// several times faster.
///
/// The points, weights and costs may all have changed, as long as each row stands for the same
/// point. A start never changes the cost. One that would not help is passed over: if it has another
/// shape, holds NaN, or comes from a problem that is too different. The default is no start.
/// Clones share their memory.
///
/// ```
/// # use ndarray::Array2;
/// # use ot_exact::{Exact, Problem, WarmStart};
/// let mut x = Array2::from_shape_fn((300, 2), |(i, axis)| (i * (i + axis) % 307) as f64);
/// let y = Array2::from_shape_fn((200, 2), |(i, axis)| (i * (i + axis) % 211) as f64);
/// let mut warm = WarmStart::default();
/// for _ in 0..3 {
///     x *= 0.999;
///     let problem = Problem::from_points(x.view(), y.view())?;
///     let solution = Exact::new().starting_from(&warm).solve(&problem)?;
///     assert!((solution.cost() / Exact::new().solve(&problem)?.cost() - 1.0).abs() < 1e-9);
///     warm = solution.warm_start();
/// }
/// # Ok::<(), ot_exact::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct WarmStart(Option<Arc<Earlier>>);

/// An optimum in terms of the caller's rows and costs.
#[derive(Clone)]
struct Earlier {
    f: Vec<f64>,
    g: Vec<f64>,
    links: Links,
}

impl Solution {
    /// A start for [`Exact::starting_from`](crate::Exact::starting_from). It takes about 100 bytes
    /// for each point of the larger measure.
    pub fn warm_start(&self) -> WarmStart {
        let (f, g, links) = (self.f.clone(), self.g.clone(), self.links.clone());
        WarmStart(Some(Arc::new(Earlier { f, g, links })))
    }
}

impl WarmStart {
    /// A start from potentials that were kept, or that another solver found. It saves less than
    /// [`Solution::warm_start`], and follows smaller moves.
    pub fn from_potentials(f: ArrayView1<f64>, g: ArrayView1<f64>) -> Self {
        Self(Some(Arc::new(Earlier { f: f.to_vec(), g: g.to_vec(), links: Links::default() })))
    }

    /// Adds the plan that belongs to the potentials.
    #[must_use]
    pub fn with_plan(mut self, plan: &SparsePlan) -> Self {
        if let Some(earlier) = &mut self.0 {
            let links = plan.shipments().iter().map(|arc| Link::new(arc.source, arc.target, 0.0));
            Arc::make_mut(earlier).links.basic = links.collect();
        }
        self
    }

    /// The start in terms of a program whose nodes stand for the points `rows` and `columns` of a
    /// problem of that `shape`, and whose costs are in the unit `unit_cost`.
    pub(crate) fn hint(
        &self,
        shape: (usize, usize),
        is_transposed: bool,
        [rows, columns]: [&[usize]; 2],
        reservoirs: Reservoirs,
        unit_cost: f64,
    ) -> Option<Hint> {
        let Earlier { f, g, links } = &**self.0.as_ref()?;
        let (f, g) = if is_transposed { (g, f) } else { (f, g) };
        if (f.len(), g.len()) != shape {
            return None;
        }
        let potentials = |own: &[f64], points: &[usize], other: &[f64], has_reservoir: bool| {
            // A reservoir reaches the other side at no cost.
            let reservoir = has_reservoir.then(|| -span(other.iter().copied()).1);
            let values = points.iter().map(|&point| own[point]).chain(reservoir);
            values.map(|value| Some(value / unit_cost).filter(|value| value.is_finite())).collect()
        };
        let sources = nodes_of_points(rows, shape.0, reservoirs.source);
        let targets = nodes_of_points(columns, shape.1, reservoirs.target);
        let links = links.filter_map(|link| {
            let (i, j) = link.ends();
            let (i, j) = if is_transposed { (j, i) } else { (i, j) };
            Some(Link::new(sources(i)?, targets(j)?, link.slack / unit_cost))
        });
        let (f, g): (Option<_>, Option<_>) = (
            potentials(f, rows, g, reservoirs.source),
            potentials(g, columns, f, reservoirs.target),
        );
        Some(Hint { f: f?, g: g?, links })
    }
}

/// The node that a point stands for, if any.
fn nodes_of_points(
    representatives: &[usize],
    points: usize,
    has_reservoir: bool,
) -> impl Fn(usize) -> Option<usize> {
    let mut nodes = vec![None; points];
    (0_u32..).zip(representatives).for_each(|(node, &point)| nodes[point] = Some(node));
    move |point| match point {
        RESERVOIR => has_reservoir.then_some(representatives.len()),
        _ => nodes.get(point)?.map(|node| node as usize),
    }
}

impl fmt::Debug for WarmStart {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = self.0.as_ref().map(|earlier| (earlier.f.len(), earlier.g.len()));
        formatter.debug_struct("WarmStart").field("shape", &shape).finish_non_exhaustive()
    }
}
