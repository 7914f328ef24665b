//! The potentials behind a lower bound, as functions of a point.

use ot_exact::{Side, Solution};

use super::pieces::Pieces;
use super::tree::Tree;
use crate::cells::{Cell, Cells};
use crate::cost::Cost;
use crate::pair::{Pair, other};
use crate::pass::{Points, placed};
use crate::shard::Buffers;
use crate::transport::shipments;
use crate::{Shard, ShardError};

#[derive(Clone, Debug)]
pub(crate) enum Potentials {
    /// Both are 0, which proves that the cost is not negative.
    Zero,
    /// `f` is the c-transform of these sites, and `g` is `−f`.
    Lipschitz(Pieces),
    Pieces(Pair<Pieces>),
    /// The simplex's own, on the points.
    Points(Pair<Points>, Solution),
}

impl Potentials {
    /// The potential of one side at some points.
    pub(crate) fn at(
        &self,
        cost: &Cost,
        side: Side,
        points: &Shard,
    ) -> Result<Vec<f64>, ShardError> {
        let (mut buffers, mut places) = (Buffers::default(), Vec::new());
        let block = points.block(0..points.rows(), &mut buffers);
        block.check()?;
        let block = placed(&cost.space, block, &mut places)?;
        let place = |row: usize| &block.coordinates[row * block.columns..][..block.columns];
        // Outside its own boxes, a potential is the c-transform of the other.
        let piecewise = |pieces: &Pair<Pieces>| {
            let trees = pieces.as_ref().map(|pieces| Tree::new(cost, pieces));
            trees[other(side)].each(points.rows(), &(), |search, row| {
                trees[side].value(place(row)).unwrap_or_else(|| search.at_point(place(row)).value)
            })
        };
        let values = match self {
            Self::Zero => Some(vec![0.0; points.rows()]),
            Self::Lipschitz(sites) => {
                let sign = Pair { source: 1.0, target: -1.0 }[side];
                let tree = Tree::new(cost, sites);
                tree.each(points.rows(), &(), |search, row| {
                    sign * search.at_point(place(row)).value
                })
            }
            Self::Pieces(pieces) => piecewise(pieces),
            Self::Points(points, solution) => piecewise(&as_pieces(cost, points, solution)?),
        };
        values.ok_or(ShardError::Cancelled)
    }
}

fn as_pieces(
    cost: &Cost,
    points: &Pair<Points>,
    solution: &Solution,
) -> Result<Pair<Pieces>, ShardError> {
    let plan: Vec<_> = shipments(solution).collect();
    let sites = Pair::try_from_fn(|side| {
        let points = &points[side];
        let mut masses = vec![0.0; points.weights.len()];
        plan.iter().for_each(|arc| masses[arc.end(side)] += arc.mass);
        let mut sites = Cells::new(cost.space.dimension(points.columns)?, 0.0);
        let mut place = Vec::new();
        for (row, mass) in masses.into_iter().enumerate() {
            place.clear();
            cost.space.place(points.point(row), points.columns, row, &mut place)?;
            sites.push_blurred(Cell::point(&place, mass), 0.0);
        }
        Ok(sites)
    })?;
    let potentials = Pair { source: solution.f().to_vec(), target: solution.g().to_vec() };
    Ok(Pair::from_fn(|side| Pieces::at_sites(cost, side, sites.as_ref(), &plan, &potentials[side])))
}
