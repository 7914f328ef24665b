//! Costs between the nodes of a program, and the search for each source's cheapest targets.

mod bounds;
mod boxes;
mod clouds;
pub(crate) mod families;
pub(crate) mod geometry;
pub(crate) mod input;
mod level;
mod matrix;
mod points;
mod reservoirs;
mod sample;
mod shortlist;
mod sparse;
mod table;

use rayon::prelude::*;

use self::families::Merge;
pub(crate) use self::matrix::{Entries, Submatrix};
pub(crate) use self::points::PointCosts;
pub(crate) use self::reservoirs::{Reservoirs, WithReservoirs};
pub(crate) use self::sample::{share_a_floor, spread};
pub(crate) use self::shortlist::Shortlist;
pub(crate) use self::sparse::SparseCosts;
use crate::error::Error;
use crate::observer::Watch;

/// Sources that are searched together: enough to outweigh the cost of handing them to a thread,
/// and that of packing the targets for a matrix product.
pub(crate) const BLOCK: usize = 128;

/// Offers each shortlist `c_ij − g_j` for its source `i` and every target `j` that could enter.
/// The sources are one of the aligned blocks of [`BLOCK`]. Points that have no rough rows take any.
pub(crate) type Search<'a> = Box<dyn Fn(&mut [Shortlist]) + Sync + 'a>;

/// Costs between nodes, in a unit that puts those of an optimal plan between −1 and 1.
pub(crate) trait Costs: Sync {
    fn cost(&self, source: usize, target: usize) -> f64;

    /// The costs from a source to all targets.
    fn fill_row(&self, source: usize, row: &mut [f64]) {
        row.iter_mut().enumerate().for_each(|(target, cost)| *cost = self.cost(source, target));
    }

    /// Whether a search visits all pairs, as opposed to a few near each source.
    fn searches_all_pairs(&self) -> bool;

    /// Whether [`rough_row`](Self::rough_row) is the quickest way to search one source.
    fn has_rough_rows(&self) -> bool;

    /// About the costs from a source to all targets, from a table or else in `row`.
    fn rough_row<'a>(&'a self, source: usize, row: &'a mut [f32]) -> &'a [f32];

    /// Prepares searches against the target potentials `g`.
    fn search<'a>(&'a self, g: &'a [f64]) -> Search<'a>;

    /// Whether neighbours in the numbering are alike, so that merging them keeps the problem's shape.
    fn is_ordered(&self) -> bool;

    /// The costs from every `steps.1`-th target to every `steps.0`-th source, if those stand for the rest.
    fn reversed_sample(&self, _steps: (usize, usize)) -> Option<Box<dyn Costs + '_>> {
        None
    }

    /// The costs between families.
    fn coarsened(&self, sources: Merge, targets: Merge) -> Box<dyn Costs + '_>;
}

/// Searches the targets of every source, in parallel. `open` makes a source's shortlist, and
/// `close` reads it into the source's state.
pub(crate) fn price<'s, T: Send>(
    costs: &dyn Costs,
    g: &[f64],
    watch: Watch,
    states: &mut [T],
    open: impl Fn(usize) -> Shortlist<'s> + Sync,
    close: impl Fn(&mut T, &Shortlist) + Sync,
) -> Result<(), Error> {
    let search = costs.search(g);
    states.par_chunks_mut(BLOCK).enumerate().try_for_each(|(block, states)| {
        watch.check()?;
        let mut shortlists: Vec<_> = (block * BLOCK..).take(states.len()).map(&open).collect();
        if !shortlists.iter().all(Shortlist::is_closed) {
            search(&mut shortlists);
        }
        states.iter_mut().zip(&shortlists).for_each(|(state, shortlist)| close(state, shortlist));
        Ok(())
    })
}

/// `min_j (c_ij − g_j)` for each source, and no more than the largest float.
pub(crate) fn c_transform(
    costs: &dyn Costs,
    sources: usize,
    g: &[f64],
    watch: Watch,
) -> Result<Vec<f64>, Error> {
    let mut f = vec![0.0; sources];
    let close = |f: &mut f64, shortlist: &Shortlist| *f = shortlist.ceiling().min(f64::MAX);
    price(costs, g, watch, &mut f, |source| Shortlist::best(source, 1), close)?;
    Ok(f)
}

/// The `count` targets of each source that have the least `c_ij − g_j`, the best first.
pub(crate) fn best_targets(
    costs: &dyn Costs,
    sources: usize,
    g: &[f64],
    count: usize,
    watch: Watch,
) -> Result<Vec<Vec<usize>>, Error> {
    let mut targets = vec![Vec::new(); sources];
    let close = |targets: &mut Vec<_>, shortlist: &Shortlist| targets.extend(shortlist.targets());
    price(costs, g, watch, &mut targets, |source| Shortlist::best(source, count), close)?;
    Ok(targets)
}

/// Has a table that may be kept fill all its blocks, in parallel, for the many searches to come.
pub(crate) fn fill_table(
    costs: &dyn Costs,
    (sources, targets): (usize, usize),
    watch: Watch,
) -> Result<(), Error> {
    let blocks = if costs.has_rough_rows() { sources.div_ceil(BLOCK) } else { 0 };
    (0..blocks).into_par_iter().try_for_each(|block| {
        costs.rough_row(block * BLOCK, &mut vec![0.0; targets]);
        watch.check()
    })
}
