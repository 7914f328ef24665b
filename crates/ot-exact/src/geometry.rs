//! The two ways to state costs, behind one set of operations.
//!
//! Both give each pair a *length* whose power is the cost: the distance, or the matrix entry
//! itself. Lengths stay in the range of floats where costs would not.

use std::ops::Range;

use ndarray::ArrayView2;

use crate::cloud::{self, Clouds};
use crate::floats::span;
use crate::masses::Mass;
use crate::program::{Costs, Search, c_transform};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Geometry<'a> {
    Points { sources: ArrayView2<'a, f64>, targets: ArrayView2<'a, f64>, order: f64 },
    Matrix(ArrayView2<'a, f64>),
}

impl<'a> Geometry<'a> {
    pub(crate) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Points { sources, targets, .. } => (sources.nrows(), targets.nrows()),
            Self::Matrix(costs) => costs.dim(),
        }
    }

    /// Coordinates of a point; 0 for a matrix.
    pub(crate) fn dimension(&self) -> usize {
        match self {
            Self::Points { sources, .. } => sources.ncols(),
            Self::Matrix(_) => 0,
        }
    }

    pub(crate) fn order(&self) -> f64 {
        match *self {
            Self::Points { order, .. } => order,
            Self::Matrix(_) => 1.0,
        }
    }

    pub(crate) fn transposed(self) -> Self {
        match self {
            Self::Points { sources, targets, order } => {
                Self::Points { sources: targets, targets: sources, order }
            }
            Self::Matrix(costs) => Self::Matrix(costs.reversed_axes()),
        }
    }

    /// Sorts sources and returns the nodes that they form, as ranges of `rows`.
    pub(crate) fn group_sources(&self, rows: &mut [usize]) -> Vec<Range<usize>> {
        match *self {
            Self::Points { sources, .. } => cloud::group(sources, rows),
            Self::Matrix(_) => (0..rows.len()).map(|row| row..row + 1).collect(),
        }
    }

    pub(crate) fn length(&self, source: usize, target: usize) -> f64 {
        match self {
            Self::Points { sources, targets, .. } => (0..sources.ncols())
                .map(|axis| (sources[[source, axis]] - targets[[target, axis]]).abs())
                .reduce(f64::hypot)
                .unwrap_or(0.0),
            Self::Matrix(costs) => costs[[source, target]],
        }
    }

    /// Bounds on the lengths between the given sources and targets.
    pub(crate) fn length_range(&self, rows: &[usize], columns: &[usize]) -> (f64, f64) {
        match self {
            Self::Points { sources, targets, .. } => {
                let sides = (0..sources.ncols()).map(|axis| {
                    let x = rows.iter().map(|&row| sources[[row, axis]]);
                    let (low, high) =
                        span(x.chain(columns.iter().map(|&row| targets[[row, axis]])));
                    high - low
                });
                (0.0, sides.fold(0.0, f64::hypot))
            }
            Self::Matrix(costs) => {
                span(rows.iter().flat_map(|&i| columns.iter().map(move |&j| costs[[i, j]])))
            }
        }
    }

    /// The costs `(length / unit)^order` between the given sources and targets.
    pub(crate) fn costs(
        self,
        rows: &'a [usize],
        columns: &'a [usize],
        unit: f64,
    ) -> Box<dyn Costs + 'a> {
        match self {
            Self::Points { sources, targets, order } => {
                Box::new(Clouds::new([(sources, rows), (targets, columns)], order, unit))
            }
            Self::Matrix(costs) => {
                Box::new(Submatrix { costs, rows, columns, scale: unit.recip() })
            }
        }
    }

    /// `min_j (c_ij − g_j)` for the sources `rows`, over the targets `columns`, in the given unit.
    pub(crate) fn c_transform(
        &self,
        rows: &[usize],
        mut columns: Vec<usize>,
        g: &[f64],
        unit: f64,
    ) -> Vec<f64> {
        if rows.is_empty() {
            return Vec::new();
        }
        // Coincident targets share their potential, so one stands for all.
        let nodes = self.transposed().group_sources(&mut columns);
        let columns: Vec<usize> = nodes.into_iter().map(|node| columns[node.start]).collect();
        let g: Vec<f64> = columns.iter().map(|&column| g[column]).collect();
        let costs = self.view().costs(rows, &columns, unit);
        c_transform(&*costs, rows.len(), &g)
    }

    /// The same geometry, borrowed for a shorter time.
    pub(crate) fn view(&self) -> Geometry<'_> {
        match self {
            Self::Points { sources, targets, order } => {
                Geometry::Points { sources: sources.view(), targets: targets.view(), order: *order }
            }
            Self::Matrix(costs) => Geometry::Matrix(costs.view()),
        }
    }
}

/// Some rows and columns of a cost matrix, scaled.
struct Submatrix<'a> {
    costs: ArrayView2<'a, f64>,
    rows: &'a [usize],
    columns: &'a [usize],
    scale: f64,
}

impl Costs for Submatrix<'_> {
    fn cost(&self, source: usize, target: usize) -> f64 {
        self.scale * self.costs[[self.rows[source], self.columns[target]]]
    }

    fn search<'a>(&'a self, g: &'a [f64]) -> Search<'a> {
        Box::new(move |source, shortlist| {
            let row = self.costs.row(self.rows[source]);
            for (target, (&column, g)) in self.columns.iter().zip(g).enumerate() {
                shortlist.offer(target, self.scale * row[column] - g);
            }
        })
    }

    fn coarsened(&self, _: (usize, usize), _: &[Mass], _: &[Mass]) -> Option<Box<dyn Costs>> {
        None
    }
}
