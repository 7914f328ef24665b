//! Quantisation into cells of equal mass, by halving each cell between its two means.
//!
//! Equal masses make the coarse problems assignments, which are the fastest to solve. No random
//! numbers are used, so congruent spaces get congruent cells.

use ndarray::{Array1, Array2, ArrayRef2};
use rayon::prelude::*;

use crate::error::Error;
use crate::observer::Watch;

/// The points of a cell, each with the part of its weight that lies in it.
type Cell = Vec<(usize, f64)>;

/// A partition of a space's mass.
pub(super) struct Cells {
    cells: Vec<Cell>,
    pub(super) masses: Array1<f64>,
}

impl Cells {
    /// A partition for each of the ascending powers of two. Where there are no more points than
    /// that, each is a cell.
    pub(super) fn nested(
        places: &Array2<f64>,
        weights: &Array1<f64>,
        counts: &[usize],
        watch: Watch,
    ) -> Result<Vec<Self>, Error> {
        let points: Cell =
            weights.iter().copied().enumerate().filter(|point| point.1 > 0.0).collect();
        let mut cells = vec![points.clone()];
        let level = |&count: &usize| {
            if points.len() <= count {
                let masses = points.iter().map(|point| point.1).collect();
                return Ok(Self {
                    cells: points.iter().map(|&point| vec![point]).collect(),
                    masses,
                });
            }
            while cells.len() < count {
                let halves =
                    cells.par_iter().map(|cell| watch.check().map(|()| halves(places, cell)));
                cells = halves.collect::<Result<Vec<_>, _>>()?.into_flattened();
            }
            let masses = Array1::from_elem(count, weights.sum() / count as f64);
            Ok(Self { cells: cells.clone(), masses })
        };
        counts.iter().map(level).collect()
    }

    /// The weighted mean of the rows of each cell.
    pub(super) fn means(&self, rows: &ArrayRef2<f64>) -> Array2<f64> {
        let mut means = Array2::zeros((self.cells.len(), rows.ncols()));
        for (mut row, cell) in means.outer_iter_mut().zip(&self.cells) {
            row.assign(&mean(rows, cell));
        }
        means
    }
}

/// Cuts across the coordinate of the greatest variance, and then again across the line between the
/// means of those halves: one step of Lloyd's iteration.
fn halves(places: &Array2<f64>, cell: &Cell) -> [Cell; 2] {
    let centre = mean(places, cell);
    let mut squares = vec![0.0; centre.len()];
    for &(point, mass) in cell {
        let terms = squares.iter_mut().zip(places.row(point)).zip(&centre);
        terms.for_each(|((sum, x), mean)| *sum += mass * (x - mean).powi(2));
    }
    let widest = (0..squares.len()).max_by(|&a, &b| squares[a].total_cmp(&squares[b])).unwrap_or(0);
    let [low, _] = cut(cell, |point| places[[point, widest]]);
    let normal = centre - mean(places, &low);
    cut(cell, |point| places.row(point).dot(&normal))
}

/// The halves below and above the median of a key. The point at the median is shared.
fn cut(cell: &Cell, key: impl Fn(usize) -> f64) -> [Cell; 2] {
    let mut sorted: Vec<_> = cell.iter().map(|&(point, mass)| (key(point), point, mass)).collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut room, mut low, mut high) = (mass(cell) / 2.0, Cell::new(), Cell::new());
    for (_, point, mass) in sorted {
        let part = mass.min(room);
        room -= part;
        low.extend((part > 0.0).then_some((point, part)));
        high.extend((part < mass).then_some((point, mass - part)));
    }
    [low, high]
}

fn mass(cell: &Cell) -> f64 {
    cell.iter().map(|point| point.1).sum()
}

fn mean(rows: &ArrayRef2<f64>, cell: &Cell) -> Array1<f64> {
    let (mut mean, total) = (Array1::zeros(rows.ncols()), mass(cell));
    cell.iter().for_each(|&(point, mass)| mean.scaled_add(mass / total, &rows.row(point)));
    mean
}
