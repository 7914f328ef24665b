use crate::costs::families::Families;
use crate::error::{Error, Side};
use crate::program::coarse::Guide;
use crate::solution::Solution;

/// A start with more points than this for each parent, on average or at most, is further from the
/// optimum than the solver's own coarser versions are.
const MEAN_FAMILY: usize = 4;
const LARGEST_FAMILY: usize = 64;

/// A start from the solution of a coarser problem. For the same points, use a
/// [`WarmStart`](crate::WarmStart).
///
/// It saves most when few points were split, or the weights have changed a little. It never changes
/// the cost, and is passed over where it would not help: if it is much coarser, if its plan does not
/// fit the weights, for assignments and partial transport, and by the solvers other than the simplex.
///
/// ```
/// # use ndarray::array;
/// # use ot_exact::{Exact, Problem, Start};
/// let y = array![[0.0, 1.0], [9.0, 1.0]];
/// let (cells, x) = (array![[0.5, 0.0], [9.0, 0.0]], array![[0.0, 0.0], [1.0, 0.0], [9.0, 0.0]]);
/// let coarse = Exact::new().solve(&Problem::from_points(cells.view(), y.view())?)?;
///
/// let weights = array![1.0, 1.0, 2.0];
/// let problem = Problem::from_points(x.view(), y.view())?.with_source_weights(weights.view())?;
/// let start = Start::new(&coarse, &[0, 0, 1], &[0, 1]);
/// let solution = Exact::new().solve_with(&problem, Some(start), &())?;
/// assert!((solution.cost() - 1.25).abs() < 1e-12);
/// # Ok::<(), ot_exact::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Start<'a> {
    solution: &'a Solution,
    source_parents: &'a [usize],
    target_parents: &'a [usize],
}

impl<'a> Start<'a> {
    /// Each point of the new problem has a parent: the row that stood for it in the solved one.
    pub fn new(
        solution: &'a Solution,
        source_parents: &'a [usize],
        target_parents: &'a [usize],
    ) -> Self {
        Self { solution, source_parents, target_parents }
    }

    pub(crate) fn check(&self, (sources, targets): (usize, usize)) -> Result<(), Error> {
        for (side, parents, points, rows) in [
            (Side::Source, self.source_parents, sources, self.solution.f.len()),
            (Side::Target, self.target_parents, targets, self.solution.g.len()),
        ] {
            if parents.len() != points || parents.iter().any(|&parent| parent >= rows) {
                return Err(Error::Start { side });
            }
        }
        Ok(())
    }

    /// The start in terms of the nodes that these sources and targets stand for.
    pub(crate) fn guide(
        &self,
        rows: &[usize],
        columns: &[usize],
        is_transposed: bool,
    ) -> Option<Guide> {
        let (rows, columns) = if is_transposed { (columns, rows) } else { (rows, columns) };
        let (sources, source_numbers) = families(rows, self.source_parents, self.solution.f.len())?;
        let (targets, target_numbers) =
            families(columns, self.target_parents, self.solution.g.len())?;
        let arcs = (self.solution.plan().iter()).filter_map(|shipment| {
            Some((
                source_numbers[shipment.source]? as usize,
                target_numbers[shipment.target]? as usize,
            ))
        });
        Some(if is_transposed {
            Guide { sources: targets, targets: sources, arcs: arcs.map(|(i, j)| (j, i)).collect() }
        } else {
            Guide { sources, targets, arcs: arcs.collect() }
        })
    }
}

/// The families of the given points, and the family of each parent that has one.
fn families(
    points: &[usize],
    parents: &[usize],
    rows: usize,
) -> Option<(Families, Vec<Option<u32>>)> {
    let (mut numbers, mut count) = (vec![None; rows], 0);
    let number = |&point: &usize| {
        *numbers[parents[point]].get_or_insert_with(|| {
            count += 1;
            count - 1
        })
    };
    let families = Families::new(points.iter().map(number).collect());
    let is_fine = points.len() <= MEAN_FAMILY * families.len()
        && families.iter().all(|members| members.len() <= LARGEST_FAMILY);
    is_fine.then_some((families, numbers))
}
