//! The three ways to state costs, behind one set of operations.
//!
//! All give each pair a *length* whose power is the cost: the distance, or the matrix entry
//! itself. Lengths stay in the range of floats where costs would not.

use std::ops::Range;

use ot_core::{clusters, tree};

use super::input::{self, Points};
use super::sparse::SparseView;
use super::table::Table;
use super::{Costs, Entries, PointCosts, Shortlist, Submatrix, price};
use crate::error::Error;
use crate::observer::Watch;

/// Up to this dimension a k-d tree cuts along every axis, and so keeps clusters together.
const FEW_AXES: usize = 12;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Geometry<'a> {
    Points(Points<'a>),
    Matrix(Entries<'a>),
    Sparse(SparseView<'a>),
}

impl<'a> Geometry<'a> {
    pub(crate) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Points(points) => (points.sources.dim().0, points.targets.dim().0),
            Self::Matrix(matrix) => matrix.values.dim(),
            Self::Sparse(matrix) => matrix.shape(),
        }
    }

    pub(crate) fn points(self) -> Option<Points<'a>> {
        match self {
            Self::Points(points) => Some(points),
            Self::Matrix(_) | Self::Sparse(_) => None,
        }
    }

    pub(crate) fn order(&self) -> f64 {
        self.points().map_or(1.0, |points| points.order)
    }

    pub(crate) fn transposed(self) -> Self {
        match self {
            Self::Points(points) => Self::Points(points.transposed()),
            Self::Matrix(matrix) => Self::Matrix(matrix.transposed()),
            Self::Sparse(matrix) => Self::Sparse(matrix.transposed()),
        }
    }

    /// Sorts sources and returns the runs of coincident ones, as ranges of `rows`.
    pub(crate) fn group_sources(&self, rows: &mut [usize]) -> Vec<Range<usize>> {
        match self {
            Self::Points(points) => input::sort(points.sources, rows),
            Self::Matrix(_) | Self::Sparse(_) => (0..rows.len()).map(|row| row..row + 1).collect(),
        }
    }

    /// Puts sorted nodes, which are ranges of the sources `rows`, in the order that searches and
    /// coarsening need. On a line it stays ascending.
    pub(crate) fn arrange_sources(
        &self,
        rows: &[usize],
        nodes: Vec<Range<usize>>,
    ) -> Vec<Range<usize>> {
        match self {
            Self::Points(points) if !points.lie_on_line() => {
                let embedded = points.embedded_sources(nodes.iter().map(|node| rows[node.start]));
                let dimension = points.embedded_dimension();
                let order = match dimension > FEW_AXES && Table::suits(dimension, nodes.len()) {
                    true => clusters::order(&embedded, dimension, 2),
                    false => tree::order(embedded, dimension, &tree::aligned),
                };
                order.into_iter().map(|node| nodes[node].clone()).collect()
            }
            _ => nodes,
        }
    }

    /// The length of each pair of a source and a target.
    pub(crate) fn lengths(&self, pairs: impl Iterator<Item = (usize, usize)>) -> Vec<f64> {
        let mut scratch = Vec::new();
        match self {
            Self::Points(points) => {
                pairs.map(|(i, j)| points.distance(i, j, &mut scratch)).collect()
            }
            Self::Matrix(matrix) => pairs.map(|(i, j)| matrix.values.get(i, j)).collect(),
            Self::Sparse(matrix) => pairs.map(|(i, j)| matrix.get(i, j)).collect(),
        }
    }

    /// Bounds on the finite lengths between the given sources and targets.
    pub(crate) fn length_range(&self, rows: &[usize], columns: &[usize]) -> (f64, f64) {
        match self {
            Self::Points(points) => (0.0, points.diameter(rows, columns)),
            Self::Matrix(matrix) => matrix.finite_span(rows, columns),
            Self::Sparse(matrix) => matrix.span(rows, columns),
        }
    }

    pub(crate) fn is_column_major(&self) -> bool {
        matches!(self, Self::Matrix(matrix) if matrix.values.is_column_major())
    }

    /// Whether some pair may be forbidden.
    pub(crate) fn forbids(&self) -> bool {
        matches!(self, Self::Sparse(_)) || matches!(self, Self::Matrix(matrix) if matrix.forbids())
    }

    /// The costs `(length / unit)^order` between the given sources and targets. They may keep a
    /// table of up to `table_bytes`.
    pub(crate) fn costs<'b>(
        &'b self,
        rows: &'b [usize],
        columns: &'b [usize],
        unit: f64,
        table_bytes: u64,
    ) -> Box<dyn Costs + 'b> {
        match self {
            Self::Points(points) => {
                Box::new(PointCosts::new(*points, rows, columns, unit, table_bytes))
            }
            Self::Matrix(matrix) => Box::new(Submatrix::new(matrix.values, rows, columns, unit)),
            Self::Sparse(matrix) => Box::new(matrix.part(rows, columns, unit)),
        }
    }

    /// For each of the sources `rows`, the one of the targets `columns` with the least `c_ij − g_j`,
    /// and that value in the given unit. Nothing, where no value is finite.
    pub(crate) fn best_targets(
        &self,
        rows: &[usize],
        mut columns: Vec<usize>,
        g: &[f64],
        unit: f64,
        watch: Watch,
    ) -> Result<Vec<Option<(usize, f64)>>, Error> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        // Coincident targets share their potential, so one stands for all.
        let nodes = self.transposed().group_sources(&mut columns);
        let nodes = self.transposed().arrange_sources(&columns, nodes);
        let columns: Vec<usize> = nodes.into_iter().map(|node| columns[node.start]).collect();
        let g: Vec<f64> = columns.iter().map(|&column| g[column]).collect();
        let (costs, mut best) = (self.costs(rows, &columns, unit, 0), vec![None; rows.len()]);
        if let Some(points) = self.points().filter(Points::lie_on_line) {
            let mut sources: Vec<usize> = (0..rows.len()).collect();
            let place = |source: usize| points.sources.get(rows[source], 0);
            sources.sort_unstable_by(|&a, &b| place(a).total_cmp(&place(b)));
            let mut found = |i: usize, j: usize, value: f64| {
                best[i] = Some((columns[j], value));
            };
            if monotone_minima(&*costs, &g, &sources, 0..columns.len(), &mut found) {
                return Ok(best);
            }
        }
        let close = |best: &mut Option<_>, shortlist: &Shortlist| {
            *best = shortlist.entries().next().map(|(node, value)| (columns[node], value));
        };
        price(&*costs, &g, watch, &mut best, |source| Shortlist::best(source, 1), close)?;
        Ok(best)
    }
}

/// Finds the least `c_ij − g_j` of each source, where sources and targets ascend along a line. The
/// costs then have the Monge property, so the best target ascends too, and the middle source's
/// divides the search. Gives up at a source so far away that its rounding could mislead the others.
fn monotone_minima(
    costs: &dyn Costs,
    g: &[f64],
    sources: &[usize],
    targets: Range<usize>,
    found: &mut dyn FnMut(usize, usize, f64),
) -> bool {
    const FARTHEST_COST: f64 = 1e3;
    let (left, [middle, right @ ..]) = sources.split_at(sources.len() / 2) else { return true };
    let values = targets.clone().map(|j| (j, costs.cost(*middle, j) - g[j]));
    let (best, value) = values.min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a target");
    found(*middle, best, value);
    value.abs() <= FARTHEST_COST
        && monotone_minima(costs, g, left, targets.start..best + 1, found)
        && monotone_minima(costs, g, right, best..targets.end, found)
}
