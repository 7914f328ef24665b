//! The lower bound: the dual value of potentials that are affine on each cell.
//!
//! The integral of an affine function needs only the mass and the mean of a cell, and its
//! feasibility only the box. So the bound holds for the points without another look at them.

mod minorant;
mod pieces;
mod potentials;
mod tree;

use ot_exact::Side;

use self::pieces::{Pieces, Span};
pub(crate) use self::potentials::Potentials;
use self::tree::Tree;
use crate::cells::{Cell, Cells};
use crate::cost::Cost;
use crate::floats::{EPSILON, sum};
use crate::pair::Pair;
use crate::upper::mean_cost;
use crate::{Observer, Shipment};

/// A lower bound on the exact cost, with its proof.
pub(crate) struct Lower {
    pub(crate) bound: f64,
    /// For each cell, at most the mean of the potential.
    pub(crate) means: Pair<Vec<f64>>,
    pub(crate) potentials: Potentials,
}

/// What the simplex has found.
pub(crate) struct Proposal<'a> {
    pub(crate) coarse: Pair<&'a Cells>,
    pub(crate) coarse_plan: &'a [Shipment],
    /// The potential of each coarse target.
    pub(crate) g: &'a [f64],
    pub(crate) fine: Pair<&'a Cells>,
    pub(crate) fine_plan: &'a [Shipment],
}

/// Extends the coarse potential to a feasible pair on the fine cells, by two c-transforms.
/// `None` if the observer cancels.
pub(crate) fn certify(cost: &Cost, proposal: &Proposal, observer: &dyn Observer) -> Option<Lower> {
    let &Proposal { coarse, coarse_plan, g, fine: cells, fine_plan } = proposal;
    let sites = sites(cost, coarse.target);
    let ends = Pair { source: coarse.source, target: &sites };
    let coarse_g = Pieces::at_sites(cost, Side::Target, ends, coarse_plan, g);
    let tree = Tree::new(cost, &coarse_g);

    let mut f = Pieces::tilted(cost, Side::Source, cells, fine_plan);
    f.heights = tree.each(f.len(), observer, |search, cell| search.over(f.get(cell).1).value)?;

    let (means, potentials) = if cost.is_metric() {
        // φ = min over sites of (cost − g) is 1-Lipschitz, so (φ, −φ) is feasible. It lies above
        // the pieces of f, and below its term for any one site.
        let negated = tree.each(cells.target.len(), observer, |search, cell| {
            let cell = cells.target.get(cell);
            let site = search.at_point(cell.mean).piece;
            let distance = mean_cost(cost, cell, sites.get(site));
            g[site] - distance - 2.0 * EPSILON * (g[site].abs() + distance)
        })?;
        let means = Pair { source: f.means(cost, cells.source), target: negated };
        (means, Potentials::Lipschitz(coarse_g))
    } else {
        // Here the transform's own slope gives a closer fit than the plan's.
        let found = Tree::new(cost, &f).each(cells.target.len(), observer, |search, cell| {
            let cell = cells.target.get(cell);
            let spans: Vec<Span> = Span::around(cell, search.gradient(cell.mean)).collect();
            (search.over(&spans).value, spans)
        })?;
        let mut g = Pieces::new(f.dimension);
        found.into_iter().for_each(|(height, spans)| g.push(height, spans));
        let pieces = Pair { source: f, target: g };
        (Pair::from_fn(|side| pieces[side].means(cost, cells[side])), Potentials::Pieces(pieces))
    };
    let integral = |side: Side| {
        let rounding = cells[side].mass_error + 4.0 * EPSILON;
        let terms = cells[side].iter().zip(&means[side]).map(|(cell, mean)| cell.mass * mean);
        sum(terms.map(|term| term - rounding * term.abs()))
    };
    Some(Lower { bound: integral(Side::Source) + integral(Side::Target), means, potentials })
}

/// The points that the simplex took for the cells: their means, lifted to the globe if need be.
fn sites(cost: &Cost, cells: &Cells) -> Cells {
    let (space, mut sites) = (&cost.space, Cells::new(cells.dimension, cells.mass_error));
    let points = space.points(cells.iter().map(|cell| cell.mean));
    let mut place = Vec::new();
    for (cell, point) in cells.iter().zip(points.rows()) {
        place.clear();
        if space.is_globe() {
            space.place(&point.to_vec(), 2, 0, &mut place).expect("the latitude was clamped");
        } else {
            place.extend(cell.mean);
        }
        sites.push_blurred(Cell::point(&place, cell.mass), space.placement_error(cells.dimension));
    }
    sites
}
